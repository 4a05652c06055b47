"""The shared conditional draws, each against its own density."""

import numpy as np
import pytest
from scipy import stats

from svlab.models.priors.distributions import parse
from svlab.numerics.random import new_stream
from svlab.samplers.candidates import choose_lane
from svlab.samplers.conjugate import draw_coefficients, draw_deviation, draw_probability


def thinned(draw, law, start, *statistics, squared=False):
    stream, theta, table = new_stream("conjugate"), np.array([start]), np.array([law.row(squared)], float)
    values = []
    for _ in range(10_000):
        draw(stream, table, theta, 0, *statistics)
        values.append(theta[0])
    return np.array(values[::5])


def assert_density(values, grid, density):
    totals = np.cumsum(density) / density.sum()
    assert stats.kstest(values, lambda x: np.interp(x, grid, totals)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("law", "squared", "prior"),
    [
        ("inverse-gamma(3, 2)", True, lambda sd: stats.invgamma.pdf(sd**2, 3, scale=2) * sd),
        ("half-normal(0.5)", False, stats.halfnorm(scale=0.5).pdf),
        ("gamma(2, 3)", True, lambda sd: stats.gamma.pdf(sd**2, 2, scale=1 / 3) * sd),
    ],
)
def test_a_standard_deviation(law, squared, prior):
    grid = np.linspace(0.01, 8, 8000)
    values = thinned(draw_deviation, parse(law, 0), 1.0, 6.0, 9.0, squared=squared)
    assert_density(values, grid, prior(grid) * grid**-6 * np.exp(-4.5 / grid**2))


@pytest.mark.parametrize(
    ("law", "prior"), [("beta(2, 5)", stats.beta(2, 5)), ("normal(0.6, 0.1)", stats.norm(0.6, 0.1))]
)
def test_a_probability(law, prior):
    grid = np.linspace(0, 1, 4000)
    values = thinned(draw_probability, parse(law, 0, 1), 0.5, 3.0, 8.0)
    assert_density(values, grid, prior.pdf(grid) * grid**3 * (1 - grid) ** 8)


def test_coefficients_with_a_normal_a_fixed_and_a_flat_prior():
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(4, 4)) @ rng.normal(size=(4, 12))
    table = np.array([parse(law).row() for law in ("normal(1, 0.5)", 0.7, "flat")], float)
    stream, draws = new_stream("coefficients"), np.empty((4000, 3))
    for row in draws:
        draw_coefficients(stream, table, columns @ columns.T, 2.0, np.empty((4, 3)), row)
    x, y = columns[[0, 2]], columns[3] - 0.7 * columns[1]
    precision = x @ x.T / 2 + np.diag([4, 0])
    white = (draws[:, [0, 2]] - np.linalg.solve(precision, x @ y / 2 + [4, 0])) @ np.linalg.cholesky(
        precision
    )
    assert (draws[:, 1] == 0.7).all()
    for values in (*white.T, white.sum(axis=1) / 2**0.5):
        assert stats.kstest(values, "norm").pvalue > 1e-3


def test_choosing_a_lane_keeps_the_weights():
    chances = np.array([0.4, 0.3, 0.0, 0.1, 0.15, 0.05, 0.0, 0.0])
    logs = np.array([*np.log([0.4, 0.3]), np.nan, *np.log([0.1, 0.15, 0.05]), -np.inf, np.inf]) + 900
    stream, starts = new_stream("lanes"), np.random.default_rng(0).choice(8, 20_000, p=chances)
    counts = np.bincount([choose_lane(stream, logs.copy(), start) for start in starts.tolist()], minlength=8)
    assert not counts[chances == 0].any()
    assert stats.chisquare(counts[chances > 0], 20_000 * chances[chances > 0]).pvalue > 1e-3
