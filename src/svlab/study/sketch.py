"""What is kept of a run's draws in a study that keeps no chains: enough quantiles for its verdict."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from svlab.numerics.arrays import Floats

if TYPE_CHECKING:
    import pyarrow as pa

_LEVELS = np.linspace(0, 1, 201)
_EVEN = (np.arange(10_000) + 0.5) / 10_000


def sketch_of(draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """The quantiles of each column, at every half percent."""
    return {name: np.quantile(values, _LEVELS) for name, values in draws.items()}


def spread_out(sketch: "pa.Table") -> dict[str, Floats]:
    """Values in rising order that are distributed as the draws were."""
    return {name: np.interp(_EVEN, _LEVELS, sketch[name].to_numpy()) for name in sketch.column_names}
