"""Run NumPyro's NUTS as a separate program, since JAX starts threads and cannot be forked."""

import dataclasses
import importlib.util
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from svlab.models.base import Model
from svlab.samplers.rivals.base import Rival

_POSITIVE = ("half-normal", "half-cauchy", "gamma", "inverse-gamma", "exponential", "uniform", "fixed")
_BOUNDED = ("beta", "normal", "uniform", "flat", "fixed")


class Nuts(Rival):
    """NumPyro's No-U-Turn sampler with its defaults, on the non-centred model."""

    name = "numpyro-nuts"
    imports = ("numpyro",)
    families: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "mu": ("normal", "cauchy", "uniform", "fixed"),
        "phi": _BOUNDED,
        "sigma": _POSITIVE,
        "sigma2": _POSITIVE,
        "nu": _POSITIVE,
        "rho": _BOUNDED,
    }
    default_draws = 1000

    @classmethod
    def suits(cls, model: Model | type[Model]) -> bool:
        """Refuse a model with both t errors and leverage, which would need a scale for each date."""
        return super().suits(model) and not model.structure >= {"t errors", "leverage"}

    @classmethod
    def missing(cls) -> str:
        return "" if importlib.util.find_spec("numpyro") else "install it with `pip install numpyro`"

    @classmethod
    def cost(cls, model: Model, options: Any, length: int) -> float:
        return 1e-3 + 1e-5 * length

    def run_in(self, folder: Path, draws: int, burnin: int, seed: int) -> Mapping[str, Any]:
        """Run one chain. Its time covers the warm-up and sampling, but not JAX's compilation."""
        np.save(folder / "y.npy", self.data.y[:, 0])
        priors = {name: dataclasses.asdict(prior) for name, prior in self.model.prior.items()}
        request = {"draws": draws, "burnin": burnin, "seed": seed, "keep_paths": self.options.keep_paths}
        (folder / "request.json").write_text(json.dumps(request | {"priors": priors}))
        self.call([sys.executable, "-P", Path(__file__).with_name("nuts_program.py"), folder])
        with np.load(folder / "result.npz") as result:
            return dict(result)
