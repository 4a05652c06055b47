"""What a fit of a state-space model gives: against the Kalman filter, against exact answers, and as files."""

import functools
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp
from support import state_space_models as models
from support.commands import svlab_command
from support.in_process import run_here
from support.reference import outside_file

import svlab
from svlab.backtests.refits import forecast_onwards
from svlab.distributions import Custom, Normal, Poisson
from svlab.errors import InputError
from svlab.numerics.random import generator

pytestmark = pytest.mark.filterwarnings("ignore:The chains are too short")
SHORT = {"draws": 300, "burnin": 300, "chains": 1}
TRUTH = {"a": 0.6, "b": 0.3, "sigma": 0.7, "tau": 0.5}


def kalman(y, second, a, b, sigma, tau):
    """By date: the level's filtered mean and sd, the forecast's mean and sd of y, and the log density."""
    move, measure = np.array([[a, b], [1, 0]]), np.array([[1, 0], [0, 0.5]])
    mean, covariance, rows = np.zeros(2), np.eye(2), []
    for values in np.column_stack([y, second]):
        seen = ~np.isnan(values)
        forecast = mean[0], np.sqrt(covariance[0, 0] + tau**2)
        log_density = 0.0
        if seen.any():
            spread = (measure @ covariance @ measure.T + np.diag([tau**2, 1]))[np.ix_(seen, seen)]
            error, cross = (values - measure @ mean)[seen], covariance @ measure[seen].T
            log_density = stats.multivariate_normal.logpdf(error, cov=spread)
            gain = cross @ np.linalg.inv(spread)
            mean, covariance = mean + gain @ error, covariance - gain @ cross.T
        rows.append([mean[0], np.sqrt(covariance[0, 0]), *forecast, log_density])
        mean, covariance = move @ mean, move @ covariance @ move.T + np.diag([sigma**2, 0])
    return pd.DataFrame(rows, columns=["mean", "sd", "forecast_mean", "forecast_sd", "log_density"])


@functools.cache
def linear_data():
    data = svlab.simulate(60, models.linear_gaussian(), TRUTH)
    data.loc[[5, 20, 21], "y"] = np.nan
    data.loc[[0, 20, 59], "second"] = np.nan
    return data


@functools.cache
def linear_fit(free=()):
    data, prior = linear_data(), {name: value for name, value in TRUTH.items() if name not in free}
    return svlab.fit(
        data["y"], models.linear_gaussian(), x=data[["second"]], prior=prior, draws=2000, chains=2
    )


def test_filtered_states_are_the_kalman_filters():
    data, found = linear_data(), linear_fit().filtered("level")
    exact = kalman(data["y"], data["second"], **TRUTH)
    assert np.sqrt(np.mean(((found["mean"] - exact["mean"]) / exact["sd"]) ** 2)) < 0.04
    assert np.sqrt(np.mean((found["sd"] / exact["sd"] - 1) ** 2)) < 0.03
    assert np.median((found["q95"] - exact["mean"]) / exact["sd"]) == pytest.approx(1.645, abs=0.03)
    assert list(linear_fit().filtered().columns.unique(0)) == ["level", "lag"]


def test_forecasts_are_the_kalman_filters():
    ahead = linear_data().reindex(range(64))
    exact, found = kalman(ahead["y"], ahead["second"], **TRUTH).tail(4), linear_fit().forecast(4)
    assert found["return_mean"].to_numpy() == pytest.approx(exact["forecast_mean"].to_numpy(), abs=0.04)
    assert found["return_sd"].to_numpy() == pytest.approx(exact["forecast_sd"].to_numpy(), rel=0.03)


def test_a_backtest_scores_y_alone_but_learns_from_both_measurements():
    data, fit = linear_data(), linear_fit()
    early = svlab.fit(
        data["y"][:40], models.linear_gaussian(), x=data[["second"]][:40], prior=TRUTH, draws=2000
    )
    posterior, exact = early._posterior, kalman(data["y"], data["second"], **TRUTH)[40:]
    table = forecast_onwards(
        posterior.model, posterior.columns, fit._posterior.data, 40, 0.05, np.random.default_rng(0)
    )
    scores = stats.norm.logpdf(data["y"][40:], exact["forecast_mean"], exact["forecast_sd"])
    assert table["log_score"].to_numpy() == pytest.approx(scores, abs=0.08)


def test_the_marginal_likelihood_is_the_integral_of_the_kalman_filters():
    data, sigmas = linear_data(), np.linspace(0.2, 1.6, 57)
    logs = [
        kalman(data["y"], data["second"], **TRUTH | {"sigma": each})["log_density"].sum() for each in sigmas
    ]
    exact = logsumexp(logs + stats.gamma.logpdf(sigmas, 6, scale=0.1)) + np.log(0.025)
    estimate, error = linear_fit(("sigma",)).log_marginal_likelihood()
    assert error < 0.06
    assert abs(estimate - exact) < 4 * error
    estimate, error = linear_fit().log_marginal_likelihood()
    assert abs(estimate - logs[20]) < 4 * error


