"""`VolatilityStep` inside other people's Gibbs samplers."""

import copy
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support.joint import LIMIT, assert_joint, worst_score
from support.priors import GAPS, SV_PRIORS, USUAL
from support.reference import POSTERIORS

import svlab
from svlab.mcmc.diagnostics import summarise
from svlab.models.latent import COEFFICIENTS
from svlab.models.registry import build_model
from svlab.numerics.random import generator

SP500 = svlab.load_dataset("sp500").iloc[:, 0].to_numpy()
EXAMPLE = Path(__file__).parents[2] / "examples/inflation/inflation.py"
RANDOM_WALK = {"mu": "normal(0, 1)", "phi": 1, "sigma": "gamma(4, 12)"}


def draw_coefficients(y, x, h, rng):
    """Under standard normal priors."""
    weights = np.where(np.isnan(y), 0, np.exp(-h))
    factor = np.linalg.cholesky(np.eye(x.shape[1]) + (x.T * weights) @ x)
    whitened = np.linalg.solve(factor, x.T @ (weights * np.nan_to_num(y)))
    return np.linalg.solve(factor.T, whitened + rng.standard_normal(x.shape[1]))


class RegressionGibbs:
    """A regression's sampler as a user would write it, with what the joint-distribution test calls."""

    def __init__(self, model, data, stream):
        self.model, self.y, self.x, self.rng = model, data.y[:, 0], data.x, generator(stream)
        prior = {key: str(law) for key, law in model.prior.items() if key not in model.coefficients}
        self.step = svlab.VolatilityStep(len(data), prior, int(stream[1]), warmup=0)

    def place(self, simulation):
        self.first = self.y - self.x @ draw_coefficients(self.y, self.x, np.zeros(len(self.y)), self.rng)
        self.step.update(self.first)
        self.h, (self.chain,) = simulation.paths["h"], self.step._chains
        self.chain.theta[:] = self.model.vector(simulation.parameters)[:COEFFICIENTS]
        self.chain.h[: len(self.h)] = self.h

    def update(self, residuals):
        return self.step.update(residuals)

    def advance(self, out):
        for row in out:
            coefficients = draw_coefficients(self.y, self.x, self.h, self.rng)
            self.h = self.update(self.y - self.x @ coefficients)
            row[:] = *self.chain.theta, *coefficients

    def paths(self):
        return {"h": self.h, "volatility": np.exp(self.h / 2)}


class StaleResiduals(RegressionGibbs):
    """Broken: the step goes on with the residuals that it was tuned to."""

    def update(self, residuals):
        return self.step.update(self.first)


def regression(prior):
    return build_model("sv", prior=prior | {"coefficients": "normal(0, 1)"}, regressors=["a", "b"])


def assert_mean(draws, expected, error=0.0):
    found = summarise(np.asarray(draws, float)[None])
    assert found["ess"] > 100
    assert abs(found["mean"] - expected) < 4 * np.hypot(found["mcse"], error), found


def test_the_joint_distribution_inside_a_regression():
    assert_joint(regression(USUAL), RegressionGibbs, replicates=1500, sweeps=8, missing=GAPS[:2])


def test_a_step_that_ignores_the_change_in_the_residuals_is_caught():
    assert worst_score(regression(USUAL), StaleResiduals, replicates=1500, sweeps=8)[0] > LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("prior", [SV_PRIORS["intercept"], RANDOM_WALK], ids=["intercept", "random walk"])
def test_the_joint_distribution_under_other_priors(prior):
    assert_joint(regression(prior), RegressionGibbs, replicates=800, sweeps=10)


