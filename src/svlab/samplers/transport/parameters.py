"""The update of (mu, phi, sigma, nu, rho), with the path carried along.

Given the white noise u behind h, the target of the parameters is their prior, times the exact joint density
of the data and the path that they make of u, times the Jacobian of that map. The recursions cost the same for
eight parameter values as for one, so each step weighs seven candidates against the current value, and
`choice` moves to one of them.

Most steps draw the candidates from a Student t fitted in the warm-up. The others are random walks: a centre
is drawn around the current value and the candidates around that centre (Tjelmeland 2004).
"""

from typing import NamedTuple

import numpy as np

from svlab.models.distributions import log_density
from svlab.models.latent import MU, NU, PHI, RHO, SIGMA, Prior, is_free, log_prior_given_rho
from svlab.numerics.arrays import WIDTH, Floats
from svlab.numerics.compile import kernel
from svlab.numerics.lanes import at, load, ramp, splat, store, total, where
from svlab.numerics.maths import exp, log, sqrt
from svlab.numerics.random import Stream, normal, normal_lanes, uniform_lanes
from svlab.samplers.sv.observations import Observations
from svlab.samplers.transport.choice import choose
from svlab.samplers.transport.coordinates import SIZE, from_coordinates, to_coordinates
from svlab.samplers.transport.density import (
    deviance,
    first_precisions,
    linked_deviance,
    log_constant,
)
from svlab.samplers.transport.gaussian import (
    Gaussian,
    Sites,
    adopt,
    candidate_parameters,
    factorise,
    rebuild,
    transition,
    whiten,
)

DEGREES = 6
"""Of the Student t. It must be even."""
_STRETCH = 3.0


class Proposal(NamedTuple):
    """The fitted proposal, and scratch. `points`, `noise` and `values` are parameters by lanes."""

    level: Floats
    centre: Floats
    factor: Floats  # lower triangular; a fixed parameter has a row of the identity
    moments: Floats  # weighted sums of products of (coordinates - centre, 1), for the warm-up
    points: Floats
    noise: Floats
    values: Floats
    weights: Floats
    affinity: Floats


def new_proposal(size: int = SIZE) -> Proposal:
    """A standard normal proposal."""
    points, noise, values, affinity = (np.zeros((rows, WIDTH)) for rows in (size, size, size + 1, WIDTH + 1))
    fitted = np.ones(4), np.zeros(size), np.eye(size), np.zeros((size + 1, size + 1))
    return Proposal(*fitted, points, noise, values, np.zeros(WIDTH), affinity)


