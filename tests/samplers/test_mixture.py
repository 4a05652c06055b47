"""The normal mixtures, their indicators, and the options of the samplers built on them."""

import numpy as np
import pytest
from scipy import special, stats
from support.reference import run_chain, series

from svlab.errors import InputError
from svlab.models.data import Data
from svlab.models.registry import build_model
from svlab.numerics.random import new_stream
from svlab.samplers.mixture.components import COMPONENTS, draw_indicators, take_logs
from svlab.samplers.registry import sampler_class


@pytest.mark.parametrize("components", COMPONENTS)
def test_a_mixture_has_the_moments_of_the_log_of_a_chi_square(components):
    probability, mean, variance = np.array(COMPONENTS[components]).T
    assert probability.sum() == pytest.approx(1)
    assert probability @ mean == pytest.approx(special.digamma(0.5) + np.log(2), abs=2e-4)
    assert probability @ (mean**2 + variance) - (probability @ mean) ** 2 == pytest.approx(
        np.pi**2 / 2, abs=2e-3
    )


@pytest.mark.parametrize("x", [-14.0, -3.0, 0.2, 2.5])
@pytest.mark.parametrize("components", COMPONENTS)
def test_indicators_follow_their_conditional(components, x):
    size = 50_001
    y = np.exp(x / 2) * (-1.0) ** np.arange(size)
    y[-1] = np.nan
    sampler = sampler_class("asis")(build_model("sv"), Data.of(y), new_stream(x), components=components)
    sampler.move_to({"mu": 0.0, "phi": 0.5, "sigma": 1.0})
    mixture, smoother = sampler.work.mixture, sampler.work.smoother
    take_logs(sampler.observations, mixture)
    draw_indicators(sampler.stream, sampler.observations, mixture, smoother, sampler.h, True)

    probability, mean, variance = np.array(COMPONENTS[components]).T
    densities = probability * stats.norm.pdf(x, mean, np.sqrt(variance))
    chosen = abs(x - smoother.value[: size - 1, None] - mean).argmin(axis=1)
    np.testing.assert_allclose(smoother.precision[:size], [*(1 / variance[chosen]), 0])
    for found, share in zip(
        np.bincount(chosen, minlength=components), densities / densities.sum(), strict=True
    ):
        law = stats.binom(size - 1, share)
        assert min(law.cdf(found), law.sf(found - 1)) > 1e-5
    assert mixture.error[0] == pytest.approx(stats.chi2.logpdf(np.exp(x), 1) + x - np.log(densities.sum()))


@pytest.mark.parametrize("correct", [True, False])
def test_ffbs_and_the_cholesky_factor_give_the_same_draws(correct):
    model, data = build_model("sv"), Data.of(series("sp500")[:300])
    by_filter, by_factor = (
        run_chain(model, data, "asis", 20, 0, states=states, correct=correct).draws()["sigma"]
        for states in ("ffbs", "cholesky")
    )
    np.testing.assert_allclose(by_filter, by_factor, rtol=1e-6)


@pytest.mark.parametrize("name", ["mixture-centered", "mixture-noncentered", "asis", "ekf-ffbs"])
def test_a_sampler_is_exact_unless_its_correction_is_off(name):
    sampler, model = sampler_class(name), build_model("sv")
    assert sampler.is_exact(sampler.configure(model, {}))
    assert not sampler.is_exact(sampler.configure(model, {"correct": False}))
    with pytest.raises(InputError, match=r"components .* 7 or 10"):
        sampler.configure(model, {"components": 8})


def test_the_correction_keeps_accepting_on_a_long_series():
    model = build_model("sv")
    data = model.simulate(model.typical, 50_000, np.random.default_rng(0)).data
    assert run_chain(model, data, "asis", 20, 40, components=7).acceptance()["states"] > 0.7
