"""Running several chains on threads. Kernels release the GIL, and each chain has its own random stream."""

import os
import threading
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from numba.core import event

from svlab.errors import whole_number
from svlab.fitting.cautions import data_cautions
from svlab.fitting.plan import Plan
from svlab.fitting.posterior import Posterior
from svlab.fitting.progress import Progress
from svlab.inference.chain import Chain
from svlab.inference.paths import summarise_paths

_TICK = 0.1


def _available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Workers(event.Listener):
    """What the workers share. It hears the compiler's passes, which run only when a kernel is not cached."""

    def __init__(self) -> None:
        self.threads: set[int] = set()
        self.stopped = self.compiled = False

    def check(self) -> None:
        if self.stopped:
            raise KeyboardInterrupt

    def on_start(self, _: Any) -> None:
        if threading.get_ident() in self.threads:
            self.compiled = True
            self.check()

    def on_end(self, _: Any) -> None:
        pass


def _run_chains(plan: Plan, cores: int, progress: Progress) -> list[Chain]:
    """Start and finish each chain. An error in one, or Ctrl-C, stops them all, even while they compile."""
    workers = _Workers()
    shares = [0.0] * plan.run.chains

    def run(number: int) -> Chain:
        workers.threads.add(threading.get_ident())
        workers.check()
        chain = plan.start(number)
        while not chain.run(_TICK):
            shares[number] = chain.done / chain.total
            workers.check()
        shares[number] = 1.0
        return chain

    with event.install_listener("numba:run_pass", workers), ThreadPoolExecutor(cores) as pool:
        try:
            futures = [pool.submit(run, number) for number in range(plan.run.chains)]
            while True:
                finished, waiting = wait(futures, _TICK, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                progress.update(sum(shares) / len(shares), workers.compiled)
                if not waiting:
                    return [future.result() for future in futures]
        finally:
            workers.stopped = True
            progress.close()


def sample(plan: Plan, cores: int | None, progress: bool | None) -> Posterior:
    """Carry out a plan."""
    threads = _available_cores() if cores is None else whole_number("cores", cores, 1)
    chains = _run_chains(plan, threads, Progress(progress))
    draws = [chain.draws() for chain in chains]
    rates = [chain.acceptance() for chain in chains]
    return Posterior(
        y=plan.y,
        x=plan.x,
        model=plan.model,
        run=plan.run,
        columns={name: np.stack([each[name] for each in draws]) for name in draws[0]},
        paths=summarise_paths([chain.record for chain in chains]),
        seconds=sum(chain.seconds for chain in chains),
        acceptance={
            move: float(np.mean([each[move] for each in rates if move in each])) for move in rates[0]
        },
        cautions=(*plan.cautions, *data_cautions(plan.y, plan.model)),
    )
