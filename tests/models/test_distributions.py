"""Each distribution's density, draw and moments belong together, with numbers and once compiled."""

import numpy as np
import pytest
from scipy import special, stats

from svlab import distributions as d
from svlab.errors import InputError
from svlab.models.formula.laws import describe, from_data, to_data
from svlab.numerics.arrays import padded
from svlab.numerics.codegen import compile_density, evaluate_dates, set_parameters
from svlab.numerics.compile import kernel
from svlab.numerics.expression import evaluate, evaluate_parts, named


def laplace(scale):
    return d.Custom(
        lambda x: -abs(x) / scale - np.log(2 * scale),
        lambda rng: scale * rng.laplace(),
        mean=0,
        sd=2**0.5 * scale,
    )


CASES = {
    "Normal": (lambda a: d.Normal(1, a), stats.norm(1, 0.7)),
    "StudentT": (lambda a: d.StudentT(9, 1, a), stats.t(9, 1, 0.7)),
    "Laplace": (lambda a: d.Laplace(1, a), stats.laplace(1, 0.7)),
    "Logistic": (lambda a: d.Logistic(1, a), stats.logistic(1, 0.7)),
    "Cauchy": (lambda a: d.Cauchy(1, a), stats.cauchy(1, 0.7)),
    "LogNormal": (lambda a: d.LogNormal(1, a), stats.lognorm(0.7, scale=np.e)),
    "Gamma": (lambda a: d.Gamma(3, a), stats.gamma(3, scale=1 / 0.7)),
    "InverseGamma": (lambda a: d.InverseGamma(6, a), stats.invgamma(6, scale=0.7)),
    "Exponential": (lambda a: d.Exponential(a), stats.expon(scale=1 / 0.7)),
    "Weibull": (lambda a: d.Weibull(1.5, a), stats.weibull_min(1.5, scale=0.7)),
    "Beta": (lambda a: d.Beta(2, a), stats.beta(2, 0.7)),
    "Uniform": (lambda a: d.Uniform(0, a), stats.uniform(0, 0.7)),
    "Poisson": (lambda a: d.Poisson(a), stats.poisson(0.7)),
    "NegativeBinomial": (lambda a: d.NegativeBinomial(3, a), stats.nbinom(0.7, 0.7 / 3.7)),
    "Bernoulli": (lambda a: d.Bernoulli(a), stats.bernoulli(0.7)),
    "Binomial": (lambda a: d.Binomial(5, a), stats.binom(5, 0.7)),
    "Categorical": (
        lambda a: d.Categorical([0.1, a, 0.9 - a]),
        stats.rv_discrete(values=([0, 1, 2], [0.1, 0.7, 0.2])),
    ),
    "Mixture": (
        lambda a: d.Mixture([a, 1 - a], [0, d.Bernoulli(0.5)]),
        stats.rv_discrete(values=([0, 1], [0.85, 0.15])),
    ),
    "Custom": (laplace, stats.laplace(0, 0.7)),
}
POINTS = np.array([-2.0, -0.5, 0.3, 0.6, 2.0, 3.0, 4.5, 7.0])


def known_log_density(known, points):
    return known.logpmf(points) if hasattr(known, "logpmf") else known.logpdf(points)


def stored_law(distribution):
    """The law of a traced distribution, after a round through plain data."""
    parts = {"initial": {}, "transition": {}, "observation": {"y": describe(distribution)}}
    return from_data(to_data(parts)).observation["y"]


@kernel
def run(program, values, h, out):
    set_parameters(program, values)
    evaluate_dates(program, 0, 8, h, out, out)


def compiled(formula, y, h):
    out = padded(len(y))
    run(compile_density(formula, None, [], {"y": y}), padded(8), padded(len(y), h), out)
    return np.where(out[: len(y)] > -1e99, out[: len(y)], -np.inf)


def test_every_distribution_has_a_case():
    assert sorted([*CASES, "Family"]) == sorted(d.__all__)


@pytest.mark.parametrize("name", CASES)
def test_a_density_is_scipys_with_numbers_as_a_formula_and_compiled(name):
    make, known = CASES[name]
    points = np.arange(-1.0, 7.0) if hasattr(known, "logpmf") else POINTS
    formula = stored_law(make(named("h"))).log_density_at(named("y"))
    for at in (points, POINTS):
        expected = known_log_density(known, at)
        assert make(0.7).log_density(at) == pytest.approx(expected)
        assert evaluate(formula, {"y": at, "h": 0.7}) == pytest.approx(expected)
        assert compiled(formula, at, 0.7) == pytest.approx(expected)


