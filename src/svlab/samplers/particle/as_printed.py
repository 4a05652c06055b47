"""The samplers that the program listings of Gong (2019) run. They do not sample the posterior.

They exist to regenerate the printed tables. All three start the particles at 0 and shift each path to mean 0.
Methods B and C, and B's multivariate form, also:

- update (phi, sigma) from the first two states alone, so that they draw nearly the prior;
- redraw a proposal until sigma^2 >= 0.01 (0.02 for several series) and phi <= 2, with no Hastings term;
- count mu twice, as the mean of the state and again in the variance, and redraw it until |mu| <= 2.

Method C adapts for ever, on an acceptance ratio that is not capped at 1.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from svlab.errors import InputError
from svlab.models.base import Data, Model
from svlab.models.distributions import FAMILY, FIRST, FLAT, SECOND
from svlab.models.latent import COEFFICIENTS, MU, PHI, SIGMA, LatentAR1, Prior, is_free
from svlab.numerics.arrays import WIDTH, Floats
from svlab.numerics.compile import kernel
from svlab.numerics.lanes import load, splat, total
from svlab.numerics.maths import exp, log
from svlab.numerics.random import Stream, accepts, gamma, normal
from svlab.samplers.base import tally
from svlab.samplers.particle.base import Correlation, ParticleOptions, ParticleSampler, Positive, Rate
from svlab.samplers.particle.filter import ANCESTOR_SAMPLING, Cloud, Dynamics, update_path
from svlab.samplers.particle.walk import UPDATES, adapt, draw_step, new_walk
from svlab.samplers.sv.observations import Observations, record, refresh
from svlab.settings import Settings

_MOST_REDRAWS = 10_000
"""The listings would loop for ever where no draw is allowed. Here the parameter then stays as it is."""


@kernel
def _draw_path(stream: Stream, cloud: Cloud, seen: Observations, theta: Floats, h: Floats) -> None:
    law = Dynamics(theta[MU], theta[PHI], theta[SIGMA], 0.0, math.inf, 0.0, 0.0)
    update_path(stream, cloud, seen, law, theta[MU], np.int64(ANCESTOR_SAMPLING), h)
    mean = 0.0
    for t in range(seen.length):
        mean += h[t]
    for t in range(seen.length):
        h[t] -= mean / seen.length


@kernel
def _draw_individually(stream: Stream, prior: Prior, theta: Floats, h: Floats) -> None:
    """sigma^2 from an inverse gamma, then phi from a normal that is not cut at 1."""
    table, phi, lagged, cross = prior.table, theta[PHI], 0.0, 0.0
    for t in range(h.size - 1):
        lagged, cross = lagged + h[t] * h[t], cross + h[t] * h[t + 1]
    squares = h[-1] ** 2 + (1.0 + phi * phi) * lagged - 2.0 * phi * cross
    variance = (table[SIGMA, SECOND] + 0.5 * squares) / gamma(stream, table[SIGMA, FIRST] + 0.5 * h.size)
    precision = lagged / variance + 1.0 / table[PHI, SECOND] ** 2
    mean = (cross / variance + table[PHI, FIRST] / table[PHI, SECOND] ** 2) / precision
    theta[PHI], theta[SIGMA] = mean + normal(stream) / math.sqrt(precision), math.sqrt(variance)


@kernel
def log_target(pair: Floats, phi: float, sigma: float, first: float, second: float) -> float:
    """What the listings take for the density of (phi, sigma), given the first two states less mu."""
    a, b = (phi - pair[0]) / pair[2], (sigma - pair[1]) / pair[3]
    result = -0.5 * (a * a - 2.0 * pair[4] * a * b + b * b) / (1.0 - pair[4] ** 2)
    squares = (1.0 - phi * phi) * first**2 + (second - phi * first) ** 2 + (first - phi * first) ** 2
    return result + 0.5 * log(abs(1.0 - phi * phi)) - log(abs(sigma)) - 0.5 * squares / (sigma * sigma)


@kernel
def _draw_jointly(
    stream: Stream, prior: Prior, theta: Floats, h: Floats, walk: Floats, target: float, counts: Floats
) -> None:
    first, second, ratio = h[0] - theta[MU], h[1] - theta[MU], -math.inf
    phi, sigma = theta[PHI], theta[SIGMA]
    old = log_target(prior.pair, phi, sigma, first, second)
    for _ in range(_MOST_REDRAWS):
        phi_step, sigma_step = draw_step(stream, walk)
        phi, sigma = theta[PHI] + phi_step, theta[SIGMA] + sigma_step
        if sigma * sigma >= (0.02 if prior.common else 0.01) and phi <= 2.0:
            ratio = log_target(prior.pair, phi, sigma, first, second) - old
            break
    if tally(counts, 0, accepts(stream, ratio)):
        theta[PHI], theta[SIGMA] = phi, abs(sigma)
    if target > 0.0:
        adapt(
            walk, theta, exp(ratio) - target, 1.0 / (500.0 * (walk[UPDATES] + 1.0)) if walk[UPDATES] else 0.5
        )


@kernel
def _draw_mu(stream: Stream, theta: Floats, h: Floats) -> None:
    """The path sums to 0, so only its ends remain in the conditional mean."""
    phi = theta[PHI]
    weight = (h.size - 1) * (1.0 - phi) ** 2 + 1.0 - phi * phi
    mean = phi * (1.0 - phi) * (h[0] + h[-1]) / weight
    for _ in range(_MOST_REDRAWS):
        mu = mean + theta[SIGMA] / math.sqrt(abs(weight)) * normal(stream)
        if abs(mu) <= 2.0:
            theta[MU] = mu
            return


@kernel
def _draw_betas(stream: Stream, seen: Observations, prior: Prior, theta: Floats, h: Floats) -> None:
    """Each beta^2 from its inverse gamma. mu stays 0, so a coefficient is log beta^2."""
    for i in range(len(seen.y)):
        index, squares = COEFFICIENTS + i, splat(0.0)
        for t in range(0, seen.length, WIDTH):
            y = load(seen.y[i], t)
            squares += y * y * exp(-load(h, t))
        shape = -1.0 if prior.table[index, FAMILY] == FLAT else prior.table[index, FIRST]
        scale = 0.5 * total(squares) + prior.table[index, SECOND]
        theta[index] = log(scale / gamma(stream, 0.5 * seen.observed[i] + shape))
    refresh(seen, prior, theta)


@kernel
def _advance(
    stream: Stream,
    cloud: Cloud,
    seen: Observations,
    prior: Prior,
    theta: Floats,
    h: Floats,
    walk: Floats,
    target: float,
    counts: Floats,
    out: Floats,
) -> None:
    for row in out:
        if prior.pair.size:
            _draw_jointly(stream, prior, theta, h, walk, target, counts)
        else:
            _draw_individually(stream, prior, theta, h[: seen.length])
        if prior.common:
            _draw_betas(stream, seen, prior, theta, h)
        elif is_free(prior, MU):
            _draw_mu(stream, theta, h[: seen.length])
        _draw_path(stream, cloud, seen, theta, h)
        record(seen, theta, h, row)


class PrintedJointOptions(ParticleOptions):
    step_variance: Positive = 0.017
    """The variance of a step in phi and in sigma."""
    step_correlation: Correlation = -0.25


class PrintedAdaptiveOptions(ParticleOptions):
    step_variance: Positive = 0.1
    """The first variance of a step in phi and in sigma, before `step_scale` multiplies it."""
    step_correlation: Correlation = 0.25
    step_scale: Positive = 2.0
    target_acceptance: Rate = 0.25


class PrintedIndividual(ParticleSampler):
    """Method A as its listing runs it."""

    name = "pgas-as-printed"
    models: ClassVar[tuple[str, ...]] = ("sv",)
    exact = False
    Options: ClassVar[type[Settings]] = ParticleOptions
    priors: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "mu": ("fixed(0)",),
        "phi": ("normal",),
        "sigma2": ("inverse-gamma",),
    }
    """The families or distributions that the listing can express, by key of the prior."""
    example: ClassVar[str] = 'mu: 0, phi: "normal(0, 1)", sigma2: "inverse-gamma(5, 0.02)"'
    first_variance: ClassVar[float] = 0.25

    def __init__(self, model: LatentAR1, data: Data, stream: Stream, **options: Any) -> None:
        super().__init__(model, data, stream, **options)
        if model.multivariate and self.seen.observed.min() < 3:
            raise InputError(f"{self.name} needs at least 3 values of each series")
        given = dict(self.options)
        self.target = given.get("target_acceptance", 0.0)
        self.walk = self.state["walk"] = new_walk(
            given.get("step_variance"), given.get("step_correlation", 0.0), given.get("step_scale", 1.0)
        )

    @classmethod
    def configure(cls, model: Model, options: Mapping[str, Any]) -> Settings:
        checked = super().configure(model, options)
        for key, law in model.prior.items():
            allowed = cls.priors.get("beta2" if key.startswith("beta2_") else key, ())
            if law.family not in allowed and str(law) not in allowed:
                example = cls.example.replace("mu: 0", "beta2: flat") if model.multivariate else cls.example
                raise InputError(
                    f"the listing behind {cls.name} has no place for {key} ~ {law}; use "
                    f"{cls.name.removesuffix('-as-printed')}, or no mean and a prior like {{{example}}}"
                )
        return checked

    def start(self) -> None:
        """Start where the listing does, with a filter whose reference path is 0."""
        values = {"mu": 0.15, "phi": 0.95, "sigma": math.sqrt(self.first_variance)}
        values |= dict.fromkeys(self.model.coefficients, 1.5) | self.model.own_names(self.options.start)
        self.move_to(values, np.zeros(self.seen.length))
        _draw_path(self.stream, self.cloud, self.seen, self.theta, self.h)

    def move_to(self, values: Mapping[str, float], h: Floats | None = None) -> None:
        super().move_to(values, h)
        if self.prior.common:  # The listing keeps the level in the betas.
            self.h[: self.seen.length] -= self.theta[MU]
            self.theta[COEFFICIENTS:] += self.theta[MU]
            self.theta[MU] = 0.0
            refresh(self.seen, self.prior, self.theta)

    def advance(self, out: Floats) -> None:
        unknowns = self.prior, self.theta, self.h
        _advance(self.stream, self.cloud, self.seen, *unknowns, self.walk, self.target, self.counts, out)


class PrintedJoint(PrintedIndividual):
    """Method B as its listing runs it, and on `common-sv` the multivariate listing."""

    name = "pgas-joint-as-printed"
    models: ClassVar[tuple[str, ...]] = ("sv", "common-sv")
    moves = ("joint",)
    Options: ClassVar[type[Settings]] = PrintedJointOptions
    priors: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "mu": ("fixed(0)", "flat", "normal(0, 100)"),
        "phi_sigma": ("bivariate-normal",),
        "beta2": ("flat", "inverse-gamma"),
    }
    example = 'mu: 0, phi_sigma: "bivariate-normal(0.95, 0.5, 0.075, 0.1, -0.25)"'
    first_variance = 0.2


class PrintedAdaptive(PrintedJoint):
    """Method C as its listing runs it."""

    name = "pgas-adaptive-as-printed"
    models = ("sv",)
    Options = PrintedAdaptiveOptions
    first_variance = 0.25
