"""The transport sampler keeps the posterior: its parts, the joint distribution, and known posteriors."""

import numpy as np
import pytest
from support.joint import LIMIT, assert_joint, worst_score
from support.priors import COMMON_PRIORS, GAPS, SV_PRIORS, USUAL
from support.reference import CASES, assert_matches_reference

from svlab.models.latent import MU, PHI, SIGMA
from svlab.models.registry import build_model
from svlab.numerics.random import new_stream
from svlab.samplers.transport.choice import choose
from svlab.samplers.transport.gaussian import rebuild, refactorise, whiten
from svlab.samplers.transport.sampler import Transport

UNIVARIATE = ("sv", "sv-t", "sv-leverage", "sv-t-leverage")
EXTRA = {
    "sv": {},
    "sv-t": {"nu": "exponential(0.3)"},
    "sv-leverage": {"rho": "beta(1.5, 3)"},
    "sv-t-leverage": {"nu": "uniform(2.5, 12)", "rho": "beta(1.5, 3)"},
}


@pytest.mark.parametrize("spread", [0.3, 3.0, 300.0])
def test_the_choice_is_reversible_for_the_weights(spread):
    rng, stream, trials = np.random.default_rng(0), new_stream(0), 6000
    logs, points, scratch = spread * rng.normal(size=8), rng.normal(size=(3, 8)), np.zeros((9, 8))
    logs[5] = -np.inf
    weights = np.exp(logs - logs.max())
    moves = np.zeros((8, 8))
    for start in np.flatnonzero(np.isfinite(logs)):
        order = np.roll(np.arange(8), -start)
        shuffled = points[:, order].copy()
        for _ in range(trials):
            moves[start, order[choose(stream, logs[order], shuffled, scratch)]] += 1
    flow = weights[:, None] * moves
    variance = weights[:, None] ** 2 * (moves + 1)
    assert (abs(flow - flow.T) <= 4.5 * np.sqrt(variance + variance.T)).all()
    assert not moves[:, 5].any()
    assert moves[logs.argsort()[1]].argmax() != logs.argsort()[1], "the least likely point is left"


def test_the_factorisation_is_that_of_the_prior_times_the_sites():
    model, length = build_model("sv"), 37
    truth = model.truth({"mu": -1, "phi": 0.9, "sigma": 0.4})
    sampler = Transport(model, model.simulate(truth, length, np.random.default_rng(0)).data, new_stream(0))
    sampler.start()
    sampler.theta[[MU, PHI, SIGMA]] = -1, 0.9, 0.4
    sites, gaussian, h = sampler.sites, sampler.gaussian, sampler.h
    refactorise(length, sampler.prior, sampler.theta, sites, gaussian)

    def path(noise):
        gaussian.noise[:length] = noise
        rebuild(length, -1.0, gaussian, h)
        return h[:length].copy()

    lags = abs(np.subtract.outer(np.arange(length), np.arange(length)))
    prior_precision = np.linalg.inv(0.4**2 / (1 - 0.9**2) * 0.9**lags)
    covariance = np.linalg.inv(prior_precision + np.diag(sites.precision[:length]))
    mean = covariance @ (sites.slope[:length] - prior_precision.sum(axis=1))
    root = np.column_stack([path(unit) - path(0) for unit in np.eye(length)])
    np.testing.assert_allclose(path(0), mean, atol=1e-10)
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-10)

    noise = np.random.default_rng(1).normal(size=length)
    path(noise)
    gaussian.noise[:] = 0
    whiten(length, -1.0, gaussian, h)
    np.testing.assert_allclose(gaussian.noise[:length], noise, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("prior", SV_PRIORS)
@pytest.mark.parametrize("name", ["sv", "sv-t-leverage"])
def test_joint_distribution_under_every_prior(name, prior):
    assert_joint(build_model(name, prior=SV_PRIORS[prior] | EXTRA[name]), Transport)


@pytest.mark.slow
@pytest.mark.parametrize("name", UNIVARIATE)
def test_joint_distribution_with_gaps(name):
    assert_joint(build_model(name, prior=USUAL | EXTRA[name]), Transport, missing=GAPS)


@pytest.mark.slow
@pytest.mark.parametrize("name", UNIVARIATE)
def test_joint_distribution_with_a_regression(name):
    prior = USUAL | EXTRA[name] | {"coefficients": "normal(0.1, 0.3)"}
    assert_joint(build_model(name, prior=prior, regressors=["x"]), Transport, missing=(4,))


@pytest.mark.slow
def test_joint_distribution_with_an_autoregressive_mean():
    prior = USUAL | {"mean": "normal(0, 1)", "ar1": "normal(0.2, 0.2)", "ar2": -0.1}
    assert_joint(build_model("sv-leverage", prior=prior, mean="ar2"), Transport)


@pytest.mark.slow
@pytest.mark.parametrize("prior", COMMON_PRIORS)
def test_joint_distribution_of_the_common_model(prior):
    model = build_model("common-sv", prior=COMMON_PRIORS[prior], series=["a", "b", "c"])
    assert_joint(model, Transport, missing=GAPS[:2])


class Uncorrected(Transport):
    """Takes the Gaussian approximation for the posterior of h."""

    def advance(self, out):
        super().advance(out)
        self.gaussian.noise[:] = np.random.default_rng(self.stream).normal(size=self.gaussian.noise.size)
        rebuild(self.observations.length, self.theta[MU], self.gaussian, self.h)


@pytest.mark.slow
def test_the_joint_test_catches_a_missing_correction():
    assert worst_score(build_model("sv", prior=USUAL), Uncorrected)[0] > LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_known_posteriors(case):
    assert_matches_reference(case, "transport", 20_000, 1000)
