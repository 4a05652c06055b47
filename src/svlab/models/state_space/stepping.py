"""Drawing the states and observations of a state-space model with NumPy, one date at a time."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from svlab.errors import InputError
from svlab.models.formula.state_space import Law, StateSpace, following
from svlab.numerics.arrays import Floats
from svlab.numerics.expression import Expression, evaluate_ordered, evaluate_parts, in_order

Values = Mapping[str, Any]
"""Numbers or arrays for the names in a formula. The arrays broadcast against each other."""


class OutOfRange(InputError):
    """A distribution was given an argument that it cannot take, and not by overflow or underflow."""


class BrokenRequirement(NamedTuple):
    """An argument that is out of range: the `words` that say so, its `position`, and its `value`."""

    words: str
    position: int
    value: float


def broken_requirement(laws: Mapping[str, Law], values: Values) -> BrokenRequirement | None:
    """Return the first argument that is out of range, among those that the values determine."""
    shape = np.broadcast_shapes(*map(np.shape, values.values()))
    for variable, law in laws.items():
        for requirement in law.requirements:
            if not requirement.holds.names <= values.keys():
                continue
            found = evaluate_parts([requirement.value, requirement.holds], values)
            fails = np.broadcast_to(found[requirement.holds.key] == 0, shape).ravel()
            if fails.any():
                position = int(fails.argmax())
                value = np.broadcast_to(found[requirement.value.key], shape).ravel()[position]
                subject = f"the {requirement.argument} of the {law.family} distribution of {variable}"
                words = f"{subject} is {value:.4g}, but must be {requirement.must_be}"
                return BrokenRequirement(words, position, float(value))
    return None


def point_in_words(laws: Mapping[str, Law], values: Values, position: int) -> str:
    """Return the values, at one position, of the names that some laws use."""
    shape = np.broadcast_shapes(*map(np.shape, values.values()))
    used = [name for name in values if any(name in law.names for law in laws.values())]
    return ", ".join(
        f"{name} = {np.broadcast_to(values[name], shape).ravel()[position]:.4g}" for name in used
    )


class Step:
    """The joint draw from one of the three functions, ready to be made many times."""

    def __init__(self, role: str, laws: Mapping[str, Law], draws: Mapping[str, Expression]) -> None:
        self._role, self._laws, self._draws = role, laws, draws
        conditions = [each.holds for law in laws.values() for each in law.requirements]
        new_values = set(map(following, laws))
        self._conditions = [condition for condition in conditions if condition.names.isdisjoint(new_values)]
        self._nodes = in_order([*self._conditions, *draws.values()])

    def __call__(
        self, values: Values, rng: np.random.Generator, count: int | None = None
    ) -> dict[str, Floats]:
        """Return a draw of each variable for every entry of the values, or `count` draws for each.

        An impossible draw is refused, with its cause.
        """
        if count is not None:
            values = {**values, "each draw": np.zeros(count)}
        try:
            found = evaluate_ordered(self._nodes, values, rng)
        except ValueError as error:
            raise self._failure(values, str(error), 0) from None
        shape = np.broadcast_shapes(*map(np.shape, values.values()))
        drawn = {name: np.broadcast_to(found[draw.key], shape) for name, draw in self._draws.items()}
        for name, draws in drawn.items():
            if not np.isfinite(draws).all():
                position = int(np.argmin(np.isfinite(draws)))
                raise self._failure(values, f"{name} comes out as {draws.ravel()[position]}", position)
        if not all(found[condition.key].all() for condition in self._conditions):
            raise self._failure(values, "an argument is out of range", 0)
        return drawn

    def _failure(self, values: Values, cause: str, position: int) -> InputError:
        broken = broken_requirement(self._laws, values) or BrokenRequirement(cause, position, np.inf)
        point = point_in_words(self._laws, values, broken.position)
        error_class = InputError if broken.value == 0 or np.isinf(broken.value) else OutOfRange
        return error_class(f"in {self._role}, {broken.words}" + (f", where {point}" if point else ""))


class Stepper:
    """The draws of a model's first states, of its next states, and of what is observed."""

    def __init__(self, formula: StateSpace) -> None:
        self.formula = formula
        draws = {name: law.draw for name, law in formula.observation.items() if law.draw is not None}
        self.can_observe = len(draws) == len(formula.observation)
        self.start = Step("initial", formula.initial, formula.initial_draws)
        self.move = Step("transition", formula.transition, formula.transition_draws)
        self.observe = Step("observation", formula.observation, draws)

    def paths(
        self, parameters: Values, columns: Mapping[str, Floats], length: int, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """Return a simulated path of every state and of every observed variable that can be drawn."""
        rows: list[dict[str, Floats]] = []
        left: dict[str, Any] = {}
        for date in range(length):
            given = {**parameters, **{name: column[date] for name, column in columns.items()}}
            row = self.move(left, rng) if date else self.start(given, rng)
            if self.formula.feedback:
                row |= self.observe(given | row, rng)
            left = given | row
            rows.append(row)
        paths = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        if not self.formula.feedback:
            paths |= self.observe({**parameters, **columns, **paths}, rng)
        return paths
