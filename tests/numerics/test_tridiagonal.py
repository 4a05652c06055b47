"""Draws of an AR(1) path that is seen with noise, against dense algebra."""

import numpy as np
import pytest
from scipy import stats

from svlab.numerics.arrays import padded
from svlab.numerics.random import new_stream
from svlab.numerics.tridiagonal import factor_precision, filter_forward, new_smoother, sample_backward

LENGTH, MU = 41, -2.0
BLOCKS = [(0, LENGTH), (0, 1), (0, 17), (5, 6), (3, 30), (22, LENGTH), (LENGTH - 1, LENGTH)]


def problem(phi, sigma, first, stop):
    """A smoother with gaps, a path, and the block's exact mean and precision given the rest of that path."""
    rng = np.random.default_rng(0)
    smoother, h = new_smoother(LENGTH), padded(LENGTH)
    h[:LENGTH] = MU + sigma * rng.standard_normal(LENGTH)
    smoother.value[:LENGTH] = rng.normal(MU, 2, LENGTH)
    smoother.precision[:LENGTH] = rng.exponential(size=LENGTH) * (rng.random(LENGTH) < 0.8)
    dates = np.arange(LENGTH)
    weights = smoother.precision[:LENGTH]
    precision = np.linalg.inv(phi ** abs(dates - dates[:, None]) / (1 - phi**2)) / sigma**2 + np.diag(weights)
    inside = (first <= dates) & (dates < stop)
    shift = weights * (smoother.value[:LENGTH] - MU) - precision @ np.where(inside, 0, h[:LENGTH] - MU)
    block = precision[first:stop, first:stop]
    return smoother, h, MU + np.linalg.solve(block, shift[inside]), block


@pytest.mark.parametrize("forward", [filter_forward, factor_precision])
@pytest.mark.parametrize(("phi", "sigma"), [(0.9, 0.4), (-0.7, 2), (0, 1), (0.9999, 1e-5), (0.5, 1e20)])
def test_the_backward_law_is_the_conditional(forward, phi, sigma):
    for first, stop in BLOCKS:
        smoother, h, mean, precision = problem(float(phi), float(sigma), first, stop)
        forward(smoother, MU, float(phi), float(sigma), h, first, stop)
        base, gain, variance = (
            part[first:stop] for part in (smoother.base, smoother.gain, smoother.variance)
        )
        factor = np.eye(stop - first) - np.diag(gain[:-1], 1)
        np.testing.assert_allclose(
            base, factor @ mean - np.eye(stop - first)[-1] * gain * h[stop], 1e-7, 1e-7 * sigma
        )
        np.testing.assert_allclose(factor.T @ (factor / variance[:, None]), precision, 1e-7, 1e-9 / sigma**2)


@pytest.mark.parametrize(("first", "stop"), [(0, LENGTH), (3, 30)])
def test_whitened_draws_are_independent_standard_normals(first, stop):
    smoother, h, mean, precision = problem(0.9, 0.4, first, stop)
    factor_precision(smoother, MU, 0.9, 0.4, h, first, stop)
    stream, draws = new_stream(0), np.empty((4000, stop - first))
    for row in draws:
        sample_backward(stream, smoother, h, first, stop)
        row[:] = smoother.draw[first:stop]
    white = (draws - mean) @ np.linalg.cholesky(precision)
    assert stats.kstest(white.ravel(), "norm").pvalue > 1e-3
    assert abs(np.corrcoef(white.T) - np.eye(stop - first)).max() < 4.5 / np.sqrt(len(draws))
