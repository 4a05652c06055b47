"""The two teaching models, against closed forms and dense algebra."""

import numpy as np
import pytest
from support.joint import assert_joint
from support.priors import GAPS, SV_PRIORS
from support.reference import run_chain

from svlab.errors import InputError
from svlab.mcmc.diagnostics import summarise
from svlab.models.data import Data
from svlab.models.registry import build_model
from svlab.samplers.registry import sampler_class

SAMPLERS = ["gibbs-centered", "gibbs-noncentered", "gibbs-interwoven"]
DRAWS = 40_000


def assert_exact(model, data, name):
    exact = model.exact_answers(data)
    mu = run_chain(model, data, name, DRAWS, 2000).draws()["mu"]
    correlation = exact.autocorrelation[name]
    assert abs(mu.mean() - exact.mean) < 4 * exact.sd * np.sqrt((1 + correlation) / (1 - correlation) / DRAWS)
    score = (mu - exact.mean) / exact.sd
    for statistic, expected in (score**2, 1), (np.diff(score) ** 2 / 2, 1 - correlation):
        found = summarise(statistic[None])
        assert abs(found["mean"] - expected) < 4 * found["mcse"]


@pytest.mark.slow
@pytest.mark.parametrize("variance", [0.1, 1, 10])
def test_yu_and_mengs_hierarchy(variance):
    model, data = build_model("normal-hierarchy", prior={"mu": "flat", "sigma2": variance}), Data.of([1.5])
    exact = model.exact_answers(data)
    assert (exact.mean, exact.sd**2) == pytest.approx((1.5, 1 + variance))
    rates = [exact.autocorrelation[name] for name in SAMPLERS]
    assert rates == pytest.approx([1 / (1 + variance), variance / (1 + variance), 0])
    for name in SAMPLERS:
        assert_exact(model, data, name)


@pytest.mark.slow
@pytest.mark.parametrize("phi", [0.05, 0.75, 0.98])
def test_the_autoregression_with_gaps_and_a_normal_prior(phi):
    model = build_model(
        "gaussian-ar1", prior={"mu": "normal(2, 0.5)", "phi": phi, "sigma2": 0.02, "noise2": 0.1}
    )
    y = model.simulate(model.truth({"mu": 3}), 60, np.random.default_rng(0)).data.y[:, 0]
    y[list(GAPS)] = np.nan
    dates = np.flatnonzero(~np.isnan(y))
    covariance = 0.02 / (1 - phi**2) * phi ** abs(dates - dates[:, None]) + 0.1 * np.eye(dates.size)
    weights = np.linalg.inv(covariance).sum(axis=0)
    exact = model.exact_answers(Data.of(y))
    assert exact.sd**-2 == pytest.approx(4 + weights.sum())
    assert exact.mean == pytest.approx((8 + weights @ y[dates]) * exact.sd**2)
    for name in SAMPLERS:
        assert_exact(model, Data.of(y), name)


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["beta and half-normal", "normal and inverse gamma", "bivariate"])
@pytest.mark.parametrize("name", SAMPLERS)
def test_every_parameter_unknown(name, prior):
    noise = {"noise2": "inverse-gamma(3, 2)"} if "inverse" in prior else {}
    model = build_model("gaussian-ar1", prior=SV_PRIORS[prior] | noise)
    assert_joint(model, sampler_class(name), replicates=600, missing=GAPS)


def test_the_hierarchy_with_an_unknown_spread():
    model = build_model("normal-hierarchy", prior={"mu": "normal(1, 2)", "sigma2": "gamma(2, 2)"})
    assert model.parameters == ("mu", "sigma")
    assert_joint(model, sampler_class("gibbs-interwoven"), replicates=600, length=5)


def test_what_is_refused():
    with pytest.raises(InputError, match="every other parameter fixed"):
        build_model("gaussian-ar1").exact_answers(Data.of([1.0, 2.0]))
    with pytest.raises(InputError, match="unknown parameter in the prior 'phi'"):
        build_model("normal-hierarchy", prior={"phi": 0.5})
    with pytest.raises(InputError, match="constant"):
        build_model("gaussian-ar1").prepare(Data.of([1.0]))
