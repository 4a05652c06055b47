"""Simulated data."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from svlab.errors import InputError, whole_number
from svlab.fitting.plan import choose_seed
from svlab.models.base import MAX_DATA_VALUES, Model, Simulation
from svlab.models.registry import model_class
from svlab.numerics.random import generator, new_stream


def simulate(
    length: int,
    model: str = "sv",
    parameters: Mapping[str, float] | None = None,
    *,
    seed: int | None = 1,
    series: Sequence[str] | None = None,
    regressors: Sequence[str] = (),
    **settings: Any,
) -> pd.DataFrame:
    """A data set from a model: a column for each series (`y` by default), regressor and latent path.

    Give parameters as keywords or in `parameters`: `simulate(1000, mu=0, phi=0.95, sigma=0.2)`. The others
    get typical values, and `attrs["parameters"]` holds the ones used.
    A keyword that names an option of the model, such as `mean="ar1"`, sets it. Regressors are N(0, 1).
    """
    kind = model_class(model)
    options = {name: value for name, value in settings.items() if name in kind.Options.model_fields}
    truth = {**(parameters or {}), **{name: settings[name] for name in settings.keys() - options.keys()}}
    if "mean" in options and not isinstance(options["mean"], str):  # It is a parameter's name too.
        truth["mean"] = options.pop("mean")
    return simulate_with(length, model, truth, seed, series, regressors, options)


def simulate_with(
    length: int,
    model: str,
    truth: Mapping[str, float],
    seed: int | None,
    series: Sequence[str] | None,
    regressors: Sequence[str],
    given: Mapping[str, Any],
) -> pd.DataFrame:
    """As `simulate`, with the parameters apart from the `given` options of the model."""
    kind, options = model_class(model), dict(given)
    if "mean" in truth and "mean" in kind.Options.model_fields:
        options.setdefault("mean", "constant")
    kind.Options.parse(options, model)
    names = series or (("y1", "y2") if kind.multivariate else ("y",))
    built = kind(series=[names] if isinstance(names, str) else names, regressors=regressors, **options)
    length = whole_number("length", length, 1, MAX_DATA_VALUES // len(built.series))
    rng = generator(new_stream(choose_seed(seed), "simulate"))
    replaced = {name for slot in built.slots if slot.name in truth for name in slot.replaces}
    typical = {name: value for name, value in built.typical.items() if name not in replaced}
    made = built.simulate(built.truth({**typical, **truth}), length, rng)
    return simulation_table(built, made)


def simulation_table(model: Model, made: Simulation) -> pd.DataFrame:
    """A column for each series, regressor and true path. `attrs` has `parameters` and `paths`."""
    columns = [*model.series, *model.regressors, *made.paths]
    if len(set(columns)) < len(columns):
        raise InputError(f"the series and regressors need other names than {', '.join(made.paths)}")
    values = [*made.data.y.T, *made.data.x.T, *made.paths.values()]
    table = pd.DataFrame(dict(zip(columns, values, strict=True)))
    table.attrs |= {"parameters": made.parameters, "paths": list(made.paths)}
    return table
