"""The resampling schemes against their definitions, and their conditional forms against the unconditional."""

import collections
import os
import subprocess
import sys

import numpy as np
import pytest
from numba import njit
from scipy import stats

from svlab.numerics import resampling
from svlab.numerics.arrays import WIDTH
from svlab.numerics.lanes import load
from svlab.numerics.random import new_stream
from svlab.numerics.resampling import NO_PARENT, SCHEMES, cumulate, draw_index, scratch, sort_roughly

SIZES = (1, 2, 7, 8, 9, 16, 17, 32, 33, 40, 100, 501)


@njit
def _resample(stream, scheme, weights, size, parents, cumulative, targets, indices, slots, singles):
    for run, parent in enumerate(parents):
        total = 0.0
        for i in range(0, size, WIDTH):
            total = cumulate(cumulative, size, i, load(weights, i), total)
        singles[run] = draw_index(stream, cumulative, size, total)
        slots[run] = resampling.resample(
            stream, scheme, cumulative, size, total, parent, targets, indices[run], 0
        )


def resample(scheme, weights, parents):
    """Return the indices and the reference's slot in a run for each parent, and a single draw beside each."""
    size, runs = len(weights), len(parents)
    stored, cumulative, targets = (scratch(size) for _ in range(3))
    stored[:size] = weights
    indices, (slots, singles) = np.zeros((runs, stored.size), np.int32), np.zeros((2, runs), int)
    arrays = np.array(parents), cumulative, targets, indices, slots, singles
    _resample(new_stream(size), SCHEMES.index(scheme), stored, size, *arrays)
    return indices[:, :size], slots, singles


def copies_of(indices):
    return np.array([np.bincount(row, minlength=indices.shape[1]) for row in indices])


def test_the_copies_stay_within_the_bounds_of_their_scheme():
    rng = np.random.default_rng(0)
    for size in SIZES:
        for spread in (0, 1, 30):
            weights = np.exp(spread * rng.standard_normal(size)) * (rng.random(size) < 0.7)
            weights[rng.integers(size)] += 1
            expected = size * weights / weights.sum()
            copies = {scheme: copies_of(resample(scheme, weights, [NO_PARENT] * 20)[0]) for scheme in SCHEMES}
            assert all((each[:, weights == 0] == 0).all() for each in copies.values())
            assert (copies["residual"] >= np.floor(expected)).all()
            assert (abs(copies["systematic"] - expected) <= 1).all()
            assert (abs(np.cumsum(copies["stratified"] - expected, axis=1)) <= 1).all()


def test_the_search_agrees_on_a_cpu_without_vector_extensions():
    test = test_the_copies_stay_within_the_bounds_of_their_scheme.__name__
    code = f"import runpy; runpy.run_path({__file__!r})[{test!r}]()"
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_CPU_NAME": "generic"}, check=True)


@pytest.mark.parametrize("size", [5, 20, 70])
def test_multinomial_draws_are_independent_and_follow_the_weights(size):
    weights = 1.0 + np.arange(size) % 5
    shares = weights / weights.sum()
    indices, _, singles = resample("multinomial", weights, [NO_PARENT] * 3000)
    counts = copies_of(indices)
    for totals in (counts.sum(axis=0), np.bincount(singles, minlength=size)):
        assert stats.chisquare(totals, totals.sum() * shares).pvalue > 1e-4
    half = counts[:, : size // 2].sum(axis=1)  # Stratified or systematic draws would vary far less.
    assert half.var() == pytest.approx(stats.binom.var(size, shares[: size // 2].sum()), rel=0.12)


@pytest.mark.parametrize("size", [5, 70])
@pytest.mark.parametrize("scheme", SCHEMES[1:])
def test_every_scheme_is_unbiased(scheme, size):
    weights = np.random.default_rng(0).exponential(size=size)
    counts = copies_of(resample(scheme, weights, [NO_PARENT] * 5000)[0])
    assert abs(counts.mean(axis=0) - size * weights / weights.sum()).max() < 4.5 / np.sqrt(5000)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_conditional_form_is_the_scheme_seen_from_a_random_slot(scheme):
    """A parent drawn by its weight, and then the conditional form, must give the scheme's own joint law."""
    rng, runs = np.random.default_rng(0), 20_000
    weights = np.array([0.08, 0.42, 0.13, 0.37])
    parents = rng.choice(4, runs, p=weights)
    conditional, slots, _ = resample(scheme, weights, parents)
    free, _, _ = resample(scheme, weights, [NO_PARENT] * runs)
    random_slots = rng.integers(4, size=runs)
    assert (conditional[np.arange(runs), slots] == parents).all()

    def outcomes(indices, slots):
        if scheme in ("stratified", "systematic"):  # Only these depend on the order of the particles.
            return collections.Counter((slot, *row) for row, slot in zip(indices, slots, strict=True))
        return collections.Counter(
            (row[slot], *sorted(row)) for row, slot in zip(indices, slots, strict=True)
        )

    def p_value(ours):
        wanted = outcomes(free, random_slots)
        return stats.chi2_contingency([[ours[key], wanted[key]] for key in ours | wanted]).pvalue

    assert p_value(outcomes(conditional, slots)) > 1e-4
    if scheme != "multinomial":
        put_back = np.column_stack([free[:, :-1], parents])
        assert p_value(outcomes(put_back, [3] * runs)) < 1e-20


@pytest.mark.parametrize("weight", [0.0, np.nan, np.inf])
@pytest.mark.parametrize("size", [20, 100])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_broken_weights_still_give_indices_in_range(scheme, size, weight):
    indices, slots, singles = resample(scheme, np.full(size, weight), [3, NO_PARENT])
    assert {*indices.ravel(), slots[0], *singles} <= set(range(size))


@pytest.mark.parametrize("odd", [0.0, np.nan, np.inf])
def test_the_rough_sort_is_a_permutation_that_is_right_to_one_bin(odd):
    values = np.append(np.random.default_rng(0).standard_normal(99), odd)
    bins, counts, order = np.zeros(100, np.int32), np.zeros(200, np.int32), np.zeros(100, np.int32)
    sort_roughly(values, 0, 100, bins, counts, order)
    assert sorted(order) == [*range(100)]
    if odd == 0:
        assert np.diff(values[order]).min() > -np.ptp(values) / 199