@pytest.mark.slow
def test_residuals_drawn_afresh_from_each_path_give_back_the_prior():
    """Here no residuals resemble those of the tuning, and the gaps move about."""
    rng, step = np.random.default_rng(0), svlab.VolatilityStep(8, USUAL)
    h, rows = np.zeros(8), []
    for _ in range(15_000):
        residuals = np.exp(h / 2) * rng.standard_normal(8)
        residuals[rng.integers(8)] = np.nan
        h = step.update(residuals)
        mu, phi, sigma = step.parameters.values()
        rows.append([mu, (phi + 1) / 2, sigma, (h[4] - mu - phi * (h[3] - mu)) / sigma])
    laws = stats.norm, stats.beta(5, 1.5), stats.halfnorm(0, 0.7), stats.norm
    for law, draws in zip(laws, np.transpose(rows[200:]), strict=True):
        assert_mean(law.cdf(draws), 1 / 2)
        assert_mean((law.cdf(draws) - 0.5) ** 2, 1 / 12)


def test_the_posterior_of_the_sp500_is_reached_from_residuals_a_hundred_times_too_large():
    step, draws = svlab.VolatilityStep(len(SP500)), []
    for call in range(2200):
        step.update(SP500 if call > 10 else 100 * SP500 + 50)
        draws.append(step.parameters)
    for name, (mean, _, error) in POSTERIORS["sp500_sv"].items():
        assert_mean([each[name] for each in draws[200:]], mean, error)


def test_each_series_has_its_own_chain_and_the_seed_decides_the_draws():
    def last(residuals, seed=1):
        step = svlab.VolatilityStep(100, seed=seed)
        return [step.update(residuals) for _ in range(5)][-1], step

    y = SP500[100:200]
    h, step = last(np.column_stack([y, y, y / 100]))
    assert h.shape == (100, 3)
    assert step.parameters["phi"].shape == (3,)
    assert np.array_equal(h[:, 0], last(y)[0])
    assert not np.array_equal(h[:, 0], h[:, 1])
    assert not np.array_equal(h[:, 0], last(y, seed=2)[0])
    assert (h[:, 0] - h[:, 2]).mean() == pytest.approx(np.log(1e4), abs=1)
    assert np.array_equal(copy.deepcopy(step).update(h), step.update(h))


@pytest.mark.parametrize(
    ("residuals", "message"),
    [
        (np.ones((2, 5)), r"shape \(5,\) or \(5, series\), not \(2, 5\)"),
        (list("abcde"), "real numbers"),
        ([1, 2, np.inf, 1, 1], "position 2 of series 0 is inf"),
        ([0, 0, np.nan, 0, 0], "all zero or missing"),
    ],
)
def test_bad_residuals_are_named(residuals, message):
    with pytest.raises(svlab.InputError, match=message):
        svlab.VolatilityStep(5).update(residuals)


def test_the_examples_trend_has_its_conditional_law():
    rng, draw_trend = np.random.default_rng(0), runpy.run_path(EXAMPLE)["draw_trend"]
    y, h, g = rng.normal(size=4), rng.normal(size=4), rng.normal(size=3)
    prior = np.cumsum(np.r_[100, np.exp(g)])[np.minimum.outer(range(4), range(4))]
    covariance = np.linalg.inv(np.linalg.inv(prior) + np.diag(np.exp(-h)))
    errors = np.array([draw_trend(y, h, g, rng) for _ in range(2000)]) - covariance @ (y * np.exp(-h))
    white = np.linalg.solve(np.linalg.cholesky(covariance), errors.T)
    assert abs(white.mean(axis=1)).max() < 4 / np.sqrt(2000)
    assert abs(np.cov(white) - np.eye(4)).max() < 4 * np.sqrt(2 / 2000)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")
def test_the_example_finds_that_trend_inflation_settled(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    trend = runpy.run_path(EXAMPLE, run_name="__main__")["fit"].path("trend")["mean"]
    assert trend["1974":"1981"].mean() > 7 > 3 > trend["1995":"2005"].mean()
    assert "sigma_trend" in capsys.readouterr().out
    assert (tmp_path / "inflation.png").stat().st_size > 10_000