@pytest.mark.parametrize("name", CASES)
def test_draws_and_moments_are_those_of_the_density(name):
    make, known = CASES[name]
    rng, law = np.random.default_rng(0), stored_law(make(named("h")))
    traced = evaluate_parts([law.draw], {"h": np.full(20_000, 0.7)}, rng)[law.draw.key]
    points = known.ppf([0.1, 0.3, 0.5, 0.7, 0.9])
    for draws in (make(0.7).draw(rng, 20_000), traced):
        assert (draws[:, None] <= points).mean(axis=0) == pytest.approx(known.cdf(points), abs=0.015)
    mean, sd = make(0.7).moments()
    assert (mean, sd) == ((None, None) if name == "Cauchy" else pytest.approx((known.mean(), known.std())))


@pytest.mark.parametrize("name", CASES)
def test_an_argument_out_of_range_gives_no_density(name):
    formula = stored_law(CASES[name][0](named("h"))).log_density_at(named("y"))
    points = np.array([0, 0.3, 1, 2, 3, -0.3, -1, 5.0])
    assert not np.isfinite(evaluate(formula, {"y": points, "h": -0.7})).any()
    assert np.isneginf(compiled(formula, points, -0.7)).all()


@pytest.mark.parametrize("family", [d.Gamma, d.InverseGamma, d.Beta, d.NegativeBinomial])
def test_a_shape_so_large_that_the_density_is_all_rounding_counts_as_impossible(family):
    assert np.isneginf(family(1e18, 1e18).log_density(np.array([0.5, 1.0]))).all()
    assert d.Gamma(1e9, 1e9).log_density(1.0) == pytest.approx(stats.norm.logpdf(0, 0, 1e-9**0.5), abs=1e-4)


def test_a_mixture_of_normals_and_a_point():
    mixture = d.Mixture([0.2, 0.3, 0.5], [0, d.Normal(1, 2), d.Normal(-1, 1)])
    assert np.exp(mixture.log_density(0.0)) == pytest.approx(0.2)
    assert np.exp(mixture.log_density(0.5)) == pytest.approx(
        0.3 * stats.norm.pdf(0.5, 1, 2) + 0.5 * stats.norm.pdf(1.5)
    )
    draws = mixture.draw(np.random.default_rng(0), 100_000)
    assert (draws == 0).mean() == pytest.approx(0.2, abs=0.005)
    assert (draws.mean(), draws.std()) == pytest.approx(mixture.moments(), abs=0.02)


def test_arrays_of_arguments_get_independent_draws():
    assert np.unique(d.Normal(np.zeros(5), 1).draw(np.random.default_rng(0))).size == 5


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: d.Mixture([0.5, 0.5], [d.Normal(0, 1)] * 3), "2 weights and 3 components"),
        (lambda: d.Mixture([0.5, 0.5], [d.Normal(0, 1), d.Poisson(1)]), "all continuous or all discrete"),
        (lambda: d.Mixture([0.5, 0.5], [named("h"), d.Normal(0, 1)]), "a distribution or a fixed number"),
        (lambda: d.Categorical(0.5), "must be a list"),
        (lambda: d.Custom(np.sin, lower=named("h")), "must be fixed numbers"),
    ],
)
def test_a_distribution_that_makes_no_sense_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("order", [0, 1, -1, 0.5, 2.7, -12.0])
def test_the_bessel_function_k_compiles(order):
    x, y, h = np.array([1e-3, 0.1, 0.9, 2, 7, 30, 200, 600]), named("y"), named("h")
    for formula in (
        special.kv(order, y * h),
        special.kv(order * h, y),
        special.kve(order, y * h) * np.exp(-y),
    ):
        assert compiled(np.log(formula), x, 1.0) == pytest.approx(np.log(special.kv(order, x)), rel=1e-10)


def test_the_log_of_the_bessel_function_does_not_underflow_once_compiled():
    x = np.full(8, 5000.0)
    found = compiled(np.log(special.kv(1.5, named("y") * named("h"))), x, 1.0)
    assert found == pytest.approx(np.log(special.kve(1.5, x)) - x)
