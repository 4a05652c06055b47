"""The exact particle Gibbs samplers: `pg`, and Methods A, B and C of Gong (2019).

A sweep draws h by a conditional particle filter, then nu and the scales, the coefficients, and the parameters
of h: one at a time, or phi and sigma together by a random walk. Interweaving then draws mu and sigma again,
given the standardised path.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from svlab.errors import InputError
from svlab.models.base import Model
from svlab.models.data import Data
from svlab.models.latent import MU, PHI, SIGMA, LatentAR1, Prior, is_free
from svlab.models.priors.distributions import FAMILY, FIXED
from svlab.numerics.arrays import Floats, Integers
from svlab.numerics.compile import kernel
from svlab.numerics.random import Stream
from svlab.samplers.base import tally
from svlab.samplers.particle.base import Correlation, ParticleOptions, ParticleSampler, Positive, Rate
from svlab.samplers.particle.filter import (
    ANCESTOR_SAMPLING,
    ANCESTRY,
    BACKWARD_SIMULATION,
    Cloud,
    stationary,
    update_path,
)
from svlab.samplers.particle.outliers import outlying_dates, update_outlying
from svlab.samplers.particle.walk import new_walk, update_jointly
from svlab.samplers.sv.base import FORMULA_PARTS, VOLATILITY_PARTS
from svlab.samplers.sv.centered import update_centered
from svlab.samplers.sv.conjugate import update_conjugately
from svlab.samplers.sv.noncentered import update_noncentered
from svlab.samplers.sv.observations import Observations, record, update_coefficients
from svlab.samplers.sv.scales import update_scales
from svlab.samplers.sv.updates import ConjugateOptions
from svlab.settings import Settings

_SETTLING = 50
"""The first sweeps of a warm-up, at most a quarter of it, during which phi is held."""


class Scheme(NamedTuple):
    """What a sweep does."""

    way: int  # of tracing the path
    interweave: bool
    proposals: int = 0  # of the joint walk; with none, the parameters are drawn one at a time
    target: float = 0.0  # the acceptance rate that the walk adapts to, if positive
    conjugate: bool = False  # Gibbs draws in place of slice steps


@kernel
def _advance(
    stream: Stream,
    cloud: Cloud,
    observations: Observations,
    prior: Prior,
    theta: Floats,
    h: Floats,
    outlying: Integers,
    scheme: Scheme,
    walk: Floats,
    counts: Floats,
    out: Floats,
) -> None:
    for row in out:
        # Without leverage the filter integrates the scales out, so they must be drawn straight after it.
        dynamics = stationary(theta, not prior.leverage)
        update_path(stream, cloud, observations, dynamics, 0.0, scheme.way, h)
        update_outlying(stream, cloud, observations, dynamics, outlying, h)
        update_scales(stream, observations, prior, theta, h)
        update_coefficients(stream, observations, prior, theta, h)
        if scheme.proposals:
            update_jointly(
                stream, observations, prior, theta, h, walk, scheme.proposals, scheme.target, counts
            )
        elif scheme.conjugate:
            update_conjugately(stream, observations, prior, theta, h)
        else:
            update_centered(stream, observations, prior, theta, h)
        if scheme.interweave and (is_free(prior, MU) or is_free(prior, SIGMA)):
            tally(counts, len(counts) - 1, update_noncentered(stream, observations, prior, theta, h))
        record(observations, theta, h, row)


class GibbsOptions(ParticleOptions):
    interweave: bool = True
    """Draw mu and sigma a second time in each sweep, given the standardised path."""


class IndividualOptions(ConjugateOptions, GibbsOptions):
    """Of the samplers that draw the parameters one at a time."""


class BackwardOptions(IndividualOptions):
    backward: bool = True
    """Draw the path by backward simulation. Without it, early dates move only with very many particles."""


class JointOptions(GibbsOptions):
    proposals: int = Field(20, ge=1, le=1000)
    """Random-walk steps in each sweep. Each costs about as much as one date of the filter."""
    step_variance: Positive | None = None
    """The variance of a step in phi and in sigma. By default each is fitted to the current path."""
    step_correlation: Correlation = 0.0
    """The correlation of the two, beside `step_variance`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.step_correlation and self.step_variance is None:
            raise ValueError("step_correlation needs a step_variance beside it")
        return self


