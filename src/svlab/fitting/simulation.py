"""Simulated data."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from svlab.errors import InputError
from svlab.fitting.inputs import whole_number
from svlab.fitting.plan import choose_seed
from svlab.models.base import MOST_VALUES
from svlab.models.latent import LatentAR1
from svlab.models.registry import model_class
from svlab.numerics.random import generator, new_stream

_TYPICAL = {"mu": 0.0, "phi": 0.97, "sigma": 0.2, "nu": 8.0, "rho": -0.5}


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

    Give parameters as keywords or in `parameters`: `simulate(1000, mu=0, phi=0.95, sigma=0.2)`. Those of the
    `sv` models default to values typical of daily percent returns. `attrs["parameters"]` holds the ones used.
    A keyword that names an option of the model, such as `mean="ar1"`, sets it. Regressors are N(0, 1).
    """
    kind = model_class(model)
    options = {name: value for name, value in settings.items() if name in kind.Options.model_fields}
    if "mean" in options and not isinstance(options["mean"], str):  # It is a parameter's name too.
        options["mean"] = "constant"
    else:
        settings.pop("mean", None)
    truth = {name: value for name, value in settings.items() if name not in options or name == "mean"}
    names = series or (("y1", "y2") if kind.multivariate else ("y",))
    built = kind(series=[names] if isinstance(names, str) else names, regressors=regressors, **options)
    length = whole_number("length", length, 1, MOST_VALUES // len(built.series))
    rng = generator(new_stream(choose_seed(seed), "simulate"))
    typical = {
        name: _TYPICAL[name] for name in built.parameters if name in _TYPICAL and isinstance(built, LatentAR1)
    }
    made = built.simulate(built.truth({**typical, **(parameters or {}), **truth}), length, rng)
    columns = [*built.series, *built.regressors, *made.paths]
    if len(set(columns)) < len(columns):
        raise InputError(f"the series and regressors need other names than {', '.join(made.paths)}")
    values = [*made.data.y.T, *made.data.x.T, *made.paths.values()]
    table = pd.DataFrame(dict(zip(columns, values, strict=True)))
    table.attrs |= {"parameters": made.parameters, "paths": list(made.paths)}
    return table
