"""One date of a model as expressions, and how they are traced from plain NumPy functions."""

import inspect
import itertools
import traceback
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from svlab.errors import InputError, unknown
from svlab.numerics.expression import (
    RANDOM_METHODS,
    Expression,
    Untraceable,
    expression_of,
    named,
    random_draw,
)


@dataclass(frozen=True)
class Formula:
    """Expressions in `y`, `h`, the parameters and columns."""

    log_density: Expression
    draws: Mapping[str, Expression] = field(default_factory=dict)
    """Of `y`, and of any columns that are measured with it. Empty if the date cannot be simulated."""
    error: Expression | None = None
    """With leverage: the shock that moves h on is rho times this, plus normal noise."""
    score: Expression | None = None
    """Where the density has a latent score, nearly standard normal: its value given a t's `scale`."""


class _Generator:
    """Stands in for NumPy's generator, and records the draws."""

    def __init__(self) -> None:
        self._numbers = itertools.count()

    def __getattr__(self, method: str) -> Callable[..., Expression]:
        if method not in RANDOM_METHODS:
            raise Untraceable(str(unknown("method of rng", method, sorted(RANDOM_METHODS))))
        defaults = RANDOM_METHODS[method]

        def draw(*arguments: Any, **keywords: Any) -> Expression:
            given = defaults | dict(zip([*defaults, "size"], arguments, strict=False)) | keywords
            if given.pop("size", None) not in (None, 1, (), (1,)):
                raise Untraceable(f"rng.{method} must draw one value, for one date; leave its size out")
            if len(given) > len(defaults) or any(value is None for value in given.values()):
                raise Untraceable(f"rng.{method} takes {', '.join(defaults) or 'no arguments'}")
            return random_draw(method, [*given.values()], next(self._numbers))

        return draw


def _place(error: BaseException, function: Callable[..., Any]) -> str:
    """The last line that ran in the function's own file."""
    file = getattr(getattr(function, "__code__", None), "co_filename", None)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    if not frames:
        return ""
    line = f": `{frames[-1].line}`" if frames[-1].line else ""
    return f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno}{line})"


def argument_names(function: Callable[..., Any], offered: Collection[str]) -> list[str]:
    """Return the arguments to pass to a function. One with a default keeps it, unless it is `offered`."""
    arguments = inspect.signature(function).parameters.values()
    names = [
        each.name
        for each in arguments
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        and (each.default is each.empty or each.name in offered)
    ]
    if any(each.kind == each.VAR_KEYWORD for each in arguments):
        names += offered
    return names


def _trace(function: Callable[..., Any], role: str, offered: Collection[str]) -> dict[str, Expression]:
    """Call a function with a name for each argument."""
    if not callable(function):
        raise InputError(f"{role} must be a function, not {function!r}")
    names = argument_names(function, offered)

    def call() -> dict[str, Expression]:
        result = function(**{name: _Generator() if name == "rng" else named(name) for name in names})
        if result is None:
            raise Untraceable("it returns nothing")
        results = result if isinstance(result, Mapping) else {"y": result}
        return {str(name): expression_of(value) for name, value in results.items()}

    try:
        with np.errstate(all="ignore"):
            first, second = call(), call()
    except Exception as error:
        cause = error if isinstance(error, Untraceable) else f"{type(error).__name__}: {error}"
        raise InputError(f"{role} cannot be compiled: {cause}{_place(error, function)}") from None
    if [each.key for each in first.values()] != [each.key for each in second.values()]:
        raise InputError(
            f"{role} gives another formula each time it is called; "
            "only draw may be random, and only through its argument rng"
        )
    return first


def trace_formula(
    log_density: Callable[..., Any], draw: Callable[..., Any] | None, parameters: Collection[str]
) -> Formula:
    """Record what the functions compute. Arguments that they do not know are taken for columns."""
    results = _trace(log_density, "log_density", ["y", "h", *parameters])
    if list(results) != ["y"]:
        raise InputError("log_density must return one number, not a dictionary")
    return Formula(results["y"], {} if draw is None else _trace(draw, "draw", ["rng", "h", *parameters]))
