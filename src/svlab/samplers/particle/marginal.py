"""Particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010).

A sweep proposes all the parameters by a random walk, and accepts them by the particle filter's estimate of
the likelihood. That is exact for any number of particles because the estimate is unbiased, and because the
current one is kept until a proposal is accepted. The path is then one particle's ancestry in the same run.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from svlab.models.base import Model
from svlab.models.data import Data, Simulation
from svlab.models.latent import MU, LatentAR1
from svlab.models.priors.density import JointPrior
from svlab.numerics.arrays import Floats
from svlab.numerics.compile import kernel
from svlab.numerics.random import Stream, generator, new_stream
from svlab.numerics.ranges import bounded, unbounded
from svlab.samplers.base import Sampler
from svlab.samplers.particle.base import MAX_PARTICLES, Positive
from svlab.samplers.particle.filter import Cloud, check_size
from svlab.samplers.particle.likelihood import ParticleLikelihood
from svlab.samplers.registry import sampler_class
from svlab.samplers.sv.base import FORMULA_PARTS, VOLATILITY_PARTS, SVOptions
from svlab.settings import Settings

_PILOT_WARM_UP, _PILOT_DRAWS = 300, 200
_PLACING_RUNS = 20


@kernel
def _trace_ancestry(cloud: Cloud, index: int, h: Floats) -> None:
    """Overwrite h with the ancestry of a particle of the last date."""
    for t in range(h.size - 1, -1, -1):
        h[t] = cloud.states[t * cloud.stride + index]
        index = cloud.ancestors[t * cloud.stride + index]


class MarginalOptions(SVOptions):
    particles: int = Field(500, ge=1, le=MAX_PARTICLES)
    """With too few, the chain sticks wherever the likelihood was overestimated."""
    step_scale: Positive = 1.0
    """A factor on the covariance of the random walk."""


class MarginalMetropolis(Sampler):
    """Particle marginal Metropolis-Hastings: a walk on the parameters, with the path integrated out."""

    name = "pmmh"
    handles = VOLATILITY_PARTS | FORMULA_PARTS
    moves = ("parameters",)
    takes_random_walk = True
    Options = MarginalOptions
    model: LatentAR1

    def __init__(self, model: LatentAR1, data: Data, stream: Stream, **options: Any) -> None:
        super().__init__(model, data, stream, **options)
        self.likelihood = ParticleLikelihood(model, data, self.options.particles, history=True)
        self.prior = JointPrior(model)
        size = len(self.prior.ranges)
        self.fixed = model.own_names(
            {key: law.arguments[0] for key, law in model.prior.items() if law.is_fixed}
        )
        self.point, self.factor = np.zeros(size), np.eye(size)
        self.h, self.log_target = np.zeros(len(data)), np.full(1, -math.inf)
        self.state |= {"point": self.point, "factor": self.factor, "h": self.h, "log_target": self.log_target}

    @classmethod
    def configure(cls, model: Model, options: Mapping[str, Any]) -> Settings:
        checked: Any = super().configure(model, options)
        sampler_class(model.default_sampler).configure(model, {"start": checked.start})
        return checked

    @classmethod
    def check_size(cls, options: Any, draws: int, length: int) -> None:
        check_size(options.particles, length)

    @classmethod
    def cost(cls, model: Model, options: Any, length: int) -> float:
        per_particle = 30 if {"t errors", "leverage"} <= model.structure else 9
        return 1e-4 + 1e-9 * length * (50 + per_particle * options.particles)

    def start(self) -> None:
        """A short pilot run of the default sampler gives the walk its shape and its starting point.

        Nothing adapts afterwards, so runs that differ in their particles use the same kind of proposal.
        """
        model, kind = self.model, sampler_class(self.model.default_sampler)
        pilot = kind(model, self.data, new_stream(*self.stream.tolist(), "pilot"))
        pilot.start()
        pilot.warm_up(range(_PILOT_WARM_UP), _PILOT_WARM_UP)
        pilot.advance(vectors := np.empty((_PILOT_DRAWS + 20 * self.point.size, self.theta.size)))
        columns = model.report(vectors)
        if size := self.point.size:
            covariance = np.atleast_2d(np.cov(self._unbounded(columns)))
            spreads = np.diag(covariance)
            covariance += np.diag(np.where(spreads > 0, 1e-6 * spreads, 0.01))
            self.factor[:] = np.linalg.cholesky(covariance * self.options.step_scale * 2.38**2 / size)
        last = {name: float(values[-1]) for name, values in columns.items()}
        self._move_to(last | model.own_names(self.options.start), pilot.paths()["h"])

    def place(self, simulation: Simulation) -> None:
        """The estimate is an unknown of the chain too. Updates at the true parameters bring it to its law."""
        self.factor[:] = np.eye(self.point.size) * 0.7 / math.sqrt(max(self.point.size, 1))
        self._move_to(simulation.parameters, simulation.paths["h"])
        for _ in range(_PLACING_RUNS):
            self._propose(0.0)

    def sweep(self) -> None:
        self.counts[0] += self._propose(1.0), 1

    def paths(self) -> dict[str, Floats]:
        model = self.model
        paths = model.named_paths(self.theta, self.h + self.theta[MU] if model.multivariate else self.h)
        if not model.multivariate:
            values = dict(zip(model.layout, self.theta.tolist(), strict=True))
            paths["volatility"] *= np.exp(model.log_variance_shift(values, self.data) / 2)
        return paths

    def _unbounded(self, columns: Mapping[str, Floats]) -> Floats:
        return np.array([unbounded(columns[name], *ends) for name, ends in self.prior.ranges.items()])

    def _move_to(self, values: Mapping[str, float], h: Floats) -> None:
        self.theta[:], self.h[:] = self.model.vector(values), h
        self.point[:] = self._unbounded(self.model.report(self.theta[None])).ravel()
        self._propose(0.0)

    def _propose(self, step: float) -> bool:
        """Run the filter a random step away, or with 0 at the same point, and move there if accepted."""
        rng = generator(self.stream)
        point = self.point + step * self.factor @ rng.standard_normal(self.point.size)
        values, log_target = dict(self.fixed), 0.0
        for (name, ends), coordinate in zip(self.prior.ranges.items(), point, strict=True):
            value, log_slope = bounded(coordinate, *ends)
            values[name], log_target = float(value), log_target + float(log_slope)
        log_target += self.prior.log_kernel(values)
        if log_target > -math.inf:
            log_target += self.likelihood.estimate(self.stream, values)
        if accepted := log_target > self.log_target[0] - rng.exponential():
            self.point[:], self.theta[:], self.log_target[0] = point, self.model.vector(values), log_target
            self._draw_path(values, rng)
        return accepted

    def _draw_path(self, values: Mapping[str, float], rng: np.random.Generator) -> None:
        """From the filter's last run: the largest log weight plus Gumbel noise picks a final particle."""
        cloud, data = self.likelihood.cloud, self.data
        states = cloud.states[(len(data) - 1) * cloud.stride :][None, : cloud.size]
        with np.errstate(all="ignore"):
            logs = self.model.date_densities(values, Data(data.y[-1:], data.x[-1:]), states).log_density
        _trace_ancestry(cloud, int(np.argmax(logs + rng.gumbel(size=cloud.size))), self.h)
