"""The forecast of one date, for the filters that hold it as simulated futures."""

import math
from typing import Any, Self

import numpy as np

from svlab.filters.mixture import Empirical, PredictiveMixture, log_densities
from svlab.models.parts import Predictive
from svlab.numerics.arrays import Floats

_STRATUM = 16
"""A score on a wild date rests on few particles. Quantiles cost more, and use one of so many by variance."""


def normal_futures(mean: float, variances: Floats) -> Predictive:
    """Return futures of one date and one series, each normal with this mean and one of the variances."""
    means = np.full((len(variances), 1, 1), mean)
    return Predictive(means, means, variances.reshape(-1, 1, 1, 1), np.full(len(variances), np.inf))


def _law_of_average(futures: Predictive) -> PredictiveMixture | Empirical:
    """Return the law of the first date's return, averaged over the series."""
    if not futures.is_mixture:
        return Empirical(futures.returns[:, 0].mean(axis=1))
    variance = futures.covariance[:, 0].mean(axis=(1, 2))
    kept = np.argsort(variance)[min(_STRATUM, len(variance)) // 2 :: _STRATUM]
    return PredictiveMixture(futures.mean[kept, 0].mean(axis=1), np.sqrt(variance[kept]), futures.nu[kept])


class SimulatedDate:
    """The `OneStepForecasts` of a single date, on which the returns turned out to be `y`."""

    def __init__(
        self,
        futures: Predictive,
        y: Floats,
        log_score: float,
        covariance: Floats | None,
        rng: np.random.Generator,
    ) -> None:
        self._law = _law_of_average(futures)
        self.mean = np.array([self._law.mean.mean()])
        self.sd = np.array([self._law.standard_deviation])
        self.pit = np.array([self._law.pit(y.mean(), rng)])
        self.log_score = np.array([log_score])
        self.covariance = None if covariance is None else covariance[None]

    @classmethod
    def of_normal(cls, mean: Floats, covariance: Floats, y: Floats, rng: np.random.Generator) -> Self:
        """Return the forecast of several series that are jointly normal."""
        log_score, observed = math.nan, ~np.isnan(y)
        if observed.any():
            errors, part = (y - mean)[observed], covariance[np.ix_(observed, observed)]
            log_score = float(log_densities(errors[None], part[None], np.full(1, np.inf))[0])
        average = normal_futures(mean.mean(), np.array([covariance.mean()]))
        return cls(average, y, log_score, covariance, rng)

    def tail(self, probability: Any) -> tuple[Floats, Floats]:
        if np.ndim(probability):  # An adjusted level may have gone beyond the simulations.
            probability = max(float(probability[0]), self._law.smallest_level)
        quantile, mean_below = self._law.tail(probability)
        return np.array([quantile]), np.array([mean_below])
