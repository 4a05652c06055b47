"""Multinomial resampling, eight draws at a time.

A draw is the number of cumulative weights below a uniform target. Lanes of targets search a window of sixteen
cumulative weights without a branch: by bisection with AVX-512, and by comparing with each on other CPUs.
With few weights, every window is searched. With many, the targets are drawn in order, so each set of lanes
starts where the one before ended, and a draw costs the same for any number.

Arrays come from `scratch`. The last cumulative weight and all after it are infinite, so a search ends inside
the array whatever the weights are.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from svlab.numerics.arrays import WIDTH, Floats, padded
from svlab.numerics.compile import inline
from svlab.numerics.ir import INDEX, WORD, Value
from svlab.numerics.lanes import LANES, VECTOR, Lanes, address, at, count, load, ramp, store, where
from svlab.numerics.random import Stream, exponential_lanes, uniform, uniform_lanes

WINDOW = 2 * WIDTH
"""How many cumulative weights are searched at once. Eight sorted targets seldom span more."""
MAX_UNSORTED = 2 * WINDOW
"""Up to this many draws, searching every window costs less than sorting the targets."""

_WORDS = ir.VectorType(WORD, WIDTH)


def scratch(size: int) -> Floats:
    """An array for `size` weights, targets or values, with room for a window past the end."""
    return padded(size + WINDOW, math.inf)


@intrinsic
def _running_sum(context: Any, x: Any) -> Any:
    """Each lane plus all the lanes before it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x = Value(builder, arguments[0])
        for shift in (1, 2, 4):
            x += x.constant(-0.0).shuffle(list(range(WIDTH - shift, 2 * WIDTH - shift)), x)
        return x.raw

    return LANES(LANES), generate


@intrinsic
def _last(context: Any, x: Any) -> Any:
    """The last of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(arguments[0], INDEX(WIDTH - 1))

    return types.float64(LANES), generate


@intrinsic
def store_indices(context: Any, array: Any, index: Any, x: Any) -> Any:
    """Write lanes of whole numbers to a contiguous array of 32-bit integers, from a flat index on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = builder.fptosi(arguments[2], ir.VectorType(INDEX, WIDTH))
        pointer = builder.bitcast(address(context, builder, signature, arguments), whole.type.as_pointer())
        builder.store(whole, pointer, align=4)

    return (types.none(array, types.intp, LANES), generate) if array.dtype == types.int32 else None


def _has_permute(context: Any) -> bool:
    return "+avx512f" in context.codegen().magic_tuple()[2].split(",")


@intrinsic
def _can_bisect(context: Any) -> Any:
    """Whether the CPU can look lanes up in a window with one instruction. It is known when compiling."""
    return types.boolean(), lambda context, *_: ir.IntType(1)(_has_permute(context))


def _look_up(window: Any, places: Value) -> Value:
    """The doubles at these places of a window."""
    builder = places.builder
    halves = builder.bitcast(window, VECTOR.as_pointer())
    low, high = (builder.load(builder.gep(halves, [WORD(k)]), align=8, typ=VECTOR) for k in (0, 1))
    kind = ir.FunctionType(VECTOR, [VECTOR, _WORDS, VECTOR])
    permute = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx512.vpermi2var.pd.512")
    return Value(builder, builder.call(permute, [low, places.raw, high]))


@intrinsic
def _bisect(context: Any, cumulative: Any, first: Any, values: Any, targets: Any) -> Any:
    """Each target's place in the window from `first` on, at most its last, and the `values` there."""
    result = types.UniTuple(LANES, 2)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not _has_permute(context):
            return context.get_constant_undef(result)  # The call is in a branch that is never taken.
        window = address(context, builder, signature, arguments)
        beside = address(context, builder, signature, [arguments[2], arguments[1]])
        targets, step = Value(builder, arguments[3]), WINDOW // 2
        probe = Value(builder, ir.Constant(_WORDS, [step - 1] * WIDTH))
        pivot = Value(builder, builder.load(builder.gep(window, [WORD(step - 1)]))).spread(WIDTH)
        while step := step // 2:
            probe = pivot.compare("<", targets).choose(probe + step, probe - step)
            pivot = _look_up(window, probe)
        places = pivot.compare("<", targets).choose(probe + 1, probe)
        found = [builder.sitofp(places.raw, VECTOR), _look_up(beside, places).raw]
        return context.make_tuple(builder, result, found)

    return (result(cumulative, types.intp, values, LANES), generate) if cumulative == values else None


