"""Ordinary values of a parameter, from its prior alone."""

import functools
import math

import numpy as np

from svlab.models.distributions import Distribution

_LOCATED = ("normal", "cauchy")


def _spread(law: Distribution) -> float:
    return min(law.arguments[1], 1.0) if law.family in _LOCATED else 1.0


@functools.cache
def central_value(law: Distribution) -> float:
    """Near the median, unless the prior is vague. It avoids a round 0, where many densities are 0 / 0."""
    if law.is_fixed or not law.is_proper or law.family in _LOCATED:
        return law.inside((law.arguments or (0.0,))[0] + 0.01 * _spread(law))
    rng = np.random.default_rng(0)
    low, median, high = np.quantile([law.draw(rng) for _ in range(201)], [0.25, 0.5, 0.75]) - law.lower
    is_vague = math.isinf(law.upper) and high > 100 * low
    return law.lower + (1.0 if is_vague else float(median))


def nearby_value(law: Distribution, value: float, rng: np.random.Generator) -> float:
    """A random value of the same order of size as a given one."""
    if law.is_fixed:
        return value
    if math.isinf(law.lower):
        return value + 0.5 * _spread(law) * rng.normal()
    factor = math.exp(0.7 * rng.normal())
    if math.isinf(law.upper):
        return law.lower + (value - law.lower) * factor
    odds = factor * (value - law.lower) / (law.upper - value)
    return law.lower + (law.upper - law.lower) * odds / (1 + odds)
