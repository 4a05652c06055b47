"""With its default warm-up and no tuning, the transport sampler's chains agree and mix on hard series."""

import warnings

import numpy as np
import pytest
from support.reference import CASES, run_chain

from svlab.data.datasets import load_dataset
from svlab.errors import SvlabWarning
from svlab.mcmc.diagnostics import summarise
from svlab.models.data import Data
from svlab.models.registry import build_model

SP500 = load_dataset("sp500").to_numpy()[:, 0]


def simulated(phi, sigma, length=1000):
    model = build_model("sv")
    truth = model.truth({"phi": phi, "sigma": sigma})
    return model.simulate(truth, length, np.random.default_rng(0)).data.y[:, 0]


def changed(y, where, value):
    y = y.copy()
    y[where] = value
    return y


NOISE = np.random.default_rng(0).normal(size=1000)
TICK = 2 * np.quantile(abs(SP500[:1000]), 0.3)
SERIES = {
    "30 returns": SP500[:30],
    "white noise": NOISE,
    "a 20-sigma crash": changed(NOISE, 400, -20),
    "a peg that breaks": np.r_[NOISE[:500] / 1000, 15, NOISE[500:]],
    "30% zeros from rounding": TICK * np.round(SP500[:1000] / TICK),
    "gaps": changed(SP500[:1200], np.r_[:50, 400:800, 1140:1200], np.nan),
    "phi 0.999": simulated(0.999, 0.1),
    "phi -0.8": simulated(-0.8, 0.5),
}


def summaries(y, name="sv", chains=3, draws=1200):
    model = build_model(name)
    with warnings.catch_warnings(action="ignore", category=SvlabWarning):
        runs = [run_chain(model, Data.of(y), "transport", draws, 500, seed).draws() for seed in range(chains)]
    return {name: summarise(np.array([run[name] for run in runs])) for name in model.parameters}


@pytest.mark.slow
@pytest.mark.parametrize("series", SERIES)
@pytest.mark.parametrize("name", ["sv", "sv-t", "sv-leverage", "sv-t-leverage"])
def test_chains_agree_and_mix(name, series):
    for parameter, summary in summaries(SERIES[series], name).items():
        assert summary["rhat"] < 1.03, (parameter, summary)
        assert summary["ess"] > 200, (parameter, summary)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sv", "sv-t"])
def test_zeros_on_random_days(name):
    """No model here expects them. They make the posterior a ridge, and with leverage give it two modes."""
    y = changed(SP500[:1000], abs(NOISE) < 0.385, 0)
    for parameter, summary in summaries(y, name, chains=4, draws=2500).items():
        assert summary["rhat"] < 1.03, (parameter, summary)
        assert summary["ess"] > 200, (parameter, summary)


@pytest.mark.parametrize("unit", [0.01, 100])
def test_the_unit_moves_mu_alone(unit):
    percent, other = summaries(SP500), summaries(unit * SP500)
    for name, shift in {"mu": 2 * np.log(unit), "phi": 0, "sigma": 0}.items():
        error = np.hypot(percent[name]["mcse"], other[name]["mcse"])
        assert abs(other[name]["mean"] - percent[name]["mean"] - shift) < 4 * error


@pytest.mark.slow
def test_a_long_series_recovers_the_truth():
    found = summaries(simulated(0.97, 0.2, 50_000), chains=1, draws=300)
    for name, truth in {"mu": 0, "phi": 0.97, "sigma": 0.2}.items():
        assert abs(found[name]["mean"] - truth) < 4 * found[name]["sd"]
        assert found[name]["inefficiency"] < 5


def test_with_every_parameter_fixed_the_path_is_still_sampled():
    model = build_model("sv", prior={"mu": 0, "phi": 0.95, "sigma": 0.25})
    simulation = model.simulate(model.truth({}), 3000, np.random.default_rng(0))
    record = run_chain(model, simulation.data, "transport", 400, 100).record
    scores = (simulation.paths["h"] - record.mean[0]) / np.sqrt(record.squares[0] / record.count[0])
    assert scores.std() == pytest.approx(1, abs=0.15)


def test_a_flat_prior_on_the_betas_does_not_draw_the_warm_up_to_its_improper_tail():
    banks = load_dataset("banks")
    model = build_model("common-sv", prior=CASES["banks"][2], series=banks.columns)
    for seed in range(20):
        assert run_chain(model, Data.of(banks), "transport", 1, 200, seed).draws()["phi"] < 0.9
