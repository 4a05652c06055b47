"""A plug-in for tests of the workflow. It fits nothing, but adapts, is quick, and misbehaves on request.

Without changing a run's name, `TOY_PAUSE` slows each sweep down and `TOY_MEGABYTES` wastes memory.
"""

import os
import time

import numpy as np

import svlab


class ToyOptions(svlab.Settings):
    fault: str = "none"
    level: float = 0.0


class Toy(svlab.Sampler):
    name = "toy"
    models = ("sv",)
    Options = ToyOptions

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.step = self.state["step"] = np.ones(1)
        self.pause = float(os.environ.get("TOY_PAUSE", 0))
        self.ballast = b"x" * (int(os.environ.get("TOY_MEGABYTES", 0)) << 20)

    def start(self):
        if self.options.fault == "raise":
            raise ZeroDivisionError("the toy broke")
        if self.options.fault == "abort":
            os.abort()
        self.theta[:] = np.nan if self.options.fault == "nan" else self.options.level

    def sweep(self):
        if self.pause:
            time.sleep(self.pause)
        self.stream[0] = word = (6364136223846793005 * int(self.stream[0]) + 1) % 2**64
        self.theta[:] = self.theta / 2 + self.step * (word >> 40) / 2**24

    def warm_up(self, sweeps, total):
        for _ in sweeps:
            self.sweep()
            self.step += self.theta[0] / 1024

    def paths(self):
        return {"h": np.full(len(self.data), self.theta[0])}