@intrinsic
def _count_below(context: Any, cumulative: Any, first: Any, targets: Any) -> Any:
    """For each target, how many of the eight weights from `first` on are below it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        window, targets = address(context, builder, signature, arguments), Value(builder, arguments[2])
        bits = targets.constant(2.0**52).recast()  # Adding 1 to these bits adds 1 to the number.
        for k in range(WIDTH):
            weight = Value(builder, builder.load(builder.gep(window, [WORD(k)]))).spread(WIDTH)
            bits -= Value(builder, builder.sext(weight.compare("<", targets).raw, _WORDS))
        return (bits.recast() - 2.0**52).raw

    return LANES(cumulative, types.intp, LANES), generate


@intrinsic
def _gather(context: Any, values: Any, index: Any) -> Any:
    """The values at lanes of whole numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = builder.fptosi(arguments[1], ir.VectorType(INDEX, WIDTH))
        found = ir.Constant(VECTOR, ir.Undefined)
        for lane in map(INDEX, range(WIDTH)):
            place = builder.zext(builder.extract_element(places, lane), WORD)
            element = builder.load(address(context, builder, signature, [arguments[0], place]))
            found = builder.insert_element(found, element, lane)
        return found

    return LANES(values, LANES), generate


@inline
def cumulate(cumulative: Floats, size: int, i: int, weights: Lanes, total: float) -> float:
    """Store the cumulative weights from `i` on, after a `total` so far. Returns the new total."""
    sums = _running_sum(where(ramp() + i < size, weights, 0.0))
    store(cumulative, i, where(ramp() + i < size - 1, sums + total, math.inf))
    return total + _last(sums)


@inline
def draw_index(stream: Stream, cumulative: Floats, size: int, total: float) -> int:
    """One draw."""
    target, index = total * uniform(stream), 0
    for i in range(0, size, WIDTH):
        index += count(load(cumulative, i) < target)
    return index


@inline
def draw_targets(stream: Stream, targets: Floats, size: int) -> float:
    """Overwrite `size` targets with uniform draws between 0 and the number returned.

    More than `MAX_UNSORTED` are cumulated exponential spacings, and so in order to the end of their lanes.
    """
    if size <= MAX_UNSORTED:
        for i in range(0, size + 1, WIDTH):
            store(targets, i, uniform_lanes(stream))
        return 1.0
    for i in range(0, size + 1, WIDTH):
        store(targets, i, exponential_lanes(stream))
    total = 0.0
    for i in range(0, size + 1, WIDTH):
        sums = _running_sum(load(targets, i))
        store(targets, i, sums + total)
        total += _last(sums)
    return at(targets, size)


@inline
def search(
    cumulative: Floats, values: Floats, first: int, targets: Lanes, size: int
) -> tuple[Lanes, Lanes, int]:
    """The draws for the next lanes of `size` targets, once those are scaled to the total weight.

    Returns their indices, the `values` at those, and `first` for the next lanes. It starts at 0.
    """
    ordered = size > MAX_UNSORTED
    highest = _last(targets) if ordered else math.inf
    if _can_bisect():
        index, value = _bisect(cumulative, first, values, targets)
        index += first
        while at(cumulative, first + WINDOW - 1) < highest:
            beyond = at(cumulative, first + WINDOW - 1) < targets
            first += WINDOW
            place, further = _bisect(cumulative, first, values, targets)
            index, value = where(beyond, place + first, index), where(beyond, further, value)
    else:
        index = first + _count_below(cumulative, first, targets)
        index += _count_below(cumulative, first + WIDTH, targets)
        while at(cumulative, first + WINDOW - 1) < highest:
            first += WIDTH
            index += _count_below(cumulative, first + WIDTH, targets)
        value = _gather(values, index)
    if not ordered:
        return index, value, 0
    passed = count(load(cumulative, first) < highest) + count(load(cumulative, first + WIDTH) < highest)
    return index, value, first + passed
