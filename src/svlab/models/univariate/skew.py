"""Define the models with skewed errors: Hansen's skew t, which has mean 0 and variance 1.

It is a t whose left half is stretched by 1 - skew and whose right half by 1 + skew, then standardised.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from svlab.models.formula.error_laws import draw_t, log_t_constant, normal_part
from svlab.models.formula.tracing import Formula, trace_formula
from svlab.models.priors.specs import PriorSpec
from svlab.models.univariate.density_model import DensityModel
from svlab.numerics.expression import Expression, named


def _moments(nu: Any, skew: Any) -> tuple[Any, Any]:
    """Return the mean and standard deviation of the stretched t."""
    mean = 4 * skew * np.exp(log_t_constant(nu)) * (nu - 2) / (nu - 1)
    return mean, np.sqrt(1 + 3 * skew**2 - mean**2)


def _unstretched(y: Any, h: Any, nu: Any, skew: Any) -> tuple[Any, Any]:
    """Return the symmetric t error behind a residual, and the factor that stretched it."""
    mean, sd = _moments(nu, skew)
    stretched = mean + sd * (y * np.exp(-0.5 * h))
    is_left = stretched < 0
    t = stretched * np.where(is_left, 1 / (1 - skew), 1 / (1 + skew))
    return t, np.where(is_left, 1 - skew, 1 + skew)


def log_density(y: Any, h: Any, nu: Any, skew: Any) -> Any:
    _, sd = _moments(nu, skew)
    t, _ = _unstretched(y, h, nu, skew)
    return log_t_constant(nu) + np.log(sd) - 0.5 * h - (nu + 1) / 2 * np.log(1 + t * t / (nu - 2))


def skewed_normal_part(y: Any, h: Any, nu: Any, skew: Any) -> Any:
    """Return the `normal_part` of the t behind a residual, stretched as the t was and then standardised."""
    t, stretch = _unstretched(y, h, nu, skew)
    mean_size = 2 / nu * np.exp(log_t_constant(nu)) * np.sqrt((nu + 1) * (nu - 2))
    mean = 2 * skew * mean_size
    sd = np.sqrt(1 + 3 * skew**2 - mean**2)
    return (stretch * normal_part(t, nu) - mean) / sd


def draw(rng: Any, h: Any, nu: Any, skew: Any) -> Any:
    mean, sd = _moments(nu, skew)
    stretched = abs(draw_t(rng, 0.0, nu)) * np.where(rng.random() < (1 + skew) / 2, skew + 1, skew - 1)
    return np.exp(h / 2) * (stretched - mean) / sd


class SkewSV(DensityModel):
    """Stochastic volatility with skewed t errors."""

    name = "sv-skew-t"
    structure = DensityModel.structure | {"t errors"}
    student_t = True
    own: ClassVar[Mapping[PriorSpec, tuple[float, str]]] = {
        PriorSpec("skew", "beta(4, 4)", -1, 1): (-0.1, "asymmetry of the errors: below 0, a longer left tail")
    }

    def observation_formula(self) -> Formula:
        return trace_formula(log_density, draw, ["nu", "skew"])

    def leverage_error(self) -> Expression:
        return skewed_normal_part(named("y"), named("h"), named("nu"), named("skew"))


class SkewLeverageSV(SkewSV):
    """Stochastic volatility with skewed t errors and leverage."""

    name = "sv-skew-t-leverage"
    structure = SkewSV.structure | {"leverage"}
    leverage = True
    revision = 2
