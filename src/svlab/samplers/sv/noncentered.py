"""Update (mu, sigma) given the standardised path (h - mu) / sigma, under any prior.

After the centred update, this is the second half of interweaving (Yu and Meng 2011). With the standardised
path fixed, mu and sigma are the coefficients of a generalised linear model for the squared returns. The
proposal is one step of Fisher scoring plus its noise (Gamerman 1997), and the likelihood is the exact one.
"""

import math

from svlab.models.latent import MU, PHI, RHO, SIGMA, Prior, is_free, log_prior
from svlab.numerics.arrays import WIDTH, Floats
from svlab.numerics.compile import kernel
from svlab.numerics.lanes import load, ramp, splat, total, where
from svlab.numerics.maths import exp, log
from svlab.numerics.random import Stream, accepts, normal
from svlab.samplers.sv.observations import Observations


@kernel
def _expand(
    observations: Observations, prior: Prior, theta: Floats, h: Floats, mu: float, sigma: float
) -> tuple[float, float, float, float, float, float]:
    """Return the log target at (mu, sigma), and the mean and precision factor of the proposal from there."""
    phi = theta[PHI]
    rho = theta[RHO]
    level = theta[MU]
    inverse = 1.0 / theta[SIGMA]
    value = by_mu = by_sigma = n = z_sum = zz = splat(0.0)
    for t in range(0, observations.length, WIDTH):
        count = load(observations.count, t)
        scale = load(observations.scale, t)
        z = where(count > 0, (load(h, t) - level) * inverse, 0.0)
        state = mu + sigma * z
        if prior.leverage:
            linked = where((ramp() + t < observations.length - 1) & (count > 0), rho, 0.0)
            error = load(observations.residual, t) * exp(-0.5 * state) / scale
            conditional_shock = error - linked * ((load(h, t + 1) - level) * inverse - phi * z)
            weighted = conditional_shock / (1.0 - linked * linked)
            square = conditional_shock * weighted
            slope = error * weighted
        else:
            square = slope = load(observations.square, t) * exp(-state) / (scale * scale)
        value -= count * state + square
        by_mu = by_mu + (slope - count)
        by_sigma = by_sigma + (slope - count) * z
        n = n + count
        z_sum = z_sum + count * z
        zz = zz + count * z * z

    here = log_prior(prior, theta, mu, phi, sigma)
    step = 1e-3 * sigma
    mu_slope, mu_bend = _differences(
        log_prior(prior, theta, mu - 1e-3, phi, sigma),
        here,
        log_prior(prior, theta, mu + 1e-3, phi, sigma),
        1e-3,
    )
    sigma_slope, sigma_bend = _differences(
        log_prior(prior, theta, mu, phi, sigma - step),
        here,
        log_prior(prior, theta, mu, phi, sigma + step),
        step,
    )
    moves_mu = is_free(prior, MU)
    moves_sigma = is_free(prior, SIGMA)
    first = math.sqrt(0.5 * total(n) + mu_bend)
    cross = 0.5 * total(z_sum) / first if moves_mu and moves_sigma else 0.0
    second = math.sqrt(0.5 * total(zz) + sigma_bend + 1e-6 - cross * cross)
    forward = moves_mu * (0.5 * total(by_mu) + mu_slope) / first
    sigma_step = moves_sigma * (0.5 * total(by_sigma) + sigma_slope - cross * forward) / (second * second)
    mu_step = (forward - cross * sigma_step) / first
    return 0.5 * total(value) + here, mu + mu_step, sigma + sigma_step, first, cross, second


@kernel
def _differences(before: float, here: float, after: float, step: float) -> tuple[float, float]:
    """Return the slope of a log prior and how sharply it bends down, or zeros at the edge of its range."""
    if not math.isfinite(before + after):
        return 0.0, 0.0
    return (after - before) / (2.0 * step), max(0.0, (2.0 * here - before - after) / (step * step))


@kernel
def update_noncentered(
    stream: Stream, observations: Observations, prior: Prior, theta: Floats, h: Floats
) -> bool:
    """Propose new `mu` and `sigma` given the standardised path (h - mu) / sigma, and accept or reject them.

    If they are accepted, the path h moves with them. Calling this after `update_centered` is known as
    interweaving.

    Parameters
    ----------
    stream, observations, prior, theta, h
        The attributes of those names of an `SVSampler`. The draws are written into them.

    Returns
    -------
    bool
        Whether the proposal was accepted.

    Examples
    --------
    >>> from svlab.samplers.sv.base import SVSampler
    >>> from svlab.samplers.sv.noncentered import update_noncentered
    >>> class Mine(SVSampler):
    ...     def sweep(self):  # The update of the path, and of any other parameters, goes here too.
    ...         update_noncentered(self.stream, self.observations, self.prior, self.theta, self.h)
    """
    moves_mu = is_free(prior, MU)
    moves_sigma = is_free(prior, SIGMA)
    mu = theta[MU]
    sigma = theta[SIGMA]
    old, mu_mean, sigma_mean, first, cross, second = _expand(observations, prior, theta, h, mu, sigma)
    a = moves_mu * normal(stream)
    b = moves_sigma * normal(stream)
    new_mu = mu_mean + (a - cross * b / second) / first
    new_sigma = sigma_mean + b / second
    if not ((moves_mu or moves_sigma) and new_sigma > 0.0):
        return False
    ratio = 0.5 * (a * a + b * b) - moves_mu * log(first) - moves_sigma * log(second) - old

    new, mu_mean, sigma_mean, first, cross, second = _expand(observations, prior, theta, h, new_mu, new_sigma)
    a = first * (mu - mu_mean) + cross * (sigma - sigma_mean)
    b = second * (sigma - sigma_mean)
    ratio += new - 0.5 * (a * a + b * b) + moves_mu * log(first) + moves_sigma * log(second)
    if not accepts(stream, ratio):
        return False
    for t in range(observations.length):
        h[t] = new_mu + new_sigma / sigma * (h[t] - mu)
    theta[MU] = new_mu
    theta[SIGMA] = new_sigma
    return True
