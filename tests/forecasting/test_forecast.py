"""Forecasts against closed forms, and against the models' own simulators."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from svlab.errors import InputError, SvlabWarning
from svlab.filters.mixture import PredictiveMixture
from svlab.forecasting import futures as module
from svlab.forecasting.futures import forecast
from svlab.forecasting.risk import tail_probabilities
from svlab.models.data import Data
from svlab.models.registry import build_model

POINT = {"mu": 0.2, "phi": 0.9, "sigma": 0.4, "h_last": 1.0, "nu": 6.0, "rho": -0.7, "scale_last": 1.5}
PAIR = {"phi": 0.9, "sigma": 0.4, "h_last": 0.5, "beta_a": 1.0, "beta_b": 3.0}


def at_point(name="sv", y=(0.5, -3.0), horizon=1, values=None, model=None, past_x=None, **options):
    draws = {key: np.array([value]) for key, value in (POINT | (values or {})).items()}
    return forecast(build_model(name, **model or {}), draws, Data.of(y, past_x), horizon, **options)


def pair(horizon=1):
    return at_point("common-sv", [[1.0, 2.0]], horizon, PAIR, {"series": ("a", "b")})


def assert_normal(values, mean, sd):
    assert stats.kstest(values, "norm", (mean, sd)).pvalue > 1e-3


def log_variances(made, horizon=1):
    return 2 * np.log(made.draws("volatility")[horizon])


@pytest.mark.parametrize("nu", [math.inf, 4.0])
def test_a_mixture_agrees_with_quadrature(nu):
    means, sds = np.array([0.3, -1.0, 0.0]), np.array([1.0, 0.2, 4.0])
    law = PredictiveMixture(means, sds, np.full(3, nu))
    parts = stats.norm(means, sds) if nu == math.inf else stats.t(nu, means, sds * math.sqrt(1 - 2 / nu))
    for level in (1e-5, 0.01, 0.5, 0.9):
        quantile = law.quantile(level)
        assert parts.cdf(quantile).mean() == pytest.approx(level, rel=1e-7)
        assert law.log_density(quantile) == pytest.approx(np.log(parts.pdf(quantile).mean()))
        tail = integrate.quad(lambda y: y * parts.pdf(y).mean(), -np.inf, quantile, epsabs=0)[0]
        assert law.mean_below(quantile) == pytest.approx(tail / level, rel=1e-6)


def test_the_log_variance_follows_its_autoregression():
    made = at_point(horizon=10)
    mean, variance = 0.2 + 0.9**10 * 0.8, 0.16 * (1 - 0.9**20) / (1 - 0.81)
    assert_normal(log_variances(made, 10), mean, math.sqrt(variance))
    row = made.table().loc[10]
    assert row["volatility_mean"] == pytest.approx(math.exp(mean / 2 + variance / 8), rel=0.01)
    assert row["variance_mean"] == pytest.approx(math.exp(mean + variance / 2), rel=0.02)
    assert row["volatility_q95"] == pytest.approx(math.exp((mean + 1.645 * variance**0.5) / 2), rel=0.02)


@pytest.mark.parametrize(("name", "scale"), [("sv-leverage", 1.0), ("sv-t-leverage", 1.5)])
def test_with_leverage_the_last_return_moves_the_next_variance(name, scale):
    made = at_point(name, values={"mean": 0.5}, model={"mean": "constant"})
    error = -3.5 * math.exp(-0.5) / scale
    assert_normal(log_variances(made), 0.92 - 0.4 * 0.7 * error, 0.4 * math.sqrt(0.51))


def test_a_missing_last_return_tells_nothing():
    assert_normal(log_variances(at_point("sv-leverage", y=(0.5, np.nan))), 0.92, 0.4)
    with pytest.raises(InputError, match="last 1 value"):
        at_point(y=(0.5, np.nan), values={"mean": 0, "ar1": 0.5}, model={"mean": "ar1"})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sv", "sv-t", "sv-leverage", "sv-t-leverage"])
def test_the_simulators_own_future_is_calibrated(name):
    """Its place in the predictive law of the three-day sum is uniform, and so is that of its volatility."""
    model = build_model(name, mean="ar2")
    truth = {key: POINT.get(key) for key in model.parameters} | {"mean": 0.3, "ar1": 0.5, "ar2": -0.3}
    whole = model.simulate(truth, 2405, np.random.default_rng(1))
    y, h = whole.data.y[:, 0], whole.paths["h"]
    places = []
    for t in range(5, 2405, 3):
        values = truth | {"h_last": h[t - 1], "scale_last": whole.paths["scale"][t - 1]}
        made = at_point(name, y[:t], 3, values, {"mean": "ar2"}, simulations=400, seed=t)
        volatility = (log_variances(made) < h[t]).mean()
        places.append((made._law(np.ones(1), 3).cdf(y[t : t + 3].sum()), volatility))
    assert stats.kstest(places, "uniform").pvalue.min() > 1e-3


def test_the_mean_uses_lags_and_future_regressors():
    values = {"mean": 1.0, "ar1": 0.5, "ar2": -0.25, "coef_u": 2.0, "coef_v": -1.0}
    model = {"mean": "ar2", "regressors": ("u", "v")}
    settings = {"y": (9, 2, 4), "horizon": 2, "values": values, "model": model, "past_x": np.ones((3, 2))}
    table = at_point(**settings, x=pd.DataFrame({"v": [1, 0], "u": [0, 3]})).table()
    assert table["return_mean"].tolist() == pytest.approx([1.5, 6.75], abs=0.02)
    assert table["cumulative_mean"][2] == pytest.approx(8.25, abs=0.02)
    for x in (None, [1, 2], {"u": [1, 2]}, [[1, np.nan], [1, 1]], "text"):
        with pytest.raises(InputError, match="2 future value"):
            at_point(**settings, x=x)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sv", "sv-t", "sv-leverage"])
@pytest.mark.parametrize("side", [1, -1])
def test_risk_matches_the_simulated_losses(name, side):
    made = at_point(name, horizon=5, values={"mean": 0.4}, model={"mean": "constant"}, simulations=200_000)
    for (horizon, level), row in made.risk(position=side).iterrows():
        losses = -side * made.draws("cumulative")[horizon]
        tail = losses[losses > row["value_at_risk"]]
        assert len(tail) / len(losses) == pytest.approx(level, abs=4 * math.sqrt(level / len(losses)))
        assert tail.mean() == pytest.approx(row["expected_shortfall"], abs=4 * tail.sem())


def test_value_at_risk_is_steadier_than_a_count_and_knows_its_error():
    made = [at_point(horizon=10, simulations=2000, seed=seed) for seed in range(60)]
    risks = pd.concat([one.risk(0.01) for one in made]).groupby("horizon")
    counted = pd.DataFrame([one.draws("cumulative")[[1, 10]].quantile(0.01) for one in made]).std()
    assert (risks["value_at_risk"].std() < counted / 4).all()
    assert (risks["mcse"].mean() / risks["value_at_risk"].std()).between(0.7, 1.4).all()


def test_uncertain_parameters_widen_the_tail():
    draws = {key: np.full(2, value) for key, value in POINT.items()} | {"h_last": np.array([-0.5, 2.5])}
    unsure = forecast(build_model("sv"), draws, Data.of([1.0, 2.0])).risk(0.01)
    assert unsure["value_at_risk"].item() > 1.3 * at_point().risk(0.01)["value_at_risk"].item()


def test_money_revalues_the_position():
    made = at_point(values={"sigma": 1e-9, "mu": math.log(4), "h_last": math.log(4)})
    move = 2 * stats.norm.isf(0.01)
    for position, unit, expected in [
        (1e6, None, 1e6 * (1 - math.exp(-move / 100))),
        (-1e6, "percent", 1e6 * (math.exp(move / 100) - 1)),
        (10, "fraction", 10 * (1 - math.exp(-move))),
    ]:
        row = made.risk(0.99, position=position, unit=unit).loc[1, 0.01]
        assert (row["value_at_risk"], row["value_at_risk_money"]) == pytest.approx((move, expected))
    with pytest.warns(SvlabWarning, match="fraction"):
        at_point(values={"mu": -9, "h_last": -9}).risk(position=1e6)


def test_a_portfolio_combines_its_series():
    made = pair(4)
    row = made.risk(0.05, position={"b": -100, "a": 300}, horizons=4).iloc[0]
    a, b = (made.draws("cumulative", name)[4] / 100 for name in "ab")
    losses = -(300 * np.expm1(a) - 100 * np.expm1(b))
    assert (losses > row["value_at_risk_money"]).mean() == pytest.approx(0.05, abs=0.004)
    assert (100 * b - 300 * a > 4 * row["value_at_risk"]).mean() == pytest.approx(0.05, abs=0.004)
    variance = math.exp(0.45 + 0.08)
    assert made.covariance().to_numpy() == pytest.approx(np.diag([variance, 9 * variance]), rel=0.01)
    assert made.table().loc[("b", 1), "variance_mean"] == pytest.approx(9 * variance, rel=0.01)


def test_the_seed_decides_the_draws():
    first, again, other = (at_point("sv-t", seed=seed, simulations=50).draws() for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


def test_a_long_horizon_gets_fewer_futures(monkeypatch):
    monkeypatch.setattr(module, "MAX_FORECAST_VALUES", 300_000)
    assert at_point(horizon=100).draws().shape == (1000, 100)
    with pytest.raises(InputError, match="at most 200 dates"):
        at_point(horizon=201)


def test_levels_may_be_confidences():
    assert tail_probabilities([0.99, 0.01, 0.975]) == [0.01, 0.025]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: at_point(horizon=0), "horizon must be"),
        (lambda: at_point(horizon=2.5), "horizon must be"),
        (lambda: at_point(seed=-1), "seed must be"),
        (lambda: at_point(simulations=10**9), "room for"),
        (lambda: at_point(x=[1.0]), "no regressors"),
        (lambda: at_point().risk(99), "like 0.01"),
        (lambda: at_point().risk([]), "like 0.01"),
        (lambda: at_point().risk(horizons=2), "ends at horizon 1"),
        (lambda: at_point().risk(position=0), "not all zero"),
        (lambda: at_point().risk(position=1, unit="pct"), "unknown unit"),
        (lambda: at_point().table([5]), "between 0 and 1"),
        (lambda: pair().risk(), "each of a and b"),
        (lambda: pair().risk(position={"c": 1}), "unknown series"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
