"""The particle methods on state-space models."""

import numpy as np
import pytest
from scipy import special, stats
from support import state_space_models as models
from support.joint import LIMIT, assert_joint, worst_score

import svlab
from svlab.distributions import Mixture, Normal, Uniform
from svlab.mcmc.chain import Chain
from svlab.mcmc.diagnostics import summarise
from svlab.models.data import Data
from svlab.models.registry import build_model
from svlab.numerics.random import new_stream
from svlab.samplers.particle.likelihood import LikelihoodEstimator, tuned_filter
from svlab.samplers.particle.state_space import AncestorSampling
from svlab.samplers.registry import choose_sampler

pytestmark = pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")

SHORT = {"length": 8, "sweeps": 6, "replicates": 400, "particles": 4}
LINEAR = {"a": 0.6, "b": 0.3, "sigma": 0.6, "tau": 0.5}


def linear_case(length, prior=None):
    """Return the model with a lag, data with gaps, their log likelihood, and the posterior of the level."""
    model = models.built(models.linear_gaussian, prior)
    data = model.simulate(LINEAR, length, np.random.default_rng(0)).data
    data.y[2], data.x[[2, 4]] = np.nan, np.nan
    loadings = np.diag([1.0, 1.0, *[LINEAR["sigma"]] * (length - 1)])  # The first row is the first lag.
    for t in range(2, length + 1):
        loadings[t] += LINEAR["a"] * loadings[t - 1] + LINEAR["b"] * loadings[t - 2]
    values = np.r_[data.y[:, 0], data.x[:, 0]]
    seen = ~np.isnan(values)
    design = np.vstack([loadings[1:], 0.5 * loadings[:-1]])[seen]
    covariance = design @ design.T + np.diag(np.repeat([LINEAR["tau"] ** 2, 1.0], length)[seen])
    gain = np.linalg.solve(covariance, design @ loadings[1:].T).T
    variances = np.diag(loadings[1:] @ loadings[1:].T - gain @ design @ loadings[1:].T)
    exact = stats.multivariate_normal(cov=covariance).logpdf(values[seen])
    return model, model.prepare(data), exact, gain @ values[seen], variances


@pytest.mark.parametrize(
    "parts",
    [
        {},
        {"resampling": "residual"},
        {"resampling": "stratified", "ess_threshold": 0.5},
        {"resampling": "systematic"},
    ],
)
def test_the_likelihood_of_a_linear_model_is_unbiased(parts):
    model, data, exact, *_ = linear_case(8)
    ratios = np.exp(
        tuned_filter(model, data, LINEAR, parts).estimates(new_stream(0), 10, LINEAR, 4000) - exact
    )
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.15


def test_the_guide_is_exact_for_a_linear_model_also_at_other_parameters_than_its_own():
    model, data, exact, *_ = linear_case(100)
    estimator = LikelihoodEstimator(model, data, LINEAR | {"a": 0.4, "sigma": 0.8})
    assert estimator(LINEAR, 2, new_stream(0)) == pytest.approx(exact, abs=1e-5)


def test_the_likelihood_of_a_model_without_random_states_is_exact():
    y, variance, exact = np.random.default_rng(0).standard_normal(30), 1.0, 0.0
    for value in y:
        exact += stats.norm.logpdf(value, 0, np.sqrt(variance))
        variance = 0.2 + 0.1 * value**2 + 0.7 * variance
    parameters = {"omega": 0.2, "alpha": 0.1, "beta": 0.7}
    assert svlab.log_likelihood(y, models.garch(), parameters=parameters, particles=1) == pytest.approx(exact)


