"""The Gaussian approximation to the posterior of h: its sites and its factorisation.

A date's log likelihood is replaced by `slope h - precision h^2 / 2`, and with leverage its normal error by
`error + error_slope h`. Under t errors, h there stands for h + `density.lift_of(nu)`. In terms of x = h - mu,
the result runs backwards in time as

    x[t] = shift[t] + gain[t] x[t+1] + sd[t] u[t],    u standard normal.
"""

from typing import NamedTuple

from svlab.models.latent import MU, NU, PHI, RHO, SIGMA, Prior
from svlab.numerics.arrays import WIDTH, Floats, Integers, padded
from svlab.numerics.compile import inline, kernel
from svlab.numerics.dispatch import by_record
from svlab.numerics.lanes import Lanes, at, load, maximum, minimum, put, splat, store
from svlab.numerics.maths import exp, log, sqrt
from svlab.samplers.sv.observations import Observations
from svlab.samplers.transport.density import (
    LaneParameters,
    error_factor,
    first_precisions,
    lane_parameters,
    lift_of,
)

_RESCALE = 16
DAMPING = 0.6
_LONGEST_STEP = 2.0
_WIDEST = 4.0


class Sites(NamedTuple):
    """The sites, and the mean and variance of h that they were fitted to."""

    mean: Floats
    variance: Floats
    slope: Floats
    precision: Floats
    error: Floats
    error_slope: Floats
    link: Floats  # 1 where leverage ties the date's error to the next h
    score: Floats  # of the date's scale, with t errors and leverage: not fitted, but part of the chain


GRADIENT, PRECISION, ERROR, ERROR_SLOPE = range(4)


class Following(NamedTuple):
    """Sites that differ between the lanes, since they are linear in some coordinates of the parameters."""

    mean: Floats
    link: Floats
    score: Floats
    table: Floats  # the four quantities at `mean`: at the origin, then their slopes in each coordinate
    rows: Integers  # the entries of theta that they follow
    origin: Floats
    reach: Floats  # how far from the origin they follow
    offsets: Floats  # the lanes' coordinates less the origin


class Gaussian(NamedTuple):
    """The factorisation at the current parameters, and scratch."""

    shift: Floats
    gain: Floats
    sd: Floats
    candidates: Floats  # for each date, lanes of shifts and lanes of variances; between steps, scratch
    noise: Floats
    trial: Floats
    variance: Floats


def allocate(observations: Observations, leverage: bool) -> tuple[Sites, Gaussian]:
    """Empty sites and an empty factorisation for the data."""
    length = observations.length
    sites = Sites(*(padded(length) for _ in Sites._fields))
    sites.link[: length - 1] = leverage * observations.count[: length - 1]
    sizes = (
        2 * WIDTH * (length + 2) if name == "candidates" else length + WIDTH for name in Gaussian._fields
    )
    return sites, Gaussian(*map(padded, sizes))


@inline
def current_parameters(prior: Prior, theta: Floats) -> LaneParameters:
    """Theta in every lane."""
    mu, phi, sigma = splat(theta[MU]), splat(theta[PHI]), splat(theta[SIGMA])
    return lane_parameters(prior, mu, phi, sigma, splat(theta[NU]), splat(theta[RHO]))


@inline
def candidate_parameters(prior: Prior, values: Floats) -> LaneParameters:
    """From a row of lanes for each entry of theta."""
    mu, phi, sigma = load(values, MU * WIDTH), load(values, PHI * WIDTH), load(values, SIGMA * WIDTH)
    return lane_parameters(prior, mu, phi, sigma, load(values, NU * WIDTH), load(values, RHO * WIDTH))


@inline
def _followed(sites: Following, quantity: int, t: int) -> tuple[Lanes, Lanes]:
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
def _followed_site(sites: Following, t: int) -> tuple[Lanes, Lanes]:
    gradient, precision = _followed(sites, GRADIENT, t)
    precision = maximum(precision, 0.0)
    return gradient + precision * at(sites.mean, t), precision


@inline
def _followed_error(sites: Following, t: int) -> tuple[Lanes, Lanes]:
    error, slope = _followed(sites, ERROR, t)
    return error - slope * at(sites.mean, t), slope


@inline
def _frozen_site(sites: Sites, t: int) -> tuple[float, float]:
    return at(sites.slope, t), at(sites.precision, t)


@inline
def _frozen_error(sites: Sites, t: int) -> tuple[float, float]:
    return at(sites.error, t), at(sites.error_slope, t)


_site_at = by_record({Sites: _frozen_site, Following: _followed_site})
_error_at = by_record({Sites: _frozen_error, Following: _followed_error})


