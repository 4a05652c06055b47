"""Name the whole draws of a model's `joint_paths`, which are stored among each path's summaries."""

import re
from collections.abc import Mapping

from svlab.numerics.arrays import Floats

_KEY = re.compile(r"chain(\d+)draw(\d+)")


def key_of(chain: int, draw: int) -> str:
    """Return the key under which one draw of a path is stored, beside `mean` and `sd`."""
    return f"chain{chain}draw{draw}"


def whole_draws(path: Mapping[str, Floats]) -> dict[tuple[int, int], Floats]:
    """Return the draws of a path that were kept, by chain and draw."""
    draws = {}
    for key, values in path.items():
        match = _KEY.fullmatch(key)
        if match:
            draws[int(match[1]), int(match[2])] = values
    return draws


def summaries_of(path: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return a path's mean, sd and quantiles, without its whole draws."""
    return {key: values for key, values in path.items() if not _KEY.fullmatch(key)}
