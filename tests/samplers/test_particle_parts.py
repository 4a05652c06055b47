"""The exchangeable parts of the particle samplers: schemes, thresholds, proposals and correlated runs."""

import types

import numpy as np
import pytest
from numba import njit
from scipy import stats
from support import state_space_models as models
from support.densities import COUNTS
from support.in_process import run_here
from support.joint import LIMIT, assert_joint, worst_score
from support.priors import COMMON_PRIORS, USUAL

import svlab
from svlab.archive.inputs import inputs_of
from svlab.distributions import Custom, Gamma, Normal, Poisson, StudentT, Uniform
from svlab.mcmc.chain import Chain
from svlab.models.data import Data
from svlab.models.registry import build_model
from svlab.numerics.compile import inline
from svlab.numerics.random import new_stream
from svlab.numerics.resampling import MULTINOMIAL, NO_PARENT, SCHEMES
from svlab.samplers.particle import filter as kernels
from svlab.samplers.particle.cloud import Design, new_cloud
from svlab.samplers.particle.filter import ANCESTOR_SAMPLING, ANCESTRY, BACKWARD_SIMULATION, run_filter, trace
from svlab.samplers.particle.gibbs import ParticleGibbs
from svlab.samplers.particle.likelihood import tuned_filter
from svlab.samplers.particle.log_variance import Dynamics, LogVariance, Signals
from svlab.samplers.particle.marginal import MarginalMetropolis
from svlab.samplers.registry import choose_sampler, sampler_class
from svlab.study.config.nodes import read_document

pytestmark = pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")

SHORT = {"length": 8, "sweeps": 6, "replicates": 600, "particles": 4}
STATE = {"mu": 0.0, "phi": 0.98, "sigma": 0.17}
_draw_ancestors = kernels._draw_ancestors


@inline
def _put_back(stream, cloud, t, weight, parent):
    """Broken: resample as if there were no reference, and then put the reference in the last slot."""
    _draw_ancestors(stream, cloud, t, weight, NO_PARENT)
    cloud.ancestors[t * cloud.stride + cloud.size - 1] = parent
    return cloud.size - 1


def _path_updater(filter_function):
    @njit
    def update(stream, cloud, system, way, returns, paths):
        for replicate in range(len(paths)):
            path = paths[replicate]
            for t in range(path.size):
                system.signals.signal[t] = returns[replicate, t]
            for _ in range(4):
                filter_function(stream, cloud, system, None, path, way)
                trace(stream, cloud, system, way, path)

    return update


_update_rightly = _path_updater(run_filter)
_update_by_putting_back = _path_updater(
    inline(types.FunctionType(run_filter.py_func.__code__, vars(kernels) | {"_draw_ancestors": _put_back}))
)


def worst_path_score(scheme, threshold, way, update=_update_rightly, keeps_weights=True):
    """Return the largest |z| of a joint-distribution test of the path alone, with many replicates."""
    rng, replicates, length, phi = np.random.default_rng(0), 40_000, 4, 0.8
    h = np.empty((replicates, length))
    h[:, 0] = rng.normal(0, 2.5, replicates)
    for t in range(1, length):
        h[:, t] = rng.normal(phi * h[:, t - 1], 1.5)
    y = rng.normal(0, np.exp(h / 2))
    system = LogVariance(
        Dynamics(0.0, phi, 1.5, 0.0, np.inf, 0.0, 2.5), Signals(np.ones(length), np.ones(length))
    )
    cloud = new_cloud(
        3, Design(length, scheme=SCHEMES.index(scheme), threshold=threshold), weights=keeps_weights
    )
    moved = h.copy()
    update(new_stream(0), cloud, system, way, y, moved)
    assert (moved != h).mean() > 0.2

    def features(path):
        return np.hstack([path, path**2, abs(np.diff(path)), np.tanh(abs(y) * np.exp(-path / 2))])

    changes = features(moved) - features(h)
    return (abs(changes.mean(axis=0)) / stats.sem(changes)).max()


@pytest.mark.parametrize("way", [ANCESTRY, ANCESTOR_SAMPLING, BACKWARD_SIMULATION])
@pytest.mark.parametrize("threshold", [1.0, 0.7])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_and_threshold_keeps_the_joint_distribution(scheme, threshold, way):
    assert worst_path_score(scheme, threshold, way) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("threshold", [1.0, 0.7])
@pytest.mark.parametrize("scheme", SCHEMES[MULTINOMIAL + 1 :])
def test_putting_the_reference_back_after_a_scheme_fails_the_joint_test(scheme, threshold):
    assert worst_path_score(scheme, threshold, ANCESTRY, _update_by_putting_back) > LIMIT


@pytest.mark.parametrize("scheme", SCHEMES)
def test_forgetting_the_weights_that_a_threshold_carries_over_fails_the_joint_test(scheme):
    assert worst_path_score(scheme, 0.5, BACKWARD_SIMULATION, keeps_weights=False) > LIMIT


