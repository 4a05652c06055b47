"""The Kalman filter's quasi-likelihood, against the same Gaussian model written as one dense normal."""

import numpy as np
import pytest
from scipy import linalg, optimize, special, stats

from svlab.baselines.registry import baseline_class
from svlab.errors import InputError
from svlab.models.data import Data
from svlab.models.registry import build_model

TRUTH = {"mu": -1.0, "phi": 0.9, "sigma": 0.5}
MODEL = baseline_class("sv-qml")(mean="zero")
NOISE_MEAN, NOISE_VARIANCE = special.digamma(0.5) + np.log(2), special.polygamma(1, 0.5)


def returns(length, seed=0):
    return build_model("sv").simulate(TRUTH, length, np.random.default_rng(seed)).data.y


def state_covariance(phi, sigma, length):
    return linalg.toeplitz(phi ** np.arange(length)) * sigma**2 / (1 - phi**2)


def test_the_estimate_maximises_the_dense_likelihood_and_skips_a_zero():
    y = returns(150)
    y[40] = 0
    kept = y[:, 0] != 0

    def misfit(point):
        covariance = state_covariance(*point[1:], 150)[kept][:, kept] + NOISE_VARIANCE * np.eye(149)
        dense = stats.Covariance.from_cholesky(np.linalg.cholesky(covariance))
        return -stats.multivariate_normal.logpdf(np.log(y[kept, 0] ** 2) - NOISE_MEAN - point[0], cov=dense)

    bounds = [(None, None), (-0.999, 0.999), (0.01, 5)]
    best = optimize.minimize(misfit, list(TRUTH.values()), bounds=bounds, tol=1e-12).x
    assert list(MODEL.estimate(Data.of(y)).values.values()) == pytest.approx(best, abs=1e-3)


def test_forecasts_are_those_of_the_dense_normal():
    y, covariance = returns(60), state_covariance(0.9, 0.5, 65)
    gain = np.linalg.solve(covariance[:60, :60] + NOISE_VARIANCE * np.eye(60), covariance[:60, 60:]).T
    mean = -1 + gain @ (np.log(y[:, 0] ** 2) - NOISE_MEAN + 1)
    variance = (covariance[60:, 60:] - gain @ covariance[:60, 60:]).diagonal()
    futures = MODEL.simulate_forward(TRUTH, Data.of(y), np.empty((5, 0)), 2000, np.random.default_rng(0))
    assert futures.covariance[3, :, 0, 0] == pytest.approx(np.exp(mean + variance / 2))
    assert stats.kstest((futures.returns / np.sqrt(futures.covariance[..., 0])).ravel(), "norm").pvalue > 1e-3


@pytest.mark.slow
def test_the_standard_errors_are_the_spread_of_the_estimates():
    fits = [MODEL.estimate(Data.of(returns(3000, seed))) for seed in range(60)]
    scores = [[(fit.values[name] - TRUTH[name]) / fit.errors[name] for name in TRUTH] for fit in fits]
    assert np.std(scores, axis=0) == pytest.approx(1, abs=4 / np.sqrt(2 * 60))


def test_a_series_of_nearly_only_zeros_is_refused():
    with pytest.raises(InputError, match="not zero"):
        MODEL.estimate(Data.of(np.append(np.zeros(40), [1.0, -2.0, 3.0])))
