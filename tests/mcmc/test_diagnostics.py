import math

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from svlab.mcmc.diagnostics import COLUMNS, inefficiency, quantiles, rhat, summarise
from svlab.mcmc.verdict import describe, describe_state, has_effective_draws


def autoregression(phi, shape, seed=0):
    noise = np.random.default_rng(seed).normal(size=shape)
    noise[..., 0] /= math.sqrt(1 - phi**2)
    return lfilter([1], [1, -phi], noise)


@pytest.mark.parametrize("phi", [-0.3, 0.0, 0.5, 0.95])
def test_the_inefficiency_of_an_autoregression(phi):
    assert inefficiency(autoregression(phi, (4, 100_000))) == pytest.approx((1 + phi) / (1 - phi), rel=0.08)


def test_the_inefficiency_follows_geyers_definition():
    x = autoregression(0.8, 400)
    x -= x.mean()
    correlation = np.correlate(x, x, "full")[len(x) - 1 :] / (x @ x)
    total, cap = 0.0, math.inf
    for lag in range(0, len(x), 2):
        cap = min(cap, correlation[lag] + correlation[lag + 1])
        if cap <= 0:
            break
        total += cap
    assert inefficiency(x[None]) == pytest.approx(2 * total - 1)


def test_chains_that_disagree_have_few_effective_draws():
    draws = autoregression(0, (4, 1000)) + np.array([[0], [0], [0], [3]])
    summary = summarise(draws)
    assert summary["ess"] < 10
    assert summary["rhat"] > 1.3


@pytest.mark.parametrize("shape", [(1, 2000), (1, 2001), (4, 1000)])
@pytest.mark.parametrize("drift", [0, 1, 3])
def test_the_ess_of_the_mean_and_the_tails_is_near_that_of_arviz(shape, drift):
    draws = autoregression(0.5, shape) + np.linspace(0, drift, shape[1])
    found = describe(draws)
    assert found["ess"] == pytest.approx(float(array_stats.ess(draws, method="mean")), rel=0.02)
    tails = float(array_stats.ess(draws, method="tail", prob=(0.05, 0.95)))
    assert found["tail_ess"] == pytest.approx(tails, rel=0.02)


def test_drift_lowers_the_ess_and_leaves_the_inefficiency_to_geyers_estimator():
    draws = autoregression(0, (1, 2000)) + np.linspace(0, 1, 2000)
    summary = summarise(draws)
    assert summary["inefficiency"] == inefficiency(draws)
    assert summary["ess"] < 0.5 * draws.size / summary["inefficiency"]
    assert describe_state(draws)["ess"] == summary["ess"]
    assert not has_effective_draws(draws, 2 * summary["ess"])


def test_the_monte_carlo_error_covers_the_truth():
    summaries = [summarise(chain[None]) for chain in autoregression(0.8, (400, 2000))]
    assert np.std([summary["mean"] / summary["mcse"] for summary in summaries]) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("shape", [(4, 500), (2, 101), (3, 9)])
@pytest.mark.parametrize("decimals", [0, 10])
def test_rhat_equals_that_of_arviz(shape, decimals):
    draws = autoregression(0.9, shape) * np.arange(1, shape[0] + 1)[:, None]
    draws = draws.round(decimals)
    assert rhat(draws) == pytest.approx(float(array_stats.rhat(draws)), rel=1e-10)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_mixing_does_not_depend_on_the_unit(scale):
    draws = autoregression(0.7, (2, 300))
    assert (inefficiency(draws * scale), rhat(draws * scale)) == pytest.approx(
        (inefficiency(draws), rhat(draws)), rel=1e-4
    )


def test_chains_that_stand_still_apart_have_a_vast_rhat():
    assert rhat(np.repeat([[0.1], [0.2]], 50, axis=1)) > 1e6


def test_rhat_sees_a_trend_in_one_chain():
    assert rhat(autoregression(0, (1, 1000)) + np.linspace(0, 2, 1000)) > 1.05


@pytest.mark.parametrize("draws", [np.full((2, 50), 0.1), np.array([[0.1]])])
def test_a_constant_has_a_mean_and_no_mixing(draws):
    summary = summarise(draws)
    assert tuple(summary) == COLUMNS
    assert summary["mean"] == summary["q97.5"] == 0.1
    assert all(math.isnan(summary[column]) for column in ("inefficiency", "ess", "rhat"))


@pytest.mark.parametrize("size", [1, 2, 5, 40, 1001])
def test_quantiles_are_numpys(size):
    draws = np.random.default_rng(size).normal(size=(2, size)).round(1)
    levels = [0, 0.025, 0.05, 0.5, 0.95, 0.975, 1]
    assert quantiles(draws, levels) == np.quantile(draws, levels).tolist()
    draws[0, 0] = np.nan
    assert np.isnan(quantiles(draws, levels)).all()


@pytest.mark.filterwarnings("error")
def test_infinite_draws_leave_the_quantiles_defined():
    draws = np.array([[-np.inf, 1, 2, np.inf, np.inf]])
    assert quantiles(draws, [0.2, 0.25, 0.5, 0.7, 0.9, 1]) == [-np.inf, 1, 2, np.inf, np.inf, np.inf]
    summary = summarise(np.abs(draws))
    assert (summary["mean"], summary["q2.5"], summary["q97.5"]) == (np.inf, 1.1, np.inf)