@pytest.mark.parametrize("define", [models.square_root, models.variance_jumps, models.growth, models.regimes])
def test_a_guide_keeps_the_likelihood_of_a_model_that_is_far_from_gaussian(define):
    model = models.built(define)
    data = model.prepare(model.simulate(model.typical, 6, np.random.default_rng(0)).data)
    plain = tuned_filter(model, data, model.typical, {}).estimates(new_stream(0), 50_000, model.typical, 8)
    guided = tuned_filter(model, data, model.typical, {"proposal": "guided"})
    ratios = np.exp(
        guided.estimates(new_stream(0), 100, model.typical, 1000) - special.logsumexp(plain, b=1 / 8)
    )
    assert abs(ratios.mean() - 1) < 4 * np.hypot(stats.sem(ratios), stats.sem(plain)) < 0.15


@pytest.mark.parametrize(
    ("sampler", "options"),
    [("pgas", {}), ("pg", {}), ("pgas", {"resampling": "systematic", "ess_threshold": 0.6}), ("pmmh", {})],
)
def test_the_paths_of_a_model_with_a_lag_follow_the_kalman_smoother(sampler, options):
    model, data, _, means, variances = linear_case(7, LINEAR)
    chain = choose_sampler(sampler, model)(model, data, new_stream(0), particles=12, **options)
    chain.start()
    paths, out = np.empty((3000, 7)), np.empty((2, chain.theta.size))
    for path in paths:
        chain.advance(out)
        path[:] = chain.states[0, :7]
    np.testing.assert_array_equal(chain.paths()["lag"][1:], path[:-1])
    for draws, mean, variance in zip(paths.T, means, variances, strict=True):
        for values, wanted in (draws, mean), ((draws - mean) ** 2, variance):
            ours = summarise(values[None])
            assert abs(ours["mean"] - wanted) < 4 * ours["mcse"]
            assert ours["ess"] > 200


def spikes():
    """A model whose jumps are exactly 0 on most dates, and so can be neither shifted nor standardised."""

    def initial(rate, size):
        return {"jump": Mixture([1 - rate, rate], [0, Normal(size, 1)])}

    def observation(jump):
        return Normal(jump, 1)

    priors = {"rate": "beta(3, 5)", "size": "normal(1, 1)"}
    return svlab.state_space_model("spikes", initial, initial, observation, priors)


@pytest.mark.slow
@pytest.mark.parametrize(
    "define", [models.growth, models.leverage, models.ricker, models.regimes, models.garch, spikes]
)
def test_ancestor_sampling_keeps_the_joint_distribution(define):
    assert_joint(models.built(define), AncestorSampling, missing=[3], **SHORT)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("sv-two-component", {"level": "normal(0, 1)"}),
        ("sv-ar", {"mu": "normal(0, 1)"}),
        ("sv-square-root", {"level": "gamma(4, 2)"}),
        ("sv-variance-jumps", {"mu": "normal(0, 1)"}),
    ],
)
def test_the_built_in_models_keep_the_joint_distribution_unless_the_reference_is_forgotten(name, prior):
    class Forgetful(AncestorSampling):
        """Broken: the filter is conditioned on level paths, and not on the current ones."""

        def advance(self, out):
            for row in out:
                self.states[:] = self.states[:, : self.length].mean(axis=1, keepdims=True)
                super().advance(row[None])

    model = build_model(name, prior=prior)
    assert_joint(model, AncestorSampling, missing=[3], **SHORT)
    assert worst_score(model, Forgetful, **SHORT | {"replicates": 100, "particles": 2})[0] > LIMIT


@pytest.mark.slow
@pytest.mark.parametrize(
    ("define", "sampler", "options"),
    [
        (models.smoothed_shocks, "pg", {}),
        (models.regimes, "pg", {"backward": False, "interweave": False, "resampling": "residual"}),
        (models.square_root, "pgas-joint", {"proposals": 4, "step_variance": 0.1, "step_correlation": 0.3}),
        (models.leverage, "pgas-adaptive", {"proposals": 4}),
        (models.two_component, "pgas", {"proposal": "guided", "ess_threshold": 0.7}),
        (models.growth, "pg", {"proposal": "guided"}),
        (models.leverage, "pmmh", {"sweeps": 15, "replicates": 200}),
    ],
)
def test_the_other_samplers_keep_the_joint_distribution(define, sampler, options):
    model = models.built(define)
    assert_joint(model, choose_sampler(sampler, model), missing=[3], **SHORT | options)


