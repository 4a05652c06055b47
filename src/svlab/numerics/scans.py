"""Run linear recursions over eight dates that lie in the lanes.

A recursion waits for each date before it can start on the next. Composing its steps in pairs, then in fours
and in eights (a prefix scan) leaves one wait for every eight dates.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from svlab.numerics.arrays import WIDTH
from svlab.numerics.compile import inline
from svlab.numerics.ir import INDEX, Value
from svlab.numerics.lanes import LANES, Lanes, splat


def _shift(places: int) -> Any:
    """Return a function of lanes and a filling that gives each lane the value `places` lanes further on."""
    order = [lane + places if 0 <= lane + places < WIDTH else WIDTH + lane for lane in range(WIDTH)]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return Value(builder, arguments[0]).shuffle(order, Value(builder, arguments[1])).raw

    @intrinsic
    def function(context: Any, x: Any, filling: Any) -> Any:
        return LANES(LANES, LANES), generate

    return function


def _element(lane: int) -> Any:
    @intrinsic
    def function(context: Any, x: Any) -> Any:
        return types.float64(LANES), generate

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(arguments[0], INDEX(lane))

    return function


previous = _shift(-1)
_two_before = _shift(-2)
_four_before = _shift(-4)
_next = _shift(1)
_two_after = _shift(2)
_four_after = _shift(4)
first_lane = _element(0)
last_lane = _element(WIDTH - 1)


@inline
def run_forwards(term: Lanes, gain: Lanes, before: float) -> Lanes:
    """Solve x[i] = term[i] + gain[i] x[i - 1], where x[-1] is `before`."""
    zero = splat(0.0)
    one = splat(1.0)
    term = term + gain * previous(term, zero)
    gain = gain * previous(gain, one)
    term = term + gain * _two_before(term, zero)
    gain = gain * _two_before(gain, one)
    term = term + gain * _four_before(term, zero)
    gain = gain * _four_before(gain, one)
    return term + gain * before


@inline
def run_backwards(term: Lanes, gain: Lanes, after: float) -> Lanes:
    """Solve x[i] = term[i] + gain[i] x[i + 1], where x[8] is `after`."""
    zero = splat(0.0)
    one = splat(1.0)
    term = term + gain * _next(term, zero)
    gain = gain * _next(gain, one)
    term = term + gain * _two_after(term, zero)
    gain = gain * _two_after(gain, one)
    term = term + gain * _four_after(term, zero)
    gain = gain * _four_after(gain, one)
    return term + gain * after


@inline
def running_product(x: Lanes) -> Lanes:
    """Return in each lane the product of x up to that lane."""
    one = splat(1.0)
    x *= previous(x, one)
    x *= _two_before(x, one)
    return x * _four_before(x, one)


@inline
def _compose(a: Lanes, b: Lanes, c: Lanes, d: Lanes, e: Lanes, f: Lanes, g: Lanes, h: Lanes) -> Any:
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


@inline
def run_fractions(a: Lanes, b: Lanes, c: Lanes, d: Lanes, before: float) -> tuple[Lanes, Lanes]:
    """Solve x[i] = (a[i] x[i - 1] + b[i]) / (c[i] x[i - 1] + d[i]), where x[-1] is `before`.

    The result is x as numerators and denominators. A denominator is the product of the steps' own up to its
    lane.
    """
    zero = splat(0.0)
    one = splat(1.0)
    a, b, c, d = _compose(
        a, b, c, d, previous(a, one), previous(b, zero), previous(c, zero), previous(d, one)
    )
    a, b, c, d = _compose(
        a, b, c, d, _two_before(a, one), _two_before(b, zero), _two_before(c, zero), _two_before(d, one)
    )
    a, b, c, d = _compose(
        a, b, c, d, _four_before(a, one), _four_before(b, zero), _four_before(c, zero), _four_before(d, one)
    )
    return a * before + b, c * before + d