class AdaptiveOptions(JointOptions):
    step_scale: Positive = 1.0
    """The first value of the factor that multiplies the step's covariance."""
    target_acceptance: Rate = 0.3
    """The acceptance rate that the warm-up tunes that factor to."""


class AncestorSampling(ParticleSampler):
    """Particle Gibbs with ancestor sampling, and parameters drawn one at a time: Method A."""

    name = "pgas"
    handles = VOLATILITY_PARTS | FORMULA_PARTS
    by_formula = "svlab.samplers.particle.formula:FormulaGibbs"
    moves: ClassVar[tuple[str, ...]] = ("interweave",)
    takes_random_walk = True
    Options: ClassVar[type[Settings]] = IndividualOptions

    def __init__(self, model: LatentAR1, data: Data, stream: Stream, **options: Any) -> None:
        super().__init__(model, data, stream, **options)
        self.outlying = outlying_dates(data.y)
        self.scheme, self.walk = self.design()
        self.state["walk"] = self.walk

    @classmethod
    def configure(cls, model: Model, options: Mapping[str, Any]) -> Settings:
        checked = super().configure(model, options)
        beyond = model.structure & (FORMULA_PARTS | {"leverage"})
        if beyond and getattr(checked, "updates", "") == "conjugate":
            raise InputError(
                f"updates of {cls.name}: the conjugate draws do not cover a model with "
                f"{' and '.join(sorted(beyond))}; leave the option out"
            )
        return checked

    def design(self) -> tuple[Scheme, Floats]:
        """The sweep and the first walk that the options ask for."""
        conjugate = getattr(self.options, "updates", "") == "conjugate"
        return Scheme(ANCESTOR_SAMPLING, self.options.interweave, conjugate=conjugate), new_walk(None, 0.0)

    def _follow(self, scheme: Scheme, prior: Prior, out: Floats) -> None:
        inputs = self.cloud, self.observations, prior, self.theta, self.h, self.outlying
        _advance(self.stream, *inputs, scheme, self.walk, self.counts, out)

    def advance(self, out: Floats) -> None:
        self._follow(self.scheme, self.prior, out)

    def warm_up(self, sweeps: range, total: int) -> None:
        """First the path settles, with phi held and by backward simulation.

        A path that is still too smooth would take phi to 1, from where a vague prior on the level may never
        let it return. And plain particle Gibbs would keep the early dates of a path that ignores the data.
        """
        out = np.empty((len(sweeps), self.theta.size))
        settling = max(0, min(_SETTLING, total // 4, sweeps.stop) - sweeps.start)
        if settling:
            table = self.prior.table.copy()
            table[PHI, FAMILY] = FIXED
            self._follow(Scheme(BACKWARD_SIMULATION, True), self.prior._replace(table=table), out[:settling])
        target = getattr(self.options, "target_acceptance", 0.0)
        self._follow(self.scheme._replace(target=target), self.prior, out[settling:])


class ParticleGibbs(AncestorSampling):
    """Particle Gibbs, with or without backward simulation."""

    name = "pg"
    Options = BackwardOptions

    def design(self) -> tuple[Scheme, Floats]:
        scheme, walk = super().design()
        return scheme._replace(way=BACKWARD_SIMULATION if self.options.backward else ANCESTRY), walk


class Joint(AncestorSampling):
    """Ancestor sampling, with phi and sigma moved together by a random walk: Method B."""

    name = "pgas-joint"
    moves = ("joint", "interweave")
    Options: ClassVar[type[Settings]] = JointOptions

    def design(self) -> tuple[Scheme, Floats]:
        options = self.options
        walk = new_walk(options.step_variance, options.step_correlation, getattr(options, "step_scale", 1.0))
        return Scheme(ANCESTOR_SAMPLING, options.interweave, options.proposals), walk


class Adaptive(Joint):
    """The joint walk, with its covariance and scale learnt in the warm-up and then frozen: Method C."""

    name = "pgas-adaptive"
    Options = AdaptiveOptions
