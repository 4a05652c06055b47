"""Learn a quantity that depends on both parameters and data, for the calibration of any model.

A sampler that ignores the data and returns the prior has uniform ranks for every parameter. Only a function
of parameters and data together exposes it. Where svlab does not know the likelihood, it learns a rough one
from the simulated series themselves: a normal density of one summary of the data for each parameter.

The function for a series is learnt from the true parameters of the earlier series only. Given those and all
the data, a right sampler's draws and the truth are still exchangeable. So the ranks are exactly uniform and
independent, however poor the function is.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from svlab.models.data import Data
from svlab.numerics.arrays import Floats

_MAX_COLUMNS = 20
"""The most series, and regressors, that are summarised. The summaries grow with its square."""
_LARGEST_SHARE = 0.99
"""The largest share of a summary's variance that a parameter is believed to explain."""


def summaries(data: Data) -> Floats:
    """Return the location, spread, shape and persistence of each series, and its relation to other columns.

    A summary that the data do not define, such as the skewness of a constant, is NaN.
    """
    y = data.y[:, :_MAX_COLUMNS]
    x = data.x[:, :_MAX_COLUMNS]
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        mean = np.nanmean(y, axis=0)
        sd = np.nanstd(y, axis=0)
        scores = (y - mean) / sd
        sizes = np.abs(scores) - np.nanmean(np.abs(scores), axis=0)
        own = [mean, sd, *np.nanquantile(y, [0.1, 0.9], axis=0), np.nanstd(np.diff(y, axis=0), axis=0)]
        own += [np.nanmean(each, axis=0) for each in (scores**3, scores**4, sizes[1:] * sizes[:-1])]
        filled = np.nan_to_num(scores)
        regressors = np.nan_to_num(x - np.nanmean(x, axis=0))
        correlations = np.triu(filled.T @ filled, 1), filled[1:].T @ filled[:-1]
        slopes = np.nan_to_num(y - mean).T @ regressors / (regressors**2).sum(axis=0)
    return np.concatenate([each.ravel() for each in (*own, *correlations, slopes)])


def _normal_scores(values: Floats) -> Floats:
    """Return each column's ranks on the scale of a standard normal. NaN gets the score 0."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    ranks = rankdata(values, axis=0, nan_policy="omit")
    return np.nan_to_num(ndtri(ranks / (np.isfinite(ranks).sum(axis=0) + 1)))


def synthetic_likelihoods(summarised: Floats, values: Sequence[Floats]) -> list[Floats]:
    """Return for each series a rough log likelihood at its truth and at each of its draws.

    Parameters
    ----------
    summarised
        The `summaries` of each series, in rows.
    values
        For each series, a row of its true parameters and then a row for each draw.
    """
    summarised = _normal_scores(summarised)
    ends = np.cumsum([len(each) for each in values])
    scored = np.split(_normal_scores(np.concatenate(values)), ends[:-1])
    products = np.zeros((scored[0].shape[1], summarised.shape[1]))
    parameter_squares = np.zeros(products.shape[0])
    summary_squares = np.zeros(products.shape[1])
    found = []
    for earlier, (summary, parameters) in enumerate(zip(summarised, scored, strict=True)):
        scale = np.sqrt(np.outer(parameter_squares, summary_squares))
        correlations = np.divide(products, scale, out=np.zeros_like(products), where=scale > 0)
        best = np.abs(correlations).argmax(axis=1)
        correlation = correlations[np.arange(len(best)), best]
        # The best of several summaries explains about this share by chance, which is taken off.
        by_chance = 2 * np.log(len(summary)) / (earlier + 1 + 2 * np.log(len(summary)))
        share = np.clip((correlation**2 - by_chance) / (1 - by_chance), 0, _LARGEST_SHARE)
        errors = summary[best] - np.sign(correlation) * np.sqrt(share) * parameters
        found.append(-(errors**2 / (1 - share)).sum(axis=1) / 2)
        products += np.outer(parameters[0], summary)
        parameter_squares += parameters[0] ** 2
        summary_squares += summary**2
    return found