def test_a_model_may_have_no_parameters(tmp_path):
    model = svlab.state_space_model(
        "walk", lambda: {"h": Normal(0, 1)}, lambda h: {"h": Normal(h, 1)}, lambda h: Normal(h, 1)
    )
    y = np.array([0.5, 1.5, 1.0])
    fit = svlab.fit(y, model, draws=2000)
    prior = np.minimum.outer(*[np.arange(1, 4)] * 2)
    assert fit.path("h")["mean"].to_numpy() == pytest.approx(
        prior @ np.linalg.solve(prior + np.eye(3), y), abs=0.05
    )
    estimate, error = fit.log_marginal_likelihood()
    assert abs(estimate - stats.multivariate_normal.logpdf(y, cov=prior + np.eye(3))) < 4 * error + 1e-6
    assert svlab.load(fit.save(tmp_path)).forecast(2).equals(fit.forecast(2))


def test_sv_in_three_functions_has_the_built_in_models_volatility_and_risk():
    y = svlab.load_dataset("sp500")["sp500"].tail(300)
    prior = models.AR_PRIORS | {"phi": "uniform(0.5, 0.99)"}
    own, known = (
        svlab.fit(y, model, prior=prior, draws=2000, chains=2) for model in (models.plain_sv(), "sv")
    )
    for table in ("volatility", "filtered"):
        ratios = getattr(own, table)()["mean"] / getattr(known, table)()["mean"]
        assert np.sqrt(np.mean(np.log(ratios) ** 2)) < 0.03
    columns = ["value_at_risk", "expected_shortfall"]
    assert own.risk(horizon=10)[columns].to_numpy() == pytest.approx(
        known.risk(horizon=10)[columns].to_numpy(), rel=0.04
    )
    (first, first_error), (second, second_error) = (
        own.log_marginal_likelihood(),
        known.log_marginal_likelihood(),
    )
    assert abs(first - second) < 4 * np.hypot(first_error, second_error)


def test_the_fit_says_which_sampler_it_took_and_why():
    fit = svlab.fit(svlab.simulate(50)["y"], models.regimes(), **SHORT)
    assert fit.info["sampler"] == "pgas"
    assert "Why pgas: one Gaussian cannot approximate its states, since it has a discrete" in repr(fit)
    with pytest.raises(
        InputError, match=r"transport does not suit .* a discrete unknown.*choose from: .*pgas"
    ):
        svlab.fit(fit.y, models.regimes(), sampler="transport")


def test_an_observation_with_no_draw_is_fitted_but_not_forecast(tmp_path):
    def observation(h):
        return Custom(
            lambda y: -abs(y) * np.exp(-h / 2) - h / 2 - np.log(2), mean=0, sd=2**0.5 * np.exp(h / 2)
        )

    model = svlab.state_space_model(
        "own", models.stationary, models.autoregression, observation, models.AR_PRIORS
    )
    fit = svlab.fit(svlab.simulate(80)["y"], model, **SHORT)
    assert (fit.volatility()["mean"] > 0).all()
    assert np.isfinite(fit.log_marginal_likelihood(samples=50)).all()
    with pytest.raises(InputError, match="Custom is given a draw"):
        fit.forecast()
    assert "No forecast was made" in fit.report(tmp_path).read_text(encoding="utf-8")


def test_several_series_of_counts_share_a_state(tmp_path):
    def observation(h):
        return {"north": Poisson(np.exp(h + 1)), "south": Poisson(np.exp(2 - h))}

    model = svlab.state_space_model(
        "two", models.stationary, models.autoregression, observation, models.AR_PRIORS
    )
    data = svlab.simulate(120, model)
    y = data[["south", "north"]].mask(np.random.default_rng(0).random((120, 2)) < 0.2)
    fit = svlab.fit(y, model, **SHORT)
    np.testing.assert_equal(fit._posterior.prepared.y, y.to_numpy())
    assert fit.path("h")["mean"].corr(data["h"]) > 0.8
    assert (fit.forecast(2, series="north")["return_q50"] % 1 == 0).all()
    with pytest.raises(InputError, match="not taken for a model of returns"):
        fit.volatility()
    assert "The latent state h" in fit.report(tmp_path).read_text(encoding="utf-8")


class Level(svlab.Sampler):
    """A stand-in for a user's sampler, whose log variance is one level around 2."""

    name, models = "level", ("plain",)

    def start(self):
        self.values.update({"mu": 2.0, "phi": 0.9, "sigma": 0.1})

    def sweep(self):
        self.values["mu"] = 2 + 0.01 * generator(self.stream).normal()

    def paths(self):
        return {"h": np.full(len(self.data), self.values["mu"])}


