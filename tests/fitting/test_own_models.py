"""A user's model, through the library and the command line."""

import json
import math
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, gammaln
from support import densities
from support.commands import svlab_command
from support.densities import normal

import svlab
from svlab import InputError, SvlabWarning, latent_model
from svlab.fitting import export
from svlab.models.data import Data
from svlab.models.registry import build_model

pytestmark = pytest.mark.filterwarnings("ignore:The chains are too short")
EXAMPLE = Path(__file__).parents[2] / "examples/own-model/counts.py"
SHORT = {"draws": 300, "burnin": 300, "chains": 1}
RETURNS = svlab.simulate(200)["y"]


def binomial(y, h, trials):
    ways = gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1)
    return ways + y * h - trials * np.logaddexp(0, h)


def censored(y, h):
    """An exponential duration that is cut off at 2."""
    return np.where(y < 2, -h, 0) - y * np.exp(-h)


def generalised_error(y, h, shape):
    return np.log(shape / 2) - gammaln(1 / shape) - h / 2 - np.abs(y * np.exp(-h / 2)) ** shape


def draw_generalised_error(rng, h, shape):
    return np.exp(h / 2) * np.sign(rng.normal()) * rng.gamma(1 / shape) ** (1 / shape)


BINOMIAL = latent_model("binomial", binomial, draw=lambda rng, h, trials: rng.binomial(trials, expit(h)))
CENSORED = latent_model("censored", censored, draw=lambda rng, h: np.minimum(rng.exponential(np.exp(h)), 2))
GED = latent_model("ged", generalised_error, {"shape": "gamma(8, 5)"}, draw=draw_generalised_error)


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(export, "write_page", lambda page, staging: staging.target / "report.html")


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (densities.POISSON, {"mu": -2}),
        (densities.POISSON, {"mu": 11}),
        (densities.COUNTS, {"mu": 4, "size": 3}),
        (densities.DURATIONS, {"mu": -6, "shape": 0.8}),
        (BINOMIAL, {"mu": -1}),
        (CENSORED, {"mu": 0.5}),
        (GED, {"mu": -9, "shape": 1.2}),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_fit_finds_the_truth_with_no_tuning(model, truth):
    x = pd.DataFrame({"trials": 1 + np.arange(800) % 40}).filter(model.takes.required_regressors)
    made = svlab.simulate(800, model, truth | {"phi": 0.95, "sigma": 0.25}, x=x if x.size else None)
    y = made["y"].mask(made.index % 50 == 7)
    summary = svlab.fit(y, model, x=x, draws=800, chains=2).summary()
    assert (abs(summary["mean"] - pd.Series(made.attrs["parameters"])) < 4 * summary["sd"]).all()
    assert summary["inefficiency"].max() < 15


def test_a_coefficient_that_shifts_the_whole_path_mixes_well():
    def log_density(y, h, weight, season):
        return y * (h + weight * season) - np.exp(h + weight * season) - gammaln(y + 1)

    def draw(rng, h, weight, season):
        return rng.poisson(np.exp(h + weight * season))

    model = latent_model("seasonal", log_density, {"weight": "normal(0, 10)"}, draw=draw)
    made = svlab.simulate(600, model, mu=3, weight=-1, x={"season": np.cos(np.arange(600) / 8)})
    summary = svlab.fit(made["y"], model, x=made[["season"]], chains=1, draws=1000).summary()
    assert abs(summary.loc["weight", "mean"] + 1) < 4 * summary.loc["weight", "sd"]
    assert summary["inefficiency"].max() < 3


@pytest.mark.filterwarnings("ignore:1 draw cannot")
def test_a_chain_starts_where_every_date_is_possible():
    uniform = latent_model("uniform", lambda y, h: np.where(abs(y) < np.exp(h / 2), -h / 2, -np.inf))
    fit = svlab.fit(RETURNS, uniform, chains=1, draws=1, burnin=0)
    assert (fit.volatility()["mean"] > RETURNS.abs()).all()


def test_only_a_density_with_two_tails_that_grow_with_h_is_of_returns():
    level = latent_model("level", lambda y, h: normal(y, h, 1))
    assert all(
        model.takes.returns
        for model in (densities.SV, densities.JUMPS, densities.RANGE, densities.IN_MEAN, GED)
    )
    assert not any(
        model.takes.returns for model in (densities.POISSON, densities.COUNTS, densities.DURATIONS)
    )
    assert not any(model.takes.returns for model in (BINOMIAL, CENSORED, level))


