"""The base of the samplers for a state-space model."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from svlab.errors import unknown
from svlab.models.base import Model
from svlab.models.data import Data, Simulation
from svlab.models.state_space.imputation import imputed
from svlab.models.state_space.model import StateSpaceModel, StateSpaceSimulation
from svlab.models.state_space.structure import STATE_SPACE
from svlab.numerics.arrays import WIDTH, Floats, padded
from svlab.numerics.expression import evaluate_parts
from svlab.numerics.random import Stream, generator
from svlab.samplers.base import Sampler
from svlab.samplers.sv.base import SVOptions
from svlab.settings import Settings


class StateSpaceSampler(Sampler):
    """A sampler whose unknowns are `theta` and the paths in `states`.

    `states` has a row for each of `formula.states`. The rows are padded: their first `length` entries count.
    """

    needs = frozenset({STATE_SPACE})
    Options: ClassVar[type[Settings]] = SVOptions
    model: StateSpaceModel

    def __init__(self, model: StateSpaceModel, data: Data, stream: Stream, **options: Any) -> None:
        super().__init__(model, data, stream, **options)
        self.formula, self.inputs, self.length = model.formula_for(data), model.inputs(data), len(data)
        rows, stride = len(self.formula.states), padded(len(data) + WIDTH).size
        self.states = self.state["states"] = padded(rows * stride)[: rows * stride].reshape(rows, stride)

    @classmethod
    def configure(cls, model: Model, options: Mapping[str, Any]) -> Settings:
        checked: Any = super().configure(model, options)
        specs = {spec.name: spec for spec in model.prior_specs}
        for name, value in checked.start.items():
            if name not in specs:
                raise unknown("parameter to start", name, specs)
            specs[name].number(value)
        return checked

    @property
    def parameters(self) -> dict[str, float]:
        """The current parameters by name."""
        return dict(zip(self.model.parameters, self.theta.tolist(), strict=False))

    @property
    def state_paths(self) -> dict[str, Floats]:
        """Views of the current paths, by the names in `formula.states`."""
        return dict(zip(self.formula.states, self.states[:, : self.length], strict=True))

    def starting_parameters(self) -> dict[str, float]:
        """Return dispersed parameters, with those of the option `start` in their places."""
        given = {name: value for name, value in self.options.start.items() if name not in self.model.fixed}
        return self.model.guess(self.data, generator(self.stream)) | given

    def move_to(self, parameters: Mapping[str, float], paths: Mapping[str, Floats] | None = None) -> None:
        """Set the parameters, and any paths."""
        self.theta[: len(self.model.parameters)] = [parameters[name] for name in self.model.parameters]
        for name, path in self.state_paths.items() if paths else ():
            path[:] = paths[name]  # type: ignore[index]
        self.record_last_state(self.theta)

    def place(self, simulation: Simulation) -> None:
        assert isinstance(simulation, StateSpaceSimulation)
        paths, rng = dict(simulation.paths), generator(self.stream)
        for variable, true_values in simulation.observed.items():
            state = imputed(variable)
            if state in self.formula.states:
                draw = self.formula.initial_draws[state]
                placeholders = evaluate_parts([draw], {variable: true_values}, rng)[draw.key]
                was_missing = np.r_[False, np.isnan(self.inputs[variable][:-1])]
                paths[state] = np.where(was_missing, np.roll(true_values, 1), placeholders)
        self.move_to(simulation.parameters, paths)

    def record_last_state(self, vector: Floats) -> None:
        self.model.record_last_state(vector, self.state_paths)

    def paths(self) -> dict[str, Floats]:
        return self.model.named_paths(self.parameters, self.state_paths, self.inputs)