@pytest.mark.slow
def test_ancestor_weights_must_span_a_deterministic_memory_but_may_be_drawn_on_few_dates():
    class Spaced(AncestorSampling):
        def place(self, simulation):
            super().place(simulation)
            self.spacing[0] = 3

    class ShortSighted(AncestorSampling):
        """Broken: an ancestor's weight looks one date ahead, as if every state had a density."""

        def place(self, simulation):
            super().place(simulation)
            self.filter.system = self.filter.system._replace(is_markov=True)

    def initial():
        return {"shock": Normal(0, 1), "trend": 0.0}

    def transition(shock, trend):
        return {"shock": Normal(0, 1), "trend": 0.9 * trend + shock}

    model = svlab.state_space_model("memory", initial, transition, lambda trend: Normal(trend, 1), {})()

    def change_of_misfit(sampler):
        rng, changes = np.random.default_rng(0), []
        for replicate in range(400):
            simulation = model.simulate({}, 20, rng)
            chain = sampler(model, simulation.data, new_stream(replicate), particles=4)
            chain.place(simulation)
            chain.advance(np.empty((6, chain.theta.size)))
            before, after = (
                simulation.data.y[:, 0] - each["trend"] for each in (simulation.paths, chain.paths())
            )
            changes.append(abs(after).mean() - abs(before).mean())
        return abs(np.mean(changes)) / stats.sem(changes)

    assert (
        max(change_of_misfit(AncestorSampling), change_of_misfit(Spaced))
        < LIMIT
        < change_of_misfit(ShortSighted)
    )


def run(model, data, draws, burnin, sampler="pgas", seed=0, **options):
    chain = Chain(
        choose_sampler(sampler, model)(model, model.prepare(data), new_stream(seed), **options), draws, burnin
    )
    chain.run()
    return chain


def test_a_level_mixes_with_the_path_that_it_trades_against():
    model = models.built(models.two_component)
    data = model.simulate(model.typical, 300, np.random.default_rng(0)).data
    sizes = [
        summarise(run(model, data, 1000, 200, interweave=each).draws()["level"][None])["ess"]
        for each in (True, False)
    ]
    assert sizes[0] > max(100, 3 * sizes[1])


def test_chains_find_a_posterior_that_is_far_from_their_start():
    model = models.built(models.plain_sv, {"mu": "normal(0, 100)"})
    data = model.simulate({"mu": -9.0, "phi": 0.8, "sigma": 0.4}, 300, np.random.default_rng(0)).data
    for seed in range(4):
        assert np.median(run(model, data, 100, 300, seed=seed).draws()["mu"]) == pytest.approx(-9, abs=0.5)


@pytest.mark.parametrize("sampler", ["pgas", "pgas-joint", "pmmh"])
def test_a_model_needs_no_parameters(sampler):
    parts = lambda: {"h": Normal(0, 1)}, lambda h: {"h": Normal(0, 1)}, lambda h: Normal(h, 1)
    model = svlab.state_space_model("known", *parts, {})()
    last = summarise(
        run(model, Data.of(np.array([0.5, -1.0, 2.0])), 2000, 30, sampler).draws()["h_last"][None]
    )
    assert abs(last["mean"] - 1) < 4 * last["mcse"] < 0.15


def test_data_that_the_model_cannot_give_are_named():
    def observation(h):
        return Uniform(h - 1, h + 1)

    bounded = svlab.state_space_model(
        "bounded", models.stationary, models.autoregression, observation, models.AR_PRIORS
    )
    y = np.array([0.1, -0.2, 0.3, 500.0, 0.0, 0.2])
    assert svlab.log_likelihood(y, bounded, parameters={"mu": 0, "phi": 0.5, "sigma": 0.3}) == -np.inf
    with pytest.raises(svlab.InputError, match="no particle gets past observation 4"):
        run(bounded(), Data.of(y), 1, 0)