@pytest.mark.slow
def test_forecasts_and_residuals_of_a_users_sv_are_those_of_sv():
    prior = {"mu": 0, "phi": 0.9, "sigma": 0.3}
    own, tuned = (svlab.fit(RETURNS, model, prior=prior, draws=2000) for model in (densities.SV, "sv"))
    columns = ["volatility_mean", "return_sd", "cumulative_q5"]
    np.testing.assert_allclose(own.forecast(5)[columns], tuned.forecast(5)[columns], rtol=0.04)
    ours, theirs = own.risk(horizon=5), tuned.risk(horizon=5)
    assert (abs(ours - theirs)["value_at_risk"] < 4 * np.hypot(ours["mcse"], theirs["mcse"])).all()
    np.testing.assert_allclose(ours["expected_shortfall"], theirs["expected_shortfall"], rtol=0.05)
    assert own.residuals().corr(tuned.residuals()) > 0.995


def test_a_backtest_scores_a_users_sv_as_it_does_sv():
    prior = {"mu": 0, "phi": 0.9, "sigma": 0.3}
    table = svlab.compare(RETURNS, [densities.SV, "sv"], dates=40, prior=prior)
    assert table.loc["my-sv", "log_score"] == pytest.approx(table.loc["sv", "log_score"], abs=0.2)


@pytest.mark.slow
def test_the_one_step_residuals_of_counts_are_normal_despite_ties():
    fit = svlab.fit(svlab.simulate(600, densities.POISSON, mu=-0.5)["y"], densities.POISSON, **SHORT)
    scores = fit._posterior.one_step_residuals()["y"]
    assert stats.kstest(scores, "norm").pvalue > 0.001


def test_a_saved_fit_holds_the_formula_and_no_code(tmp_path):
    script = Path(shutil.copy(EXAMPLE, tmp_path))
    fit = svlab.fit(svlab.simulate(200, script, mu=2)["y"], script, **SHORT)
    fit.save(tmp_path / "fit")
    script.unlink()
    loaded = svlab.load(tmp_path / "fit")
    assert loaded.draws.equals(fit.draws)
    assert loaded.forecast(2).equals(fit.forecast(2))
    assert pickle.loads(pickle.dumps(fit)).info == fit.info

    stored = json.dumps(fit.info["definition"])
    with pytest.raises(InputError, match=r"'eval'.* no part of a formula"):
        build_model("counts", json.loads(stored.replace("gammaln", "eval")))


def test_without_a_draw_there_is_a_report_but_no_forecast(tmp_path, monkeypatch):
    monkeypatch.setattr("svlab.render.figure.DOTS_PER_INCH", 40)
    fit = svlab.fit(RETURNS, densities.IN_MEAN, **SHORT)
    assert "No forecast was made" in fit.report(tmp_path).read_text(encoding="utf-8")
    assert svlab.load(tmp_path).draws.equals(fit.draws)
    for refused in (
        fit.forecast,
        fit.risk,
        fit.residuals,
        lambda: svlab.simulate(9, densities.IN_MEAN),
    ):
        with pytest.raises(InputError, match="in-mean has no `draw`"):
            refused()


@pytest.mark.slow
def test_without_a_draw_a_comparison_has_the_bayes_factor_alone():
    with pytest.warns(SvlabWarning, match="in-mean has no `draw`.*marginal likelihood alone"):
        table = svlab.compare(RETURNS, [densities.IN_MEAN, "sv"], dates=5, draws=300)
    assert table["log_score"].isna().to_dict() == {"sv": False, "in-mean": True}
    assert table["probability"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("log_density", "parameters", "draw", "message"),
    [
        (
            lambda y, h: stats.norm.logpdf(y, 0, np.exp(h / 2)),
            {},
            None,
            "scipy.stats.*test_own_models.py, line",
        ),
        (lambda y, h: -h - y * y * math.exp(-h), {}, None, "math module"),
        (lambda y, h: -h if y > 0 else h, {}, None, "use np.where"),
        (lambda y, h: np.cumsum(y) - h, {}, None, "cumsum cannot be compiled"),
        (lambda y, h: np.log(y) - h, {}, None, r"NaN at position \d+ .*from log\(-"),
        (lambda y, h, s: normal(y, 0, s * np.exp(h)), {"s": "normal(0, 1)"}, None, "of the prior's draws"),
        (lambda y, h, rat: normal(y, rat, np.exp(h)), {"rate": "beta(1, 1)"}, None, "does not use rate.*rat"),
        (lambda y, h, volume: normal(y, volume, np.exp(h)), {}, None, "unknown argument of mine 'volume'"),
        (lambda y, h, sigma: normal(y, h, sigma), {"sigma": "gamma(1, 1)"}, None, "svlab has its own sigma"),
        (lambda y, h: normal(y, 0, np.exp(h)), {}, lambda rng, h: rng.normal(0, np.exp(h)), "disagrees"),
        (lambda y, h: -h - y * y * np.exp(-h), {}, lambda rng, h: rng.normal(0, np.exp(h / 2)), "disagrees"),
        (lambda y, h: normal(y, 0, np.exp(h)), {}, lambda h: np.random.normal() * h, "only through its"),
    ],
)
def test_a_faulty_model_is_refused_before_sampling(log_density, parameters, draw, message, monkeypatch):
    monkeypatch.setattr("svlab.fitting.api.run_chains", None)
    with pytest.raises(InputError, match=message):
        svlab.fit(RETURNS, latent_model("mine", log_density, parameters, draw=draw))


