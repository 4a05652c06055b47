"""The Markov-switching GARCH model, with means that are constant or follow the volatility."""

import itertools

import numpy as np
import pytest
from scipy.stats import norm
from support.joint import LIMIT, assert_joint, worst_score
from support.recovery import assert_recovered, assert_resumes
from support.reference import outside_file, run_chain

import svlab
from svlab.errors import InputError
from svlab.mcmc.paths import summarise_paths
from svlab.models.data import Data
from svlab.models.registry import build_model
from svlab.models.textbook.switching_garch import SwitchingGARCH
from svlab.numerics.random import new_stream
from svlab.samplers.switching import griddy
from svlab.samplers.switching.blocks import SwitchingBlocks
from svlab.samplers.switching.griddy import SwitchingGriddy

SAMPLERS = {"switching-blocks": {}, "switching-griddy": {"points": 8}}
PRIORS = {
    "relative": {"e": "beta(2, 6)", "beta": "normal(0, 1)", "alpha_i1": "beta(2, 2)"},
    "unlike states": {
        "beta1": "uniform(-1, 0.5)", "beta2": "normal(1, 0.5)", "e1": 0.2, "e2": "uniform(0.05, 0.5)",
        "alpha10": "uniform(0, 3)", "alpha20": "gamma(2, 4)", "alpha12": "uniform(0, 0.5)", "alpha21": 0.4,
    },
}  # fmt: skip
RELATIVE_MEANS = {"e": "beta(2, 6)", "relative_beta": "normal(0.2, 1)", "alpha_i1": "beta(2, 2)"}
TRUTH = {"beta1": -0.5, "e1": 0.3, "alpha10": 1.0, "alpha11": 0.6, "alpha12": 0.3}
TRUTH |= {"beta2": 0.8, "e2": 0.15, "alpha20": 0.1, "alpha21": 0.3, "alpha22": 0.1}


@pytest.mark.slow
@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize(("sampler", "options"), [(SwitchingBlocks, {}), (SwitchingGriddy, {"points": 8})])
def test_joint_distribution(sampler, options, prior):
    model = SwitchingGARCH(PRIORS[prior], first_variance=2.0)
    assert_joint(model, sampler, length=30, replicates=1200, **options)


def test_the_joint_test_catches_a_prior_in_the_wrong_unit():
    class Broken(SwitchingBlocks):
        def advance(self, out):
            self.chain.units[:] = 1.0
            super().advance(out)

    assert (
        worst_score(SwitchingGARCH(PRIORS["relative"], first_variance=2.0), Broken, replicates=400)[0] > LIMIT
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sampler", "options", "prior"),
    [
        (SwitchingBlocks, {}, RELATIVE_MEANS),
        (SwitchingGriddy, {"points": 8}, RELATIVE_MEANS),
        (SwitchingGriddy, {"points": 8}, PRIORS["unlike states"]),
    ],
)
def test_joint_distribution_with_constant_means(sampler, options, prior):
    model = SwitchingGARCH(prior, first_variance=4.0, constant_means=True)
    assert_joint(model, sampler, length=30, replicates=1200, **options)


@pytest.mark.parametrize(("sampler", "options"), [(SwitchingBlocks, {}), (SwitchingGriddy, {"points": 8})])
def test_the_joint_test_catches_constant_means_that_are_multiplied_by_the_volatility(sampler, options):
    class Broken(sampler):
        def advance(self, out):
            self.chain = self.chain._replace(constant_means=False)
            super().advance(out)

    model = SwitchingGARCH(RELATIVE_MEANS, first_variance=4.0, constant_means=True)
    assert worst_score(model, Broken, length=30, replicates=200, **options)[0] > LIMIT


def test_only_constant_means_enter_the_specification():
    assert SwitchingGARCH(constant_means=False).spec().keys() == {
        "name", "prior", "series", "regressors", "first_variance",
    }  # fmt: skip
    assert build_model(**SwitchingGARCH(constant_means=True).spec()).options.constant_means


def enumerate_states(y, h0, power):
    """Every path of states, with its posterior probability and its last variance.

    The mean is beta times this `power` of the variance.
    """
    paths = np.array(list(itertools.product((0, 1), repeat=len(y))))
    beta, leave, floor, memory, reaction = np.reshape(list(TRUTH.values()), (2, 5)).T
    h, weight = np.full(len(paths), h0), np.ones(len(paths))
    for t, state in enumerate(paths.T):
        if t:
            before = paths[:, t - 1]
            h = floor[state] + memory[state] * h + reaction[state] * (y[t - 1] - beta[before] * h**power) ** 2
            weight *= np.where(state == before, 1 - leave[before], leave[before])
        weight *= norm.pdf(y[t], beta[state] * h**power, h**0.5)
    return paths, weight / weight.sum(), h


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(("constant_means", "power"), [(False, 0.5), (True, 0)])
def test_state_probabilities_and_the_forecast_match_an_enumeration(sampler, constant_means, power):
    model = SwitchingGARCH(TRUTH, first_variance=1.0, constant_means=constant_means)
    data = model.simulate(TRUTH, 12, np.random.default_rng(0)).data
    paths, weight, h = enumerate_states(data.y[:, 0], 1.0, power)
    chain = run_chain(model, data, sampler, 40_000, 100, **SAMPLERS[sampler])
    found = summarise_paths([chain.record])["state2_probability"]["mean"]
    np.testing.assert_allclose(found, weight @ paths, atol=4 * 0.5 / np.sqrt(chain.record.count[0]))

    beta, leave, floor, memory, reaction = np.reshape(list(TRUTH.values()), (2, 5)).T
    now = paths[:, -1]
    square = (data.y[-1, 0] - beta[now] * h**power) ** 2
    stay, move = (floor[s] + memory[s] * h + reaction[s] * square for s in (now, 1 - now))
    forecast = model.parts.forecaster.predict(chain.draws(), data, np.empty((1, 0)), np.random.default_rng(0))
    for ahead, if_staying, if_moving in (
        (forecast.covariance.ravel(), stay, move),
        (forecast.returns.ravel(), beta[now] * stay**power, beta[1 - now] * move**power),
    ):
        expected = weight @ ((1 - leave[now]) * if_staying + leave[now] * if_moving)
        assert ahead.mean() == pytest.approx(expected, abs=4 * ahead.std() / np.sqrt(len(ahead) / 10))


