"""What every sampler offers."""

import inspect
import pkgutil
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from svlab.errors import InputError
from svlab.models.arrays import ParameterValues
from svlab.models.base import Model
from svlab.models.data import Data, Simulation
from svlab.models.priors.specs import fixed_values
from svlab.models.registry import MODELS, built_in_model
from svlab.numerics.arrays import Floats
from svlab.numerics.compile import inline
from svlab.numerics.random import Stream
from svlab.settings import Settings


@inline
def tally(counts: Floats, move: int, accepted: bool) -> bool:
    """Count a proposal of one of a sampler's `moves`, and return whether it was accepted."""
    counts[move, 0] += accepted
    counts[move, 1] += 1.0
    return accepted


def described(model: Model | type[Model]) -> str:
    """A model's name, with the parts that its options add."""
    added = frozenset() if isinstance(model, type) else model.structure - type(model).structure
    return f"{model.name} with {' and '.join(sorted(added))}" if added else model.name


class _SuitedModels:
    """The names of svlab's own models that a sampler suits."""

    def __get__(self, instance: object, owner: "type[Sampler]") -> tuple[str, ...]:
        return tuple(name for name in MODELS if owner.serves(built_in_model(name)))


class Sampler:
    """A Markov chain for one model and data set.

    Everything that changes from one call to the next, adaptation included, lives in the arrays of `state` and
    is changed in place. A checkpoint is a copy of those arrays. Other attributes are constants or scratch.

    A subclass implements `start`, `paths` if the model has any, and either `sweep` or, for speed, `advance`.
    The current parameters are the vector `theta`. `values` reads and writes its entries by name, and gives
    the vectors and matrices of a `custom_model` their shapes.
    """

    name: ClassVar[str]
    handles: ClassVar[frozenset[str]] = frozenset()
    """The parts of a model's `structure` that the sampler can deal with."""
    needs: ClassVar[frozenset[str]] = frozenset()
    """Those of them that a model must have."""
    models: ClassVar[Any] = _SuitedModels()
    """The names of the models that it suits. They follow from `handles`, unless a subclass lists them."""
    exact: ClassVar[bool] = True
    """False for a sampler that is approximate or wrong on purpose. See also `is_exact`."""
    takes_random_walk: ClassVar[bool] = False
    """Whether it is right for a log variance whose phi is fixed at 1."""
    revision: ClassVar[int] = 1
    """Raise it when the draws change, so that stored runs are made again."""
    sound_revisions: ClassVar[tuple[int, ...]] = ()
    """Earlier revisions that were just as exact. A study keeps the runs that they finished."""
    moves: ClassVar[tuple[str, ...]] = ()
    """The Metropolis steps whose acceptance is counted, the main one first: the rows of `counts`."""
    imports: ClassVar[tuple[str, ...]] = ()
    """Packages that it needs and its file does not import, for a replication package to pin."""
    whole_chains: ClassVar[bool] = False
    """Whether it runs a chain at once, as an `OutsideSampler` does, and not sweep by sweep."""
    default_draws: ClassVar[int] = 10_000
    """The draws of each chain in a fit that does not say."""
    by_state_space: ClassVar[str] = ""
    """The `module:Class` that runs this method on a state-space model."""
    Options: ClassVar[type[Settings]] = Settings

    def __init__(self, model: Model, data: Data, stream: Stream, **options: Any) -> None:
        """`data` come from `model.prepare`. Nothing random happens before `start` or `place`."""
        self.options: Any = self.configure(model, options)
        self.model, self.data = model, data
        self.stream = stream.copy()
        self.theta = np.zeros(len(model.layout))
        self.values = ParameterValues(self.theta, model.layout, model.parts.arrays)
        if model.parts.arrays:
            self.values.update(fixed_values(model.prior))
        self.counts = np.zeros((len(self.moves), 2))
        self.state: dict[str, NDArray[Any]] = {
            "stream": self.stream,
            "theta": self.theta,
            "counts": self.counts,
        }

    @classmethod
    def for_model(cls, model: Model | type[Model]) -> "type[Sampler]":
        """Return the class that runs this method on a model.

        A researcher's subclass is never exchanged for another class, since that would pass over its changes.
        """
        if cls.by_state_space and "state space" in model.structure and cls.__module__.startswith("svlab."):
            return pkgutil.resolve_name(cls.by_state_space)
        return cls

    @classmethod
    def serves(cls, model: Model | type[Model]) -> bool:
        """Return whether the class that runs this method on a model suits that model."""
        return cls.for_model(model).suits(model)

    @classmethod
    def suits(cls, model: Model | type[Model]) -> bool:
        """Whether it can fit a model. A listed name does not cover the parts that options add to a model."""
        if isinstance(inspect.getattr_static(cls, "models"), _SuitedModels):
            return bool(model.structure) and cls.needs <= model.structure <= cls.handles
        plain = model if isinstance(model, type) else type(model)
        if model.name in MODELS:  # A user's model may have taken the name.
            plain = built_in_model(model.name)
        return model.name in cls.models and model.structure - plain.structure <= cls.handles

    @classmethod
    def configure(cls, model: Model, options: Mapping[str, Any]) -> Settings:
        """The validated options. Refuses a model that the sampler does not suit."""
        if not cls.suits(model):
            raise InputError(
                f"the sampler {cls.name} does not suit {described(model)}; it fits: {', '.join(cls.models)}"
            )
        log_variance = model.parts.log_variance
        if log_variance and log_variance.has_random_walk and not cls.takes_random_walk:
            raise InputError(
                f"the sampler {cls.name} does not suit a random-walk log variance (phi = 1); "
                f"use {model.default_sampler}"
            )
        return cls.Options.parse(options, cls.name)

    @classmethod
    def is_exact(cls, options: Any) -> bool:
        """Whether the chain targets the posterior under these options."""
        return cls.exact

    @classmethod
    def sound_revisions_for(cls, model: Model) -> tuple[int, ...]:
        """Return those of the `sound_revisions` that were right for this model and its prior."""
        return cls.sound_revisions

    @classmethod
    def default_draws_for(cls, model: Model) -> int:
        """Return the draws of each chain in a fit of this model that does not say."""
        return cls.default_draws

    @classmethod
    def cost(cls, model: Model, options: Any, length: int) -> float:
        """Roughly the seconds that a sweep takes on `length` dates, for planning only."""
        if (
            not model.default_sampler
        ):  # Every sampler of such a model is a user's, most likely in plain Python.
            return 2e-4 + 1e-6 * length
        return 2e-6 + 1e-7 * length

    @classmethod
    def check_size(cls, options: Any, draws: int, length: int) -> None:
        """Refuse, before anything runs, a chain of `draws` on `length` dates that would not fit in memory."""

    def start(self) -> None:
        """Move to a random, dispersed starting point."""
        raise InputError(f"the sampler {self.name} needs a method `start`")

    def place(self, simulation: Simulation) -> None:
        """Move to the truth behind simulated data, instead of `start`, for a joint-distribution test.

        Proposals may be tuned to the data and the prior here, but never to that truth.
        """
        raise NotImplementedError

    def sweep(self) -> None:
        """Update every unknown once."""
        raise InputError(f"the sampler {self.name} needs a method `sweep`")

    def advance(self, out: Floats) -> None:
        """Make one sweep for each row of `out`, and write theta there. Nothing adapts."""
        for row in out:
            self.sweep()
            self.record_last_state(self.theta)
            row[:] = self.theta

    def record_last_state(self, vector: Floats) -> None:
        """Complete a parameter vector with the current last state, which forecasts start from."""
        latent = self.model.parts.log_variance or self.model.parts.states
        if latent:
            latent.record_last_state(vector, self.paths())

    def warm_up(self, sweeps: range, total: int) -> None:
        """Make these sweeps of a warm-up that has `total` in all. The sampler may adapt."""
        self.advance(np.empty((len(sweeps), self.theta.size)))

    def paths(self) -> dict[str, Floats]:
        """The current latent paths by name, each with a value for every date."""
        return {}
