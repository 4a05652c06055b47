"""The update of h in blocks, each proposed from the Gaussian approximation given its two neighbours."""

from svlab.models.latent import MU, Prior
from svlab.numerics.arrays import WIDTH, Floats
from svlab.numerics.compile import inline, kernel
from svlab.numerics.lanes import Lanes, at, load, put, ramp, splat, store, total, where
from svlab.numerics.random import Stream, exponential, normal_lanes, uniform
from svlab.samplers.sv.observations import Observations
from svlab.samplers.transport.density import LaneParameters, deviance, error_factor, linked_deviance
from svlab.samplers.transport.gaussian import Gaussian, Sites, current_parameters


@inline
def shock_at(parameters: LaneParameters, h: Floats, t: int, length: int) -> Lanes:
    """The shocks that move h on from the eight dates that begin at t; zero from the last date on."""
    shock = (
        load(h, t + 1) - parameters.mu - parameters.phi * (load(h, t) - parameters.mu)
    ) * parameters.inverse_sigma
    return where(ramp() + t < length - 1, shock, 0.0)


@inline
def approximate_deviance(parameters: LaneParameters, sites: Sites, length: int, h: Floats, t: int) -> Lanes:
    """Minus twice the log of the sites at the eight dates from t on, and with leverage of their shocks."""
    lifted = load(h, t) + parameters.lift
    twice = lifted * (load(sites.precision, t) * lifted - 2.0 * load(sites.slope, t))
    if not parameters.leverage:
        return twice
    error = error_factor(parameters, load(sites.score, t)) * (
        load(sites.error, t) + load(sites.error_slope, t) * lifted
    )
    conditional_shock = shock_at(parameters, h, t, length) - parameters.rho * error
    return twice + conditional_shock * conditional_shock * (
        1.0 + load(sites.link, t) * parameters.excess_precision
    )


@inline
def _missed(parameters: LaneParameters, observations: Observations, sites: Sites, h: Floats, t: int) -> Lanes:
    """Twice the exact log density less the approximate one, at the eight dates that begin at t."""
    state, count = load(h, t), load(observations.count, t)
    twice = approximate_deviance(parameters, sites, observations.length, h, t)
    if not parameters.leverage:
        return twice - deviance(parameters, state, splat(0.0), count, load(observations.square, t))
    shock, residual = shock_at(parameters, h, t, observations.length), load(observations.residual, t)
    return twice - linked_deviance(
        parameters, state, shock, count, residual, load(sites.link, t), load(sites.score, t)
    )


@inline
def propose(
    gaussian: Gaussian, noise: Floats, mu: float, h: Floats, first: int, stop: int, offset: int
) -> None:
    """Overwrite `trial` with a draw of the block, and with its neighbours.

    The block and the date before it are drawn backwards from the date after it. The draw is then corrected by
    its regression on that earlier date, which conditions it on the value there. Date t's noise is at
    `noise[t + offset]`.
    """
    trial, before = gaussian.trial, max(first - 1, 0)
    x, variance = at(h, stop) - mu, 0.0
    for t in range(stop - 1, before - 1, -1):
        gain, sd = at(gaussian.gain, t), at(gaussian.sd, t)
        x = (at(gaussian.shift, t) + sd * at(noise, t + offset)) + gain * x
        variance = sd * sd + (gain * gain) * variance
        put(trial, t, mu + x)
        put(gaussian.variance, t, variance)
    if first > 0:
        correction = (at(h, before) - mu - x) / variance
        for t in range(first, stop):
            correction *= at(gaussian.gain, t - 1)
            put(trial, t, at(trial, t) + correction * at(gaussian.variance, t))
            if abs(correction) < 1e-18:
                break
        put(trial, before, at(h, before))
    put(trial, stop, at(h, stop))


@kernel
def update_states(
    stream: Stream, observations: Observations, prior: Prior, theta: Floats, h: Floats,
    sites: Sites, gaussian: Gaussian, block: float,
) -> tuple[int, int]:  # fmt: skip
    """Overwrite h, in blocks of about `block` dates with random edges. Returns the accepted and the tried."""
    parameters, length, accepted, tried, filled = (
        current_parameters(prior, theta),
        observations.length,
        0,
        0,
        0,
    )
    first, stop = 0, 1 + int(block * uniform(stream))
    while first < length:
        stop = min(stop, length)
        while filled < stop + tried + 2 * WIDTH:  # Drawn a little ahead, so that no block waits for it.
            a, b = normal_lanes(stream)
            store(gaussian.candidates, filled, a)
            store(gaussian.candidates, filled + WIDTH, b)
            filled += 2 * WIDTH
        threshold, following = -2.0 * exponential(stream), stop + 1 + int(block * (0.5 + uniform(stream)))
        propose(gaussian, gaussian.candidates, theta[MU], h, first, stop, tried)
        twice = splat(0.0)
        for t in range(max(first - parameters.leverage, 0), stop, WIDTH):
            change = _missed(parameters, observations, sites, gaussian.trial, t) - _missed(
                parameters, observations, sites, h, t
            )
            twice += where(ramp() + t < stop, change, 0.0)
        tried += 1
        if total(twice) > threshold:
            accepted += 1
            for t in range(first, stop, WIDTH):
                store(h, t, where(ramp() + t < stop, load(gaussian.trial, t), load(h, t)))
        first, stop = stop, following
    return accepted, tried
