"""The quantity that lets calibration see a sampler that ignores the data, whatever the model."""

import numpy as np
import pytest
from scipy import stats

from svlab.mcmc.calibration import fractional_rank, uniformity
from svlab.mcmc.synthetic_likelihood import summaries, synthetic_likelihoods
from svlab.models.data import Data


def ranks(summarised, values, rng):
    fits = synthetic_likelihoods(np.array(summarised), list(values))
    return np.array([fractional_rank(fit[0], fit[1:], rng) for fit in fits])


def test_right_draws_keep_the_level_where_there_is_much_to_overfit():
    """Only one of 30 summaries says anything, of one of 8 parameters. A fit to all series would fail here."""
    rng, p_values, pooled = np.random.default_rng(0), [], []
    for _ in range(150):
        truths, summarised = rng.normal(size=(25, 1, 8)), rng.normal(size=(25, 30))
        summarised[:, 0] += truths[:, 0, 0]
        draws = rng.normal(size=(25, 10, 8))
        draws[:, :, 0] = summarised[:, :1] / 2 + draws[:, :, 0] / np.sqrt(2)
        pooled.append(ranks(summarised, np.concatenate([truths, draws], axis=1), rng))
        p_values.append(uniformity(pooled[-1]))
    assert stats.binomtest(int(np.sum(np.array(p_values) < 0.05)), 150, 0.05, "greater").pvalue > 0.001
    assert stats.kstest(np.ravel(pooled), "uniform").pvalue > 0.001


def autoregression(rng, value):
    y = rng.normal(size=50)
    for t in range(1, 50):
        y[t] += np.tanh(value) * y[t - 1]
    return Data.of(y)


def regression(rng, value):
    x = rng.normal(size=(50, 3))
    return Data.of(value * x[:, 2] + rng.normal(size=50), x)


def correlated(rng, value):
    first, second = rng.normal(size=(2, 50))
    return Data.of(np.column_stack([first, np.tanh(value) * first + second / np.cosh(value)]))


def spread_with_gaps(rng, value):
    return Data.of(np.where(rng.random(50) < 0.2, np.nan, rng.normal(0, np.exp(value), 50)))


@pytest.mark.parametrize("simulate", [autoregression, regression, correlated, spread_with_gaps])
def test_draws_from_the_prior_fail(simulate):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(40, 31, 3))
    summarised = [summaries(simulate(rng, each[0, 1])) for each in values]
    assert uniformity(ranks(summarised, values, rng)) < 1e-4


@pytest.mark.filterwarnings("error")
def test_constant_series_and_parameters_leave_it_finite():
    summarised = [summaries(Data.of(np.zeros(2), np.ones(2)))] * 5
    fits = synthetic_likelihoods(np.array(summarised), [np.ones((3, 1))] * 5)
    assert np.array_equal(fits, np.zeros((5, 3)))
