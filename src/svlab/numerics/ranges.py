"""Maps between a parameter's range and the whole line: none, a log above a lower end, or a logit."""

import math

import numpy as np

from svlab.numerics.arrays import Floats

_LARGEST_LOG = 700


def unbounded(values: Floats, lower: float, upper: float) -> Floats:
    """The points on the line that stand for values in a range."""
    if math.isinf(lower):
        return values
    with np.errstate(divide="ignore"):
        odds = (values - lower) / (upper - values if math.isfinite(upper) else 1.0)
        return np.log(odds).clip(-_LARGEST_LOG, _LARGEST_LOG)


def bounded(points: Floats, lower: float, upper: float) -> tuple[Floats, Floats]:
    """The inverse of `unbounded`, and the log of its slope."""
    if math.isinf(lower):
        return points, np.zeros_like(points)
    if math.isinf(upper):
        return lower + np.exp(np.minimum(points, _LARGEST_LOG)), points
    log_total = np.logaddexp(0, points)
    log_slope = math.log(upper - lower) + points - 2 * log_total
    return lower + (upper - lower) * np.exp(points - log_total), log_slope
