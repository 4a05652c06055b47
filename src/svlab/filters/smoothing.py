"""The grid filter's backward pass: the law of h on each date, given the later dates too."""

import math
from collections.abc import Sequence

import numpy as np

from svlab.filters.grid_draws import FilteredBlock
from svlab.filters.grid_steps import Transition
from svlab.filters.lattice import Block, State
from svlab.numerics.arrays import WIDTH, Floats
from svlab.numerics.compile import kernel
from svlab.numerics.lanes import at, load, ramp, splat, total
from svlab.numerics.maths import exp


@kernel
def _smooth_dates(
    transition: Transition, points: Floats, predicted: Floats, error: Floats, ratio: Floats, laws: Floats
) -> None:
    """Turn `laws` from filtered into smoothed probabilities, from the last date back.

    `ratio` is the smoothed over the predicted probability on the date after, and ends as that of the first.
    """
    mu, phi, sigma, rho, factors, weights, reach, negligible = transition
    count, step = points.size, points[1] - points[0]
    for t in range(len(laws) - 1, -1, -1):
        linked = error.size > 0 and not math.isnan(error[t, 0])
        inverse_sd, whole = 1.0 / (sigma * math.sqrt(1.0 - rho * rho) if linked else sigma), 0.0
        radius = reach / (inverse_sd * step)
        for i in range(count):
            later = splat(0.0)
            for node in range((factors.size if linked else 1) if laws[t, i] > negligible else 0):
                mean = mu + phi * (at(points, i) - mu)
                if linked:
                    mean += sigma * rho * factors[node] * error[t, i]
                place = (mean - points[0]) / step
                first, stop = (
                    int(min(max(place - radius, 0.0), count)),
                    int(min(max(place + radius, 0.0), count)),
                )
                for j in range(first // WIDTH * WIDTH, stop, WIDTH):
                    shock = (ramp() + (j - place)) * (step * inverse_sd)
                    later += (weights[node] if linked else 1.0) * load(ratio, j) * exp(-0.5 * shock * shock)
            laws[t, i] *= total(later)
            whole += laws[t, i]
        for i in range(count):
            laws[t, i] /= whole
            ratio[i] = laws[t, i] / predicted[t, i] if predicted[t, i] > 0.0 else 0.0


def _smoothed(blocks: Sequence[Block]) -> list[Floats]:
    """One draw's probabilities by block, date and point."""
    found, last = [], blocks[-1].following
    ratio = State(last.origin, last.step, last.first, np.ones(len(last.probabilities)))
    for block in reversed(blocks):
        ratio, laws = ratio.on(block.following.first, len(block.points)), block.filtered.copy()
        _smooth_dates(block.transition, block.points, block.predicted, block.error, ratio.probabilities, laws)
        found.append(laws)
    return found[::-1]


def smoothed_paths(filtered_blocks: Sequence[FilteredBlock]) -> list[dict[str, dict[str, Floats]]]:
    """Return each block's `paths` given all the blocks' dates. They are NaN before too wild a move."""
    by_draw = [
        _smoothed(blocks) for blocks in zip(*(filtered.blocks for filtered in filtered_blocks), strict=True)
    ]
    return [
        filtered.paths(laws)
        for filtered, laws in zip(filtered_blocks, zip(*by_draw, strict=True), strict=True)
    ]
