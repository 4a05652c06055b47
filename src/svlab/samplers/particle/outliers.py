"""Metropolis steps for h around extreme outliers.

Particles move by the state equation, so none ever reaches the state that explains a return of a hundred sds.
There the filter would keep its reference for ever. The dates are chosen from the data alone, so the extra
steps keep the posterior, and ordinary series have none.
"""

import numpy as np

from svlab.numerics.arrays import Floats, Integers
from svlab.numerics.compile import kernel
from svlab.numerics.random import Stream, accepts, normal
from svlab.samplers.particle.filter import Cloud, Dynamics, assess, step_sd
from svlab.samplers.sv.observations import Observations

_BLOCK = 21
_EXTREME = 20.0
"""In medians of the absolute values in a block of dates: about 13 sds."""
_REACH = 3
_PASSES = 3


def outlying_dates(y: Floats) -> Integers:
    """The dates within a few of an extreme value, in any of the series in the columns of y."""
    near = np.zeros(len(y), dtype=bool)
    for column in y.T:
        dates = np.flatnonzero(~np.isnan(column))
        sizes = np.abs(column[dates] - np.median(column[dates]))
        blocks = np.pad(sizes, (0, -sizes.size % _BLOCK), mode="symmetric").reshape(-1, _BLOCK)
        typical = np.repeat(np.sort(blocks)[:, _BLOCK // 2], _BLOCK)[: sizes.size]
        around = dates[sizes > _EXTREME * typical, None] + np.arange(-_REACH, _REACH + 1)
        near[around.clip(0, len(y) - 1)] = True
    return np.flatnonzero(near)


@kernel
def _log_conditional(
    cloud: Cloud, observations: Observations, dynamics: Dynamics, h: Floats, t: int
) -> float:
    """The terms of the path's log density that involve h[t]."""
    result = -0.5 * ((h[0] - dynamics.first_mean) / dynamics.first_sd) ** 2 if t == 0 else 0.0
    for date in range(max(t - 1, 0), t + 1):
        log_weight, forecast = assess(dynamics, observations.count[date], cloud.signal[date], h[date])
        if date == t:
            result += log_weight
        if date < observations.length - 1:
            result -= 0.5 * ((h[date + 1] - forecast) / step_sd(dynamics, observations.count[date])) ** 2
    return result


@kernel
def update_outlying(
    stream: Stream, cloud: Cloud, observations: Observations, dynamics: Dynamics, dates: Integers, h: Floats
) -> None:
    """Overwrite h at these dates by random-walk steps, given the cloud's signal."""
    for _ in range(_PASSES):
        for t in dates:
            state, old = h[t], _log_conditional(cloud, observations, dynamics, h, t)
            h[t] += 1.5 * min(dynamics.sigma, 1.0) * normal(stream)
            if not accepts(stream, _log_conditional(cloud, observations, dynamics, h, t) - old):
                h[t] = state
