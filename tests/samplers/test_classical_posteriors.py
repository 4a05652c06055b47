"""The single-site and the mixture samplers against posteriors computed without MCMC, outliers included."""

import numpy as np
import pytest
from scipy import stats
from support.reference import assert_matches_reference, run_chain, series

from svlab.mcmc.diagnostics import summarise
from svlab.models.data import Data
from svlab.models.registry import build_model

DRAWS = {  # enough for 50 effective draws of every parameter
    "single-site-walk": 120_000,
    "single-site-jpr": 40_000,
    "single-site-reject": 60_000,
    "single-site-griddy": 40_000,
    "mixture-centered": 20_000,
    "mixture-noncentered": 60_000,
    "asis": 10_000,
    "ekf-ffbs": 20_000,
}


@pytest.mark.slow
@pytest.mark.parametrize("case", ["sp500_sv", "ksc", "tsay_12_3"])
@pytest.mark.parametrize("name", DRAWS)
def test_the_reference_posteriors(name, case):
    draws = 300_000 if (name, case) == ("mixture-noncentered", "sp500_sv") else DRAWS[name]  # phi is 0.99
    assert_matches_reference(case, name, draws, 3000, **({"points": 8} if "griddy" in name else {}))


@pytest.mark.slow
def test_the_extended_filter_finds_the_leverage_only_with_its_correction():
    assert_matches_reference("sp500_leverage", "ekf-ffbs", 15_000, 1000)
    with pytest.raises(AssertionError, match="'mean'"):
        assert_matches_reference("sp500_leverage", "ekf-ffbs", 15_000, 1000, correct=False)


def exact_last_state(y, phi, sigma, rho):
    """The mean and variance of the last state when mu is 0, by a filter on a grid."""
    h = np.linspace(-8, 10, 1201)
    density = stats.norm.pdf(h, 0, sigma / np.sqrt(1 - phi**2))
    for value in y[:-1]:
        means = phi * h + sigma * rho * value * np.exp(-h / 2)
        density *= stats.norm.pdf(value, 0, np.exp(h / 2))
        density = stats.norm.pdf(h[:, None], means, sigma * np.sqrt(1 - rho**2)) @ (density / density.sum())
    density *= stats.norm.pdf(y[-1], 0, np.exp(h / 2))
    mean = np.average(h, weights=density)
    return mean, np.average((h - mean) ** 2, weights=density)


def last_state_score(name, y, **options):
    """The larger error of the last state's mean and variance, in Monte Carlo standard errors."""
    leverage = {"rho": -0.6} if name == "ekf-ffbs" else {}
    model = build_model(
        "sv-leverage" if leverage else "sv", prior={"mu": 0, "phi": 0.8, "sigma": 0.4} | leverage
    )
    mean, variance = exact_last_state(y, 0.8, 0.4, leverage.get("rho", 0))
    draws = run_chain(model, Data.of(y), name, 60_000, 1000, **options).draws()["h_last"][None]
    found = [summarise(draws - mean), summarise((draws - mean) ** 2 - variance)]
    assert found[0]["ess"] > 300
    return max(abs(each["mean"]) / each["mcse"] for each in found)


# Log y^2 - h of the extreme return lies astride the edge of the mixtures' good range, or far beyond it.
EXTREMES = [[0.5, -1, 16], [0.3, 1, -200, 0.5], [1, -0.4, 4e-5], [2, 1e-9, 0.1]]


@pytest.mark.slow
@pytest.mark.parametrize("y", EXTREMES, ids=str)
@pytest.mark.parametrize("name", ["asis", "ekf-ffbs", "single-site-jpr"])
def test_an_extreme_return_gets_its_exact_posterior(name, y):
    assert last_state_score(name, y) < 4


def test_an_uncorrected_mixture_misses_it():
    assert last_state_score("asis", EXTREMES[1], correct=False) > 20


@pytest.mark.parametrize("name", DRAWS)
def test_a_typing_error_and_zeros_stop_no_sampler(name):
    y = series("sp500").to_numpy()[:300, 0].copy()
    y[150], y[20:30] = 1e12, 0
    model = build_model("sv")
    ours, reference = (
        summarise(run_chain(model, Data.of(y), sampler, 2000, 1000).draws()["sigma"][None])
        for sampler in (name, "transport")
    )
    assert 2000 / ours["inefficiency"] > 10
    assert abs(ours["mean"] - reference["mean"]) < 4 * np.hypot(ours["mcse"], reference["mcse"])
