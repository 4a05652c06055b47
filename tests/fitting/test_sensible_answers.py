"""What must hold of the risk that any model or baseline gives. The registries supply the cases.

An exact sampler can still give an absurd answer, so these tests ask only whether the answer makes sense.
"""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import svlab
from svlab.backtests.refits import forecast_onwards
from svlab.baselines.registry import BASELINES, baseline_class, forecaster_class
from svlab.data.selection import from_dataset
from svlab.errors import collected_warnings
from svlab.fitting.inputs import sample_of
from svlab.fitting.posterior import Posterior
from svlab.models.data import Data
from svlab.models.registry import AUTO, MODELS, built_in_model

SAMPLED = [AUTO, *(name for name in MODELS if built_in_model(name).takes.returns)]
EVERY = SAMPLED + [name for name in BASELINES if baseline_class(name).takes.returns]
SEVERAL = [name for name in EVERY if forecaster_class(name).takes.series != "one"]
WITH_LOG_VARIANCE = [name for name in SAMPLED if name != "switching-garch"]
WITH_STEADY_MEAN = [name for name in EVERY if name != "ar-errors"]
"""An autoregression may rightly expect a rebound after a fall, and so lower its risk."""
DATES, HORIZON, LEVELS = 400, 10, (0.01, 0.05)
POSITION = {"sp500": 700.0, "nasdaq": 300.0}


class Answer(NamedTuple):
    posterior: Posterior
    futures: object
    warnings: list[str]

    def risk(self, position=None, unit="percent", **keywords):
        """The risk of the first index alone, or of a position."""
        return self.futures.risk(LEVELS, position=position or {"sp500": 1.0}, unit=unit, **keywords)

    def value_at_risk(self, horizon=1):
        return self.risk().loc[(horizon, 0.01), "value_at_risk"]


@functools.cache
def markets():
    """The returns of two indices up to the calm end of 2017, and the variance from the first one's range."""
    samples = [from_dataset(name, (), ()) for name in ("sp500-1999-2018", "nasdaq")]
    y = pd.concat([sample.y for sample in samples], axis=1).loc[:"2017"].tail(DATES)
    high, low = samples[0].highs_and_lows.reindex(y.index).T.to_numpy()
    return y, pd.Series((100 * np.log(high / low)) ** 2 / np.log(16), y.index, name="realized_variance")


def move_of(sds):
    return sds * markets()[0]["sp500"].std()


@functools.cache
def answer(name, sds=0, ago=0, scale=1.0, reverse=False):
    """The answer when the first index moved by so many standard deviations, so many dates before the end."""
    y, measure = (each.copy() for each in markets())
    if sds:
        y.iloc[-1 - ago, 0] = move_of(sds)
        measure.iloc[-1 - ago] = move_of(sds) ** 2 / np.log(16)
    y = scale * (y if name in SEVERAL else y[["sp500"]])
    y = y.iloc[:, ::-1] if reverse else y
    kind = forecaster_class(name)
    x = scale**2 * measure if kind.wanted_columns({}, [measure.name]).density else None
    with collected_warnings() as warnings:
        if kind.default_sampler:
            posterior = svlab.fit(y, name, x=x, draws=300, burnin=300, chains=1)._posterior
        else:
            posterior = Posterior.of_baseline(kind(series=y.columns), sample_of(y, None))
    return Answer(posterior, posterior.futures(HORIZON, simulations=20_000), warnings)


def is_same_money(first, second, share):
    """Whether two tables' values at risk differ by no more than a share, and four Monte Carlo errors."""
    errors = [table["mcse"] / table["value_at_risk"] for table in (first, second)]
    difference = np.log(first["value_at_risk_money"] / second["value_at_risk_money"])
    return (difference.abs() <= share + 4 * np.hypot(*errors)).all()


@pytest.mark.parametrize("amount", [1.0, -1.0], ids=["long", "short"])
@pytest.mark.parametrize("sds", [0, -50])
@pytest.mark.parametrize("name", WITH_STEADY_MEAN)
def test_the_measures_are_in_order(name, sds, amount):
    """Shortfall exceeds value at risk, and both grow with the confidence and the holding period."""
    table = answer(name, sds).risk({"sp500": amount})
    assert (table["value_at_risk"] > 0).all()
    assert (table["expected_shortfall"] >= table["value_at_risk"]).all()
    assert (table["expected_shortfall_money"] >= table["value_at_risk_money"]).all()
    for measure in ("value_at_risk", "expected_shortfall"):
        assert (table[measure].xs(0.01, level="level") > table[measure].xs(0.05, level="level")).all()
        assert (table.loc[HORIZON, measure] > table.loc[1, measure]).all()


@pytest.mark.parametrize("name", EVERY)
def test_a_calm_value_at_risk_is_near_the_quantile_of_the_returns(name):
    quantile = -markets()[0]["sp500"].quantile(0.01)
    assert quantile / 2.5 < answer(name).value_at_risk() < 1.5 * quantile


