"""Find loadings to start from: those of a classical factor analysis, rotated towards a simple structure."""

import numpy as np

from svlab.models.multivariate.factor_analysis import FactorAnalysis
from svlab.numerics.arrays import Floats

_ITERATIONS = 15


def _varimax(loadings: Floats) -> Floats:
    """Return the rotation under which the squared loadings vary most (Kaiser 1958)."""
    rotated = loadings
    for _ in range(_ITERATIONS if loadings.shape[1] > 1 else 0):
        left, _, right = np.linalg.svd(loadings.T @ (rotated**3 - rotated * np.mean(rotated**2, axis=0)))
        rotated = loadings @ left @ right
    return rotated


def starting_loadings(y: Floats, factors: int) -> Floats:
    """Return loadings by series and factor, for series of unit variance. `y` is by date and series.

    The first factor is the market. The others are turned so that each describes a group of series.
    """
    *_, fit = FactorAnalysis(y).fits(factors)
    axes, lengths, _ = np.linalg.svd(fit.loadings, full_matrices=False)
    principal = axes * lengths
    return np.hstack([principal[:, :1], _varimax(principal[:, 1:])])


def rotated_towards(loadings: Floats, target: Floats) -> Floats:
    """Return the rotation of the loadings that is closest to the target. It implies the same covariances."""
    left, _, right = np.linalg.svd(loadings.T @ target)
    return loadings @ left @ right
