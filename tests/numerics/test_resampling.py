"""Resampling against NumPy's search and the multinomial law."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numba import njit
from scipy import stats

from svlab.numerics.arrays import WIDTH
from svlab.numerics.lanes import load, store
from svlab.numerics.random import new_stream
from svlab.numerics.resampling import cumulate, draw_index, draw_targets, scratch, search, store_indices

SIZES = (1, 2, 7, 8, 9, 16, 17, 32, 33, 40, 100, 501)


@njit
def _resample(stream, weights, values, size, cumulative, targets, indices, found):
    total, first = 0.0, 0
    for i in range(0, size, WIDTH):
        total = cumulate(cumulative, size, i, load(weights, i), total)
    targets *= total / draw_targets(stream, targets, size)
    for i in range(0, size, WIDTH):
        index, value, first = search(cumulative, values, first, load(targets, i), size)
        store_indices(indices, i, index)
        store(found, i, value)
    return draw_index(stream, cumulative, size, total)


def resample(stream, weights):
    """The indices drawn, their targets, the values looked up (the indices squared), and one more draw."""
    size = len(weights)
    stored, cumulative, targets, found = (scratch(size) for _ in range(4))
    stored[:size], indices = weights, np.zeros(stored.size, np.int32)
    single = _resample(
        stream, stored, np.arange(stored.size) ** 2.0, size, cumulative, targets, indices, found
    )
    return indices[:size], targets[:size], found[:size], single


def test_the_search_agrees_with_numpy():
    rng, stream = np.random.default_rng(0), new_stream(0)
    for size in SIZES:
        for spread in (0, 1, 30):
            weights = np.exp(spread * rng.standard_normal(size)) * (rng.random(size) < 0.7)
            weights[rng.integers(size)] += 1
            indices, targets, found, _ = resample(stream, weights)
            np.testing.assert_array_equal(indices, np.searchsorted(np.cumsum(weights), targets))
            np.testing.assert_array_equal(found, indices**2)


def test_the_search_agrees_on_a_cpu_without_vector_extensions():
    code = f"import runpy; runpy.run_path({__file__!r})['test_the_search_agrees_with_numpy']()"
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_CPU_NAME": "generic"}, check=True)


@pytest.mark.parametrize("size", [5, 20, 70])
def test_the_draws_are_independent_and_follow_the_weights(size):
    stream, weights = new_stream(size), 1.0 + np.arange(size) % 5
    shares, draws = weights / weights.sum(), [resample(stream, weights) for _ in range(3000)]
    counts = np.array([np.bincount(draw[0], minlength=size) for draw in draws])
    singles = np.bincount([draw[3] for draw in draws], minlength=size)
    for totals in (counts.sum(axis=0), singles):
        assert stats.chisquare(totals, totals.sum() * shares).pvalue > 1e-4
    half = counts[:, : size // 2].sum(axis=1)  # Stratified or systematic draws would vary far less.
    assert half.var() == pytest.approx(stats.binom.var(size, shares[: size // 2].sum()), rel=0.12)


@pytest.mark.parametrize("weight", [0.0, np.nan, np.inf])
@pytest.mark.parametrize("size", [20, 100])
def test_broken_weights_still_give_indices_in_range(size, weight):
    indices, _, _, single = resample(new_stream(0), np.full(size, weight))
    assert set(indices) | {single} <= set(range(size))
