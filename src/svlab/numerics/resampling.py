"""Multinomial resampling, eight draws at a time.

A draw is the number of cumulative weights below a uniform target. Lanes of targets are compared with one
cumulative weight after another, which needs no branch. If the targets are sorted, each set of lanes starts
where the one before ended, so the whole costs a constant for each draw.

Arrays come from `scratch`. The last cumulative weight and all after it are infinite, so a search ends inside
the array whatever the weights are.
"""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from svlab.numerics.arrays import WIDTH, Floats, padded
from svlab.numerics.compile import inline
from svlab.numerics.ir import INDEX, Value
from svlab.numerics.lanes import LANES, Lanes, address, at, count, largest, load, ramp, splat, store, where
from svlab.numerics.maths import exp
from svlab.numerics.random import Stream, exponential_lanes, uniform

WINDOW = 2 * WIDTH
"""How many cumulative weights are searched at once. Eight sorted targets seldom span more."""


def scratch(size: int) -> Floats:
    """An array for `size` weights, targets or values, with room for a window past the end."""
    return padded(size + WINDOW, math.inf)


@intrinsic
def running_sum(context: Any, x: Any) -> Any:
    """Each lane plus all the lanes before it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x = Value(builder, arguments[0])
        for shift in (1, 2, 4):
            x += x.constant(-0.0).shuffle(list(range(WIDTH - shift, 2 * WIDTH - shift)), x)
        return x.raw

    return LANES(LANES), generate


@intrinsic
def last(context: Any, x: Any) -> Any:
    """The last of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(arguments[0], INDEX(WIDTH - 1))

    return types.float64(LANES), generate


@intrinsic
def store_indices(context: Any, array: Any, index: Any, x: Any) -> Any:
    """Write lanes of whole numbers to a contiguous array of 32-bit integers, from a flat index on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = builder.fptosi(arguments[2], type(arguments[2].type)(INDEX, WIDTH))
        pointer = builder.bitcast(address(context, builder, signature, arguments), whole.type.as_pointer())
        builder.store(whole, pointer, align=4)

    return (types.none(array, types.intp, LANES), generate) if array.dtype == types.int32 else None


@inline
def cumulate(weights: Floats, size: int, peak: Lanes) -> tuple[float, float]:
    """Overwrite log weights with cumulative weights, scaled so that the largest weight is 1.

    `peak` has the largest log weight in one of its lanes. Log weights from `size` on must be minus infinity.
    Returns the total, and the log of the scale.
    """
    shift, total = largest(peak), 0.0
    for i in range(0, size, WIDTH):
        sums = running_sum(exp(load(weights, i) - shift))
        store(weights, i, where(ramp() + i < size - 1, sums + total, math.inf))
        total += last(sums)
    return total, shift


@inline
def draw_index(stream: Stream, cumulative: Floats, size: int, total: float) -> int:
    """One draw."""
    target, index = total * uniform(stream), 0
    for i in range(0, size, WIDTH):
        index += count(load(cumulative, i) < target)
    return index


@inline
def sorted_targets(stream: Stream, targets: Floats, size: int) -> float:
    """Overwrite `size` targets with sorted uniform draws between 0 and the number returned.

    They are cumulated exponential spacings. The rest of their last lanes are at least that number.
    """
    total = 0.0
    for i in range(0, size + 1, WIDTH):
        sums = running_sum(exponential_lanes(stream))
        store(targets, i, sums + total)
        total += last(sums)
    return at(targets, size)


@inline
def _scan(
    cumulative: Floats, values: Floats, first: int, targets: Lanes, value: Lanes
) -> tuple[Lanes, Lanes]:
    """Step past up to eight cumulative weights. Returns how many, and the values arrived at."""
    steps = splat(0.0)
    for k in range(WIDTH):
        below = at(cumulative, first + k) < targets
        steps, value = where(below, k + 1.0, steps), where(below, at(values, first + k + 1), value)
    return steps, value


@inline
def search(cumulative: Floats, values: Floats, first: int, targets: Lanes) -> tuple[Lanes, Lanes, int]:
    """The draws for lanes of sorted targets, none of which is before `first`.

    Returns their indices, the `values` at those, and the last index: `first` for the next lanes.
    """
    index, value, highest = splat(first), splat(at(values, first)), last(targets)
    while True:
        near, value = _scan(cumulative, values, first, targets, value)
        far, value = _scan(cumulative, values, first + WIDTH, targets, value)
        index += near + far
        passed = count(load(cumulative, first) < highest) + count(load(cumulative, first + WIDTH) < highest)
        first += passed
        if passed < WINDOW:
            return index, value, first
