"""The latent scales of t errors, for the two cases that need them: leverage, and a mean equation."""

import math

from svlab.models.latent import NU, Prior
from svlab.numerics.arrays import WIDTH, Floats
from svlab.numerics.compile import kernel
from svlab.numerics.lanes import load, store, where
from svlab.numerics.maths import exp
from svlab.numerics.random import Stream, exponential_lanes, gamma, normal_lanes
from svlab.samplers.sv.observations import Observations
from svlab.samplers.transport.density import linked_deviance, modal_inverse_scale
from svlab.samplers.transport.gaussian import Sites, current_law
from svlab.samplers.transport.states import shock_at

_PROPOSAL_SD = 1.2


@kernel
def score_scales(
    seen: Observations, prior: Prior, theta: Floats, h: Floats, sites: Sites, score: Floats
) -> None:
    """Overwrite `score` with the scores of the current scales."""
    law = current_law(prior, theta)
    for t in range(0, seen.length, WIDTH):
        error = load(seen.residual, t) * exp(-0.5 * load(h, t))
        mode = modal_inverse_scale(law, error, shock_at(law, h, t, seen.length), load(sites.link, t))
        value = (1.0 / (mode * load(seen.scale, t)) - law.offset) / law.spread
        store(score, t, where(load(seen.count, t) > 0, value, 0.0))


@kernel
def update_scores(
    stream: Stream, seen: Observations, prior: Prior, theta: Floats, h: Floats, sites: Sites, score: Floats
) -> None:
    """Give each score an independence Metropolis step, and overwrite the scales to match."""
    law = current_law(prior, theta)
    for t in range(0, seen.length, WIDTH):
        state, count, residual = load(h, t), load(seen.count, t), load(seen.residual, t)
        shock, link = shock_at(law, h, t, seen.length), load(sites.link, t)
        old, new = load(score, t), _PROPOSAL_SD * normal_lanes(stream)[0]
        twice = (new * new - old * old) / _PROPOSAL_SD**2
        twice += linked_deviance(law, state, shock, count, residual, link, old)
        twice -= linked_deviance(law, state, shock, count, residual, link, new)
        kept = where(twice > -2.0 * exponential_lanes(stream), new, old)
        mode = modal_inverse_scale(law, residual * exp(-0.5 * state), shock, link)
        store(seen.scale, t, where(count > 0, 1.0 / (mode * (law.offset + kept * law.spread)), 1.0))


@kernel
def draw_scales(stream: Stream, seen: Observations, theta: Floats, h: Floats) -> None:
    """Without leverage, overwrite the scales with a draw from their inverse gamma conditionals."""
    nu = theta[NU]
    for t in range(seen.length):
        seen.scale[t] = math.sqrt(
            0.5 * (nu - 2.0 + seen.square[t] * exp(-h[t])) / gamma(stream, 0.5 * nu + 0.5)
        )
