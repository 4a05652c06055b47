"""The particle filter's likelihood and paths, against integration on a grid."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import svlab
from svlab.mcmc.diagnostics import summarise
from svlab.models.data import Data
from svlab.models.registry import build_model
from svlab.numerics.random import new_stream
from svlab.samplers.registry import sampler_class

Y = np.array([0.3, -2.5, np.nan, 1.1, -0.2, 3.0])
STATE = {"mu": 0.2, "phi": 0.8, "sigma": 0.7}
TRUTHS = {
    "sv": STATE,
    "sv-t": STATE | {"nu": 4},
    "sv-leverage": STATE | {"rho": -0.7},
    "sv-t-leverage": STATE | {"nu": 4, "rho": -0.7},
}
GRID, SPACING = np.linspace(-7, 7, 101, retstep=True)


def transition(y, mu, phi, sigma, nu=None, rho=0.0):
    """The joint density of a date's observation and the next state, from each state of the grid."""
    forecast, sd = mu + phi * (GRID[:, None] - mu), np.exp(GRID[:, None] / 2)
    if np.isnan(y):
        return SPACING * stats.norm.pdf(GRID, forecast, sigma)
    scales, shares = np.ones(1), np.ones(1)
    if nu:
        logs, step = np.linspace(-4, 10, 50, retstep=True)
        scales, shares = (
            np.exp(logs / 2),
            step * np.exp(logs) * stats.invgamma.pdf(np.exp(logs), nu / 2, 0, nu / 2 - 1),
        )
    return SPACING * sum(
        share
        * stats.norm.pdf(y, 0, sd * scale)
        * stats.norm.pdf(GRID, forecast + sigma * rho * y / (sd * scale), sigma * np.sqrt(1 - rho**2))
        for scale, share in zip(scales, shares, strict=True)
    )


def exact(truth):
    """The log likelihood of Y, and the posterior of h on the grid by date."""
    steps = [transition(y, **truth) for y in Y]
    forward = [SPACING * stats.norm.pdf(GRID, truth["mu"], truth["sigma"] / np.sqrt(1 - truth["phi"] ** 2))]
    backward = [np.ones(GRID.size)]
    for early, late in zip(steps, reversed(steps), strict=True):
        forward.append(forward[-1] @ early)
        backward.insert(0, late @ backward[0])
    likelihood = forward[-1].sum()
    return np.log(likelihood), (np.array(forward) * backward)[:-1] / likelihood


@pytest.mark.parametrize("model", TRUTHS)
def test_the_likelihood_is_that_of_the_grid(model):
    estimate = svlab.log_likelihood(Y, model, parameters=TRUTHS[model], particles=400_000)
    assert estimate == pytest.approx(exact(TRUTHS[model])[0], abs=0.015)


def test_the_likelihood_is_unbiased_with_few_particles():
    estimates = [svlab.log_likelihood(Y, parameters=STATE, particles=5, seed=seed) for seed in range(1000)]
    ratios = np.exp(np.array(estimates) - exact(STATE)[0])
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.2


def test_the_likelihood_of_several_series_and_of_a_regression():
    still, x = {"phi": 0.0, "sigma": 1e-9}, np.arange(6.0)
    y = pd.DataFrame({"a": Y, "b": Y[::-1]})
    common = svlab.log_likelihood(y, "common-sv", parameters=still | {"beta_a": 2, "beta_b": 0.5})
    assert common == pytest.approx(np.nansum(stats.norm.logpdf(y, 0, [2, 0.5])))
    fitted = svlab.log_likelihood(
        Y, x=x, parameters=pd.Series(still | {"mu": 1, "mean": 0.5, "coef_x": -0.2})
    )
    assert fitted == pytest.approx(np.nansum(stats.norm.logpdf(Y, 0.5 - 0.2 * x, np.exp(0.5))))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "parameters", "value"),
    [
        ("sv", {"phi": 0.99, "sigma": 0.16}, -2519.815),
        ("sv-t", {"phi": 0.99, "sigma": 0.16, "nu": 10}, -2516.72),
        ("sv-leverage", {"phi": 0.98, "sigma": 0.2, "rho": -0.7}, -2487.653),
    ],
)
def test_the_likelihood_of_the_sp500(model, parameters, value):
    y = svlab.load_dataset("sp500")
    estimates = [
        svlab.log_likelihood(y, model, parameters=parameters, particles=5000, seed=k) for k in range(10)
    ]
    assert abs(special.logsumexp(estimates, b=0.1) - value) < 4 * stats.sem(estimates) < 1


@pytest.mark.parametrize("outlier", [50, 1e6, 1e40])
def test_an_outlier_does_not_underflow_the_likelihood(outlier):
    y = [1.0, outlier, -1.0]
    estimate = svlab.log_likelihood(y, parameters={"phi": 0, "sigma": 1e-12})
    assert estimate == pytest.approx(stats.norm.logpdf(y).sum())


def test_large_weights_do_not_overflow_the_likelihood():
    y = 1e-20 * np.random.default_rng(0).standard_normal((5, 30))
    betas = {f"beta_y{k + 1}": 1e-20 for k in range(30)}
    estimate = svlab.log_likelihood(y, "common-sv", parameters={"phi": 0, "sigma": 1e-9} | betas)
    assert estimate == pytest.approx(stats.norm.logpdf(y, 0, 1e-20).sum())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameters": {"phi": 0.9}}, "sigma"),
        ({"parameters": STATE | {"phi": 1.2}}, "phi must be"),
        ({"parameters": [0.9, 0.2]}, "map names to values"),
        ({"parameters": STATE, "particles": 0}, "particles"),
        ({"parameters": STATE, "model": "gaussian-ar1"}, "does not suit"),
    ],
)
def test_the_likelihood_refuses_bad_input(arguments, message):
    with pytest.raises(svlab.InputError, match=message):
        svlab.log_likelihood(Y, **arguments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "sampler", "options"),
    [
        *((model, "pgas", {"particles": 3}) for model in TRUTHS),
        ("sv", "pgas", {"particles": 41}),
        ("sv", "pg", {"particles": 8, "backward": False}),
        ("sv-t-leverage", "pg", {"particles": 2}),
    ],
)
def test_the_paths_follow_the_smoothing_distribution(model, sampler, options):
    fixed = build_model(model, prior=TRUTHS[model])
    chain = sampler_class(sampler)(fixed, fixed.prepare(Data.of(Y)), new_stream(0), **options)
    chain.start()
    chain.warm_up(range(200), 200)
    paths, out = np.empty((10_000, Y.size)), np.empty((3, chain.theta.size))
    for path in paths:
        chain.advance(out)
        path[:] = chain.h[: Y.size]
    for draws, shares in zip(paths.T, exact(TRUTHS[model])[1], strict=True):
        for power in (1, 2):
            ours = summarise(draws[None] ** power)
            assert abs(ours["mean"] - shares @ GRID**power) < 4 * ours["mcse"]
            assert ours["ess"] > 1000
