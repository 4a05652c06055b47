"""Compiled random draws against SciPy's distributions."""

import numpy as np
import pytest
from numba import njit
from scipy import stats

from svlab.numerics.arrays import WIDTH
from svlab.numerics.codegen import compile_program, run_lanes
from svlab.numerics.draws import Noise
from svlab.numerics.expression import RANDOM_METHODS, named, random_draw

SIZE = 40_000
CASES = {
    "random": {(): stats.uniform()},
    "standard_normal": {(): stats.norm()},
    "standard_exponential": {(): stats.expon()},
    "standard_cauchy": {(): stats.cauchy()},
    "normal": {(1, 2): stats.norm(1, 2)},
    "laplace": {(1, 2): stats.laplace(1, 2)},
    "logistic": {(1, 2): stats.logistic(1, 2)},
    "gumbel": {(1, 2): stats.gumbel_r(1, 2)},
    "exponential": {(2,): stats.expon(0, 2)},
    "rayleigh": {(2,): stats.rayleigh(0, 2)},
    "standard_t": {(1.5,): stats.t(1.5)},
    "chisquare": {(3,): stats.chi2(3)},
    "binomial": {(n, p): stats.binom(n, p) for n, p in [(1, 0.3), (7, 0.5), (500, 0.9), (10**8, 0.7)]},
    "negative_binomial": {(2.5, 0.2): stats.nbinom(2.5, 0.2)},
    "weibull": {(0.7,): stats.weibull_min(0.7)},
    "pareto": {(3,): stats.lomax(3)},
    "uniform": {(1, 3): stats.uniform(1, 2)},
    "lognormal": {(0, 2): stats.lognorm(2)},
    "standard_gamma": {(shape,): stats.gamma(shape) for shape in (0.05, 0.9, 1, 4, 1e4)},
    "gamma": {(2, 3): stats.gamma(2, 0, 3)},
    "beta": {(0.5, 3): stats.beta(0.5, 3)},
    "wald": {(2, 3): stats.invgauss(2 / 3, 0, 3)},
    "vonmises": {(0, kappa): stats.vonmises(kappa) for kappa in (0.3, 0.6, 30)},
    "poisson": {(mean,): stats.poisson(mean) for mean in (0.1, 1, 7.5, 3000, 1e7)},
    "geometric": {(0.2,): stats.geom(0.2)},
}


@njit
def _run(program, inputs, size, out):
    run_lanes(program, 0, 0, size // WIDTH, inputs, size, out, size)


def drawn(method, arguments, size=SIZE):
    noise, rng, names = Noise(), np.random.default_rng(0), [*RANDOM_METHODS[method]]
    draw = noise.replace_draws(random_draw(method, [*map(named, names)], 0))
    program = compile_program([draw], [*names, *noise.normals, *noise.uniforms], [], {"y": np.zeros(1)})
    rows = [np.full(size, float(argument)) for argument in arguments]
    rows += [*rng.standard_normal((len(noise.normals), size)), *rng.random((len(noise.uniforms), size))]
    out = np.empty(size)
    _run(program, np.concatenate(rows), size, out)
    return out


@pytest.mark.parametrize("method", RANDOM_METHODS)
def test_every_method_draws_from_its_distribution(method):
    for arguments, law in CASES[method].items():
        values = drawn(method, arguments)
        shares = law.cdf(values)
        if hasattr(law, "pmf"):
            shares -= np.random.default_rng(1).random(SIZE) * law.pmf(values)
        assert stats.kstest(shares, "uniform").pvalue > 1e-4, arguments


@pytest.mark.parametrize(
    ("method", "arguments", "value"),
    [
        ("poisson", (0,), 0),
        ("binomial", (5, 0), 0),
        ("binomial", (5, 1), 5),
        ("binomial", (0, 0.4), 0),
        ("geometric", (1,), 1),
    ],
)
def test_a_certain_count_is_drawn(method, arguments, value):
    assert (drawn(method, arguments, 64) == value).all()


@pytest.mark.parametrize("argument", [-1.0, np.nan, np.inf])
@pytest.mark.parametrize("method", ["standard_gamma", "poisson"])
def test_an_impossible_argument_ends_the_draw_with_no_finite_value(method, argument):
    assert not np.isfinite(drawn(method, (argument,), 64)).any()
