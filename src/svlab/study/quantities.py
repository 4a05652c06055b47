"""Quantities that a researcher's file derives from the parameters: each function, under its own name.

They are computed from the stored draws whenever they are needed, so editing the file runs no sampler.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from svlab.errors import InputError
from svlab.models.base import Model
from svlab.storage.scripts import blaming, script_module
from svlab.study.runs import Run, parsed

Quantities = Mapping[str, Callable[..., Any]]


def quantities_in(files: Iterable[str]) -> Quantities:
    """The functions that these files define, but for those whose names start with an underscore."""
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
        if twice := own.keys() & found.keys():
            raise InputError(f"{file} defines {min(twice)}, and so does another file; rename one")
        found |= own
    return found


def quantities_of(run: Run) -> Quantities:
    """Those of the run's study."""
    return quantities_in(parsed(run.notes).get("quantities", ()))


def arguments_of(function: Callable[..., Any]) -> list[str]:
    """Those without a default."""
    return [name for name, own in inspect.signature(function).parameters.items() if own.default is own.empty]


def derive(quantities: Quantities, model: Model, values: Mapping[str, Any]) -> dict[str, Any]:
    """Each quantity whose arguments are among the model's parameters, as numbers or as arrays of draws."""
    if not quantities:
        return {}
    known = {name: values[name] for name in model.parameters if name in values}
    derived = model.derived(dict.fromkeys(model.parameters, np.nan) | known)
    known, found = {name: own for name, own in derived.items() if not np.isnan(own).all()} | known, {}
    for name, function in quantities.items():
        if name in known:
            raise InputError(f"{model.name} has a {name} of its own; rename the function")
        if not (needed := arguments_of(function)) or not known.keys() >= set(needed):
            continue
        arguments = {argument: np.array(known[argument], dtype=float) for argument in needed}
        with blaming([function.__code__.co_filename]), np.errstate(all="ignore"):
            value = np.asarray(function(**arguments))
        if value.shape != np.shape(known[needed[0]]) or value.dtype.kind not in "biuf":
            raise InputError(
                f"{name} must return a number for each draw, in an array shaped like {needed[0]}"
            )
        found[name] = value.astype(float) if value.ndim else float(value)
    return found


def derived_names(quantities: Quantities, model: Model) -> list[str]:
    """Those that a model has. Each is tried, so that a mistake in it shows before any run."""
    return list(derive(quantities, model, dict.fromkeys(model.parameters, np.full((2, 3), 0.5))))
