"""Simulated data."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from svlab.errors import InputError, whole_number
from svlab.fitting.inputs import as_table
from svlab.fitting.plan import choose_seed
from svlab.models.arrays import element_names
from svlab.models.base import Model
from svlab.models.data import MAX_DATA_VALUES, Simulation
from svlab.models.registry import ModelChoice, find_model
from svlab.numerics.random import generator, new_stream


def simulate(
    length: int,
    model: ModelChoice = "sv",
    parameters: Mapping[str, Any] | None = None,
    *,
    seed: int | None = 1,
    series: Sequence[str] | None = None,
    regressors: Sequence[str] = (),
    x: Any = None,
    **settings: Any,
) -> pd.DataFrame:
    """A data set from a model: a column for each series (`y` by default), regressor and latent path.

    Give parameters as keywords or in `parameters`: `simulate(1000, mu=0, phi=0.95, sigma=0.2)`. The others
    get typical values, and `attrs["parameters"]` holds the ones used.
    A keyword that names an option of the model, such as `mean="ar1"`, sets it. The `regressors` are
    N(0, 1); `x` gives columns with their values instead.
    """
    model_class = find_model(model)
    options = {name: value for name, value in settings.items() if name in model_class.Options.model_fields}
    truth = {**(parameters or {}), **{name: settings[name] for name in settings.keys() - options.keys()}}
    if "mean" in options and not isinstance(options["mean"], str):  # It is a parameter's name too.
        truth["mean"] = options.pop("mean")
    return simulate_with(length, model_class, truth, seed, series, regressors, options, x)


def simulate_with(
    length: int,
    model_class: type[Model],
    truth: Mapping[str, Any],
    seed: int | None,
    series: Sequence[str] | None,
    regressors: Sequence[str],
    given: Mapping[str, Any],
    x: Any = None,
) -> pd.DataFrame:
    """As `simulate`, with the parameters apart from the `given` options of the model."""
    options, table = dict(given), None if x is None else as_table(x, "x")
    if "mean" in truth and "mean" in model_class.Options.model_fields:
        options.setdefault("mean", "constant")
    model_class.Options.parse(options, model_class.name)
    if table is not None and (regressors or len(table) != length or table.isna().any(axis=None)):
        raise InputError(f"x takes the place of `regressors`, and needs {length} rows with no value missing")
    regressors = [*regressors] if table is None else [*table]
    regressors += [name for name in model_class.takes.simulated_regressors if name not in regressors]
    names = series or model_class.takes.default_series
    built = model_class(series=[names] if isinstance(names, str) else names, regressors=regressors, **options)
    length = whole_number("length", length, 1, MAX_DATA_VALUES // len(built.series))
    rng = generator(new_stream(choose_seed(seed), "simulate"))
    replaced = {name for spec in built.prior_specs if spec.name in truth for name in spec.replaces}
    replaced.update(element_names(built.parts.arrays, truth))
    typical = {name: value for name, value in built.typical.items() if name not in replaced}
    values = built.truth({**typical, **truth})
    if table is None:
        return simulation_table(built, built.simulate(values, length, rng))
    columns = table.reindex(columns=list(built.regressors)).to_numpy()
    return simulation_table(built, built.simulate(values, length, rng, columns))


def simulation_table(model: Model, made: Simulation) -> pd.DataFrame:
    """A column for each series, regressor and true path. `attrs` has `parameters` and `paths`."""
    columns = [*model.series, *model.regressors, *made.paths]
    if len(set(columns)) < len(columns):
        raise InputError(f"the series and regressors need other names than {', '.join(made.paths)}")
    values = [*made.data.y.T, *made.data.x.T, *made.paths.values()]
    table = pd.DataFrame(dict(zip(columns, values, strict=True)))
    table.attrs |= {"parameters": made.parameters, "paths": list(made.paths)}
    return table
