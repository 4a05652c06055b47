"""The update of (mu, phi, sigma, nu, rho), with the path carried along.

Given the white noise u behind h, the target of the parameters is their prior, times the exact joint density
of the data and the path that they make of u, times the Jacobian of that map. The recursions cost the same for
eight parameter values as for one, so each step weighs seven candidates against the current value, in single
precision (`screening`), and `choice` picks one. That one is accepted by the ratio of its exact weight to its
rough one, over the same ratio at the current value, which is nearly always 1.

Most steps draw the candidates from a Student t fitted in the warm-up. The others are random walks: a centre
is drawn around the current value and the candidates around that centre (Tjelmeland 2004).
"""

import math
from typing import NamedTuple

import numpy as np

from svlab.models.latent import MU, NU, PHI, RHO, SIGMA, Prior, is_free, log_prior_given_rho
from svlab.models.priors.distributions import log_density
from svlab.numerics.arrays import WIDTH, Floats
from svlab.numerics.compile import inline, kernel
from svlab.numerics.lanes import load, ramp, splat, store, total, where
from svlab.numerics.maths import exp, log, sqrt
from svlab.numerics.random import Stream, exponential, normal, normal_lanes, uniform_lanes
from svlab.numerics.scans import first_lane
from svlab.samplers.sv.observations import Observations
from svlab.samplers.transport.choice import choose
from svlab.samplers.transport.coordinates import SIZE, from_coordinates, to_coordinates
from svlab.samplers.transport.density import first_precisions, log_constant
from svlab.samplers.transport.gaussian import (
    Gaussian,
    Sites,
    current_parameters,
    rebuild,
    refactorise,
    whiten,
)
from svlab.samplers.transport.screening import screen
from svlab.samplers.transport.states import measure_misfit, shock_at

DEGREES = 6
"""Of the Student t. It must be even."""
_STRETCH = 3.0
_RESCALE = 16 * WIDTH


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
def log_joint(length: int, prior: Prior, theta: Floats, h: Floats, sites: Sites, gaussian: Gaussian) -> float:
    """The log density of the data and the noise, less `log_constant`: that of h times the map's Jacobian."""
    parameters = current_parameters(prior, theta)
    twice, links, product = splat(0.0), splat(0.0), splat(1.0)
    for t in range(0, length, WIDTH):
        ratio = load(gaussian.sd, t) * parameters.inverse_sigma
        twice += load(gaussian.misfit, t)
        if parameters.leverage:
            links += load(sites.link, t)
        else:
            shock = shock_at(parameters, h, t, length)
            twice += shock * shock
        product *= ratio if t + WIDTH < length else where(ramp() < length - t, ratio, 1.0)
        if t & (_RESCALE - 1) == _RESCALE - WIDTH or t + WIDTH >= length:
            twice, product = twice - 2.0 * log(product), splat(1.0)
    first, start = first_lane(first_precisions(parameters.phi)), (h[0] - theta[MU]) / theta[SIGMA]
    links_share = total(links) * log(1.0 - theta[RHO] * theta[RHO])
    return -0.5 * (total(twice) + links_share + first * start * start - log(first))


@inline
def update_parameters(
    stream: Stream, observations: Observations, prior: Prior, theta: Floats, h: Floats,
    sites: Sites, gaussian: Gaussian, proposal: Proposal, step: float, screened: bool, extras: bool | None,
) -> bool:  # fmt: skip
    """One step, for a `misfit` that is up to date. Returns whether it moved theta and h."""
    length, values, weights = observations.length, proposal.values, proposal.weights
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
    whiten(length, theta[MU], gaussian, h)
    rough = gaussian.trial
    if screened:
        screen(observations, prior, sites, gaussian, values, proposal.level[1], rough, extras)
    else:  # All rough weights are equal.
        store(rough, 0, -load(weights, 0))
    store(weights, 0, load(weights, 0) + load(rough, 0))
    lane = choose(stream, weights, proposal.noise, proposal.affinity)
    if not screened:  # For `add_moments`.
        store(weights, 0, where(ramp() == 0, 1.0, 0.0))
    if not lane:
        return False
    bar = log_joint(length, prior, theta, h, sites, gaussian) + (rough[lane] - rough[0]) - exponential(stream)
    for _ in range(2):  # To the candidate, and back if it is refused.
        for index in range(SIZE):
            theta[index] = values[index, lane]
        refactorise(length, prior, theta, sites, gaussian)
        rebuild(length, theta[MU], gaussian, h)
        measure_misfit(observations, prior, theta, h, sites, gaussian.misfit)
        if not lane or bar < log_joint(length, prior, theta, h, sites, gaussian) < math.inf:
            break
        lane = 0
    return lane > 0


@inline
def add_moments(proposal: Proposal) -> None:
    """Add the last step's candidates, by their weights, to `moments`."""
    size = len(proposal.points)
    weights = load(proposal.weights, 0)
    for row in range(size + 1):
        a = load(proposal.points, row * WIDTH) - proposal.centre[row] if row < size else splat(1.0)
        for column in range(row + 1 if row < size else size):
            b = load(proposal.points, column * WIDTH) - proposal.centre[column]
            proposal.moments[row, column] += total(weights * a * b)
    proposal.moments[size, size] += 1.0