@pytest.mark.parametrize(
    ("y", "model", "message"),
    [
        (RETURNS, latent_model("waits", lambda y, h: -h - y * np.exp(-h)), "not for negative values"),
        (RETURNS.round(), densities.SV, "exactly zero"),
    ],
)
def test_data_that_the_formula_is_not_meant_for_are_pointed_out(y, model, message):
    with pytest.warns(SvlabWarning, match=message):
        model().prepare(Data.of(y))


def test_a_model_of_counts_refuses_fractions():
    with pytest.raises(InputError, match="poisson draws whole numbers, but y has"):
        svlab.fit(RETURNS.abs(), densities.POISSON)


def test_the_command_line_takes_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("svlab.render.figure.DOTS_PER_INCH", 40)
    shutil.copy(EXAMPLE, tmp_path)
    short = ("--draws", 300, "--burnin", 300)
    assert svlab_command("simulate", "-m", "counts.py", "-n", 200, "-p", "mu=3", "-o", "a.csv").status == 0
    done = svlab_command("fit", "a.csv", "--model", "counts.py", "--chains", 1, *short)
    assert "used as they stand" in done.out, done.err
    assert svlab.load("a-counts").y.tolist() == pd.read_csv("a.csv")["y"].tolist()
    page = Path("a-counts/report.html").read_text(encoding="utf-8")
    assert "latent state" in page
    assert not re.search("[Tt]he volatility|Volatility|[Vv]alue at risk", page + done.out)

    Path("other.py").write_text(EXAMPLE.read_text().replace('"counts"', '"other"').replace("0.2)", "2)"))
    done = svlab_command("compare", "a.csv", "-m", "counts.py", "-m", "other.py", "--dates", 10, *short)
    assert "other" in done.out, done.err


@pytest.mark.slow
@pytest.mark.usefixtures("no_report")
def test_the_range_comes_from_the_users_price_file(tmp_path, monkeypatch):
    from arch.data import sp500

    monkeypatch.chdir(tmp_path)
    prices = sp500.load().loc["2018"].drop(columns="Adj Close").rename(columns=str.lower)
    prices.loc["2018-03", "high"], prices.loc["2018-12-31", "low"] = prices["low"], np.nan
    prices.to_csv("prices.csv")
    done = svlab_command("fit", "prices.csv", "--model", "sv-realized", "--chains", 1, "--draws", 300)
    assert "21 value(s) of High and Low count as missing" in done.err
    assert svlab.load("prices-sv-realized").summary().loc["slope", "q2.5"] > 0.4
    assert len(pd.read_csv("prices-sv-realized/forecast.csv")) == 10

    y, x = svlab.read_returns("prices.csv"), prices[["high", "low"]]
    with pytest.warns(SvlabWarning, match="count as missing"):
        beside = svlab.compare(y, ["sv-realized", "sv", "garch"], x=x, dates=10, draws=300)
    alone = svlab.compare(y, ["sv", "garch"], dates=10, draws=300)
    assert beside["density_of"].dropna().to_dict() == {"sv-realized": "close, high and low", "sv": "close"}
    assert beside["log_score"].drop("sv-realized").equals(alone["log_score"])

    prices["close"].to_csv("closes.csv")
    assert (
        "sv-realized takes High from the file" in svlab_command("fit", "closes.csv", "-m", "sv-realized").err
    )
