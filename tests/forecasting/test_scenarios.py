"""Scenarios, betas, the covariance of sums and joint paths."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from support.commands import svlab_command

import svlab
from svlab.errors import InputError, SvlabWarning

HELD = {"A": 2e6, "C": -1e6}


@pytest.fixture(scope="module", params=["factor-sv", "cholesky-sv"])
def fit(request, tmp_path_factory):
    normals = np.random.default_rng(0).standard_normal((200, 4))
    y = normals[:, :1] * [1.5, 1.0, -0.5] + normals[:, 1:] * [1.0, 0.5, 1.0]
    prices = pd.DataFrame(np.exp(y.cumsum(axis=0) / 100), pd.bdate_range("2020", periods=200), list("ABC"))
    folder = tmp_path_factory.mktemp("scenarios")
    prices.rename_axis("Date").to_csv(folder / "prices.csv")
    y = pd.concat([svlab.read_returns(folder / "prices.csv", name, "prices") for name in "ABC"], axis=1)
    with warnings.catch_warnings(action="ignore", category=SvlabWarning):
        found = svlab.fit(y, request.param, chains=1, draws=300, burnin=200)
    return svlab.Fit(found._posterior.in_unit("percent"))


def test_the_covariance_of_sums_is_that_of_the_joint_paths(fit):
    paths, covariance = fit.forecast_paths(3, 40_000), fit.forecast_covariance(3)
    assert covariance.index.name == "percent squared over 3 dates"
    assert paths.index.names == ["path", "step"]
    assert paths.groupby("path").sum().cov().to_numpy() == pytest.approx(covariance.to_numpy(), abs=0.3)
    assert fit.forecast_covariance(1).to_numpy() == pytest.approx(fit.futures(1).covariance(1).to_numpy())


def test_a_scenario_is_what_the_paths_that_come_near_it_do(fit):
    gains = np.expm1(fit.forecast_paths(2, 400_000).groupby("path").sum() / 100)
    near = gains[(gains["B"] + 0.025).abs() < 0.001]
    losses = -near[list(HELD)] @ pd.Series(HELD)
    table = fit.scenario({"B": -2.5}, 2, position=HELD)
    total, error = table.loc["portfolio"], losses.std() / len(near) ** 0.5
    assert total["loss"] == pytest.approx(losses.mean(), abs=4 * error)
    bounds = losses.quantile([0.025, 0.975]).to_numpy()
    assert total[["loss_q2.5", "loss_q97.5"]].to_numpy() == pytest.approx(bounds, abs=12 * error)
    assert table["loss"].iloc[:-1].sum() == pytest.approx(total["loss"])
    assert table.loc["B", ["move_q2.5", "move_q97.5", "loss"]].to_numpy() == pytest.approx([-2.5, -2.5, 0])


def test_a_scenario_that_moves_every_holding_is_their_revaluation(fit):
    total = fit.scenario({"C": 3, "A": -5}, position=HELD).loc["portfolio"]
    assert total[["loss", "loss_q2.5", "loss_q97.5"]].to_numpy() == pytest.approx(130_000)
    with pytest.warns(SvlabWarning, match="rarer than the simulation reaches"):
        extreme = fit.scenario({"B": -40}, 1)
    assert extreme.loc["A", "move"] < -30


def test_the_hedge_leaves_the_least_variance(fit):
    table = fit.betas("B", 1, position=HELD)
    covariance, total = fit.forecast_covariance(1).to_numpy(), table.loc["portfolio", "B"]

    def variance(hedge):
        book = np.array([HELD["A"], hedge, HELD["C"]])
        return book @ covariance @ book

    assert variance(total["hedge"]) < min(variance(total["hedge"] * factor) for factor in (0.99, 1.01))
    assert variance(total["hedge"]) / variance(0) == pytest.approx(1 - total["explained"])
    assert table["hedge"].iloc[:-1].sum() == pytest.approx(total["hedge"])
    assert table.loc[("A", "B"), "past_beta"] == pytest.approx(np.polyfit(fit.y["B"], fit.y["A"], 1)[0])


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        ({"B": -100}, "100% or more"),
        ({"D": 1}, "unknown series"),
        ({"B": np.nan}, "a number"),
        ({}, "at least"),
    ],
)
def test_a_bad_scenario_is_refused(fit, moves, message):
    with pytest.raises(InputError, match=message):
        fit.scenario(moves)


def test_the_command_gives_the_same_and_writes_each_file_once(fit, tmp_path):
    folder = fit.save(tmp_path / "book")
    flags = ["--position", "A=2e6", "--position", "C=-1e6", "--scenario", "B=-5%", "--horizon", 2]
    files = ["--covariance", tmp_path / "sum.csv", "--paths", tmp_path / "paths.parquet", "--simulations", 50]
    (answer,) = json.loads(svlab_command("forecast", folder, *flags, *files, "--json").out)["fits"]
    assert answer["scenario"][-1]["loss"] == fit.scenario({"B": -5}, 2, position=HELD)["loss"].iloc[-1]
    assert answer["betas"][-1]["hedge"] == fit.betas("B", 2, position=HELD)["hedge"].iloc[-1]
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "sum.csv", index_col=0), fit.forecast_covariance(2))
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "paths.parquet"), fit.forecast_paths(2, 50))
    assert "exists already" in svlab_command("forecast", folder, *files).err
    assert (
        "If B falls 5% over 2 days, the portfolio can expect" in svlab_command("forecast", folder, *flags).out
    )