def towards_the_return(h, y, mu, phi, sigma):
    return StudentT(5, 0.5 * (mu + phi * (h - mu)) + 0.5 * np.log(y**2 + 0.1), sigma)


def wider(v, y, level, xi):
    return Gamma(4, 4 / (0.8 * v + 0.2 * y**2))


def leveraged():
    return build_model("sv-t-leverage", prior=USUAL | {"mean": "normal(0, 0.5)"}, mean="constant")


def counts():
    return COUNTS({"mu": "normal(2, 0.5)", "phi": "uniform(0, 0.9)", "sigma": "gamma(4, 10)"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("define", "sampler", "options"),
    [
        (leveraged, "pgas", {"proposal": "guided", "resampling": "stratified", "ess_threshold": 0.8}),
        (leveraged, "pg", {"proposal": towards_the_return}),
        (counts, "pgas", {"proposal": "guided"}),
        (
            lambda: build_model("common-sv", prior=COMMON_PRIORS["normal"], series="ab"),
            "pg",
            {"proposal": "guided"},
        ),
        (lambda: models.built(models.square_root), "pgas", {"proposal": wider, "resampling": "systematic"}),
        (leveraged, "pmmh", {"proposal": "guided", "correlation": 0.8, "sweeps": 15, "replicates": 200}),
    ],
)
def test_every_proposal_keeps_the_joint_distribution(define, sampler, options):
    model = define()
    assert_joint(model, choose_sampler(sampler, model), missing=[3], **SHORT | {"replicates": 300} | options)


@pytest.mark.slow
@pytest.mark.parametrize("proposal", ["guided", towards_the_return])
def test_weights_that_ignore_the_proposal_fail_the_joint_test(proposal):
    class Uncorrected(ParticleGibbs):
        """Broken: without a history of weights, backward simulation takes those of the bootstrap filter."""

        def place(self, simulation):
            super().place(simulation)
            self.cloud = self.filter.new_cloud(self.options.particles)

    model = build_model("sv", prior=USUAL | {"sigma": "gamma(9, 6)"})
    assert worst_score(model, Uncorrected, proposal=proposal, **SHORT)[0] > LIMIT


@pytest.mark.slow
def test_correlated_runs_keep_the_joint_distribution_unless_the_estimate_goes_with_other_random_numbers():
    class Unpaired(MarginalMetropolis):
        """Broken: the random numbers move on without a Metropolis decision."""

        def sweep(self):
            self.log_target[0] = -np.inf
            self._propose(0.0, renewed=0.3)
            super().sweep()

    model = build_model("sv", prior=USUAL)
    settings = {"length": 10, "sweeps": 25, "replicates": 500, "particles": 2, "correlation": 0.7}
    assert_joint(model, MarginalMetropolis, resampling="systematic", **settings)
    assert worst_score(model, Unpaired, **settings)[0] > LIMIT


@pytest.fixture(scope="module")
def crisis():
    model = build_model("sv")
    return model, model.prepare(Data.of(svlab.load_dataset("sp500")["2008-01-01":"2009-06-30"]))


def test_each_part_lowers_the_variance_of_the_likelihood_and_keeps_its_mean(crisis):
    choices = (
        {},
        {"resampling": "systematic", "ess_threshold": 0.7},
        {"proposal": "guided", "ess_threshold": 0.7},
    )
    plain, systematic, guided = (
        tuned_filter(*crisis, STATE, parts).estimates(new_stream(0), 200, STATE, 100) for parts in choices
    )
    assert plain.var() > 1.5 * systematic.var() > 10 * guided.var()
    for logs in plain, systematic:
        assert logs.mean() + logs.var() / 2 == pytest.approx(guided.mean(), abs=5 * stats.sem(logs))


def started(crisis, **options):
    chain = MarginalMetropolis(*crisis, new_stream(0), **options)
    chain.start()
    return chain


def test_correlation_raises_the_acceptance_of_a_noisy_filter(crisis):
    chains = [started(crisis, particles=24, resampling="systematic", correlation=each) for each in (0, 0.99)]
    for chain in chains:
        chain.advance(np.empty((1000, chain.theta.size)))
    assert chains[1].counts[0, 0] > max(100, 2 * chains[0].counts[0, 0])


def test_auto_takes_fewer_particles_for_a_better_filter(crisis):
    plain, correlated, guided = (
        started(crisis, particles="auto", **parts)
        for parts in ({}, {"correlation": 0.9, "resampling": "systematic"}, {"proposal": "guided"})
    )
    assert plain.cloud.size > 2 * max(correlated.cloud.size, guided.cloud.size)
    values = plain._bounded(plain.point)[0]
    assert 0.4 < plain.filter.estimates(new_stream(1), plain.cloud.size, values, 100).var() < 4


@pytest.mark.parametrize(
    ("name", "sampler", "options"),
    [
        ("sv", "pgas", {"proposal": "guided", "ess_threshold": 0.5}),
        ("sv", "pmmh", {"proposal": "guided", "correlation": 0.9, "particles": "auto"}),
        ("sv-two-component", "pgas", {"proposal": "guided"}),
    ],
)
def test_a_checkpoint_holds_the_parts(name, sampler, options):
    model = build_model(name)
    data = model.prepare(model.simulate(model.truth(model.typical), 50, np.random.default_rng(0)).data)

    def new_chain():
        return Chain(choose_sampler(sampler, model)(model, data, new_stream(0), **options), 50, 40)

    whole, chain = new_chain(), new_chain()
    for stop in (10, 60, 90):
        while chain.done < stop:
            chain.run(seconds=0)
        saved, chain = {key: array.copy() for key, array in chain.state.items()}, new_chain()
        chain.restore(saved)
    whole.run()
    np.testing.assert_equal(chain.draws(), whole.draws())


def test_the_default_parts_stay_out_of_a_run_s_id():
    model, plain = (
        build_model("sv"),
        {"resampling": "multinomial", "ess_threshold": 1, "proposal": "bootstrap"},
    )
    gibbs = sampler_class("pgas").configure(model, plain).model_dump()
    marginal = sampler_class("pmmh").configure(model, plain | {"correlation": 0}).model_dump()
    assert gibbs == {"start": {}, "particles": 20, "interweave": True}
    assert marginal == {"start": {}, "particles": 500, "step_scale": 1.0}


def test_a_fit_keeps_its_proposal_as_data(tmp_path):
    y = svlab.load_dataset("sp500")[:60]
    fit = svlab.fit(y, sampler="pgas", proposal=towards_the_return, draws=50, burnin=10, chains=1)
    fit.save(tmp_path / "fit")
    loaded = svlab.load(tmp_path / "fit")
    assert loaded.draws.equals(fit.draws)
    assert "proposal=towards_the_return" in str(loaded)


def test_the_parts_are_axes_of_a_study_and_a_proposal_comes_from_a_file(tmp_path):
    source = (
        "from svlab.distributions import Normal\n\ndef wide(h, sigma):\n    return Normal(h, 2 * sigma)\n"
    )
    (tmp_path / "mine.py").write_text(source)
    study = {
        "data": [{"simulate": {"length": 40, "mu": 0, "phi": 0.9, "sigma": 0.3}}],
        "models": ["sv"],
        "samplers": [
            {"name": "pmmh", "proposal": ["bootstrap", "guided", "mine.py:wide"], "particles": [16, "auto"]}
        ],
        "draws": 200,
        "burnin": 10,
        "verdict": False,
        "report": [{"title": "Counts", "show": [{"kind": "particle-counts", "filters": 10}]}],
    }
    runs = run_here(tmp_path, study).runs
    assert (runs["status"] == "done").all()
    assert sorted(runs["proposal"]) == ["bootstrap"] * 2 + ["guided"] * 2 + ["wide"] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resampling": "sorted"}, "resampling of pgas"),
        ({"ess_threshold": 10}, "ess_threshold of pgas"),
        ({"proposal": "optimal"}, "bootstrap, guided, a function"),
        ({"proposal": {"h": 1}}, "bootstrap, guided, a function"),
        ({"proposal": "absent.py"}, "cannot read"),
        ({"proposal": lambda h, sgima: Normal(h, sgima)}, "did you mean 'sigma'"),
        ({"proposal": lambda h: h + 1}, "must be a distribution"),
        ({"proposal": lambda h: Custom(lambda value: -abs(value - h))}, "has a draw"),
        ({"proposal": lambda h: {"g": Normal(h, 1)}}, "random state in the proposal"),
        ({"proposal": lambda h: Poisson(np.exp(h))}, "discrete or continuous"),
        ({"proposal": lambda h: Gamma(2, np.exp(h))}, "cannot reach every value"),
        ({"proposal": lambda h: Uniform(h - 1, h + 1)}, "cannot reach every value"),
    ],
)
def test_bad_parts_are_refused(options, message):
    with pytest.raises(svlab.InputError, match=message):
        sampler_class("pgas").configure(build_model("sv"), options)


def test_a_replication_package_takes_a_proposal_s_file_along(tmp_path):
    (tmp_path / "outside.py").write_text("def wide(): ...\n")
    (tmp_path / "home").mkdir()
    study = tmp_path / "home" / "study.yaml"
    study.write_text('samplers: [{name: pmmh, proposal: [guided, "../outside.py:wide"]}]\n')
    inputs = inputs_of(read_document(study), [])
    assert list(inputs.code) == ["study/outside-1/outside.py"]
    assert b'"outside-1/outside.py:wide"' in inputs.text
