"""Tails corrected by a model's own past one-step errors: adaptive conformal inference.

The model is asked for the quantile at an adjusted level. Each hit lowers that level, and each other date
raises it a little, so that it stands still when hits come at the stated rate:

    log adjusted[t + 1] = log adjusted[t] - step (hit[t] - level)

A date's level therefore depends on earlier dates alone. Each portfolio has a level of its own, from the
errors that the model made on that portfolio's return.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from svlab.filters.choice import choose_filter
from svlab.filters.mixture import Empirical, PredictiveMixture
from svlab.forecasting.risk import risk_measures
from svlab.models.base import Model
from svlab.models.data import Data
from svlab.numerics.arrays import Floats

MAX_DATES = 5000
"""The correction uses so many past dates. What came before has been forgotten by then."""
_MEMORY_DATES, _MEMORY_HITS = 500, 10
"""The level remembers about so many dates, or more if they are needed to expect so many hits."""
_MAX_FACTOR, _MAX_LEVEL = 100.0, 0.9


class AdaptiveLevel:
    """A tail probability that past hits have moved. `adjusted` is its value for the next date."""

    def __init__(self, level: float) -> None:
        self.level = self.adjusted = level

    def advance(self, pit: Floats) -> Floats:
        """Take in some dates' probability integral transforms, and return the level that each date had."""
        step = 1 / max(_MEMORY_HITS, _MEMORY_DATES * self.level)
        rise = math.exp(step * self.level)
        fall = math.exp(step * (self.level - 1))
        lowest = self.level / _MAX_FACTOR
        highest = min(self.level * _MAX_FACTOR, _MAX_LEVEL)
        used = np.empty(len(pit))
        for t, place in enumerate(pit.tolist()):
            used[t] = self.adjusted
            if not math.isnan(place):
                moved = self.adjusted * (fall if place < self.adjusted else rise)
                self.adjusted = min(max(moved, lowest), highest)
        return used


def level_for(law: PredictiveMixture | Empirical, level: float, adjusted: float, horizon: int) -> float:
    """Return the level at which to read the `law` of a sum of `horizon` returns, within its simulations.

    A fault in the shape of one date's law fades in a sum of dates, as skewness does.
    """
    return max(float(level * (adjusted / level) ** (1 / math.sqrt(horizon))), min(level, law.smallest_level))


class TailCorrection:
    """The past one-step errors of a fit, and the risk that they imply for any position.

    `past_pit` gives probability integral transforms: the probability that a date's forecast gave to a return
    below the one that came. They are by date and series, or for some weights by date, in one column.
    """

    def __init__(self, past_pit: Callable[[Floats | None], Floats]) -> None:
        self._past_pit = past_pit
        self._of_portfolios: dict[bytes, Floats] = {}

    @cached_property
    def _of_series(self) -> Floats:
        return self._past_pit(None)

    def pit_of(self, weights: Floats) -> Floats:
        """Return the transforms of a position's return by date. They are NaN where a holding has none."""
        held = np.flatnonzero(weights)
        if len(held) == 1:
            pit = self._of_series[:, held[0]]
            return pit if weights[held[0]] > 0 else 1 - pit
        key = weights.tobytes()
        if key not in self._of_portfolios:
            self._of_portfolios[key] = self._past_pit(weights)[:, 0]
        return self._of_portfolios[key]

    def risk(
        self, law: PredictiveMixture | Empirical, level: float, horizon: int, weights: Floats
    ) -> dict[str, float]:
        """Return the measures of a position whose return has this `law`, and at horizon 1 their record."""
        pit = self.pit_of(weights)
        adaptive = AdaptiveLevel(level)
        used = adaptive.advance(pit)
        adjusted = level_for(law, level, adaptive.adjusted, horizon)
        quantile, mean_below = law.tail(level)
        counted = {"dates": ~np.isnan(pit), "hits": pit < used, "uncorrected_hits": pit < level}
        return {
            **risk_measures(law, adjusted),
            "uncorrected_value_at_risk": -quantile,
            "uncorrected_expected_shortfall": -mean_below,
            "adjusted_level": adjusted,
            **{name: flags.sum() if horizon == 1 else math.nan for name, flags in counted.items()},
        }


def tail_correction(model: Model, draws: Mapping[str, Any], data: Data) -> TailCorrection:
    """Return the correction by the one-step errors on the `data` that the `draws` were fitted to."""
    first = max(0, len(data) - MAX_DATES)
    return TailCorrection(lambda weights: choose_filter(model, draws).pit(data, first, weights))
