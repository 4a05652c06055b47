"""Give the errors and the one-step forecasts of a baseline of one series in closed form."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from svlab.models.univariate.densities import log_constant
from svlab.numerics.arrays import Floats


@dataclass(frozen=True)
class ErrorLaw:
    """Hansen's skew t, as in `sv-skew-t`, with mean 0 and variance 1. By default it is the normal."""

    nu: float = math.inf
    skew: float = 0.0

    def _log_density_of_t(self, t: Any) -> Any:
        misfit = t * t if math.isinf(self.nu) else (self.nu + 1) * np.log1p(t * t / (self.nu - 2))
        return log_constant(self.nu) - 0.5 * misfit

    def _moment_below(self, t: Any) -> Any:
        """Return the integral of x f(x) up to `t`, where f is the density of the symmetric law."""
        factor = 1.0 if math.isinf(self.nu) else (self.nu - 2 + t * t) / (self.nu - 1)
        return -factor * np.exp(self._log_density_of_t(t))

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """The mean and sd of the symmetric law once its halves are stretched."""
        mean = -4 * self.skew * float(self._moment_below(0.0))
        return mean, math.sqrt(1 + 3 * self.skew**2 - mean**2)

    def _symmetric(self, errors: Floats) -> tuple[Floats, Floats]:
        """Return the symmetric errors behind some skewed ones, and the factor that stretched each."""
        stretched = self._moments[0] + self._moments[1] * errors
        stretch = np.where(stretched < 0, 1 - self.skew, 1 + self.skew)
        return stretched / stretch, stretch

    def log_density(self, errors: Floats) -> Floats:
        return math.log(self._moments[1]) + self._log_density_of_t(self._symmetric(errors)[0])

    def cdf(self, errors: Floats) -> Floats:
        t, stretch = self._symmetric(errors)
        far = -abs(t) / math.sqrt(1 - 2 / self.nu)
        beyond = stretch * (special.ndtr(far) if math.isinf(self.nu) else special.stdtr(self.nu, far))
        return np.where(t < 0, beyond, 1 - beyond)

    def tail(self, probability: Any) -> tuple[Floats, Floats]:
        """Return the quantile at this probability, and the mean below that quantile."""
        left = probability < (1 - self.skew) / 2
        stretch = np.where(left, 1 - self.skew, 1 + self.skew)
        beyond = np.where(left, probability, 1 - probability) / stretch
        far = special.ndtri(beyond) if math.isinf(self.nu) else special.stdtrit(self.nu, beyond)
        t = np.where(left, far, -far) * math.sqrt(1 - 2 / self.nu)
        mean, sd = self._moments
        moment = stretch**2 * self._moment_below(t) + np.where(left, 0.0, mean)
        return (stretch * t - mean) / sd, (moment / probability - mean) / sd

    def stretched(self, symmetric: Floats, rng: np.random.Generator) -> Floats:
        """Turn draws of the symmetric law into draws of this skewed one."""
        stretch = np.where(rng.random(len(symmetric)) < (1 + self.skew) / 2, self.skew + 1, self.skew - 1)
        return (abs(symmetric) * stretch - self._moments[0]) / self._moments[1]


@dataclass(frozen=True)
class ScaledErrors:
    """One-step forecasts of the returns `y`, each of which is `mean` plus `sd` times an error."""

    y: Floats
    mean: Floats
    sd: Floats
    errors: ErrorLaw
    covariance = None

    @property
    def pit(self) -> Floats:
        return self.errors.cdf((self.y - self.mean) / self.sd)

    @property
    def log_score(self) -> Floats:
        return self.errors.log_density((self.y - self.mean) / self.sd) - np.log(self.sd)

    def tail(self, probability: Any) -> tuple[Floats, Floats]:
        quantile, mean_below = self.errors.tail(probability)
        return self.mean + self.sd * quantile, self.mean + self.sd * mean_below
