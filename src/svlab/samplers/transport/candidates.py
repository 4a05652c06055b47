"""The factorisations of eight candidates at once, each with its own sites. The sweep of a formula uses it."""

from svlab.models.latent import Prior
from svlab.numerics.arrays import WIDTH, Floats
from svlab.numerics.compile import inline, kernel
from svlab.numerics.lanes import Lanes, at, load, maximum, put, splat, store
from svlab.numerics.maths import log, sqrt
from svlab.samplers.transport.density import LaneParameters, error_factor, first_precisions
from svlab.samplers.transport.following import ERROR, GRADIENT, LinearisedSites
from svlab.samplers.transport.gaussian import Gaussian, Sites, current_parameters

_RESCALE = 16


@inline
def _followed(sites: LinearisedSites, quantity: int, t: int) -> tuple[Lanes, Lanes]:
    """A quantity of the table and the next one, in each lane."""
    stride = sites.table.shape[2]
    place = quantity * stride + t
    first, second = splat(at(sites.table, place)), splat(at(sites.table, place + stride))
    for k in range(len(sites.rows)):
        place += 4 * stride
        offset = load(sites.offsets, k * WIDTH)
        first, second = (
            first + offset * at(sites.table, place),
            second + offset * at(sites.table, place + stride),
        )
    return first, second


@inline
def _followed_site(sites: LinearisedSites, t: int) -> tuple[Lanes, Lanes]:
    gradient, precision = _followed(sites, GRADIENT, t)
    precision = maximum(precision, 0.0)
    return gradient + precision * at(sites.mean, t), precision


@inline
def _followed_error(sites: LinearisedSites, t: int) -> tuple[Lanes, Lanes]:
    error, slope = _followed(sites, ERROR, t)
    return error - slope * at(sites.mean, t), slope


@inline
def transition(parameters: LaneParameters, sites: LinearisedSites, t: int) -> tuple[Lanes, Lanes, Lanes]:
    """Under leverage, x[t+1] has mean `constant + factor x[t]`. Returns those two and its precision."""
    leverage_gain = parameters.sigma * parameters.rho * error_factor(parameters, at(sites.score, t))
    error, slope = _followed_error(sites, t)
    precision = (
        parameters.inverse_sigma
        * parameters.inverse_sigma
        * (1.0 + at(sites.link, t) * parameters.excess_precision)
    )
    return (
        leverage_gain * (error + slope * (parameters.mu + parameters.lift)),
        parameters.phi + leverage_gain * slope,
        precision,
    )


@inline
def factorise(parameters: LaneParameters, sites: LinearisedSites, length: int, candidates: Floats) -> Lanes:
    """Overwrite `candidates` with each lane's factorisation, by a forward information filter.

    Returns the log of the product of the backward precisions and the transitions' variances. The filter's
    precision is carried as a fraction, top / bottom, so that no step waits for a division.
    """
    constant, factor, precision = (
        splat(0.0),
        parameters.phi,
        parameters.inverse_sigma * parameters.inverse_sigma,
    )
    variance = parameters.sigma * parameters.sigma
    top, bottom = first_precisions(parameters.phi) * precision, splat(1.0)
    information = log_product = splat(0.0)
    for t in range(length):
        if t == length - 1:
            constant, factor, variance = splat(0.0), splat(0.0), splat(1.0)
        elif parameters.leverage:
            constant, factor, precision = transition(parameters, sites, t)
            variance = (
                parameters.sigma
                * parameters.sigma
                * (1.0 - at(sites.link, t) * (parameters.rho * parameters.rho))
            )
        slope, site = _followed_site(sites, t)
        top += site * bottom
        grown = variance * top + (factor * factor) * bottom
        backward = variance * bottom / grown
        coupling = factor * precision
        information += slope - site * (parameters.mu + parameters.lift) - coupling * constant
        store(candidates, 2 * WIDTH * t, information * backward)
        store(candidates, 2 * WIDTH * t + WIDTH, backward)
        information = (coupling * backward) * information + constant * precision
        bottom = grown
        if t & (_RESCALE - 1) == _RESCALE - 1:
            log_product += log(bottom)
            top, bottom = top / bottom, splat(1.0)
    return log_product + log(bottom)


@kernel
def adopt(length: int, prior: Prior, theta: Floats, sites: Sites, gaussian: Gaussian, lane: int) -> None:
    """Make one lane of `candidates`, whose parameters are theta, the current factorisation."""
    for t in range(length):
        put(gaussian.shift, t, at(gaussian.candidates, 2 * WIDTH * t + lane))
        put(gaussian.gain, t, at(gaussian.candidates, 2 * WIDTH * t + WIDTH + lane))
    parameters = current_parameters(prior, theta)
    for t in range(0, length, WIDTH):
        backward = load(gaussian.gain, t)
        leverage_gain = parameters.sigma * parameters.rho * error_factor(parameters, load(sites.score, t))
        precision = (
            parameters.inverse_sigma
            * parameters.inverse_sigma
            * (1.0 + load(sites.link, t) * parameters.excess_precision)
        )
        store(gaussian.sd, t, sqrt(backward))
        store(
            gaussian.gain,
            t,
            (parameters.phi + leverage_gain * load(sites.error_slope, t)) * precision * backward,
        )
    for t in range(length - 1, length + WIDTH):
        gaussian.gain[t] = 0.0
