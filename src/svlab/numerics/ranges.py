"""Map a parameter's range to the whole line and back, by the identity, a log or a logit."""

import math

import numpy as np

from svlab.numerics.arrays import Floats

_LARGEST_LOG = 700


def unbounded(values: Floats, lower: float, upper: float) -> Floats:
    """Return the points on the line that stand for values in a range."""
    if math.isinf(lower):
        return values
    with np.errstate(divide="ignore"):
        odds = (values - lower) / (upper - values if math.isfinite(upper) else 1.0)
        return np.log(odds).clip(-_LARGEST_LOG, _LARGEST_LOG)


def bounded(points: Floats, lower: float, upper: float) -> tuple[Floats, Floats]:
    """Return the values that `unbounded` maps to these points, and the log of this map's slope."""
    if math.isinf(lower):
        return points, np.zeros_like(points)
    if math.isinf(upper):
        return lower + np.exp(np.minimum(points, _LARGEST_LOG)), points
    log_total = np.logaddexp(0, points)
    log_slope = math.log(upper - lower) + points - 2 * log_total
    return lower + (upper - lower) * np.exp(points - log_total), log_slope
