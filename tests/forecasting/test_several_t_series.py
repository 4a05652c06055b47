"""Futures of several series that share a Student t's scale."""

import numpy as np
import pytest
from scipy import stats

from svlab.filters.mixture import log_densities
from svlab.forecasting.forecast import Forecast
from svlab.models.parts import Predictive

COVARIANCE = np.array([[1.0, 0.3, -0.2], [0.3, 2.0, 0.5], [-0.2, 0.5, 0.7]])
MEAN = np.array([1.5, -0.5, 0.0])


def t_law(nu, mean=MEAN):
    return stats.multivariate_t(mean, COVARIANCE * (1 - 2 / nu), df=nu)


def test_the_log_density_uses_each_rows_degrees_of_freedom():
    errors = np.random.default_rng(0).normal(0, 3, (4, 3))
    nu = np.array([2.5, 7.0, 1e4, np.inf])
    expected = [t_law(each, np.zeros(3)).logpdf(row) for row, each in zip(errors, nu, strict=True)]
    assert log_densities(errors, np.tile(COVARIANCE, (4, 1, 1)), nu) == pytest.approx(expected)


def test_risk_contributions_match_simulated_t_returns():
    nu, level, position = 3.0, 0.05, np.array([0.5, 0.3, -0.2])
    means = np.tile(MEAN, (40, 1, 1))
    futures = Predictive(means, means, np.tile(COVARIANCE, (40, 1, 1, 1)), np.full(40, nu))
    table = Forecast(futures, "abc").risk_contributions(level, position=position, unit="percent")

    gains = t_law(nu).rvs(2_000_000, random_state=0) * position
    ranked = gains[np.argsort(gains.sum(axis=1))]
    edge = int(level * len(ranked))
    at, beyond = -ranked[edge - 5000 : edge + 5000].mean(axis=0), -ranked[:edge].mean(axis=0)
    assert table["value_at_risk"].to_numpy() == pytest.approx(at, abs=0.015)
    assert table["expected_shortfall"].to_numpy() == pytest.approx(beyond, abs=0.015)