@inline
def transition(parameters: LaneParameters, sites: Sites, t: int) -> tuple[Lanes, Lanes, Lanes]:
    """Under leverage, x[t+1] has mean `constant + factor x[t]`. Returns those two and its precision."""
    leverage_gain = parameters.sigma * parameters.rho * error_factor(parameters, at(sites.score, t))
    error, slope = _error_at(sites, t)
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
def factorise(parameters: LaneParameters, sites: Sites, length: int, candidates: Floats) -> Lanes:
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
    pull = log_product = splat(0.0)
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
        slope, site = _site_at(sites, t)
        top += site * bottom
        grown = variance * top + (factor * factor) * bottom
        backward = variance * bottom / grown
        coupling = factor * precision
        pull += slope - site * (parameters.mu + parameters.lift) - coupling * constant
        store(candidates, 2 * WIDTH * t, pull * backward)
        store(candidates, 2 * WIDTH * t + WIDTH, backward)
        pull = (coupling * backward) * pull + constant * precision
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


@kernel
def refactorise(length: int, prior: Prior, theta: Floats, sites: Sites, gaussian: Gaussian) -> None:
    """Overwrite the current factorisation, after theta or the sites changed."""
    factorise(current_parameters(prior, theta), sites, length, gaussian.candidates)
    adopt(length, prior, theta, sites, gaussian, 0)


@kernel
def set_sites(observations: Observations, prior: Prior, theta: Floats, sites: Sites) -> None:
    """Overwrite each site with the expected slope and curvature of its log likelihood.

    The expectation is over a normal h with the site's `mean` and `variance`, by three-point quadrature.
    """
    inverse_nu_minus_2, lift = 1.0 / (theta[NU] - 2.0), lift_of(theta[NU])
    for t in range(0, observations.length, WIDTH):
        mean, reach = load(sites.mean, t), sqrt(3.0 * minimum(load(sites.variance, t), _WIDEST))
        slope = precision = error = error_slope = splat(0.0)
        for node in range(-1, 2):
            weight = (4.0 if node == 0 else 1.0) / 6.0
            inverse_sd = exp(-0.5 * (mean - lift + node * reach))
            fit = load(observations.square, t) * inverse_sd * inverse_sd
            discount = 1.0 / (1.0 + inverse_nu_minus_2 * fit)
            tempering = (1.0 + 3.0 * inverse_nu_minus_2) * discount
            slope += 0.5 * weight * tempering * fit
            precision += 0.5 * weight * tempering * fit * discount
            part = (
                weight * load(sites.link, t) * load(observations.residual, t) * inverse_sd * sqrt(tempering)
            )
            error, error_slope = error + part, error_slope - 0.5 * part * discount
        store(sites.precision, t, precision)
        store(sites.slope, t, slope - 0.5 * load(observations.count, t) + precision * mean)
        store(sites.error_slope, t, error_slope)
        store(sites.error, t, error - error_slope * mean)


@kernel
def approach_moments(length: int, theta: Floats, sites: Sites, gaussian: Gaussian, share: float) -> float:
    """Move the sites' means and variances this share of the way to the current factorisation's own.

    Returns the largest distance that a mean had to go.
    """
    mean = variance = distance = 0.0
    level = theta[MU] + lift_of(theta[NU])
    for t in range(length - 1, -1, -1):
        gain = at(gaussian.gain, t)
        mean = at(gaussian.shift, t) + gain * mean
        variance = at(gaussian.sd, t) ** 2 + gain * gain * variance
        step = level + mean - at(sites.mean, t)
        distance = maximum(abs(step), distance)
        put(
            sites.mean,
            t,
            at(sites.mean, t) + share * minimum(maximum(step, -_LONGEST_STEP), _LONGEST_STEP),
        )
        put(sites.variance, t, at(sites.variance, t) + share * (variance - at(sites.variance, t)))
    return distance


@kernel
def improve_sites(
    observations: Observations, prior: Prior, theta: Floats, sites: Sites, gaussian: Gaussian
) -> float:
    """`approach_moments`, then fit the sites to those and refactorise."""
    distance = approach_moments(observations.length, theta, sites, gaussian, DAMPING)
    set_sites(observations, prior, theta, sites)
    refactorise(observations.length, prior, theta, sites, gaussian)
    return distance


@kernel
def rebuild(length: int, mu: float, gaussian: Gaussian, h: Floats) -> None:
    """Overwrite h with the path that the current factorisation makes of `noise`."""
    x = 0.0
    for t in range(length - 1, -1, -1):
        x = (at(gaussian.shift, t) + at(gaussian.sd, t) * at(gaussian.noise, t)) + at(gaussian.gain, t) * x
        put(h, t, mu + x)


@kernel
def whiten(length: int, mu: float, gaussian: Gaussian, h: Floats) -> None:
    """The inverse of `rebuild`: overwrite `noise`."""
    for t in range(0, length, WIDTH):
        expected = load(gaussian.shift, t) + load(gaussian.gain, t) * (load(h, t + 1) - mu)
        store(gaussian.noise, t, (load(h, t) - mu - expected) / load(gaussian.sd, t))
