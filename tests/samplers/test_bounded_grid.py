"""Tsay's bounded grids: what they draw, against the posterior and against his printed numbers."""

import numpy as np
import pytest
from scipy import stats
from support.reference import CASES, POSTERIORS, run_chain

from svlab.data.datasets import load_dataset
from svlab.errors import DataUnavailable
from svlab.models.data import Data
from svlab.models.registry import build_model
from svlab.numerics.random import new_stream
from svlab.numerics.resampling import scratch
from svlab.samplers.single_site.as_printed import draw_within_bounds
from svlab.samplers.single_site.draws import new_sites


@pytest.mark.parametrize(("last", "low", "high"), [(2.4, 0.6 * 2.4, 1.4 * 2), (1.5, 0.6 * 2, 1.4 * 1.5)])
def test_a_variance_is_drawn_from_its_conditional_on_the_bounded_grid(last, low, high):
    sites, weights, stream = new_sites(2, 11), scratch(11), new_stream(0)
    sites.square[0], sites.mean[0], sites.variance[0], sites.state[0] = 9.0, 0.4, 0.05, np.log(last)
    draws = np.exp([draw_within_bounds(stream, sites, 0, 2.0, weights) for _ in range(20_000)])
    grid, counts = np.unique(draws, return_counts=True)
    assert grid == pytest.approx(np.linspace(low, high, 11))
    density = stats.norm.pdf(3.0, 0, np.sqrt(grid)) * stats.lognorm.pdf(grid, 0.05**0.5, scale=np.exp(0.4))
    assert stats.chisquare(counts, density / density.sum() * draws.size).pvalue > 1e-4


def example_12_3(**options):
    try:
        y = load_dataset("sp500-monthly").loc["1962-02":"2009"]
    except DataUnavailable as absent:
        pytest.skip(str(absent))
    model = build_model("sv", prior=CASES["tsay_12_3"][2], mean="constant")
    chain = run_chain(model, Data.of(y), "single-site-griddy-as-printed", 600, 100, points=64, **options)
    return chain.draws() | model.derived(chain.draws())


def test_the_bounds_keep_sigma_below_its_posterior():
    mean, sd, _ = POSTERIORS["tsay_12_3"]["sigma2"]
    assert example_12_3()["sigma2"].max() < mean - 2 * sd


def test_without_the_neighbours_each_mean_is_within_two_printed_sds():
    draws = example_12_3(neighbours=False)
    printed = {
        "mean": (0.409, 0.157),
        "alpha": (0.454, 0.068),
        "phi": (0.837, 0.025),
        "sigma2": (0.086, 0.007),
    }
    for name, (mean, sd) in printed.items():
        assert draws[name].mean() == pytest.approx(mean, abs=2 * sd)
