"""Names for the array types that kernels exchange."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

WIDTH = 8
"""The number of lanes."""


def padded(length: int, fill: float = 0.0) -> Floats:
    """An array with room for lanes loaded at any index up to `length`. It starts on a cache line."""
    size = (length // WIDTH + 2) * WIDTH
    memory = np.full(size + WIDTH, fill, dtype=np.float64)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size]
