"""One-step forecasts of a factor model, by an assumed-density filter for each of a few posterior draws.

Particles cannot follow dozens of log variances at once. So, given a draw's parameters, the filter takes the
log variances as independent normals, and after each date matches their means and variances. That is its one
approximation. The draws keep equal weights.

Given the factors f, a date's density is a product over the noises and the factors, each a normal mixed over
one log variance. Those are integrated by adaptive Gauss-Hermite quadrature, and f by importance sampling. The
sampling is unbiased for the density, so on average it lowers a log score and never flatters it.

As in the fit, a noise is at least a rounding error. Else that of a copied series would shrink without end.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp, ndtr, wrightomega

from svlab.filters.factor_draws import FactorDraws
from svlab.models.multivariate.factor_data import ROUNDING
from svlab.numerics.arrays import Floats

DRAWS = 32
RUN_IN = 100
"""The dates before the first forecast over which the filter forgets its start."""
_SAMPLES, _DEGREES, _ROUNDS = 32, 8, 3
_NODES, _WEIGHTS = (part[:, None, None] for part in np.polynomial.hermite_e.hermegauss(7))
_LEAST_VARIANCE, _START_VARIANCE = 1e-8, 1.0


class FactorStep(NamedTuple):
    """The forecast of a date: the moments of its log variances by draw and process, and then its score."""

    draws: FactorDraws
    mean: Floats
    variance: Floats
    log_score: float

    def _variances(self, count: int, rng: np.random.Generator) -> list[Floats]:
        """Of the noises and of the factors, by draw, `count` samples and process."""
        normals = rng.standard_normal((len(self.mean), count // 2, self.mean.shape[1]))
        h = self.mean[:, None] + np.sqrt(self.variance)[:, None] * np.hstack([normals, -normals])
        return np.dsplit(np.exp(h), [self.draws.loadings.shape[1]])

    def covariance(self) -> Floats:
        return self.draws.covariance(self.mean, self.variance)

    def variances_of(self, weights: Floats, rng: np.random.Generator) -> Floats:
        """Samples of a portfolio's variance. Its return is their mixture of normals."""
        noises, factors = self._variances(16_000 // len(self.mean), rng)
        exposures = weights @ self.draws.loadings
        return (noises @ weights**2 + np.einsum("dsk,dk->ds", factors, exposures**2)).ravel()

    def pit(self, y: Floats, rng: np.random.Generator) -> Floats:
        """Each series' forecast probability of a return below its own."""
        noises, factors = self._variances(_SAMPLES, rng)
        return ndtr(y / np.sqrt(noises + factors @ self.draws.loadings.mT**2)).mean(axis=(0, 1))


def _modes(mean: Floats, variance: Floats, square: Floats) -> tuple[Floats, Floats]:
    """The mode of a normal log variance given a squared residual, and one over the curvature there."""
    shifted = mean - variance / 2
    rise = wrightomega(np.log(variance * square / 2) - shifted)
    return shifted + rise, variance / (1 + rise)


def _approximate(
    design: Floats, target: Floats, mean: Floats, variance: Floats, rounding: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Normals near the posterior: the centre and covariance of f, and those of each log variance."""
    mode, spread = mean, np.zeros_like(mean)
    for _ in range(_ROUNDS):
        weighted = design.mT * np.exp(spread / 2 - mode)[:, None]
        covariance = np.asarray(np.linalg.inv(weighted @ design), np.float64)
        centre = covariance @ (weighted @ target)[..., None]
        doubt = np.abs(((design @ covariance) * design).sum(axis=2))
        mode, spread = _modes(mean, variance, (target - (design @ centre)[..., 0]) ** 2 + doubt + rounding)
    return centre[..., 0], covariance, mode, spread


def _propose(centre: Floats, covariance: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Antithetic samples of a multivariate t, by draw, sample and factor, and their log densities."""
    count, size = centre.shape
    half = rng.standard_normal((count, _SAMPLES // 2, size))
    half /= np.sqrt(rng.chisquare(_DEGREES, (count, _SAMPLES // 2, 1)) / _DEGREES)
    values, vectors = np.linalg.eigh(covariance)
    scores, scales = np.hstack([half, -half]), np.sqrt(np.maximum(values, 1e-15 * values[:, -1:]))
    constant = (
        gammaln((_DEGREES + size) / 2) - gammaln(_DEGREES / 2) - size / 2 * math.log(_DEGREES * math.pi)
    )
    logs = constant - (_DEGREES + size) / 2 * np.log1p((scores**2).sum(axis=2) / _DEGREES)
    samples = centre[:, None] + (scores * scales[:, None]) @ vectors.mT
    return samples, logs - np.log(scales).sum(axis=1, keepdims=True)


def _update(
    loadings: Floats, y: Floats, mean: Floats, variance: Floats, rounding: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """By draw: the log density of a complete `y`, and the moments of the log variances given it."""
    count, _, size = loadings.shape
    # Every process has the residual target - design f: a series its noise, and a factor minus itself.
    design = np.hstack([loadings, np.broadcast_to(np.eye(size), (count, size, size))])
    target = np.append(y, np.zeros(size))
    centre, covariance, mode, spread = _approximate(design, target, mean, variance, rounding)
    samples, proposed = _propose(centre, covariance, rng)

    h = mode + np.sqrt(spread) * _NODES  # by node, draw and process
    constants = np.log(_WEIGHTS * np.sqrt(spread / variance) / (2 * math.pi))
    constants += (_NODES**2 - (h - mean) ** 2 / variance - h) / 2
    terms = (-0.5 * np.exp(-h))[:, :, None] * ((target - samples @ design.mT) ** 2 + rounding)
    terms += constants[:, :, None]
    terms -= (peaks := terms.max(axis=0))
    totals = np.exp(terms, out=terms).sum(axis=0)

    logs = (peaks + np.log(totals)).sum(axis=2) - proposed
    evidence = logsumexp(logs, axis=1, keepdims=True)
    shares = np.einsum("gdsp,dsp->gdp", terms, np.exp(logs - evidence)[..., None] / totals)
    after = (shares * h).sum(axis=0)
    return evidence[:, 0] - math.log(_SAMPLES), after, (shares * (h - after) ** 2).sum(axis=0)


def filter_factors(
    draws: FactorDraws, y: Floats, start: int, rng: np.random.Generator
) -> Iterator[FactorStep]:
    """For each position from `start` on: its forecast from the dates before, and its log score.

    A date's score is of the series that were observed, and NaN if none was.
    """
    factors = np.ones(draws.loadings.shape[2], bool)
    rounding = ROUNDING**2 * np.append(draws.covariance(draws.last, np.zeros(1)).diagonal(), factors)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean, variance = draws.last, np.fmin(draws.sigma**2 / (1 - draws.phi**2), _START_VARIANCE)
    for t in range(max(0, start - RUN_IN), len(y)):
        mean, variance = draws.ahead(mean, np.maximum(variance, _LEAST_VARIANCE))
        before = np.maximum(mean, np.log(rounding)), variance
        mean, variance, score = before[0].copy(), np.maximum(before[1], _LEAST_VARIANCE), math.nan
        if (observed := ~np.isnan(y[t])).any():
            moved = np.append(observed, factors)
            logs, mean[:, moved], variance[:, moved] = _update(
                draws.loadings[:, observed],
                y[t, observed],
                mean[:, moved],
                variance[:, moved],
                rounding[moved],
                rng,
            )
            score = float(logsumexp(logs) - math.log(len(logs)))
        if t >= start:
            yield FactorStep(draws, *before, score)
