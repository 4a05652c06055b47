"""Reduce a run's draws to enough quantiles for its verdict, in a study that keeps no chains."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from svlab.numerics.arrays import Floats

if TYPE_CHECKING:
    import pyarrow as pa

_LEVELS = np.linspace(0, 1, 201)
_EVEN = (np.arange(10_000) + 0.5) / 10_000


def sketch_of(draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return the quantiles of each column, at every half percent."""
    return {name: np.quantile(values, _LEVELS) for name, values in draws.items()}


def spread_out(sketch: "pa.Table") -> dict[str, Floats]:
    """Return sorted values for each column of a sketch that are distributed as its draws were."""
    return {name: np.interp(_EVEN, _LEVELS, sketch[name].to_numpy()) for name in sketch.column_names}
