"""A model's laws as seen from the date that the particles enter, which is how the compiled programs see them.

There a state's old value and the data of the date that is left have the names of `previous`. A state's new
value has the name of `following`, and the data of the date itself keep their own names.
"""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from svlab.models.formula.families import Normal
from svlab.models.formula.laws import describe, law_of
from svlab.models.formula.state_space import VALUE, Law, StateSpace, following, names_in
from svlab.models.formula.tracing import RecordingGenerator
from svlab.numerics.arrays import Floats
from svlab.numerics.codegen import finite_or
from svlab.numerics.expression import Expression, expression_of, in_order, named, substitute
from svlab.samplers.particle.log_variance import FORECAST, STEP_SD

IS_FIRST = "is the first date"


def previous(name: str) -> str:
    """Return the name of a state's or a column's value on the date that is left."""
    return f"previous {name}"


def dated_columns(inputs: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return the data of each date beside those of the date before, and the column `IS_FIRST`."""
    length = len(next(iter(inputs.values())))
    shifted = {previous(name): np.r_[column[:1], column[:-1]] for name, column in inputs.items()}
    return {**inputs, **shifted, IS_FIRST: (np.arange(length) == 0).astype(float)}


@dataclass(frozen=True, eq=False)
class DateLaws:
    """The laws of the states on the first date and on the later ones, and the observations' log density."""

    first: Mapping[str, Law]
    later: Mapping[str, Law]
    log_observation: Expression
    added_inputs: tuple[str, ...] = ()
    """The names of further rows of particles that the laws take, and that the filter's system fills."""

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.later)

    @property
    def is_markov(self) -> bool:
        """Whether the transition has a density, since none of its states is deterministic."""
        return not any(law.is_deterministic for law in self.later.values())

    def in_order(self, step: Callable[[str, Law], tuple[Any, ...]], is_first: bool | None) -> list[list[Any]]:
        """Call `step` on each state and its law, given the new values that it returned for the states before.

        `step` returns the new value, and any other terms. The result has a list by state for each of those.
        If `is_first` is None, the column `IS_FIRST` chooses between the two laws' results.
        """
        new: dict[str, Any] = {}
        results = []
        for state in self.states:
            if is_first is None:
                first, later = (
                    step(state, laws[state].substituted(new)) for laws in (self.first, self.later)
                )
                terms = tuple(map(_by_date, first, later))
            else:
                terms = step(state, (self.first if is_first else self.later)[state].substituted(new))
            new[following(state)] = terms[0]
            results.append(terms)
        return [list(map(expression_of, column)) for column in zip(*results, strict=True)]

    def observation_at(self, values: list[Any]) -> Any:
        """Return the observations' log density where the states have these values."""
        return substitute(self.log_observation, dict(zip(map(following, self.states), values, strict=True)))


def _by_date(first: Any, later: Any) -> Any:
    first, later = expression_of(first), expression_of(later)
    return later if first.key == later.key else np.where(named(IS_FIRST), first, later)


@functools.lru_cache(maxsize=64)
def laws_of(formula: StateSpace, parameters: tuple[str, ...]) -> DateLaws:
    """Return a state-space model's laws under the names of the date that is entered."""
    left = names_in(formula.transition) - {*parameters, *map(following, formula.states)}
    renamed = {name: named(previous(name)) for name in left}
    later = {state: law.substituted(renamed) for state, law in formula.transition.items()}
    entered = {state: named(following(state)) for state in formula.states}
    return DateLaws(formula.initial, later, substitute(formula.log_observation, entered))


@functools.cache
def log_variance_laws() -> DateLaws:
    """Return the laws of a log variance, whose system gives each move's mean and sd, and weighs the data."""
    laws = {"h": law_of(describe(Normal(named(FORECAST), named(STEP_SD))), RecordingGenerator())}
    return DateLaws(laws, laws, expression_of(0.0), (FORECAST, STEP_SD))


def is_continuous(law: Law) -> bool:
    """Return whether a law has a density on the line, and no value with a probability of its own."""
    if law.log_density is None or law.is_discrete:
        return False
    tests = (node for node in in_order([law.log_density]) if node.operation in ("equal", "not_equal"))
    return not any(argument.key == named(VALUE).key for node in tests for argument in node.arguments)


def location_and_scale(law: Law) -> tuple[Any, Any] | None:
    """Return a continuous law's mean and sd, or None. Where they are not finite, 0 and 1 stand in."""
    if law.mean is None or law.sd is None or not is_continuous(law):
        return None
    if law.family == "Normal":
        return law.mean, law.sd
    return finite_or(law.mean, 0.0), finite_or(law.sd, 1.0)
