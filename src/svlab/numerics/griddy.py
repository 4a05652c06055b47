"""Use the Griddy Gibbs draw (Ritter and Tanner 1992) as a Metropolis proposal, which makes it exact.

The target is evaluated at the midpoints of equal cells. A cell is drawn by those weights, and a point
uniformly within it. One proposal in a thousand comes from a Cauchy distribution around the grid instead, so
that the chain can reach, and leave, values that the grid misses.
"""

import math

from svlab.numerics.arrays import WIDTH, Floats
from svlab.numerics.compile import inline, kernel
from svlab.numerics.lanes import Lanes, at, largest, load, maximum, ramp, splat, store, total, where
from svlab.numerics.maths import exp, log
from svlab.numerics.random import Stream, uniform

_TAILS = 1e-3


@inline
def midpoint(low: float, high: float, cells: int, cell: Lanes) -> Lanes:
    """Return the point at which the target is evaluated for a cell, or for lanes of cells."""
    return low + (cell + 0.5) * ((high - low) / cells)


@inline
def _density(weights: Floats, cells: int, mass: float, place: float) -> float:
    """Return the proposal's density at a place, where the grid runs from 0 to 1."""
    inside = at(weights, int(place * cells)) if 0.0 <= place * cells < cells else 0.0
    return (1.0 - _TAILS) * inside * cells / mass + _TAILS * 2.0 / math.pi / (1.0 + (2.0 * place - 1.0) ** 2)


@inline
def _choose(weights: Floats, cells: int, rest: float) -> int:
    """Return the cell where the weights' running sum passes `rest`, finding its group of lanes first."""
    first = 0
    before = 0.0
    passed = 0.0
    for cell in range(WIDTH, cells, WIDTH):
        passed += total(load(weights, cell - WIDTH))
        first, before = (cell, passed) if passed < rest else (first, before)
    chosen = first
    for cell in range(first, first + WIDTH - 1):
        before += at(weights, cell)
        chosen += before < rest
    return min(chosen, cells - 1)


@kernel
def propose_from_grid(
    stream: Stream, weights: Floats, cells: int, low: float, high: float, current: float
) -> tuple[float, float]:
    """Return a proposal, and log q(current) - log q(proposal) to add to the target's log ratio.

    `weights` comes from `padded(cells)` and holds the log target at each `midpoint`, up to a constant; it is
    overwritten. The grid must not depend on `current`. The proposal may lie outside the grid, and so outside
    the target's support. If no midpoint has a finite log target, the proposal is `current`.
    """
    top = splat(-math.inf)
    for cell in range(0, cells, WIDTH):
        top = maximum(where(ramp() + cell < cells, load(weights, cell), -math.inf), top)
    peak = largest(top)
    if not math.isfinite(peak):
        return current, 0.0
    sums = splat(0.0)
    for cell in range(0, cells, WIDTH):
        weight = where(ramp() + cell < cells, maximum(exp(load(weights, cell) - peak), 0.0), 0.0)
        store(weights, cell, weight)
        sums += weight
    mass = total(sums)

    if uniform(stream) < _TAILS:
        place = 0.5 + 0.5 * math.tan(math.pi * (uniform(stream) - 0.5))
    else:
        place = (_choose(weights, cells, mass * uniform(stream)) + uniform(stream)) / cells
    old = _density(weights, cells, mass, (current - low) / (high - low))
    return low + (high - low) * place, log(old / _density(weights, cells, mass, place))
