"""The bootstrap particle filter, and the paths that particle Gibbs draws from it.

At each date the particles are resampled, moved by the state equation and weighted by the observation. In the
conditional filter (Andrieu, Doucet and Holenstein 2010) the last particle is the current path, the reference.
A new path is traced backwards from a particle drawn at the last date.

Ancestor sampling (Lindsten, Jordan and Schön 2014) draws the reference's parent afresh at each date. Nothing
in the forward pass depends on that draw, so it is made in the trace, and only at dates where the trace is on
the reference. Backward simulation (Whiteley 2010) makes the same draw at every date.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from svlab.errors import InputError
from svlab.models.latent import MU, NU, PHI, RHO, SIGMA
from svlab.numerics.arrays import WIDTH, Floats, padded
from svlab.numerics.codegen import Program, evaluate_lanes
from svlab.numerics.compile import inline, kernel
from svlab.numerics.dispatch import by_record
from svlab.numerics.lanes import Lanes, at, largest, load, maximum, put, ramp, splat, store, where
from svlab.numerics.maths import exp, log, sqrt
from svlab.numerics.random import Stream, fill_normal, gamma
from svlab.numerics.resampling import cumulate, draw_index, draw_targets, scratch, search, store_indices
from svlab.numerics.tridiagonal import first_precision
from svlab.samplers.sv.observations import Observations

MAX_STATES = 100_000_000
"""The limit on particles times dates. Each takes 12 bytes."""

ANCESTRY, ANCESTOR_SAMPLING, BACKWARD_SIMULATION = range(3)
"""The ways to trace a path."""

_NEGLIGIBLE = -1e300
_SAFE_TOTAL = 1e200
"""While the total weight is within this factor of 1, no weight that matters has underflowed or overflowed."""
_NOISE_BLOCK = 1024


class Dynamics(NamedTuple):
    """The model as the filter sees it. With a finite nu, the t errors' scales are integrated out."""

    mu: float
    phi: float
    sigma: float
    rho: float
    nu: float
    first_mean: float
    first_sd: float


class FormulaDynamics(NamedTuple):
    """The same for a compiled density, with scratch for its lanes. Its nu is infinite."""

    mu: float
    phi: float
    sigma: float
    rho: float
    nu: float
    first_mean: float
    first_sd: float
    density: Program
    states: Floats
    log_densities: Floats
    errors: Floats


class Cloud(NamedTuple):
    """The particles of every date, in rows `stride` apart, and scratch for one date."""

    size: int
    stride: int
    states: Floats
    ancestors: NDArray[np.int32]
    signal: Floats  # by date: the error that the observation implies where h is 0; for a formula, the date
    weights: Floats  # cumulative
    forecasts: Floats  # each particle's mean at the next date
    targets: Floats
    noise: Floats  # normal draws, for several dates if the particles are few


def check_size(particles: int, length: int) -> None:
    """Refuse a cloud that would take too much memory."""
    if particles * length > MAX_STATES:
        raise InputError(
            f"{particles:,} particles on {length:,} dates pass the limit of {MAX_STATES:,} stored states "
            f"(1.2 GB); use at most {MAX_STATES // length:,} particles"
        )


