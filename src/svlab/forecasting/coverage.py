"""How good a backtest's forecasts were: log scores, and tests of the dates that broke the value at risk.

A hit is a loss beyond the value at risk. If the forecasts are right, hits come with the stated probability
(Kupiec 1995) and independently of the date before (Christoffersen 1998). Each test is a likelihood ratio.
"""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, xlogy

from svlab.numerics.arrays import Floats

_VALUE_AT_RISK = "value_at_risk_"


def _likelihood_ratio(counts: Floats, expected: Floats) -> float:
    return max(0.0, 2 * float((xlogy(counts, counts) - xlogy(counts, expected)).sum()))


def kupiec(hits: Floats, level: float) -> float:
    """The statistic of the hit rate, chi-squared with one degree of freedom. A hit is 1, and a gap is NaN."""
    counts = np.array([(hits == 0).sum(), (hits == 1).sum()])
    return _likelihood_ratio(counts, counts.sum() * np.array([1 - level, level]))


def independence(hits: Floats) -> float:
    """The statistic of independence against a Markov chain, chi-squared with one degree of freedom."""
    counts = np.array([[((hits[:-1] == i) & (hits[1:] == j)).sum() for j in (0, 1)] for i in (0, 1)])
    return _likelihood_ratio(counts, np.outer(counts.sum(1), counts.sum(0)) / max(1, counts.sum()))


def levels_of(forecasts: pd.DataFrame) -> list[float]:
    """The tail probabilities that a backtest's table has."""
    return [float(name.removeprefix(_VALUE_AT_RISK)) for name in forecasts if name.startswith(_VALUE_AT_RISK)]


def coverage(forecasts: pd.DataFrame) -> pd.DataFrame:
    """By level: the hits of a backtest's table, the p-values of their tests, and the size of the losses.

    `christoffersen_p` tests rate and independence together. `quantile_loss` is the mean pinball loss, least
    for the true quantile. `shortfall_ratio` is the hits' loss over their expected shortfall, ideally 1.
    """
    rows = {}
    losses = -forecasts["realised"].to_numpy()
    for level in levels_of(forecasts):
        excess = losses - forecasts[f"{_VALUE_AT_RISK}{level:g}"].to_numpy()
        hit, observed = excess > 0, ~np.isnan(excess)
        hits = np.where(observed, hit, np.nan)
        rate, clustering = kupiec(hits, level), independence(hits)
        shortfall = forecasts[f"expected_shortfall_{level:g}"].to_numpy()
        with np.errstate(invalid="ignore"):
            rows[level] = {
                "dates": observed.sum(),
                "hits": hit.sum(),
                "expected": level * observed.sum(),
                "hit_rate": hit.sum() / observed.sum(),
                "kupiec_p": chdtrc(1, rate) if observed.any() else math.nan,
                "independence_p": chdtrc(1, clustering) if hit.any() else math.nan,
                "christoffersen_p": chdtrc(2, rate + clustering) if observed.any() else math.nan,
                "quantile_loss": (excess * (hit - level))[observed].sum() / observed.sum(),
                "shortfall_ratio": losses[hit].sum() / shortfall[hit].sum(),
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("level")


def _error_of_sum(values: Floats) -> float:
    """Newey and West's standard error, which allows for autocorrelation up to the cube root of the count."""
    if len(values) < 2:
        return math.nan
    centred, lags = values - values.mean(), int(len(values) ** (1 / 3))
    sums = np.convolve(centred, np.ones(lags + 1))
    return math.sqrt(sums @ sums / (lags + 1))


def compare_scores(forecasts: Mapping[str, pd.DataFrame], against: str | None = None) -> pd.DataFrame:
    """By model: the summed log score over the dates that all scored, and how it differs from another's.

    That one is `against`, or the best. `p_value` is of Diebold and Mariano's test that the two are as good.
    """
    scores = pd.DataFrame({name: table["log_score"] for name, table in forecasts.items()}).dropna()
    gaps = scores.sub(scores[scores.sum().idxmax() if against is None else against], axis=0)
    errors = pd.Series({name: _error_of_sum(gap.to_numpy()) for name, gap in gaps.items()})
    columns = {"dates": len(scores), "log_score": scores.sum(), "difference": gaps.sum(), "se": errors}
    return pd.DataFrame(columns | {"p_value": 2 * ndtr(-abs(gaps.sum() / errors))}).rename_axis("model")
