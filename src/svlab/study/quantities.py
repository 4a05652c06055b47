"""Compute the quantities that the functions in a researcher's file derive from the parameters.

They are computed from the stored draws whenever they are needed, so editing the file runs no sampler.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from svlab.errors import InputError
from svlab.models.arrays import element_names, with_arrays
from svlab.models.base import Model
from svlab.storage.scripts import blaming, script_module
from svlab.study.runs import Run, parsed

Quantities = Mapping[str, Callable[..., Any]]


def quantities_in(files: Iterable[str]) -> Quantities:
    """Return the functions that these files define, except those whose names start with an underscore."""
    found: dict[str, Callable[..., Any]] = {}
    for file in files:
        module = script_module(Path(file))
        own = {
            name: value
            for name, value in vars(module).items()
            if inspect.isfunction(value) and value.__module__ == module.__name__ and not name.startswith("_")
        }
        if not own:
            raise InputError(f"{file} defines no function, such as `def half_life(phi): ...`")
        twice = own.keys() & found.keys()
        if twice:
            raise InputError(f"{file} defines {min(twice)}, and so does another file; rename one")
        found |= own
    return found


def quantities_of(run: Run) -> Quantities:
    """Return the functions in the files of quantities that a run's study names."""
    return quantities_in(parsed(run.notes).get("quantities", ()))


def arguments_of(function: Callable[..., Any]) -> list[str]:
    """Return the names of a function's arguments that have no default."""
    return [name for name, own in inspect.signature(function).parameters.items() if own.default is own.empty]


def derive(quantities: Quantities, model: Model, values: Mapping[str, Any]) -> dict[str, Any]:
    """Compute each quantity whose arguments the model has, from numbers or from arrays of draws."""
    if not quantities:
        return {}
    known = {name: values[name] for name in model.parameters if name in values}
    derived = model.derived(dict.fromkeys(model.parameters, np.nan) | known)
    known = {name: own for name, own in derived.items() if not np.isnan(own).all()} | known
    found = {}
    shape = np.shape(next(iter(known.values()), 0.0))
    known = with_arrays(model.parts.arrays.values(), known)
    for name, function in quantities.items():
        if name in known:
            raise InputError(f"{model.name} has a {name} of its own; rename the function")
        needed = arguments_of(function)
        if not needed or not known.keys() >= set(needed):
            continue
        arguments = {argument: np.array(known[argument], dtype=float) for argument in needed}
        with blaming([function.__code__.co_filename]), np.errstate(all="ignore"):
            value = np.asarray(function(**arguments))
        if value.shape != shape or value.dtype.kind not in "biuf":
            like = element_names(model.parts.arrays, needed)[0]
            raise InputError(f"{name} must return a number for each draw, in an array shaped like {like}")
        found[name] = value.astype(float) if value.ndim else float(value)
    return found


def derived_names(quantities: Quantities, model: Model) -> list[str]:
    """Return the names of the quantities whose arguments a model has. No function is called."""
    known = {*model.parameters, *model.parts.arrays, *model.derived(dict.fromkeys(model.parameters, 0.5))}
    needs = {name: set(arguments_of(function)) for name, function in quantities.items()}
    return [name for name, needed in needs.items() if needed and needed <= known]


def try_quantities(quantities: Quantities, model: Model) -> list[str]:
    """Call each quantity that a model has, so that a mistake shows before any run. Return their names."""
    values = dict.fromkeys(model.parameters, 0.5) | model.typical
    return list(derive(quantities, model, {name: np.full((2, 3), value) for name, value in values.items()}))
