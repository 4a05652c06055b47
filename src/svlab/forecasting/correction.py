"""Tails corrected by a model's own past one-step errors: adaptive conformal inference.

The model is asked for the quantile at an adjusted level. Each hit lowers that level, and each other date
raises it a little, so that it stands still when hits come at the stated rate:

    log adjusted[t + 1] = log adjusted[t] - step (hit[t] - level)

A date's level therefore depends on earlier dates alone.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from svlab.filters.choice import choose_filter
from svlab.filters.mixture import Empirical, PredictiveMixture
from svlab.forecasting.risk import risk_measures
from svlab.models.base import Model
from svlab.models.data import Data
from svlab.numerics.arrays import Floats

MAX_DATES = 5000
"""The past that is used. What came before has been forgotten by then."""
_MEMORY_DATES, _MEMORY_HITS = 500, 10
"""The level remembers about so many dates, or more if they are needed to expect so many hits."""
_MAX_FACTOR, _MAX_LEVEL = 100.0, 0.9


class AdaptiveLevel:
    """The `adjusted` level for the next date."""

    def __init__(self, level: float) -> None:
        self.level = self.adjusted = level

    def advance(self, pit: Floats) -> Floats:
        """Take in some dates' probability integral transforms, and return the level that each date had."""
        step = 1 / max(_MEMORY_HITS, _MEMORY_DATES * self.level)
        rise, fall = math.exp(step * self.level), math.exp(step * (self.level - 1))
        lowest, highest = self.level / _MAX_FACTOR, min(self.level * _MAX_FACTOR, _MAX_LEVEL)
        used = np.empty(len(pit))
        for t, place in enumerate(pit.tolist()):
            used[t] = self.adjusted
            if not math.isnan(place):
                moved = self.adjusted * (fall if place < self.adjusted else rise)
                self.adjusted = min(max(moved, lowest), highest)
        return used


def level_for(law: PredictiveMixture | Empirical, level: float, adjusted: float, horizon: int) -> float:
    """Where to read the `law` of a sum of `horizon` returns, as far out as its simulations reach.

    A fault in the shape of one date's law fades in a sum of dates, as skewness does.
    """
    return max(float(level * (adjusted / level) ** (1 / math.sqrt(horizon))), min(level, law.smallest_level))


@dataclass(frozen=True)
class TailCorrection:
    """`pit` is by date: the probability that the date's forecast gave to a return below the one that came."""

    pit: Floats

    def risk(
        self, law: PredictiveMixture | Empirical, level: float, horizon: int, short: bool
    ) -> dict[str, float]:
        """The measures of a position whose return has this `law`, and at horizon 1 their past record."""
        pit, adaptive = 1 - self.pit if short else self.pit, AdaptiveLevel(level)
        used = adaptive.advance(pit)
        adjusted, (quantile, mean_below) = (
            level_for(law, level, adaptive.adjusted, horizon),
            law.tail(level),
        )
        counted = {"dates": ~np.isnan(pit), "hits": pit < used, "uncorrected_hits": pit < level}
        return {
            **risk_measures(law, adjusted),
            "uncorrected_value_at_risk": -quantile,
            "uncorrected_expected_shortfall": -mean_below,
            "adjusted_level": adjusted,
            **{name: flags.sum() if horizon == 1 else math.nan for name, flags in counted.items()},
        }


def tail_correction(model: Model, draws: Mapping[str, Any], data: Data) -> TailCorrection:
    """From the one-step errors on the `data` that the `draws` were fitted to."""
    first = max(0, len(data) - MAX_DATES)
    return TailCorrection(choose_filter(model, draws).pit(data, first)[:, 0])