def new_cloud(particles: int, length: int, *, history: bool = True) -> Cloud:
    """Without `history` each date overwrites the one before, so no path can be traced."""
    width = -(-particles // WIDTH) * WIDTH
    if history:
        check_size(particles, length)
    room = width * (length if history else 1)
    by_particle = scratch(particles), scratch(particles), scratch(particles)
    noise = padded(max(particles, min(_NOISE_BLOCK, particles * length)) + 2 * WIDTH)
    return Cloud(
        particles,
        width * history,
        padded(room),
        np.zeros(room, np.int32),
        padded(length),
        *by_particle,
        noise,
    )


@inline
def stationary(theta: Floats, integrated: bool) -> Dynamics:
    """The dynamics of a model, with the scales of t errors `integrated` out or given."""
    mu, phi, sigma = theta[MU], theta[PHI], theta[SIGMA]
    nu = theta[NU] if integrated else math.inf
    return Dynamics(mu, phi, sigma, theta[RHO], nu, mu, sigma / math.sqrt(first_precision(phi)))


@kernel
def observe(cloud: Cloud, observations: Observations, dynamics: Dynamics, level: float) -> None:
    """Overwrite the cloud's signal, for observations whose log variance is h + `level`."""
    for t in range(0, observations.length, WIDTH):
        size = sqrt(load(observations.square, t)) * exp(-0.5 * level)
        if dynamics.nu == math.inf:
            size /= load(observations.scale, t)
        store(cloud.signal, t, where(load(observations.residual, t) < 0.0, -size, size))


@inline
def step_sd(dynamics: Dynamics, count: float) -> float:
    """The sd of the move from a date. Leverage explains part of it if the date was observed."""
    return dynamics.sigma * math.sqrt(1.0 - dynamics.rho * dynamics.rho) if count > 0.0 else dynamics.sigma


@inline
def _assess_return(dynamics: Dynamics, count: float, signal: float, state: Lanes) -> tuple[Lanes, Lanes]:
    error = signal * exp(-0.5 * state)
    misfit = error * error
    if dynamics.nu < math.inf:
        misfit = (dynamics.nu + 1.0) * log(1.0 + misfit * (1.0 / (dynamics.nu - 2.0)))
    forecast = dynamics.mu * (1.0 - dynamics.phi) + dynamics.phi * state
    if dynamics.rho != 0.0:
        forecast += dynamics.sigma * dynamics.rho * error
    return -0.5 * (count * state + misfit), forecast


@inline
def _assess_formula(
    dynamics: FormulaDynamics, count: float, date: float, state: Lanes
) -> tuple[Lanes, Lanes]:
    store(dynamics.states, 0, state)
    evaluate_lanes(
        dynamics.density, int(date), 0, 1, dynamics.states, dynamics.log_densities, dynamics.errors
    )
    forecast = dynamics.mu * (1.0 - dynamics.phi) + dynamics.phi * state
    return load(dynamics.log_densities, 0), forecast + dynamics.sigma * dynamics.rho * load(
        dynamics.errors, 0
    )


assess = by_record({Dynamics: _assess_return, FormulaDynamics: _assess_formula})
"""The log weights of states, up to a constant, and their means at the next date."""


@kernel
def _weigh_safely(
    cloud: Cloud, dynamics: Dynamics, count: float, t: int, following: float, stiffness: float
) -> tuple[float, float]:
    """Overwrite the weights of a date, scaled so that the largest is 1. Returns their total and log scale.

    Each is multiplied by the normal density, with precision twice `stiffness`, of a move to `following`.
    """
    signal, peak = at(cloud.signal, t), splat(-math.inf)
    for i in range(0, cloud.size, WIDTH):
        log_weight, forecast = assess(dynamics, count, signal, load(cloud.states, t * cloud.stride + i))
        move = following - forecast
        log_weight = maximum(log_weight - stiffness * move * move, _NEGLIGIBLE)
        store(cloud.weights, i, log_weight)
        peak = maximum(where(ramp() + i < cloud.size, log_weight, -math.inf), peak)
    shift, total = largest(peak), 0.0
    for i in range(0, cloud.size, WIDTH):
        total = cumulate(cloud.weights, cloud.size, i, exp(load(cloud.weights, i) - shift), total)
    return total, shift


@kernel
def _rescale_leverage(
    stream: Stream, states: Floats, forecasts: Floats, dynamics: Dynamics, signal: float
) -> None:
    """Leverage acts through a t error's normal part: draw each particle's scale, and correct its mean."""
    for i in range(states.size):
        error = signal * exp(-0.5 * states[i])
        inverse_scale = math.sqrt(
            2.0 * gamma(stream, 0.5 * (dynamics.nu + 1.0)) / (dynamics.nu - 2.0 + error * error)
        )
        forecasts[i] += dynamics.sigma * dynamics.rho * error * (inverse_scale - 1.0)


@kernel
def run_filter(
    stream: Stream,
    cloud: Cloud,
    observations: Observations,
    dynamics: Dynamics,
    reference: Floats,
    conditional: bool,
) -> float:
    """Overwrite the cloud, given its signal.

    The filter that is not `conditional` ignores the reference, and returns the log of its unbiased estimate
    of the likelihood, less the constants of the errors' density.
    """
    size, states, weights, forecasts = cloud.size, cloud.states, cloud.weights, cloud.forecasts
    free, block = size - conditional, cloud.noise[: cloud.noise.size - WIDTH]
    sd, total, used, log_likelihood = dynamics.first_sd, 1.0, block.size, 0.0
    weights[:] = math.inf  # The first date's particles all descend from one, at the first mean.
    forecasts[0] = dynamics.first_mean
    for t in range(observations.length):
        if used + size > block.size:
            fill_normal(stream, block)
            used = 0
        row, pinned = t * cloud.stride, at(reference, t)
        stretch, first = total * (1.0 / draw_targets(stream, cloud.targets, free)), 0
        for i in range(0, size, WIDTH):
            parent, mean, first = search(weights, forecasts, first, stretch * load(cloud.targets, i), free)
            store_indices(cloud.ancestors, row + i, parent)
            store(states, row + i, where(ramp() + i < free, mean + sd * load(block, used + i), pinned))
        used += free

        count, signal, total, shift = at(observations.count, t), at(cloud.signal, t), 0.0, 0.0
        for i in range(0, size, WIDTH):
            log_weight, forecast = assess(dynamics, count, signal, load(states, row + i))
            store(forecasts, i, forecast)
            store(weights, i, log_weight)
        for i in range(0, size, WIDTH):
            total = cumulate(weights, size, i, exp(load(weights, i)), total)
        if not 1.0 / _SAFE_TOTAL < total < _SAFE_TOTAL:
            total, shift = _weigh_safely(cloud, dynamics, count, t, 0.0, 0.0)
        if dynamics.nu < math.inf and dynamics.rho != 0.0:
            _rescale_leverage(stream, states[row : row + size], forecasts, dynamics, signal)
        sd = step_sd(dynamics, count)
        if not conditional:
            log_likelihood += shift + log(total / size)
    return log_likelihood


@kernel
def trace(
    stream: Stream, cloud: Cloud, observations: Observations, dynamics: Dynamics, way: int, h: Floats
) -> None:
    """Overwrite h with a path through the cloud. With leverage, the scales of t errors must be given.

    A parent that is drawn afresh has probability proportional to its weight times the density of its move.
    """
    size, index = cloud.size, 0
    for t in range(observations.length - 1, -1, -1):
        row, final = t * cloud.stride, t == observations.length - 1
        if final or way == BACKWARD_SIMULATION or (way == ANCESTOR_SAMPLING and index == size - 1):
            count = at(observations.count, t)
            stiffness = 0.0 if final else 0.5 / step_sd(dynamics, count) ** 2
            total, _ = _weigh_safely(cloud, dynamics, count, t, at(h, t + 1), stiffness)
            index = draw_index(stream, cloud.weights, size, total)
        elif way == ANCESTOR_SAMPLING or index < size - 1:
            index = at(cloud.ancestors, row + cloud.stride + index)
        put(h, t, at(cloud.states, row + index))


@kernel
def update_path(
    stream: Stream,
    cloud: Cloud,
    observations: Observations,
    dynamics: Dynamics,
    level: float,
    way: int,
    h: Floats,
) -> None:
    """Overwrite h by one step of particle Gibbs, which keeps its posterior under `dynamics`."""
    observe(cloud, observations, dynamics, level)
    run_filter(stream, cloud, observations, dynamics, h, np.bool_(True))
    trace(stream, cloud, observations, dynamics, way, h)