class WholeLevel(svlab.OutsideSampler):
    name, models = "whole-level", ("plain",)

    def run(self, draws, burnin, seed):
        mu = np.random.default_rng(seed).normal(2, 0.01, draws)
        return {"mu": mu, "phi": 0.45 * mu, "sigma": 0.05 * mu, "h": np.tile(mu[:, None], len(self.data))}


@pytest.mark.filterwarnings("ignore:The draws of")
@pytest.mark.parametrize("sampler", [Level, WholeLevel])
def test_the_states_of_a_users_sampler_give_the_volatility_and_start_the_forecast(sampler):
    fit = svlab.fit(svlab.simulate(30, mu=2)["y"], models.plain_sv(), sampler, **SHORT)
    assert fit.volatility()["mean"].to_numpy() == pytest.approx(np.e, rel=0.01)
    assert fit.forecast()["volatility_mean"].item() == pytest.approx(np.e, rel=0.01)


FILE = """
from support.state_space_models import {name}

model = {name}()
"""


def test_the_command_reads_counts_as_they_stand_and_the_fit_opens_without_the_file(tmp_path):
    (tmp_path / "mine.py").write_text(FILE.format(name="ricker"))
    counts = svlab.simulate(80, models.ricker())[["y"]].set_axis(
        pd.date_range("2020", periods=80, name="date")
    )
    counts.to_csv(tmp_path / "counts.csv")
    arguments = "--model", tmp_path / "mine.py", "--draws", 300, "--chains", 1, "--out", tmp_path / "fit"
    result = svlab_command("fit", tmp_path / "counts.csv", *arguments, "--json")
    assert result.status == 0, result
    assert json.loads(result.out)
    (tmp_path / "mine.py").unlink()
    fit = svlab.load(tmp_path / "fit")
    assert fit.y.tolist() == counts["y"].tolist()
    assert (tmp_path / "fit/forecast.csv").exists()
    with pytest.warns(svlab.SvlabWarning, match="Sampled again"):
        assert len(fit.update(pd.Series([3.0], [pd.Timestamp("2020-03-21")], name="y")).path("size")) == 81


@pytest.mark.slow
def test_compare_backtests_a_state_space_model_and_weighs_it():
    y = svlab.load_dataset("sp500")["sp500"].tail(250)
    table = svlab.compare(
        y, ["sv", "sv-ar", models.leverage()], dates=30, refit_every=30, draws=300, burnin=300
    )
    assert np.isfinite(table[["log_score", "log_marginal_likelihood"]]).all(axis=None)
    assert np.ptp(table["log_score"]) < 5


def test_a_study_gives_a_verdict_on_every_state(tmp_path):
    (tmp_path / "mine.py").write_text(FILE.format(name="two_component"))
    (tmp_path / "swapped.py").write_text(SWAPPED)
    study = {
        "models": [{"file": "mine.py"}],
        "data": [
            {
                "simulate": {
                    "length": 60,
                    "level": 0,
                    "phi_slow": 0.98,
                    "sigma_slow": 0.1,
                    "phi_fast": 0.3,
                    "sigma_fast": 0.6,
                }
            }
        ],
        "samplers": ["pgas", {"file": "swapped.py"}],
    }
    summary = run_here(tmp_path, study).summary.drop_duplicates("sampler").set_index("sampler")
    assert summary.loc["pgas", "verdict"] == "agrees"
    assert summary.loc["late", "verdict"] == "disagrees"
    assert "fast" in summary.loc["late", "reason"]


SWAPPED = '''
import numpy as np

from svlab.samplers.particle.state_space import AncestorSampling as Exact


class Late(Exact):
    """A broken sampler that reports the second state a date late."""

    name = "late"

    def paths(self):
        paths = super().paths()
        return paths | {"fast": np.roll(paths["fast"], 1)}
'''

EXACT = {"two_component": -4514.97, "square_root": -2540.35, "variance_jumps": -2519.84, "growth": -247.05}
"""Log marginal likelihoods that were computed without MCMC."""


def exact_case(name):
    if name == "growth":
        table = pd.read_csv(outside_file("series/growth_100.csv"))
        return table["y"], table[["forcing"]]
    if name == "two_component":
        y = 100 * np.log1p(pd.read_csv(outside_file("series/cisco_2001_2008.csv")).iloc[:, 1])
        return y - y.mean(), None
    return pd.read_csv(outside_file("series/sp500_2005_2011.csv")).iloc[:, 1], None


@pytest.mark.slow
@pytest.mark.parametrize("name", EXACT)
def test_the_marginal_likelihood_is_the_exact_one(name):
    y, x = exact_case(name)
    fit = svlab.fit(y, getattr(models, name)(), x=x, draws=2000, burnin=500, chains=1)
    assert fit.log_marginal_likelihood().estimate == pytest.approx(EXACT[name], abs=0.2)
