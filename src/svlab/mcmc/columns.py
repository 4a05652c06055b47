"""Lay out a run's draws and paths as columns, and limit how many it may have."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from svlab.errors import InputError
from svlab.numerics.arrays import Floats

if TYPE_CHECKING:
    import pyarrow as pa

    from svlab.models.base import Model

MAX_CHAINS = 256
MAX_STORED = 250_000_000
"""The limit on chains times draws times parameters, which comes to 2 GB."""


def check_storage(model: "Model", chains: int, draws: int) -> None:
    """Refuse a run whose draws would not fit in memory."""
    most = MAX_STORED // (chains * len(model.layout))
    if draws > most:
        raise InputError(f"{draws:,} draws would not fit in memory; ask for at most {most:,}")


def check_path_storage(model: "Model", chains: int, path_draws: int, length: int) -> None:
    """Refuse whole paths that would not fit in memory.

    A model with factors has two paths for each series. Any other is taken to have one for each pair.
    """
    series = len(model.series)
    joint_paths = model.parts.joint_paths
    paths = 2 * series + len(joint_paths) if joint_paths else max(2, series**2)
    most = MAX_STORED // (2 * chains * length * paths)
    if path_draws > most:
        raise InputError(f"{path_draws:,} path_draws would not fit in memory; ask for at most {most:,}")


def stride_for(draws: int) -> int:
    """Return the number of sweeps between two records of the paths, in a chain of this length."""
    return max(1, round(math.sqrt(draws) / 12))


def by_draw(columns: dict[str, Floats]) -> dict[str, Floats]:
    """Flatten chains by draws into columns, with `chain` and `draw` first, both counted from 0."""
    chains, draws = next(iter(columns.values())).shape
    chain, draw = np.divmod(np.arange(chains * draws), draws)
    return {"chain": chain, "draw": draw} | {name: values.ravel() for name, values in columns.items()}


def by_chain(table: "pa.Table", chains: int, names: Sequence[str] | None = None) -> dict[str, Floats]:
    """Return the named columns of a table from `by_draw`, or all of them, as chains by draws."""
    return {name: table[name].to_numpy().reshape(chains, -1) for name in names or table.column_names[2:]}


def path_columns(paths: Mapping[str, Mapping[str, Floats]]) -> dict[str, Floats]:
    """Return the summaries of paths as columns named like `h_mean`."""
    return {f"{path}_{name}": values for path, parts in paths.items() for name, values in parts.items()}


def paths_from(columns: Mapping[str, Floats]) -> dict[str, dict[str, Floats]]:
    """Group columns named like `h_mean` by path and statistic, undoing `path_columns`."""
    paths: dict[str, dict[str, Floats]] = {}
    for column, values in columns.items():
        path, _, statistic = column.rpartition("_")
        paths.setdefault(path, {})[statistic] = values
    return paths


def paths_in(table: "pa.Table") -> dict[str, dict[str, Floats]]:
    """Return the summaries of the paths in a study's table of paths."""
    return paths_from({name: table[name].to_numpy().astype(np.float64) for name in table.column_names})
