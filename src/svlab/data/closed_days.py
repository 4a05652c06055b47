"""Align the returns of several markets around the days on which some of them were closed.

After a closed day, a market's return is the sum of two days' returns, and belongs with the sum of the other
markets' two. So the rows of a *closure*, up to the first on which all have reopened, are rotated. Its last
row becomes each series' sum over the root of the number of days. The other rows become Helmert's contrasts
among the days, which a closed market lacks. If the covariance is constant within the closure, these rows are
independent and each has one day's covariance. Any model of several series can then take them as they are.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from svlab.numerics.arrays import Floats

Mask = NDArray[np.bool_]

LONGEST_CLOSURE = 14
"""The longest closure, in rows, over which the covariance is taken as constant.

The return after a longer one is left out.
"""
_FEWEST_GAPS, _CLEAR = 8, 4.0
"""The least number of gaps, and the least t statistic, that show that returns span the gaps before them."""
_WEEKEND = (4, 5, 6)


class Pairing(NamedTuple):
    """The rotated `values`, with each series' count of multi-day returns `paired` and `left_out`."""

    values: Floats
    paired: NDArray[np.int64]
    left_out: NDArray[np.int64]


def gaps_of(y: Floats) -> Mask:
    """Return where a series has no return between two that it has, while another series has one."""
    observed = ~np.isnan(y)
    has_begun = np.logical_or.accumulate(observed)
    goes_on = np.logical_or.accumulate(observed[::-1])[::-1]
    return ~observed & has_begun & goes_on & observed.any(axis=1, keepdims=True)


def shows_sums(y: Floats, gaps: Mask) -> bool:
    """Return whether the returns after gaps follow what the other series did in those gaps.

    A blank among returns may be a closed market or a lost value. Only after a closed market does the next
    return include the move of the blank day.
    """
    rows, columns = np.nonzero(gaps[:-1] & ~np.isnan(y[1:]))
    if len(rows) < _FEWEST_GAPS:
        return False
    sizes = np.sqrt(np.nansum(y**2, axis=0) / np.maximum((~np.isnan(y)).sum(axis=0), 1))
    scores = np.clip(np.nan_to_num(y / np.where(sizes > 0, sizes, 1)), -3, 3)
    gapped, places = np.unique(columns, return_inverse=True)
    likeness = scores[:, gapped].T @ scores
    likeness[np.arange(len(gapped)), gapped] = 0
    partners = np.abs(likeness).argmax(axis=1)
    signs = np.sign(likeness[np.arange(len(gapped)), partners])
    products = scores[rows + 1, columns] * scores[rows, partners[places]] * signs[places]
    by_date = np.bincount(rows, products)
    return bool(by_date.sum() > _CLEAR * np.sqrt(by_date @ by_date))


def _weekends(index: pd.Index, closed: Mask, observed: Mask) -> Mask:
    """Return the closed days that are a series' own weekend, and so add no day's variance to its return."""
    weekends = np.zeros_like(closed)
    if isinstance(index, pd.DatetimeIndex):
        for weekday in _WEEKEND:
            rows = index.day_of_week == weekday
            weekends[rows] = closed[rows] & (observed[rows].sum(axis=0) < 0.1 * closed[rows].sum(axis=0))
    return weekends


def _rotated(values: Floats, closed: Mask, weekends: Mask) -> Floats:
    """Return the contrasts and the scaled sum of one closure's rows."""
    sums = np.where(closed, np.nan, np.where(closed, 0.0, values).cumsum(axis=0))
    days = np.maximum((~weekends).cumsum(axis=0), 1)
    contrasts = (sums[:-1] - days[:-1] * values[1:]) / np.sqrt(days[:-1] * (days[:-1] + 1))
    return np.vstack([contrasts, sums[-1] / np.sqrt(days[-1])])


def pair_sums(values: Floats, closed: Mask, index: pd.Index) -> Pairing:
    """Rotate the rows of each closure. `closed` marks the days whose return is part of the next one."""
    result = values.copy()
    observed = ~np.isnan(values)
    is_sum = np.vstack([np.zeros_like(closed[:1]), closed[:-1]]) & observed
    edges = np.diff(closed.any(axis=1), prepend=False, append=False)
    is_long = np.zeros(len(closed), bool)
    weekends = _weekends(index, closed, observed)
    for first, reopening in np.flatnonzero(edges).reshape(-1, 2):
        rows = slice(first, reopening + 1)
        if reopening - first > LONGEST_CLOSURE:
            is_long[rows] = True
        else:
            result[rows] = _rotated(values[rows], closed[rows], weekends[rows])
    result[is_sum & is_long[:, None]] = np.nan
    return Pairing(result, is_sum[~is_long].sum(axis=0), is_sum[is_long].sum(axis=0))
