"""The grid filter against known likelihoods, a plain dense filter and the particle filter."""

import numpy as np
import pytest
from scipy import stats
from support.grid import grid_filter

import svlab
from svlab.models.data import Data
from svlab.models.registry import build_model

SP500 = svlab.load_dataset("sp500").iloc[:, 0].to_numpy()


def filtered(name, y, parameters, **options):
    model = build_model(name, **options)
    return grid_filter(model, model.prepare(Data.of(y)), parameters)


def dense_filter(y, mu, phi, sigma, rho=0.0):
    """By date the log score and the filtered mean and sd of h, with whole matrices on one fixed grid."""
    h = np.linspace(-12, 12, 481) + mu
    predicted = stats.norm.pdf(h, mu, sigma if phi == 1 else sigma / np.sqrt(1 - phi**2))
    rows = []
    for value in y:
        gap = np.isnan(value)
        joint = predicted * (h[1] - h[0]) * (1 if gap else stats.norm.pdf(value, 0, np.exp(h / 2)))
        weights = joint / joint.sum()
        rows.append([np.log(joint.sum()), weights @ h, np.sqrt(weights @ (h - weights @ h) ** 2)])
        means = mu + phi * (h - mu) + (0 if gap else sigma * rho * value * np.exp(-h / 2))
        sd = sigma if gap else sigma * np.sqrt(1 - rho**2)
        predicted = weights @ np.exp(-0.5 * ((h - means[:, None]) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
    return np.array(rows)


@pytest.mark.parametrize(
    ("name", "parameters", "expected"),
    [
        ("sv", {"mu": 0, "phi": 0.99, "sigma": 0.16}, -2519.815),
        ("sv-t", {"mu": 0, "phi": 0.99, "sigma": 0.16, "nu": 10}, -2516.72),
        ("sv-leverage", {"mu": 0, "phi": 0.98, "sigma": 0.2, "rho": -0.7}, -2487.653),
    ],
)
def test_the_likelihoods_of_the_sp500(name, parameters, expected):
    assert filtered(name, SP500, parameters).log_likelihood == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    "parameters",
    [
        {"mu": 0.3, "phi": 0.95, "sigma": 0.2},
        {"mu": -1, "phi": 1, "sigma": 0.15},
        {"mu": 0, "phi": -0.6, "sigma": 1.5},
        {"mu": 0, "phi": 0, "sigma": 0.5},
        {"mu": 0, "phi": 0.9, "sigma": 0.4, "rho": -0.9},
    ],
    ids=str,
)
def test_every_date_agrees_with_a_dense_filter_through_gaps_and_an_outlier(parameters):
    y = SP500[900:950].copy()
    y[[0, 10, 11, 49]], y[30] = np.nan, -25
    ours = filtered("sv-leverage" if "rho" in parameters else "sv", y, parameters)
    found = np.column_stack([ours.scores, ours.mean, ours.sd])
    assert found == pytest.approx(dense_filter(y, **parameters), abs=2e-3)


def test_a_tiny_sigma_gives_the_likelihood_of_a_constant_variance():
    y = SP500[SP500 != 0]
    ours = filtered("sv", y, {"mu": 0.7, "phi": 0.9, "sigma": 1e-7}).log_likelihood
    assert ours == pytest.approx(stats.norm.logpdf(y, 0, np.exp(0.35)).sum(), abs=1e-3)


@pytest.mark.parametrize(("nu", "rho"), [(3, -0.9), (12, 0.5)])
def test_t_errors_with_leverage_agree_with_the_particle_filter(nu, rho):
    parameters = {"mu": 0, "phi": 0.9, "sigma": 0.6, "nu": nu, "rho": rho}
    y = svlab.simulate(40, "sv-t-leverage", parameters)["y"].to_numpy(copy=True)
    y[5] = np.nan
    logs = [svlab.log_likelihood(y, "sv-t-leverage", parameters=parameters, seed=seed) for seed in range(20)]
    ratios = np.exp(np.array(logs) - filtered("sv-t-leverage", y, parameters).log_likelihood)
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.1
