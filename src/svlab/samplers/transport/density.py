"""The exact log density of one date, for eight parameter values or eight dates at once.

t errors are integrated out. With leverage they cannot be, so there each date keeps its latent scale, written as
a *score*: the distance of 1 / scale from its conditional mode, in rough standard deviations. A score is nearly
independent of everything else, so it can be held while h and nu move.
"""

import math
from typing import NamedTuple

from svlab.models.latent import Prior
from svlab.numerics.compile import inline
from svlab.numerics.lanes import Lanes
from svlab.numerics.maths import exp, log, sqrt


class Law(NamedTuple):
    """Parameters, and the functions of them that every date needs."""

    heavy: bool
    leverage: bool
    mu: Lanes
    phi: Lanes
    sigma: Lanes
    nu: Lanes
    rho: Lanes
    inverse_sigma: Lanes
    inverse_spare: Lanes  # 1 / (nu - 2)
    boost: Lanes  # 1 / (1 - rho^2) - 1
    offset: Lanes  # the mean of 1 / scale, as a multiple of its mode
    spread: Lanes  # and its standard deviation


@inline
def law_of(prior: Prior, mu: Lanes, phi: Lanes, sigma: Lanes, nu: Lanes, rho: Lanes) -> Law:
    return Law(
        prior.heavy, prior.leverage, mu, phi, sigma, nu, rho,
        1.0 / sigma, 1.0 / (nu - 2.0), rho * rho / (1.0 - rho * rho), 1.0 + 0.25 / nu, sqrt(0.5 / nu),
    )  # fmt: skip


@inline
def modal_inverse_scale(law: Law, error: Lanes, shock: Lanes, link: Lanes) -> Lanes:
    """The mode of w = 1 / scale, whose conditional density is proportional to w^nu exp(b w - a w^2 / 2)."""
    weighted = error * (1.0 + link * law.boost)
    a, b = law.nu - 2.0 + error * weighted, link * law.rho * shock * weighted
    return (b + sqrt(b * b + 4.0 * a * law.nu)) / (2.0 * a)


@inline
def deviance(law: Law, h: Lanes, shock: Lanes, count: Lanes, square: Lanes) -> Lanes:
    """Minus twice the log density of a date's data and of the shock to the next h, without leverage."""
    fit = square * exp(-h)
    if law.heavy:
        fit = (law.nu + 1.0) * log(1.0 + fit * law.inverse_spare)
    return count * h + fit + shock * shock


@inline
def linked_deviance(
    law: Law, h: Lanes, shock: Lanes, count: Lanes, residual: Lanes, link: Lanes, score: Lanes
) -> Lanes:
    """`deviance` with leverage. `link` is 1 where the date is observed and has a successor, else 0."""
    error = residual * exp(-0.5 * h)
    result = count * h
    if law.heavy:
        mode, factor = modal_inverse_scale(law, error, shock, link), law.offset + score * law.spread
        inverse = mode * factor
        error *= inverse
        result += count * ((law.nu - 2.0) * inverse * inverse - 2.0 * (law.nu * log(inverse) + log(mode)))
    surprise = shock - link * law.rho * error
    return result + error * error + surprise * surprise * (1.0 + link * law.boost)


@inline
def log_constant(leverage: bool, nu: float) -> float:
    """What the deviances leave out of an observed date's log density under t errors."""
    if leverage:
        return 0.5 * nu * log(0.5 * nu - 1.0) - math.lgamma(0.5 * nu) - 0.5 * log(nu)
    return math.lgamma(0.5 * nu + 0.5) - math.lgamma(0.5 * nu) - 0.5 * log(nu - 2.0)
