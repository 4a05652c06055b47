"""Define volatility in the mean, where a return's mean gains `premium` times its volatility."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from svlab.models.data import Data
from svlab.models.formula.error_laws import log_normal
from svlab.models.formula.tracing import Formula, trace_formula
from svlab.models.priors.specs import PriorSpec
from svlab.models.univariate.density_model import DensityModel
from svlab.numerics.arrays import Floats


def log_density(y: Any, h: Any, premium: Any) -> Any:
    return log_normal(y * np.exp(-0.5 * h) - premium, 0.0) - 0.5 * h


def draw(rng: Any, h: Any, premium: Any) -> Any:
    return np.exp(h / 2) * rng.normal(premium)


class InMeanSV(DensityModel):
    """Stochastic volatility that also moves the mean return."""

    name = "sv-in-mean"
    own: ClassVar[Mapping[PriorSpec, tuple[float, str]]] = {
        PriorSpec("premium", "normal(0, 1)"): (0.1, "weight of the volatility in the mean")
    }

    @cached_property
    def has_constant(self) -> bool:
        return bool(self.options.mean != "zero")

    def observation_formula(self) -> Formula:
        return trace_formula(log_density, draw, ["premium"])

    def fitted_mean(self, means: Mapping[str, float], paths: Mapping[str, Floats], data: Data) -> Floats:
        return super().fitted_mean(means, paths, data) + means["premium"] * paths["volatility"][:, None]
