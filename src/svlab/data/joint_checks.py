"""Warn about series that are fitted together, if some have ended or their markets close at other hours."""

import numpy as np
import pandas as pd

from svlab.data.alignment import label
from svlab.data.closed_days import LONGEST_CLOSURE
from svlab.numerics.arrays import Floats
from svlab.wording import listing

_USUAL_CLOSURE = 4
_LEAST_LEAD, _CLEAR_LEAD = 0.15, 5.0
"""The least lead of one series over another that is reported, as a correlation and in standard errors."""


def ended_series(y: pd.DataFrame) -> list[str]:
    """Return a warning that names the series which have been absent for longer than they were ever closed."""
    ended = []
    for name, column in y.dropna(how="all").items():
        rows = np.flatnonzero(column.notna())
        if len(rows) > 1:
            longest = np.clip(np.diff(rows).max() - 1, _USUAL_CLOSURE, LONGEST_CLOSURE)
            if len(column) - 1 - rows[-1] > longest:
                ended.append(f"{name} ends {label(column.index[rows[-1]])}")
    if not ended:
        return []
    return [
        f"{listing(ended)}, while the other series go on. The volatility and risk of a series that has ended "
        "are extrapolated from old data. Bring it up to date, or leave it out."
    ]


def clipped_scores(values: Floats) -> Floats:
    """Return the standardised columns, with zero where missing, and clipped so that no crash dominates."""
    table = pd.DataFrame(values)
    scores = ((table - table.mean()) / table.std()).clip(-2.5, 2.5)
    return np.nan_to_num((scores / scores.std()).to_numpy())


def late_markets(y: pd.DataFrame) -> list[str]:
    """Return a warning if some series follows another by a row, as a market does that closes earlier."""
    scores = clipped_scores(y.to_numpy())
    observed = 1.0 * y.notna().to_numpy()
    pairs = np.maximum(observed[:-1].T @ observed[1:], 1)
    lagged = scores[:-1].T @ scores[1:] / pairs  # by leader and follower
    leads = np.abs(lagged) - np.abs(lagged.T)
    errors = np.sqrt((scores[:-1] ** 2).T @ scores[1:] ** 2) / pairs
    leads[(leads < _LEAST_LEAD) | (leads < _CLEAR_LEAD * errors)] = 0
    followers = np.flatnonzero(leads.any(axis=0))
    if not len(followers):
        return []
    leaders = leads.argmax(axis=0)
    named = (
        f"{y.columns[j]} follows {y.columns[leaders[j]]} by a row (correlation {lagged[leaders[j], j]:.2f})"
        for j in followers
    )
    return [
        f"{listing(named, 3)}, as when markets close at different hours. The model pairs only the returns of "
        "one row, so it misjudges their joint risk. Use prices taken at one hour, or weekly prices. If the "
        "markets are never open together, move the follower's prices one row earlier."
    ]
