"""The transport sampler for `sv` on residuals that change from one sweep to the next.

A sweep keeps the posterior given its residuals as long as its proposals depend on nothing else that changes.
So the tuning leaves an *anchor*: residuals, central parameters, and the mean and variance of h there. Each
sweep takes its sites from the anchor and the new residuals alone, in one pass if these are near the anchor's
and by iterating if not. It never starts from the last sweep's sites, which know of the current h.
"""

import math
from typing import NamedTuple

import numpy as np

from svlab.models.data import Data
from svlab.models.latent import MU, PHI, SIGMA, LatentAR1, is_free, log_prior
from svlab.numerics.arrays import WIDTH, Floats, padded
from svlab.numerics.compile import inline, kernel
from svlab.numerics.lanes import largest, load, maximum, splat, store, total
from svlab.numerics.maths import absolute, exp, log
from svlab.numerics.random import Stream, accepts, gamma, uniform
from svlab.samplers.sv.centered import update_centered
from svlab.samplers.sv.observations import Observations
from svlab.samplers.transport import sweep
from svlab.samplers.transport.coordinates import level_of
from svlab.samplers.transport.gaussian import improve_sites, refactorise, set_sites
from svlab.samplers.transport.sampler import Transport
from svlab.samplers.transport.states import update_states
from svlab.samplers.transport.warm_up import LAST_SITES

_FIRST_SWEEPS = 300
_NEAR = 1.5
"""Residuals are near the anchor's if no square has changed by more than so many of its date's variances."""
_SETTLED, _MAX_ITERATIONS = 0.5, 12
_LOCAL_SHARE = 0.1
"""The share of sweeps near the anchor that begin with the local moves."""
_SHORTEST_WINDOW = 30


class Anchor(NamedTuple):
    """What the tuning has left, as arrays like those of the sampler."""

    theta: Floats
    square: Floats
    mean: Floats
    variance: Floats
    level: Floats
    shifted: Floats  # scratch, like theta


@inline
def _level_ratio(observations: Observations, h: Floats) -> float:
    """The average of the squared residuals over exp(h)."""
    result = splat(0.0)
    for t in range(0, observations.length, WIDTH):
        result += load(observations.square, t) * exp(-load(h, t))
    return total(result) / observations.observed[0]


@kernel
def _follow(engine: sweep.Engine, anchor: Anchor) -> bool:
    """Overwrite the sites for the current residuals. Returns whether these are far from the anchor's."""
    observations, prior, sites, theta = engine.observations, engine.prior, engine.sites, anchor.shifted
    change = splat(0.0)
    for t in range(0, observations.length, WIDTH):
        difference = load(observations.square, t) - load(anchor.square, t)
        change = maximum(absolute(difference) * exp(-load(anchor.mean, t)), change)
    far = largest(change) > _NEAR
    shift = log(_level_ratio(observations, anchor.mean)) if far else 0.0
    for t in range(0, observations.length, WIDTH):
        store(sites.mean, t, load(anchor.mean, t) + shift)
        store(sites.variance, t, load(anchor.variance, t))
    for index in range(theta.size):
        theta[index] = anchor.theta[index] + (shift if index == MU and is_free(prior, MU) else 0.0)
    set_sites(observations, prior, theta, sites)
    if far:
        refactorise(observations.length, prior, theta, sites, engine.gaussian)
        for _ in range(_MAX_ITERATIONS):
            if improve_sites(observations, prior, theta, sites, engine.gaussian) < _SETTLED:
                break
    return far


@inline
def _shift_level(engine: sweep.Engine) -> None:
    """Add one number to mu and all of h, proposed from its likelihood: minus the log of a gamma."""
    stream, observations, prior, theta, h = engine[:5]
    half = 0.5 * observations.observed[0]
    shift = log(half * _level_ratio(observations, h) / gamma(stream, half))
    mu, phi, sigma = theta[MU], theta[PHI], theta[SIGMA]
    if accepts(
        stream, log_prior(prior, theta, mu + shift, phi, sigma) - log_prior(prior, theta, mu, phi, sigma)
    ):
        theta[MU] += shift
        for t in range(observations.length):
            h[t] += shift


@kernel
def _sweep(engine: sweep.Engine, far: bool, stage: int, out: Floats) -> None:
    """A sweep, which may begin with local moves. They free a chain that is far in its proposals' tails."""
    stream, observations, prior, theta, h, sites, gaussian = engine[:7]
    local = far or uniform(stream) < _LOCAL_SHARE
    if local:
        if is_free(prior, MU):
            _shift_level(engine)
        update_centered(stream, observations, prior, theta, h)
    refactorise(observations.length, prior, theta, sites, gaussian)
    if local:
        block = 4.0 * math.exp(2.5 * uniform(stream))
        update_states(stream, observations, prior, theta, h, sites, gaussian, block)
    sweep.sweep(engine, stage, out, None)


class ChangingResiduals(Transport):
    """The chain of one series. It tunes itself during its first `warmup` updates."""

    def __init__(self, model: LatentAR1, residuals: Floats, stream: Stream, warmup: int) -> None:
        super().__init__(model, Data.of(residuals), stream)
        square, mean, variance = (padded(len(residuals)) for _ in range(3))
        theta, level = self.theta, self.proposal.level
        self.anchor = Anchor(theta.copy(), square, mean, variance, level.copy(), theta.copy())
        self.row, self.updates, self.warmup = np.empty((1, self.theta.size)), 0, warmup
        self.window_ends = {warmup >> k for k in range(64) if warmup >> k >= _SHORTEST_WINDOW}
        self.start()
        self.warm_up(range(_FIRST_SWEEPS), _FIRST_SWEEPS)
        self._drop_anchor()

    def update(self, residuals: Floats) -> None:
        """One sweep given these residuals, which are NaN where missing."""
        observations, length = self.observations, self.observations.length
        np.square(residuals, out=observations.square[:length])
        missing = np.isnan(residuals)
        observations.square[:length][missing] = 0.0
        observations.count[:length], observations.observed[0] = ~missing, length - np.count_nonzero(missing)
        far = _follow(self.engine, self.anchor)
        self.proposal.level[:] = (
            level_of(length, self.sites, self.model.has_random_walk) if far else self.anchor.level
        )
        _sweep(self.engine, far, sweep.TUNING if self.updates < self.warmup else sweep.FROZEN, self.row)
        self.updates += 1
        if self.updates in self.window_ends:
            if self.free.any():
                self._close_window(LAST_SITES)
            self._drop_anchor()

    def _drop_anchor(self) -> None:
        """At the centre of the parameters' proposal, for the current residuals."""
        anchor, proposal = self.anchor, self.proposal
        anchor.theta[:] = self._centre()
        self._fit_sites(anchor.theta)
        anchor.square[:], anchor.level[:] = self.observations.square, proposal.level
        anchor.mean[:], anchor.variance[:] = self.sites.mean, self.sites.variance
        proposal.moments[:] = 0
