import numpy as np
import pytest
from scipy import stats

from svlab.numerics import random
from svlab.numerics.compile import kernel
from svlab.numerics.lanes import store
from svlab.numerics.linear import draw_gaussian


@kernel
def fill(stream, shape, out):
    for i in range(0, out.shape[1], 8):
        store(out[0], i, random.uniform_lanes(stream))
        store(out[1], i, random.exponential_lanes(stream))
    for i in range(out.shape[1]):
        out[2, i] = random.uniform(stream)
        out[3, i] = random.exponential(stream)
        out[4, i] = random.normal(stream)
        out[5, i] = random.gamma(stream, shape)


@pytest.mark.parametrize("shape", [0.2, 1.0, 7.5, 900.0])
def test_draws_follow_their_distributions(shape):
    out = np.empty((6, 200_000))
    fill(random.new_stream(shape), shape, out)
    laws = [stats.uniform, stats.expon, stats.uniform, stats.expon, stats.norm, stats.gamma(shape)]
    for row, law in zip(out, laws, strict=True):
        assert stats.kstest(row, law.cdf).pvalue > 1e-4


def test_normals_have_the_right_tails_and_no_serial_dependence():
    z = np.empty(4_000_003)
    random.fill_normal(random.new_stream("tails"), z)
    edges = np.concatenate([[-np.inf], np.linspace(-4.5, 4.5, 91), [np.inf]])
    expected = np.diff(stats.norm.cdf(edges)) * len(z)
    assert stats.chisquare(np.histogram(z, edges)[0], expected).pvalue > 1e-4
    for values in (z, z * z):
        for lag in (1, 2, 8, 16):
            assert abs(np.corrcoef(values[lag:], values[:-lag])[0, 1]) < 4.5 / np.sqrt(len(z))


def test_a_name_fixes_the_stream_and_other_names_are_unrelated():
    z = np.empty((3, 100_000))
    for row, seed in zip(z, (1, 1, 2), strict=True):
        random.fill_normal(random.new_stream(seed, "chain"), row)
    np.testing.assert_array_equal(z[0], z[1])
    assert abs(np.corrcoef(z[0], z[2])[0, 1]) < 4.5 / np.sqrt(100_000)


def test_gaussian_draws_have_the_moments_of_their_precision():
    precision, shift = np.array([[2, 0.9, 0], [0.9, 1, -0.3], [0, -0.3, 4]]), np.array([1.0, -2, 0.5])
    stream, draws = random.new_stream(4), np.tile(shift, (20_000, 1))
    for row in draws:
        assert draw_gaussian(stream, precision.copy(), row)
    white = (draws - np.linalg.solve(precision, shift)) @ np.linalg.cholesky(precision)
    assert abs(white.mean(axis=0)).max() < 4.5 / np.sqrt(20_000)
    assert abs(np.cov(white.T) - np.eye(3)).max() < 4.5 * np.sqrt(2 / 20_000)
    assert not draw_gaussian(stream, -np.eye(3), shift)