@kernel
def draw_candidates(stream: Stream, prior: Prior, proposal: Proposal, step: float, wide: float) -> None:
    """Overwrite all but the first lane of `points`, and `weights` with minus the log proposal density.

    The candidates come from a random walk of this step, or from the Student t if the step is zero. The
    share `wide` of those from the t are stretched, which lets a chain leave a far tail at once.
    """
    points, noise, factor = proposal.points, proposal.noise, proposal.factor
    product = splat(1.0)
    for _ in range(DEGREES // 2):
        product *= uniform_lanes(stream)
    stretch = sqrt(-0.5 * DEGREES / log(product))
    if wide:
        stretch *= where(uniform_lanes(stream) < wide, splat(_STRETCH), 1.0)
    distance, free = splat(0.0), 0
    for index in range(len(points)):
        if not is_free(prior, index):
            continue
        point = load(points, index * WIDTH)
        mean = point if step else splat(proposal.centre[index])
        for other in range(index):
            mean += factor[index, other] * load(noise, other * WIDTH)
        draw = normal_lanes(stream)[0]
        draw = step * (draw + normal(stream)) if step else stretch * draw
        white = where(ramp() > 0, draw, (point - mean) / factor[index, index])
        store(noise, index * WIDTH, white)
        store(points, index * WIDTH, mean + factor[index, index] * white)
        distance, free = distance + white * white, free + 1
    store(proposal.weights, 0, splat(0.0) if step else 0.5 * (DEGREES + free) * log(DEGREES + distance))
    if wide and not step:
        gain = 0.5 * (DEGREES + free) * log((DEGREES + distance) / (DEGREES + distance / _STRETCH**2))
        mixture = 1.0 - wide + wide * exp(gain - free * log(_STRETCH))
        store(proposal.weights, 0, load(proposal.weights, 0) - log(mixture))


@kernel
def _weigh(
    observations: Observations,
    prior: Prior,
    sites: Sites,
    gaussian: Gaussian,
    values: Floats,
    weights: Floats,
) -> None:
    """Add to `weights` the log joint density of the data and u at each lane of `values`."""
    parameters = candidate_parameters(prior, values)
    candidates, noise = gaussian.candidates, gaussian.noise
    twice = factorise(parameters, sites, observations.length, candidates)
    coupling = parameters.phi * parameters.inverse_sigma * parameters.inverse_sigma
    later = inverse_sigma = splat(0.0)  # The last date has no shock after it.
    for t in range(observations.length - 1, -1, -1):
        if parameters.leverage:
            _, factor, precision = transition(parameters, sites, t)
            coupling = factor * precision
        variance = load(candidates, 2 * WIDTH * t + WIDTH)
        x = (load(candidates, 2 * WIDTH * t) + sqrt(variance) * at(noise, t)) + (coupling * variance) * later
        shock, count = (later - parameters.phi * x) * inverse_sigma, at(observations.count, t)
        if parameters.leverage:
            residual, link, score = at(observations.residual, t), at(sites.link, t), at(sites.score, t)
            twice += linked_deviance(parameters, parameters.mu + x, shock, count, residual, link, score)
        else:
            twice += deviance(parameters, parameters.mu + x, shock, count, at(observations.square, t))
        later, inverse_sigma = x, parameters.inverse_sigma
    first = first_precisions(parameters.phi) * parameters.inverse_sigma * parameters.inverse_sigma
    store(weights, 0, load(weights, 0) - 0.5 * (twice + first * later * later - log(first)))


@kernel
def update_parameters(
    stream: Stream, observations: Observations, prior: Prior, theta: Floats, h: Floats,
    sites: Sites, gaussian: Gaussian, proposal: Proposal, step: float,
) -> bool:  # fmt: skip
    """One step. If it moves, it overwrites theta, h and the factorisation, and returns True."""
    values, weights = proposal.values, proposal.weights
    to_coordinates(prior, proposal.level, theta, proposal.points)
    draw_candidates(stream, prior, proposal, step, 0.0)
    from_coordinates(prior, proposal.level, theta, proposal.points, values)
    for index in range(SIZE):
        values[index, 0] = theta[index]
    for lane in range(WIDTH):
        nu = values[NU, lane]
        weights[lane] += values[SIZE, lane] + log_density(prior.table, RHO, values[RHO, lane])
        weights[lane] += log_prior_given_rho(
            prior, theta, values[MU, lane], values[PHI, lane], values[SIGMA, lane], values[RHO, lane]
        )
        if prior.student_t:
            weights[lane] += log_density(prior.table, NU, nu) + observations.observed[0] * log_constant(
                prior.leverage, nu
            )
    whiten(observations.length, theta[MU], gaussian, h)
    _weigh(observations, prior, sites, gaussian, values, weights)
    lane = choose(stream, weights, proposal.noise, proposal.affinity)
    if lane:
        for index in range(SIZE):
            theta[index] = values[index, lane]
        adopt(observations.length, prior, theta, sites, gaussian, lane)
        rebuild(observations.length, theta[MU], gaussian, h)
    return lane > 0


@kernel
def add_moments(proposal: Proposal) -> None:
    """Add the last step's candidates, by their weights, to `moments`."""
    size = len(proposal.points)
    weights = load(proposal.weights, 0)
    for row in range(size + 1):
        a = load(proposal.points, row * WIDTH) - proposal.centre[row] if row < size else splat(1.0)
        for column in range(min(row + 1, size)):
            b = load(proposal.points, column * WIDTH) - proposal.centre[column]
            proposal.moments[row, column] += total(weights * a * b)
    proposal.moments[size, size] += 1.0
