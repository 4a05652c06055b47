"""The shared updates of the volatility samplers, each checked with the states left to the truth."""

import numpy as np
import pytest
from scipy import stats
from support.joint import LIMIT, assert_joint, worst_score
from support.priors import COMMON_PRIORS, GAPS, SV_PRIORS, USUAL

from svlab.models.latent import SIGMA
from svlab.models.registry import build_model
from svlab.numerics.random import new_stream
from svlab.samplers.sv.base import VOLATILITY_PARTS, SVSampler
from svlab.samplers.sv.centered import log_conditional, summarise_path, update_centered
from svlab.samplers.sv.noncentered import update_noncentered
from svlab.samplers.sv.observations import update_coefficients


class ParametersOnly(SVSampler):
    name, handles = "parameters-only", VOLATILITY_PARTS

    def sweep(self):
        for update in (update_coefficients, update_centered, update_noncentered):
            update(self.stream, self.observations, self.prior, self.theta, self.h)


@pytest.mark.slow
@pytest.mark.parametrize("prior", [name for name in SV_PRIORS if name != "all fixed"])
def test_every_prior_family(prior):
    assert_joint(build_model("sv", prior=SV_PRIORS[prior]), ParametersOnly, sweeps=4, missing=GAPS)


def test_leverage_t_errors_and_a_regression():
    prior = USUAL | {"nu": 4, "rho": "beta(1, 3)", "coefficients": "normal(0.3, 0.5)", "coef_b": 2}
    model = build_model("sv-t-leverage", prior=prior, regressors=["a", "b"])
    assert_joint(model, ParametersOnly, sweeps=4, missing=GAPS[:-1])


@pytest.mark.slow
def test_an_autoregressive_mean():
    model = build_model("sv", prior=USUAL | {"coefficients": "normal(0.1, 0.2)"}, mean="ar2")
    assert_joint(model, ParametersOnly, sweeps=4)


@pytest.mark.slow
@pytest.mark.parametrize("prior", COMMON_PRIORS)
def test_the_betas_of_common_sv(prior):
    model = build_model("common-sv", prior=COMMON_PRIORS[prior], series="abc")
    assert_joint(model, ParametersOnly, sweeps=4, missing=GAPS)


@pytest.mark.slow
def test_the_joint_test_catches_a_small_error():
    class Broken(ParametersOnly):
        def sweep(self):
            super().sweep()
            self.theta[SIGMA] *= 1.05

    assert worst_score(build_model("sv", prior=USUAL), Broken, sweeps=4, replicates=8000)[0] > LIMIT


def test_the_conditional_is_the_density_of_the_state_equation_times_the_prior():
    model, rng = build_model("sv-leverage", prior=USUAL), np.random.default_rng(0)
    simulation = model.simulate(model.draw_prior(rng), 37, rng)
    sampler = ParametersOnly(model, model.prepare(simulation.data), new_stream(0))
    sampler.place(simulation)
    h, y = simulation.paths["h"], simulation.data.y[:, 0]
    gaps = []
    for _ in range(5):
        values = model.draw_prior(rng)
        mu, phi, sigma, rho = values.values()
        mean = mu + phi * (h - mu) + sigma * rho * y * np.exp(-h / 2)
        expected = (
            stats.norm.logpdf(h[0], mu, sigma / np.sqrt(1 - phi**2))
            + stats.norm.logpdf(h[1:], mean[:-1], sigma * np.sqrt(1 - rho**2)).sum()
            + stats.norm.logpdf([mu, sigma], 0, [1, 0.7]).sum()
            + stats.beta.logpdf([(phi + 1) / 2, (rho + 1) / 2], [5, 4], [1.5, 4]).sum()
        )
        path = summarise_path(sampler.observations, sampler.prior, sampler.h)
        gaps.append(log_conditional(sampler.prior, model.vector(values), path) - expected)
    assert np.ptp(gaps) < 1e-7