@pytest.mark.parametrize("name", WITH_STEADY_MEAN)
def test_a_larger_loss_never_lowers_the_risk_by_much(name):
    calm, large, huge = (answer(name, sds).value_at_risk() for sds in (0, -10, -50))
    assert large > 0.85 * calm
    assert huge > 0.6 * large


@pytest.mark.parametrize(("sds", "ago"), [(-10, 0), (-50, 0), (50, 0), (-50, 3)])
@pytest.mark.parametrize("name", WITH_LOG_VARIANCE)
def test_the_risk_after_a_huge_move_lies_between_the_calm_risk_and_the_move(name, sds, ago):
    """A factor model can overreact to a move of one series alone. Then it must say so."""
    found = answer(name, sds, ago)
    is_excused = name == "factor-sv" and any("overreacts" in text for text in found.warnings)
    for horizon in (1, HORIZON):
        assert found.value_at_risk(horizon) >= 0.85 * answer(name).value_at_risk(horizon)
        assert is_excused or found.value_at_risk(horizon) <= 1.5 * abs(move_of(sds)) * horizon**0.5


@pytest.mark.parametrize("sds", [-50, 50])
@pytest.mark.parametrize("name", WITH_LOG_VARIANCE)
def test_so_does_the_risk_in_a_backtest_whose_parameters_have_not_seen_the_move(name, sds):
    calm = answer(name).posterior
    y, x = (np.vstack([values, values[-3:]]) for values in (calm.data.y, calm.data.x))
    y[-3] = move_of(sds)
    rng = np.random.default_rng(0)
    table = forecast_onwards(calm.model, calm.columns, Data(y, x), DATES, 0.01, rng)
    before, *after = table["value_at_risk_0.01"]
    assert 0.85 * before <= after[0]
    assert max(after) <= 1.5 * abs(move_of(sds))


@pytest.mark.parametrize("sds", [-50, 50])
@pytest.mark.parametrize("name", SAMPLED)
def test_a_huge_move_raises_the_risk_or_is_warned_of(name, sds):
    found = answer(name, sds)
    is_named = any("2017-12-29 for an outlier" in text for text in found.warnings)
    assert is_named or found.value_at_risk() > abs(move_of(sds)) / 3
    assert not any("for an outlier" in text or "overreacts" in text for text in answer(name).warnings)


@pytest.mark.parametrize("name", EVERY)
def test_another_unit_gives_the_same_money_or_a_warning(name):
    fractions = answer(name, scale=0.01)
    is_warned = any("suits percent returns" in text for text in fractions.warnings)
    assert is_warned or is_same_money(fractions.risk(unit="fraction"), answer(name).risk(), 0.05)


@pytest.mark.parametrize("name", SEVERAL)
def test_another_order_of_the_columns_gives_the_same_money(name):
    """A Cholesky model depends on the order by its definition, but should not depend on it much."""
    assert is_same_money(answer(name, reverse=True).risk(POSITION), answer(name).risk(POSITION), 0.15)


@pytest.mark.parametrize("name", SEVERAL)
def test_a_portfolio_risks_no_more_than_its_parts(name):
    found = answer(name)
    whole = found.risk(POSITION)["expected_shortfall"] * sum(POSITION.values())
    parts = sum(
        found.risk({series: amount})["expected_shortfall"] * amount for series, amount in POSITION.items()
    )
    assert (whole <= parts).all()


@pytest.mark.parametrize("sds", [0, -50])
@pytest.mark.parametrize("amount", [1e6, -1e6], ids=["long", "short"])
@pytest.mark.parametrize("name", SEVERAL)
def test_one_more_dollar_changes_nothing(name, amount, sds):
    alone = answer(name, sds).risk({"sp500": amount}).drop(columns="mcse")
    beside = answer(name, sds).risk({"sp500": amount, "nasdaq": 1.0}).drop(columns="mcse")
    assert beside.to_numpy() == pytest.approx(alone.to_numpy(), rel=1e-4)


@pytest.mark.parametrize("name", SEVERAL)
def test_contributions_in_money_add_up_and_a_dollar_contributes_no_more_than_itself(name):
    found, position = answer(name, -50), {"sp500": -1e6, "nasdaq": 1.0}
    parts = found.futures.risk_contributions(LEVELS, position=position, unit="percent").filter(like="_money")
    whole = found.risk(position).filter(like="_money")
    assert parts.groupby(["horizon", "level"]).sum().to_numpy() == pytest.approx(whole.to_numpy())
    assert (parts.xs("nasdaq", level="series") <= 1).all(axis=None)


@pytest.mark.parametrize("name", WITH_STEADY_MEAN)
def test_the_shortfall_in_money_revalues_each_loss_and_not_their_mean(name):
    """A short loses ever faster as the price rises, and a long ever more slowly as it falls."""
    long, short = (answer(name, -10).risk({"sp500": amount}) for amount in (1.0, -1.0))
    assert (short["expected_shortfall_money"] > np.expm1(short["expected_shortfall"] / 100)).all()
    assert (long["expected_shortfall_money"] < -np.expm1(-long["expected_shortfall"] / 100)).all()
