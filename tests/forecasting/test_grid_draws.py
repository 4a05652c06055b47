"""The filter over draws against one wide grid, a Kalman filter and simulated forecasts."""

import numpy as np
import pytest
from scipy import stats
from support.grid import grid_filter

import svlab
from svlab.filters.grid_draws import filter_draws, filter_each
from svlab.filters.one_step import OneStep, arranged_for_forecasts, has_grid_forecasts
from svlab.filters.representatives import coordinates, representatives
from svlab.models.data import Data
from svlab.models.registry import build_model

SHIFTED = {"regressors": ["z"], "variance_regressors": "z"}
VALUES = {"phi": 0.9, "sigma": 0.4, "rho": -0.7, "gamma_z": 0.8, "ar1": 0.3, "mean": 0.2, "premium": 0.6}


def case(name, length, settings=None, **values):
    model = build_model(name, **settings or {})
    truth = {key: (VALUES | {"skew": -0.3} | values).get(key, value) for key, value in model.typical.items()}
    return model, truth, model.simulate(truth, length, np.random.default_rng(0)).data


def scores(model, truth, data, start=0):
    return np.concatenate([each.blocks[0].scores for each in filter_each(model, [truth], data, start)])


@pytest.mark.parametrize(
    ("name", "settings", "values"),
    [
        ("sv-t-leverage", SHIFTED, {}),
        ("sv", {"prior": {"phi": 1}}, {"phi": 1.0, "sigma": 0.1}),
        ("sv-leverage", {}, {"phi": 0.999, "sigma": 1e-4}),
        ("sv", {}, {"phi": -0.5, "sigma": 2.0}),
        ("sv-realized", {}, {"tau": 0.1}),
        ("common-sv", {"series": "ab"}, {}),
    ],
)
def test_blocks_and_a_late_start_give_the_scores_of_one_wide_grid(name, settings, values):
    model, truth, data = case(name, 400, settings, **values)
    data.y[127:131] = np.nan
    prepared = model.prepare(data)
    exact = grid_filter(model, prepared, truth).scores
    assert scores(model, truth, prepared) == pytest.approx(exact, abs=2e-3)
    assert scores(model, truth, prepared, 350) == pytest.approx(exact[350:], abs=2e-3)


@pytest.mark.parametrize("name", ["sv", "sv-leverage", "sv-skew-t-leverage"])
@pytest.mark.parametrize("wild", [-300.0, 300.0, -1e9])
def test_a_wild_return_neither_loses_the_path_nor_changes_the_past(name, wild):
    model, truth, data = case(name, 500, phi=0.8)
    calm = scores(model, truth, model.arrange(data))
    data.y[60] = wild
    found = scores(model, truth, model.arrange(data))
    assert (found[:60] == calm[:60]).all() and np.isfinite(found).all()
    assert found[-20:] == pytest.approx(calm[-20:], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("sv-t-leverage", SHIFTED | {"mean": "ar1"}),
        ("sv-in-mean", {}),
        ("sv-realized-skew-t-leverage", {}),
    ],
)
def test_the_one_step_law_is_that_of_the_models_own_simulator(name, settings):
    (model, truth, data), rng = case(name, 40, settings), np.random.default_rng(1)
    rival = truth | {key: truth[key] + 0.5 for key in ("mu", "mean") if key in truth}
    (filtered,) = filter_each(model, [truth, rival], arranged_for_forecasts(model, data, 30), 30, learn=True)
    before = Data(data.y[:-1], data.x[:-1])
    y = model.parts.forecaster.predict(
        filtered.state_draws(-2, 400_000, rng), before, data.x[-1:], rng
    ).returns.ravel()
    law = OneStep(filtered)
    quantile, mean_below = (each[-1] for each in law.tail(np.linspace(0.3, 0.02, 10)))
    assert np.mean(y < quantile) == pytest.approx(0.02, abs=1e-3)
    assert law.pit[-1] == pytest.approx(np.mean(y < data.y[-1]), abs=3e-3)
    assert law.mean[-1] == pytest.approx(y.mean(), abs=0.007 * y.std())
    assert [law.sd[-1], mean_below] == pytest.approx([y.std(), y[y < quantile].mean()], rel=0.015)
    near = law.cdf(data.y[30:, 0] + 0.01) - law.cdf(data.y[30:, 0] - 0.01)
    assert filtered.log_score() == pytest.approx(np.log(near / 0.02), abs=0.005)


def test_with_a_constant_variance_the_law_is_the_t():
    model, truth, data = case("sv-t", 20, sigma=1e-9, nu=2.5)
    law, exact = OneStep(next(filter_each(model, [truth], data))), stats.t(2.5, scale=np.sqrt(0.2))
    quantile, mean_below = law.tail(0.001)
    assert law.pit == pytest.approx(exact.cdf(data.y[:, 0]), rel=1e-4) and law.sd == pytest.approx(1)
    assert quantile == pytest.approx(exact.ppf(0.001), rel=1e-4)
    assert mean_below == pytest.approx(exact.expect(ub=quantile[0], conditional=True), rel=1e-3)


def test_only_laws_that_h_merely_scales_are_tabulated():
    def served(model):
        return has_grid_forecasts(model, model.typical)

    def own(log_density, draw):
        return svlab.latent_model("own", log_density, draw=draw)()

    laplace = own(
        lambda y, h: -abs(y) * np.exp(-h / 2) - h / 2 - np.log(2),
        lambda rng, h: rng.laplace(0, np.exp(h / 2)),
    )
    level = own(lambda y, h: -0.5 * ((y - h) ** 2 + np.log(2 * np.pi)), lambda rng, h: rng.normal(h))
    assert served(laplace) and served(build_model("sv-realized-t"))
    assert not served(level) and not served(build_model("sv-jumps"))


def test_the_filtered_paths_are_the_moments_and_quantiles_of_the_states_law():
    model, truth, data = case("sv-leverage", 30, SHIFTED)
    draws = {key: np.full(2, value) for key, value in truth.items()} | {"mu": [0.0, 0.3], "h_last": [0, 0]}
    (filtered,) = filter_draws(model, draws, model.prepare(data))
    h = filtered.state_draws(-1, 100_000, np.random.default_rng(0))["h_last"]
    volatility, found = np.exp((h + 0.8 * data.x[-1, 0]) / 2), filtered.paths()["volatility"]
    assert [found["mean"][-1], found["sd"][-1]] == pytest.approx([volatility.mean(), volatility.std()], 1e-3)

    data.y[:] = np.nan
    h = next(filter_each(model, [truth], model.arrange(data))).paths()["h"]
    assert h["q0.5"] == pytest.approx(stats.norm.ppf(0.005, 0, 0.4 / np.sqrt(0.19)), abs=2e-3)


def test_representatives_match_the_moments_better_than_chance():
    model, rng = build_model("sv"), np.random.default_rng(0)
    columns = dict(zip(model.parameters, rng.standard_normal((3, 4000)).cumsum(axis=0), strict=True))
    points = coordinates(model, columns)
    chosen = points[representatives(points, 16)]
    assert abs(chosen.mean(axis=0)).max() < 0.03
    assert np.cov(chosen.T, ddof=0) == pytest.approx(np.eye(3), abs=0.1)
