"""Define jumps in returns: with probability `rate`, a return gains a normal jump with sd `jump_sd`."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from svlab.errors import warn
from svlab.models.data import Data
from svlab.models.formula.error_laws import draw_normal
from svlab.models.formula.tracing import Formula, trace_formula
from svlab.models.priors.specs import PriorSpec
from svlab.models.univariate.density_model import DensityModel

_JUMP_SD = PriorSpec("jump_sd", "gamma(4, 1)", 0)


def log_density(y: Any, h: Any, rate: Any, jump_sd: Any) -> Any:
    """Return the mixture's log density, factoring out the part with a jump, which cannot underflow."""
    precision = np.exp(-h)
    share = 1 / (1 + jump_sd**2 * precision)
    misfit = 0.5 * y * y * precision
    mixture = rate * np.sqrt(share) + (1 - rate) * np.exp(misfit * (share - 1))
    return np.log(mixture) - misfit * share - 0.5 * (h + math.log(2 * math.pi))


def draw(rng: Any, h: Any, rate: Any, jump_sd: Any) -> Any:
    return draw_normal(rng, h) + (rng.random() < rate) * rng.normal(0, jump_sd)


class JumpSV(DensityModel):
    """Stochastic volatility with rare jumps in the returns."""

    name = "sv-jumps"
    own: ClassVar[Mapping[PriorSpec, tuple[float, str]]] = {
        PriorSpec("rate", "beta(2, 100)", 0, 1): (0.02, "probability of a jump on a date"),
        _JUMP_SD: (4.0, "size of a jump, in the units of the returns"),
    }

    def observation_formula(self) -> Formula:
        return trace_formula(log_density, draw, ["rate", "jump_sd"])

    def prepare(self, data: Data) -> Data:
        prepared = super().prepare(data)
        sd = np.nanstd(prepared.y)
        if sd < 0.1 and str(self.prior["jump_sd"]) == _JUMP_SD.default:
            warn(
                f"the default prior of jump_sd suits percent returns, but the sd of {self.series[0]} is only "
                f"{sd:.2g}. Multiply it by 100, or give a prior in its units, like gamma(4, 100)."
            )
        return prepared