def test_the_truth_is_recovered():
    truth = TRUTH | {"e1": 0.03, "e2": 0.02}
    simulation, draws, paths = assert_recovered(SwitchingGARCH(), truth, 1500, 1000, 500)
    assert draws["beta2"].std() < 0.06
    assert abs(paths["state2_probability"]["mean"] - simulation.paths["state2_probability"]).mean() < 0.08


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_resuming(sampler):
    model = SwitchingGARCH()
    assert_resumes(
        model, model.simulate(TRUTH, 200, np.random.default_rng(0)).data, sampler, **SAMPLERS[sampler]
    )


def test_the_unit_does_not_matter():
    y = SwitchingGARCH().simulate(TRUTH, 100, np.random.default_rng(0)).data.y
    small, large = (
        run_chain(SwitchingGARCH(), Data.of(y * unit), "switching-blocks", 5, 5) for unit in (1e-6, 1e6)
    )
    np.testing.assert_allclose(small.draws()["alpha10"] * 1e24, large.draws()["alpha10"], rtol=1e-6)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_constant_means_follow_the_unit_of_the_data(sampler):
    model = SwitchingGARCH(constant_means=True)
    y = model.simulate(TRUTH, 100, np.random.default_rng(0)).data.y
    small, large = (
        run_chain(model, Data.of(y * unit), sampler, 5, 5, **SAMPLERS[sampler]) for unit in (1e-6, 1e6)
    )
    np.testing.assert_allclose(small.draws()["beta2"] * 1e12, large.draws()["beta2"], rtol=1e-6)


def test_table_12_5_resembles_a_chain_whose_states_never_left_their_start():
    prior = {"beta1": "normal(0.3, 0.3)", "beta2": "normal(1.3, 0.3)", "e": "beta(5, 95)"}
    prior |= {"alpha_i0": "uniform(0, 6)", "alpha_i1": "uniform(0, 1)", "alpha_i2": "uniform(0, 0.5)"}
    model, data = SwitchingGARCH(prior), Data.of(np.loadtxt(outside_file("tsay/m-geln.txt")))
    printed = {"beta1": (0.111, 0.043), "e1": (0.089, 0.012), "beta2": (0.247, 0.050), "e2": (0.112, 0.014)}
    sampler, draws = SwitchingGriddy(model, data, new_stream(0), points=32), np.empty((400, 12))
    start = model.typical | {"e1": 0.1, "e2": 0.1}
    simulation = model.simulate(start, len(data), np.random.default_rng(0))
    sampler.place(simulation)
    stream, chain, theta = sampler.stream, sampler.chain, sampler.theta
    for row in draws:
        for state in range(2):
            griddy._update_beta(stream, chain, theta, state)
            for index in range(5 * state + 2, 5 * state + 5):
                griddy._update_alpha(stream, chain, theta, index, sampler.grid, 32)
        griddy.update_transitions(stream, chain, theta)
        row[:] = theta
    frozen, exact = model.report(draws[100:]), run_chain(model, data, "switching-blocks", 2000, 500).draws()
    for name, (_, sd) in printed.items():
        assert frozen[name].std() == pytest.approx(sd, rel=0.3)
    assert frozen["e1"].mean() + frozen["e2"].mean() == pytest.approx(0.089 + 0.112, abs=0.05)
    assert exact["e2"].mean() < 0.05 and exact["beta1"].std() > 1.5 * printed["beta1"][1]


def test_durations_and_differences():
    derived = SwitchingGARCH().derived(TRUTH)
    expected = {
        "duration2": 1 / 0.15,
        "beta_difference": 1.3,
        "alpha_i2_difference": -0.2,
        "persistence1": 0.9,
    }
    assert {name: derived[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("y", "prior", "message"),
    [
        ([1, -1, np.nan, 2, 0.5, -3], {}, "no missing values"),
        ([1, -1, 2], {}, "at least 5 dates"),
        ([1, -1, 2, 0.5, -3], {"beta1": 1, "beta2": 0}, "beta1 must not exceed beta2"),
        ([1, -1, 2, 0.5, -3], {"alpha11": 0.8, "alpha12": 0.3}, "must be below 1"),
    ],
)
def test_refusals(y, prior, message):
    with pytest.raises(InputError, match=message):
        svlab.fit(np.array(y), "switching-garch", prior=prior)
