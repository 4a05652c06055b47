"""The factorisation of banded Gaussians, against dense linear algebra."""

import numpy as np
import pytest

from svlab.numerics.arrays import WIDTH
from svlab.numerics.banded import DIAGONAL, SHIFT, eliminate, fill_covariances, substitute_back, whiten

SIZE = 40


def band_of(precision, linear, width):
    band = np.zeros((SIZE + width, width + 2, WIDTH))
    band[:SIZE, SHIFT] = linear[:, None]
    for lag in range(width + 1):
        band[: SIZE - lag, DIAGONAL + lag] = np.diag(precision, lag)[:, None]
    return band


@pytest.mark.parametrize("width", [0, 1, 2, 5])
def test_the_mean_covariances_noise_and_determinant_are_those_of_the_dense_matrix(width):
    rng = np.random.default_rng(width)
    root = np.triu(np.tril(rng.normal(0, 0.5, (SIZE, SIZE)), -1), -width) + np.diag(rng.uniform(1, 2, SIZE))
    precision, linear, point = root @ root.T, rng.normal(size=SIZE), rng.normal(size=SIZE)
    covariance = np.linalg.inv(precision)
    band, log_sds = band_of(precision, linear, width), np.zeros(WIDTH)
    for first, stop in (0, 19), (19, SIZE):
        eliminate(band.ravel(), width, first, stop, log_sds)
    np.testing.assert_allclose(log_sds, np.linalg.slogdet(covariance)[1] / 2)

    noise = np.zeros(SIZE)
    whiten(band.ravel(), width, 0, SIZE, np.r_[point, np.zeros(width)], noise)
    np.testing.assert_allclose(noise, root.T @ (point - covariance @ linear))

    substitute_back(band.ravel(), width, 0, SIZE)
    np.testing.assert_allclose(band[:SIZE, SHIFT, -1], covariance @ linear)
    found = np.zeros((SIZE + width, width + 1))
    fill_covariances(band.ravel(), width, SIZE, found)
    for lag in range(width + 1):
        np.testing.assert_allclose(found[: SIZE - lag, lag], np.diag(covariance, lag))


def test_an_indefinite_matrix_still_gives_a_proper_gaussian():
    precision = np.diag(np.resize([1.0, 0.0, -2.0], SIZE)) + np.eye(SIZE, k=1) + np.eye(SIZE, k=-1)
    band, log_sds = band_of(precision, np.ones(SIZE), 1), np.zeros(WIDTH)
    eliminate(band.ravel(), 1, 0, SIZE, log_sds)
    assert np.isfinite(band).all()
    assert (band[:SIZE, DIAGONAL] > 0).all()
