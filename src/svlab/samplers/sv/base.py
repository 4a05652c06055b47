"""The base of the samplers for the five stochastic volatility models."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any, ClassVar, cast

from svlab.errors import unknown
from svlab.models.base import Model
from svlab.models.data import Data, Simulation
from svlab.models.latent import H_LAST, MU, SCALE_LAST, LatentAR1
from svlab.numerics.arrays import Floats, padded
from svlab.numerics.random import Stream, generator
from svlab.samplers.base import Sampler
from svlab.samplers.sv.observations import observations_of, refresh
from svlab.settings import Settings

VOLATILITY_PARTS = frozenset({"log variance", "t errors", "leverage", "common volatility"})
"""The parts of a model that the tuned kernels cover."""
FORMULA_PARTS = frozenset({"density", "regressors in the log variance"})
"""The parts that need the model's compiled `formula`."""


@functools.cache
def _formula_version(sampler: Any) -> Any:
    version = resolve_name(sampler.by_formula)
    return (
        version
        if issubclass(version, sampler)
        else type(sampler.__name__, (version, sampler), {"__module__": __name__})
    )


class SVOptions(Settings):
    """The options of every `SVSampler`. Subclass it to add your own."""

    start: dict[str, float] = {}  # noqa: RUF012 - pydantic copies defaults
    """Starting values by parameter. The others are drawn, widely spread around what the data suggest."""


class SVSampler(Sampler):
    """A sampler whose unknowns are `theta`, the path `h`, and with t errors `observations.scale`.

    `h` is padded: its first `observations.length` entries count, and the rest must stay finite.
    """

    Options: ClassVar[type[Settings]] = SVOptions
    by_formula: ClassVar[str] = ""
    """The `module:Class` that stands in for a model with `FORMULA_PARTS`. It serves only svlab's own
    samplers, since it would pass over a subclass's changes."""
    takes_formula: ClassVar[bool] = False
    """True for that class."""
    model: LatentAR1

    def __new__(cls, model: Any = None, *_: Any, **__: Any) -> Any:
        if cls.takes_formula or model is None or not (model.structure & FORMULA_PARTS and cls.suits(model)):
            return super().__new__(cls)
        return super().__new__(_formula_version(cast(Any, cls)))

    @classmethod
    def suits(cls, model: Model | type[Model]) -> bool:
        is_able = cls.takes_formula or (bool(cls.by_formula) and cls.__module__.startswith("svlab."))
        return super().suits(model) and (is_able or model.structure.isdisjoint(FORMULA_PARTS))

    def __init__(self, model: LatentAR1, data: Data, stream: Stream, **options: Any) -> None:
        super().__init__(model, data, stream, **options)
        self.prior = model.kernel_prior
        self.observations = observations_of(data)
        self.seen = self.observations  # The name that samplers of the first release use.
        self.h = padded(len(data))
        self.state |= {"h": self.h} | {
            name: getattr(self.observations, name) for name in ("residual", "square", "scale")
        }

    @classmethod
    def configure(cls, model: Model, options: Mapping[str, Any]) -> Settings:
        checked: Any = super().configure(model, options)
        model = cast(LatentAR1, model.parts.selector.largest if model.parts.selector else model)
        specs = {spec.name: spec for spec in model.prior_specs if spec.name in model.parameters}
        for name, value in model.own_names(checked.start).items():
            if name not in specs:
                raise unknown("parameter to start", name, specs)
            replace(specs[name], closed=model.has_random_walk).number(value)
        return checked

    def move_to(self, values: Mapping[str, float], h: Floats | None = None) -> None:
        """Set the parameters, and the model's path of h; without one, the path is level at its mean."""
        length = self.observations.length
        self.theta[:] = self.model.vector(values)
        self.h[:length] = self.theta[MU] if h is None else h + self.prior.common * self.theta[MU]
        self.record_last_state(self.theta)
        refresh(self.observations, self.prior, self.theta)

    def start(self) -> None:
        """The path is a draw from the AR(1) around mu, since a level one would pull sigma to zero."""
        rng = generator(self.stream)
        self.move_to(self.model.guess(self.data, rng) | self.model.own_names(self.options.start))
        current = dict(zip(self.model.layout, self.theta.tolist(), strict=True))
        current["phi"] = min(max(current["phi"], -0.9), 0.9)
        self.h[: self.observations.length] = self.model.simulate_state(
            current, rng.standard_normal(self.observations.length)
        )

    def place(self, simulation: Simulation) -> None:
        self.observations.scale[: self.observations.length] = simulation.paths.get("scale", 1.0)
        self.move_to(simulation.parameters, simulation.paths["h"])

    def record_last_state(self, vector: Floats) -> None:
        last = self.observations.length - 1
        vector[H_LAST], vector[SCALE_LAST] = self.h[last], self.observations.scale[last]

    def paths(self) -> dict[str, Floats]:
        return self.model.named_paths(self.theta, self.h[: self.observations.length])
