"""Marginal likelihoods against exact values, and against the average likelihood of draws from the prior."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import gammaln, logsumexp
from support.densities import IN_MEAN, JUMPS, RANGE, sp500_with_range
from support.priors import COMMON_PRIORS, SV_PRIORS, USUAL

import svlab
from svlab.evidence.marginal_likelihood import MarginalLikelihood, log_marginal_likelihood
from svlab.models.data import Data
from svlab.models.registry import build_model

pytestmark = pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")

SP500 = svlab.load_dataset("sp500")
SHORT = np.array([0.4, -1.3, np.nan, 0.9, 2.1, -0.2, 0.7])
PRIORS = {name: prior for name, prior in SV_PRIORS.items() if name != "flat phi, fixed sigma"} | {
    "flat phi": {"mu": "normal(0, 2)", "phi": "flat", "sigma": 0.6},
    "Cauchy": {"mu": "cauchy(0, 1)", "phi": "cauchy(0.5, 0.5)", "sigma": "half-cauchy(0.3)"},
    "random walk": {"mu": "normal(0, 1)", "phi": 1, "sigma2": "uniform(0.01, 0.5)"},
    "tiny sigma": {"mu": "normal(0, 1)", "sigma": "gamma(2, 10000)"},
    "cut normal": {"mu": 0, "phi": "normal(1.5, 0.4)", "sigma": "normal(-0.5, 0.5)"},
}


def quick_fit(y, model="sv", **options):
    return svlab.fit(y, model, **{"chains": 1, "draws": 1000, "burnin": 400} | options)


def assert_matches_prior_average(fit, log_densities):
    """`log_densities` is of the data, by date, given draws of the parameters and of h from the prior."""
    model, rng, repeats = fit._posterior.model, np.random.default_rng(0), 10
    draws = pd.DataFrame([model.draw_prior(rng) for _ in range(4000)])
    values = {name: np.tile(column, (repeats, 1))[..., None] for name, column in draws.items()}
    phi, sigma = values["phi"], values["sigma"]
    states = [sigma / np.sqrt(np.where(phi == 1, 1, 1 - phi**2)) * rng.standard_normal(phi.shape)]
    for _ in range(len(fit.y) - 1):
        states.append(phi * states[-1] + sigma * rng.standard_normal(phi.shape))
    h = (np.concatenate(states, axis=-1) + values.get("mu", 0)).clip(-300, 300)
    logs = logsumexp(np.nansum(log_densities(values, h), axis=-1), axis=0) - np.log(repeats)
    estimate, error = fit.log_marginal_likelihood()
    ratios = np.exp(logs - estimate)
    assert abs(ratios.mean() - 1) < 4 * np.hypot(error, stats.sem(ratios)) < 0.25


@pytest.mark.parametrize(
    ("model", "exact"),
    [
        ("sv", -2534.17),
        (RANGE, -3996.0),
        pytest.param("sv-t", -2531.51, marks=pytest.mark.slow),
        pytest.param("sv-leverage", -2505.81, marks=pytest.mark.slow),
        pytest.param(JUMPS, -2534.06, marks=pytest.mark.slow),
        pytest.param(IN_MEAN, -2531.63, marks=pytest.mark.slow),
    ],
)
def test_built_in_and_users_models_on_the_sp500(model, exact):
    table = sp500_with_range()
    fit = quick_fit(table["y"], model, x=table[["x"]] if model is RANGE else None)
    estimate, error = fit.log_marginal_likelihood()
    assert abs(estimate - exact) < 0.1
    assert 0 < error < 0.03


def test_counts_with_zeros_and_parameters_named_like_those_of_the_built_in_models():
    def log_density(y, h, rho, alpha):
        return y * np.log(rho * np.exp(h) + alpha) - rho * np.exp(h) - alpha - gammaln(y + 1)

    y = np.array([0, 2, np.nan, 0, 1, 4, 3])
    model = svlab.latent_model("counts", log_density, {"rho": "beta(5, 2)", "alpha": "gamma(2, 4)"})
    assert_matches_prior_average(
        quick_fit(y, model, prior=USUAL),
        lambda values, h: stats.poisson.logpmf(y, values["rho"] * np.exp(h) + values["alpha"]),
    )


@pytest.mark.parametrize("prior", PRIORS.values(), ids=PRIORS)
def test_every_prior_keeps_its_constants(prior):
    fit = quick_fit(SHORT, prior=prior)
    assert_matches_prior_average(fit, lambda _, h: stats.norm.logpdf(SHORT, 0, np.exp(h / 2)))


def test_a_density_with_a_kink_in_h_is_within_its_standard_error():
    """With phi fixed at 0 the dates are independent, and a normal plus a Laplace has a closed form."""
    y, scale = np.random.default_rng(0).normal(size=300), 0.3
    model = svlab.latent_model("kink", lambda y, h: -np.abs(y - h) / scale - np.log(2 * scale))
    estimate, error = quick_fit(y, model, prior={"mu": 0, "phi": 0, "sigma": 1}).log_marginal_likelihood()
    sides = [side / scale + stats.norm.logcdf(-side - 1 / scale) for side in (y, -y)]
    exact = np.sum(np.logaddexp(*sides) + 0.5 / scale**2 - np.log(2 * scale))
    assert abs(estimate - exact) < 4 * error < 0.4


def test_t_errors_a_lag_and_a_regressor():
    y = np.r_[SHORT, -0.5, 0.1, 1.2]
    x, lag = np.array([1.0, -1, 0, 0.5, 2, np.nan, -1, 0.3, -0.6, 1]), np.r_[np.nan, y[:-1]]
    prior = USUAL | {"coefficients": "normal(0, 0.5)", "nu": "gamma(2, 0.5)"}

    def log_densities(values, h):
        mean, nu = values["mean"] + values["ar1"] * lag + values["coef_z"] * x, values["nu"]
        return stats.t.logpdf(y, nu, mean, np.exp(h / 2) * np.sqrt(1 - 2 / nu))

    fit = quick_fit(y, "sv-t", x=pd.Series(x, name="z"), mean="ar1", prior=prior)
    assert_matches_prior_average(fit, log_densities)


@pytest.mark.parametrize("prior", COMMON_PRIORS.values(), ids=COMMON_PRIORS)
def test_a_common_volatility(prior):
    y = pd.DataFrame({"a": SHORT, "b": SHORT[::-1]})

    def log_densities(values, h):
        parts = [stats.norm.logpdf(y[name], 0, values[f"beta_{name}"] * np.exp(h / 2)) for name in y]
        return np.nansum(parts, axis=0)

    assert_matches_prior_average(quick_fit(y, "common-sv", prior=prior), log_densities)


def test_a_change_of_unit_adds_its_jacobian_with_zeros_too():
    y = SP500.iloc[:200, 0].round(1)
    assert (y == 0).sum() > 5
    percent = quick_fit(y, prior={"mu": "normal(0, 1)"}).log_marginal_likelihood()
    fraction = quick_fit(y / 100, prior={"mu": f"normal({np.log(1e-4)}, 1)"}).log_marginal_likelihood()
    assert abs(fraction[0] - percent[0] - 200 * np.log(100)) < 4 * np.hypot(fraction[1], percent[1])


def test_the_standard_error_is_the_spread_over_seeds_and_a_saved_fit_gives_the_same(tmp_path):
    fit = quick_fit(SP500[850:950])
    estimates, errors = np.array([fit.log_marginal_likelihood(samples=64, seed=seed) for seed in range(40)]).T
    assert 0.6 < estimates.std() / np.sqrt(np.mean(errors**2)) < 1.5
    assert svlab.load(fit.save(tmp_path)).log_marginal_likelihood() == fit.log_marginal_likelihood()


def test_a_model_without_one_log_variance_is_refused():
    with pytest.raises(svlab.InputError, match="gaussian-ar1 has no single log variance"):
        log_marginal_likelihood(build_model("gaussian-ar1"), Data.of(SHORT), {})


def test_a_large_error_is_called_doubtful():
    assert not MarginalLikelihood(-10, 0.02).warnings("sv")
    assert "marginal likelihood of sv" in MarginalLikelihood(-10, 0.5).warnings("sv")[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": {"mu": "flat"}}, "prior of mu .* improper"),
        ({"prior": {"sigma2": "flat", "mean": "flat"}, "mean": "constant"}, "prior of sigma2 and mean"),
        ({"draws": 10}, "more draws"),
    ],
)
def test_refusals_name_the_cause(options, message):
    fit = quick_fit(SP500[:100], **options)
    with pytest.raises(svlab.InputError, match=message):
        fit.log_marginal_likelihood()
