"""The samplers keep the posterior of a model that comes as a formula."""

import pytest
from support import densities
from support.joint import LIMIT, assert_joint, worst_score
from support.priors import SV_PRIORS, USUAL
from support.reference import POSTERIORS, assert_close

import svlab
from svlab.models.registry import build_model
from svlab.samplers.registry import sampler_class
from svlab.samplers.transport.formula import FormulaTransport

SHORT = {"length": 10, "replicates": 600, "sweeps": 30, "missing": (0, 4)}
TAILS, LEVERAGE = {"nu": "uniform(2.5, 12)"}, {"rho": "beta(1.5, 3)"}
MEASURE = {"xi": "normal(-1, 0.5)", "tau": "gamma(8, 10)"}
NEW_MODELS = {
    "sv-skew-t": TAILS,
    "sv-skew-t-leverage": TAILS | LEVERAGE,
    "sv-jumps": {"rate": "beta(2, 6)"},
    "sv-in-mean": {"mean": "normal(0, 1)"},
    "sv-realized": MEASURE,
    "sv-realized-t": MEASURE | TAILS,
    "sv-realized-leverage": MEASURE | LEVERAGE,
    "sv-realized-t-leverage": MEASURE | TAILS | LEVERAGE,
    "sv-realized-skew-t": MEASURE | TAILS,
    "sv-realized-skew-t-leverage": MEASURE | TAILS | LEVERAGE,
}
LOG_MARGINAL_LIKELIHOODS = {"sp500_jumps": -2534.06, "sp500_range": -3996.0, "sp500_in_mean": -2531.63}
SHIFTED = {"regressors": ["z"], "variance_regressors": ["z"]}


def new_model(name, prior=USUAL):
    return build_model(name, prior=prior | NEW_MODELS[name])


@pytest.mark.parametrize(
    "name",
    [
        name if name == "sv-realized-skew-t-leverage" else pytest.param(name, marks=pytest.mark.slow)
        for name in NEW_MODELS
    ],
)
def test_joint_distribution_of_each_new_model(name):
    assert_joint(new_model(name), sampler_class("transport"), **SHORT)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sampler", "name"),
    [("pgas", "sv-realized-skew-t-leverage"), ("pg", "sv-jumps"), ("pgas-joint", "sv-in-mean")],
)
def test_joint_distribution_of_the_particle_samplers(sampler, name):
    assert_joint(new_model(name), sampler_class(sampler), **SHORT)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["transport", "pgas"])
def test_joint_distribution_with_regressors_in_the_log_variance(sampler):
    prior = USUAL | TAILS | LEVERAGE | {"gamma_z": "normal(0.5, 0.5)"}
    assert_joint(build_model("sv-t-leverage", prior=prior, **SHIFTED), sampler_class(sampler), **SHORT)


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior",
    [
        SV_PRIORS["bivariate"],
        SV_PRIORS["intercept"],
        {"mu": "normal(0.5, 0.4)", "phi": 1, "sigma": "gamma(6, 18)", "shape": "cauchy(2, 0.1)"},
    ],
    ids=["bivariate", "intercept", "random walk and Cauchy"],
)
def test_joint_distribution_of_durations_under_other_priors(prior):
    assert_joint(densities.DURATIONS(prior), sampler_class("transport"), **SHORT)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["transport", "pgas"])
def test_joint_distribution_of_counts(sampler):
    """The level is high enough that no series is all zeros, which a fit refuses."""
    prior = {"mu": "normal(2, 0.3)", "phi": "uniform(0, 0.8)", "sigma": "gamma(8, 12)", "size": "gamma(6, 2)"}
    assert_joint(densities.COUNTS(prior), sampler_class(sampler), **SHORT)


class Misreading(FormulaTransport):
    """Samples as if the returns were half as large again."""

    def __init__(self, model, data, stream):
        super().__init__(model, type(data)(1.5 * data.y, data.x), stream)


class Unlinked(FormulaTransport):
    """Leaves out the link from a return to the next shock."""

    def __init__(self, model, data, stream):
        super().__init__(model, data, stream)
        self.sites.link[:] = 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("broken", "name"), [*((Misreading, name) for name in NEW_MODELS), (Unlinked, "sv-skew-t-leverage")]
)
def test_the_joint_test_catches_a_broken_sampler(broken, name):
    assert worst_score(new_model(name), broken, **SHORT | {"replicates": 300})[0] > LIMIT


@pytest.mark.parametrize(
    ("case", "model"),
    [
        ("sp500_jumps", densities.JUMPS),
        ("sp500_range", densities.RANGE),
        ("sp500_in_mean", densities.IN_MEAN),
    ],
)
def test_a_users_density_matches_its_exact_posterior(case, model):
    table = densities.sp500_with_range()
    fit = svlab.fit(table["y"], model, x=table.filter(model.takes.required_regressors), chains=2, draws=2000)
    assert_close(POSTERIORS[case], {name: values.to_numpy() for name, values in fit.draws.items()})
    assert fit.summary()["inefficiency"].max() < 10
    assert fit.log_marginal_likelihood()[0] == pytest.approx(LOG_MARGINAL_LIKELIHOODS[case], abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "name", "prior", "columns"),
    [
        ("sp500_jumps", "sv-jumps", {}, []),
        ("sp500_range", "sv-realized", {"xi": "normal(0, 1)"}, ["High", "Low"]),
        ("sp500_in_mean", "sv-in-mean", {"mean": "normal(0, 1)"}, []),
    ],
)
def test_a_new_model_matches_its_exact_posterior(case, name, prior, columns):
    table = densities.sp500_with_range()
    fit = svlab.fit(table["y"], name, prior=prior, x=table[columns], chains=2, draws=2000)
    assert_close(POSTERIORS[case], {name: values.to_numpy() for name, values in fit.draws.items()})


@pytest.mark.slow
def test_the_particle_filter_gives_a_formula_the_likelihood_of_the_tuned_model():
    y, values = svlab.load_dataset("sp500"), {"mu": 0, "phi": 0.99, "sigma": 0.16, "nu": 10}
    tuned = svlab.log_likelihood(y, "sv-t", parameters=values, particles=500)
    skewed = svlab.log_likelihood(y, "sv-skew-t", parameters=values | {"skew": 0}, particles=500)
    assert skewed == pytest.approx(tuned, abs=1e-6)
