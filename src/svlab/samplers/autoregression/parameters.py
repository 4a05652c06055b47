"""Update the coefficients, given a complete series without outliers."""

import math
from typing import NamedTuple

from svlab.models.textbook.ar_regression import fill_whitener
from svlab.numerics.arrays import WIDTH, Floats
from svlab.numerics.compile import kernel
from svlab.numerics.lanes import load, splat, store
from svlab.numerics.maths import log
from svlab.numerics.random import Stream, accepts, exponential, uniform
from svlab.samplers.conjugate import add_products, draw_coefficients

_MAX_SHRINKS = 100


class Regression(NamedTuple):
    """The scratch arrays of `draw_coefficients`."""

    columns: Floats  # the regressors and the response, by padded dates
    products: Floats
    work: Floats


@kernel
def whiten(whitener: Floats, path: Floats, length: int, out: Floats) -> None:
    """Overwrite `out` with the innovations of a padded path."""
    order = len(whitener) - 1
    for t in range(min(order, length)):
        out[t] = 0.0
        for j in range(t + 1):
            out[t] += whitener[t, j] * path[t - j]
    for t in range(order, length, WIDTH):
        innovation = splat(0.0)
        for j in range(order + 1):
            innovation += whitener[order, j] * load(path, t - j)
        store(out, t, innovation)


@kernel
def _fill_products(scratch: Regression, length: int) -> None:
    scratch.products.fill(0.0)
    add_products(scratch.columns, length, scratch.products)


@kernel
def update_regression(
    stream: Stream, table: Floats, scratch: Regression, whitener: Floats, x: Floats, clean: Floats,
    length: int, variance: float, coefficients: Floats,
) -> None:  # fmt: skip
    """Overwrite the coefficients by generalised least squares: the regression of whitened series."""
    for i in range(len(x) + 1):
        whiten(whitener, x[i] if i < len(x) else clean, length, scratch.columns[i])
    _fill_products(scratch, length)
    draw_coefficients(stream, table, scratch.products, variance, scratch.work, coefficients)


@kernel
def _log_start(ar: Floats, whitener: Floats, error: Floats, variance: float) -> float:
    """Return the log density of the first p errors, up to a constant. This overwrites the whitener."""
    if not fill_whitener(ar, whitener):
        return -math.inf
    result = 0.0
    for t in range(ar.size):
        innovation = 0.0
        for j in range(t + 1):
            innovation += whitener[t, j] * error[t - j]
        result += log(whitener[t, 0]) - 0.5 * innovation * innovation / variance
    return result


@kernel
def update_autoregression(
    stream: Stream, table: Floats, scratch: Regression, draws: Floats, whitener: Floats, error: Floats,
    length: int, variance: float, ar: Floats,
) -> bool:  # fmt: skip
    """Overwrite `ar` and the whitener, and return whether the conjugate proposal was accepted.

    The conditional is the normal from regressing the errors on their lags, times the density of the first p.
    A draw from the normal is proposed (Chib and Greenberg 1994). Near a unit root that often fails, so an
    elliptical slice step follows, which always moves. It turns `ar` and two more draws about their mean.
    """
    order = ar.size
    for lag in range(order + 1):
        for t in range(0, length - order, WIDTH):
            store(scratch.columns[lag - 1 if lag else order], t, load(error, t + order - lag))
    _fill_products(scratch, length - order)
    new = draws[0]
    first = draws[1]
    second = draws[2]
    for row in range(3):
        for lag in range(order):
            draws[row, lag] = ar[lag]
        draw_coefficients(stream, table, scratch.products, variance, scratch.work, draws[row])

    here = _log_start(ar, whitener, error, variance)
    there = _log_start(new, whitener, error, variance)
    accepted = accepts(stream, there - here)
    if accepted:
        here = there
        for lag in range(order):
            ar[lag] = new[lag]

    height = here - exponential(stream)
    angle = 2.0 * math.pi * uniform(stream)
    low = angle - 2.0 * math.pi
    high = angle
    for _ in range(_MAX_SHRINKS):
        inwards = (1.0 - math.cos(angle)) / 3.0
        sideways = math.sin(angle) / math.sqrt(3.0)
        for lag in range(order):
            a = first[lag] - ar[lag]
            b = second[lag] - ar[lag]
            new[lag] = ar[lag] + inwards * (a + b) + sideways * (a - b)
        if _log_start(new, whitener, error, variance) > height:
            for lag in range(order):
                ar[lag] = new[lag]
            break
        low, high = (angle, high) if angle < 0.0 else (low, angle)
        angle = low + (high - low) * uniform(stream)
    fill_whitener(ar, whitener)
    return accepted
