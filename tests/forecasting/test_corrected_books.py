"""The tail correction of a portfolio, and the second opinion from its own past returns."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import svlab
from svlab.baselines.registry import baseline_class
from svlab.filters.choice import choose_filter
from svlab.fitting.analysis import ForecastRequest, forecast_for
from svlab.fitting.inputs import sample_of
from svlab.fitting.posterior import Posterior

pytestmark = pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")
HEDGE, REVERSED = {"A": 1e6, "B": -1e6}, {"A": -1e6, "B": 1e6}
LEVEL = 0.05


@functools.cache
def returns():
    """The difference of A and B has a long left tail. Everything else is normal."""
    rng = np.random.default_rng(0)
    y = 2 * rng.standard_normal((1500, 1)) + 0.1 * rng.standard_normal((1500, 3))
    y[:, 0] += 1 - rng.exponential(1, 1500)
    y[:, 2] += rng.standard_normal(1500)
    return pd.DataFrame(y, columns=list("ABC"))


@functools.cache
def posterior(name):
    if name in ("dcc", "ewma"):
        return Posterior.of_baseline(baseline_class(name)(series=list("ABC")), sample_of(returns(), None))
    return svlab.fit(returns(), name, draws=100, burnin=150, chains=1)._posterior


@pytest.mark.parametrize("name", ["factor-sv", "ewma", pytest.param("common-sv", marks=pytest.mark.slow)])
def test_a_portfolio_of_one_holding_has_the_past_errors_of_its_series(name):
    fit = posterior(name)
    pit = choose_filter(fit.model, fit.columns).pit
    alone, short = pit(fit.data, 1300)[:, 1], pit(fit.data, 1300, np.array([0.0, -1.0, 0.0]))[:, 0]
    assert short == pytest.approx(1 - alone, abs=0.02)


@pytest.mark.parametrize("name", ["factor-sv", "ewma"])
def test_each_side_of_a_hedge_is_corrected_by_its_own_errors(name):
    futures = posterior(name).correcting_tails(True).futures(1, simulations=4000)
    long, short = (futures.risk(LEVEL, position=held, unit="percent").iloc[0] for held in (HEDGE, REVERSED))
    assert long["value_at_risk"] > 1.1 * long["uncorrected_value_at_risk"]
    assert short["value_at_risk"] < 0.9 * short["uncorrected_value_at_risk"]
    for side in (long, short):
        expected = LEVEL * side["dates"]
        assert abs(side["hits"] - expected) < abs(side["uncorrected_hits"] - expected)


def test_the_contributions_add_up_to_the_corrected_figures():
    futures = posterior("factor-sv").correcting_tails(True).futures(5, simulations=4000)
    whole = futures.risk(LEVEL, position=HEDGE, unit="percent")
    parts = (
        futures.risk_contributions(LEVEL, position=HEDGE, unit="percent").groupby(["horizon", "level"]).sum()
    )
    for column in ("value_at_risk", "value_at_risk_money", "expected_shortfall_money"):
        assert parts[column].to_numpy() == pytest.approx(whole[column].to_numpy())


def test_a_backtest_corrects_a_book_by_its_own_errors():
    def hits(position):
        settings = {"dates": 300, "refit_every": 300, "levels": LEVEL, "correct_tails": True}
        return svlab.compare(returns(), ["dcc"], position=position, **settings).iloc[0]

    long, short = hits(HEDGE), hits(REVERSED)
    assert long[f"hits_{LEVEL}"] < long[f"uncorrected_hits_{LEVEL}"]
    assert short[f"hits_{LEVEL}"] > short[f"uncorrected_hits_{LEVEL}"]


def second_opinion(y, position, unit="percent"):
    """The portfolio's rows of risk from one factor, and the warnings."""
    fit = svlab.fit(y, "factor-sv", draws=100, burnin=100, chains=1)._posterior.in_unit(unit)
    analysis = forecast_for(fit, ForecastRequest(2, [0.01], position), risk_only=True)
    return analysis.risk.loc["portfolio"], [text for text in analysis.warnings if "own past returns" in text]


def market_with_a_pair():
    """Six series share a market. The difference of A and B has an sd of 0.5, which one factor cannot give."""
    rng = np.random.default_rng(0)
    y = 2 * rng.standard_normal((400, 1)) + rng.standard_normal((400, 6))
    y[:, 0] += rng.standard_normal(400)
    y[:, 1] = y[:, 0] + 0.5 * rng.standard_normal(400)
    return pd.DataFrame(np.hstack([y, y[:, 2:] + rng.standard_normal((400, 4))]), columns=list("ABCDEFGHIJ"))


@pytest.mark.parametrize(("scale", "unit"), [(1, "percent"), (0.01, "fraction")])
def test_the_own_returns_expose_a_misjudged_hedge(scale, unit):
    risk, warnings = second_opinion(scale * market_with_a_pair(), HEDGE, unit)
    true = 1e6 * 0.005 * stats.norm.isf(0.01) * np.sqrt([1, 2])
    assert risk["own_value_at_risk_money"].to_numpy() == pytest.approx(true, rel=0.2)
    assert (risk["own_expected_shortfall_money"] > risk["own_value_at_risk_money"]).all()
    assert len(warnings) == 1 and "% more than" in warnings[0] and "--factors auto" in warnings[0]


def test_there_is_no_warning_where_the_two_agree_or_the_past_is_short():
    y, short = market_with_a_pair(), {"C": -1e6, "D": -1e6}
    risk, warnings = second_opinion(y, short)
    assert "own_value_at_risk_money" in risk and not warnings
    y.iloc[:350, 2] = np.nan
    risk, warnings = second_opinion(y, short)
    assert "own_value_at_risk_money" not in risk and not warnings
