"""Skewed errors: Hansen's skew t, which has mean 0 and variance 1.

It is a t whose left half is stretched by 1 - skew and whose right half by 1 + skew, then standardised.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from svlab.models.density_model import DensityModel
from svlab.models.error_laws import draw_t, log_t_constant
from svlab.models.formula import Formula, trace_formula
from svlab.models.priors import Slot


def _moments(nu: Any, skew: Any) -> tuple[Any, Any]:
    """The mean and standard deviation of the stretched t."""
    mean = 4 * skew * np.exp(log_t_constant(nu)) * (nu - 2) / (nu - 1)
    return mean, np.sqrt(1 + 3 * skew**2 - mean**2)


def log_density(y: Any, h: Any, nu: Any, skew: Any) -> Any:
    mean, sd = _moments(nu, skew)
    stretched = mean + sd * (y * np.exp(-0.5 * h))
    t = stretched * np.where(stretched < 0, 1 / (1 - skew), 1 / (1 + skew))
    return log_t_constant(nu) + np.log(sd) - 0.5 * h - (nu + 1) / 2 * np.log(1 + t * t / (nu - 2))


def draw(rng: Any, h: Any, nu: Any, skew: Any) -> Any:
    mean, sd = _moments(nu, skew)
    stretched = abs(draw_t(rng, 0.0, nu)) * np.where(rng.random() < (1 + skew) / 2, skew + 1, skew - 1)
    return np.exp(h / 2) * (stretched - mean) / sd


class SkewSV(DensityModel):
    """Stochastic volatility with skewed t errors."""

    name = "sv-skew-t"
    structure = DensityModel.structure | {"t errors"}
    student_t = True
    own: ClassVar[Mapping[Slot, tuple[float, str]]] = {
        Slot("skew", "beta(4, 4)", -1, 1): (-0.1, "asymmetry of the errors: below 0, a longer left tail")
    }

    def observation_formula(self) -> Formula:
        return trace_formula(log_density, draw, ["nu", "skew"])


class SkewLeverageSV(SkewSV):
    """Stochastic volatility with skewed t errors and leverage."""

    name = "sv-skew-t-leverage"
    structure = SkewSV.structure | {"leverage"}
    leverage = True
