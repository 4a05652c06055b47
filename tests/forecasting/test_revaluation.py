"""Risk in money against closed forms, and against a plain simulation that revalues every path."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from svlab.forecasting.forecast import Forecast
from svlab.models.parts import Predictive

SDS = np.array([30.0, 20.0, 25.0])
COVARIANCE = np.array([[1, 0.9, 0.3], [0.9, 1, 0.2], [0.3, 0.2, 1]]) * np.outer(SDS, SDS)
MONEY = ["value_at_risk_money", "expected_shortfall_money"]


def futures_of(scales, nu=np.inf, seed=0):
    """Futures of one date, whose covariances are multiples of one matrix."""
    zeros = np.zeros((len(scales), 1, 3))
    covariance = scales[:, None, None, None] ** 2 * COVARIANCE
    return Forecast(Predictive(zeros, zeros, covariance, np.full(len(scales), nu)), "abc", seed=seed)


@pytest.mark.parametrize("side", [1, -1], ids=["long", "short"])
def test_the_shortfall_of_one_holding_is_that_of_a_lognormal_price(side):
    table = futures_of(np.ones(100)).risk(0.01, position={"a": side}, unit="percent")
    mean_price = np.exp(0.3**2 / 2) * ndtr(ndtri(0.01) - side * 0.3) / 0.01
    assert table["expected_shortfall_money"].item() == pytest.approx(side * (1 - mean_price), rel=1e-3)


@pytest.mark.parametrize("nu", [np.inf, 12.0])
@pytest.mark.parametrize("position", [(1, 1, 1), (-1, 1.4, 0.1), (-1, -1, 0.5)], ids=str)
def test_a_portfolio_and_its_contributions_match_revalued_paths(position, nu):
    rng = np.random.default_rng(0)
    scales = np.exp(0.15 * rng.standard_normal(40_000))
    returns = np.tile(scales, 25)[:, None] * rng.multivariate_normal(np.zeros(3), COVARIANCE, 1_000_000)
    if np.isfinite(nu):
        returns *= np.sqrt((nu - 2) / rng.chisquare(nu, (len(returns), 1)))
    losses = -np.expm1(returns / 100) * position
    worst = losses[np.argsort(-losses.sum(axis=1))]
    expected = np.column_stack([worst[18_000:22_000].mean(axis=0), worst[:20_000].mean(axis=0)])

    runs = [futures_of(scales, nu, seed) for seed in range(4)]  # Their mean shows a bias, and little noise.
    asked = {"position": position, "unit": "percent"}
    parts = np.mean([each.risk_contributions(0.02, **asked)[MONEY] for each in runs], axis=0)
    whole = runs[0].risk(0.02, **asked)[MONEY].to_numpy()[0]
    assert whole == pytest.approx(expected.sum(axis=0), rel=0.02)
    assert parts == pytest.approx(expected, abs=0.04 * whole[0])


def test_revaluing_a_hedge_adds_little_monte_carlo_error():
    tables = [
        futures_of(np.full(40_000, 0.3), seed=seed).risk(0.01, position=(-1, 1.4, 0), unit="percent")
        for seed in range(6)
    ]
    figures = np.array([table[MONEY].to_numpy()[0] for table in tables])
    assert (figures.std(axis=0) < 0.005 * figures.mean(axis=0)).all()
