import math

import numpy as np
import pytest
from scipy import stats

from svlab.errors import InputError
from svlab.models.priors.distributions import log_density, parse
from svlab.models.registry import MODELS, build_model, built_in_model

LAWS = [
    ("normal(0.5, 2)", -math.inf, math.inf, stats.norm(0.5, 2)),
    ("normal(0.5, 1)", -1, 1, stats.truncnorm(-1.5, 0.5, 0.5, 1)),
    ("half-normal(2)", 0, math.inf, stats.halfnorm(0, 2)),
    ("beta(5, 1.5)", -1, 1, stats.beta(5, 1.5, -1, 2)),
    ("gamma(2, 5)", 0, math.inf, stats.gamma(2, scale=0.2)),
    ("inverse-gamma(3, 0.6)", 0, math.inf, stats.invgamma(3, scale=0.6)),
    ("exponential(0.1)", 2, math.inf, stats.expon(2, 10)),
    ("uniform(0.2, 0.7)", -1, 1, stats.uniform(0.2, 0.5)),
    ("cauchy(-1, 5)", -math.inf, math.inf, stats.cauchy(-1, 5)),
    ("half-cauchy(2)", 2, math.inf, stats.halfcauchy(2, 2)),
    ("flat", -1, 1, stats.uniform(-1, 2)),
]


@pytest.mark.parametrize(("text", "lower", "upper", "law"), LAWS, ids=[row[0] for row in LAWS])
def test_densities_and_draws_match_scipy(text, lower, upper, law):
    distribution, rng = parse(text, lower, upper), np.random.default_rng(0)
    points, table = law.ppf([0.001, 0.1, 0.5, 0.9, 0.999]), np.array([distribution.row()], dtype=float)
    assert np.ptp([log_density(table, 0, x) for x in points] - law.logpdf(points)) < 1e-10
    assert log_density(table, 0, law.support()[0] - 0.1) == -math.inf
    assert stats.kstest([distribution.draw(rng) for _ in range(2000)], law.cdf).pvalue > 0.001
    assert parse(str(distribution), lower, upper) == distribution


def test_a_prior_on_a_square_carries_its_jacobian():
    table = np.array([parse("inverse-gamma(3, 0.6)", 0).row(squared=True)], dtype=float)
    sigma = np.array([0.1, 0.5, 2.0])
    expected = stats.invgamma(3, scale=0.6).logpdf(sigma**2) + np.log(sigma)
    assert np.ptp([log_density(table, 0, x) for x in sigma] - expected) < 1e-10


def test_spellings_agree():
    assert parse({"inverse_gamma": [3, 0.6]}, 0) == parse(" Inverse Gamma( 3,6e-1 ) ", 0)
    assert parse(0.5) == parse("5e-1") == parse({"fixed": 0.5})


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"phi": 1.2}, "prior of phi: 1.2 is out of range"),
        ({"phi": -1}, "strictly between -1 and 1, or be 1"),
        ({"phi": 1, "alpha": "normal(0, 1)"}, "a random walk .* has no intercept"),
        ({"mu": "half-cauchy(1)"}, "bounded below only"),
        ({"fi": 0.5}, "fi"),
        ({"mu": "normal(0, -1)"}, "sd of normal.* must be positive"),
        ({"mu": "normal(0"}, "put it in quotes"),
        ({"mu": "normal(0)"}, "takes 2 number"),
        ({"mu": "nomal(0, 1)"}, "normal"),
        ({"mu": "beta(1, 1)"}, "needs a bounded parameter"),
        ({"phi": "gamma(1, 1)"}, "bounded below only"),
        ({"mu": True}, "is no distribution"),
        ({"sigma": 1, "sigma2": 1}, "both sigma and sigma2"),
        ({"phi": 0.5, "phi_sigma": "bivariate-normal(0.9, 0.5, 0.1, 0.1, 0)"}, "both phi and phi_sigma"),
        ({"nu": "flat"}, "flat does not suit it"),
        ("normal(0, 1)", "a prior maps parameters"),
    ],
)
def test_a_bad_prior_is_refused_with_its_cause(prior, message):
    with pytest.raises(InputError, match=message):
        build_model("sv-t", prior=prior)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_is_rebuilt_from_its_specification(name):
    model = build_model(name, series=["a", "b"][: 1 + (built_in_model(name).takes.series == "several")])
    again = build_model(**model.spec())
    assert (again.spec(), again.prior) == (model.spec(), model.prior)
