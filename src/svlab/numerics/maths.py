"""Compute elementary functions in kernels, on a number or on lanes.

They are branch-free polynomials, good to a few units in the last place, and several times as fast as the C
library's because they vectorise.
"""

import math

from svlab.numerics.ir import Value
from svlab.numerics.lanes import elementwise, larger, smaller

# Adding this rounds a double to an integer, which then stands in the sum's low bits.
_ROUNDER = 1.5 * 2.0**52
# log 2 in two parts, the first so short that its product with any exponent is exact.
_LOG2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LOG2_LOW = 1.9082149292705877e-10
_ONE_BITS = 1023 << 52
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


@elementwise
def exp(x: Value) -> Value:
    """Return e^x. It is 0 below -708.7 and infinite above 709.4, and NaN stays NaN."""
    x = smaller(x.constant(710), larger(x.constant(-709), x))
    shifted = x * (1 / math.log(2)) + (_ROUNDER + 1023)
    power = shifted - (_ROUNDER + 1023)
    rest = x - power * _LOG2_HIGH - power * _LOG2_LOW
    return rest.polynomial([1 / math.factorial(k) for k in range(13)]) * (shifted.recast() << 52).recast()


def positive_log(x: Value) -> Value:
    """Generate the code of `log` for a finite x of at least 2.3e-308."""
    bits = x.recast() + (_ONE_BITS - _ROOT_HALF_BITS)
    power = ((bits >> 52) | (1075 << 52)).recast() - (2.0**52 + 1023)
    mantissa = ((bits & (2**52 - 1)) + _ROOT_HALF_BITS).recast()
    ratio = (mantissa - 1) / (mantissa + 1)
    return ratio * (ratio * ratio).polynomial([2 / (2 * k + 1) for k in range(10)]) + power * math.log(2)


@elementwise
def log(x: Value) -> Value:
    """Return the natural logarithm. It is minus infinity below 2.3e-308, negative numbers included."""
    finite = x.compare("<", math.inf).choose(positive_log(x), x)
    return x.compare("<", 2.0**-1022).choose(x.constant(-math.inf), finite)


@elementwise
def sqrt(x: Value) -> Value:
    """Return the square root."""
    return x.call("sqrt")


@elementwise
def absolute(x: Value) -> Value:
    """Return the absolute value."""
    return x.call("fabs")
