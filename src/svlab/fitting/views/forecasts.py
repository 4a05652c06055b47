"""Show forecasts as fan charts and as tables by horizon, from the frame of `Forecast.table`."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from svlab.data.dates import calendar_of
from svlab.fitting.posterior import Posterior
from svlab.fitting.views.labelled import Labelled
from svlab.fitting.views.wording import in_units, last_date
from svlab.render.fans import BANDS, Fan, draw_fans, edges_of
from svlab.render.figure import Plot
from svlab.render.panels import grid_height
from svlab.render.table import Column, Table

NAMES = {"volatility": "Volatility", "return": "Return", "cumulative": "Total return"}
OTHER_NAMES = {"volatility": "exp(h / 2)", "variance": "exp(h)", "return": "Value", "cumulative": "Total"}
"""The names of the quantities for a model that is not of returns."""
STATE_SPACE_NAMES = OTHER_NAMES | {
    "volatility": "Sd given the states",
    "variance": "Variance given the states",
}


def _heading(posterior: Posterior, quantity: str) -> str:
    if posterior.model.takes.returns:
        return in_units(NAMES[quantity], posterior.unit)
    return (STATE_SPACE_NAMES if posterior.model.parts.states else OTHER_NAMES)[quantity]


def fan_of(fit: Labelled, series: str, quantity: str, table: pd.DataFrame) -> Fan:
    """Return the fan chart of one series' `table`. A volatility's fan opens from its last estimate."""
    posterior = fit.posterior
    statistics = ["mean", *(edge for mass in BANDS for edge in edges_of(mass))]
    returns = posterior.y[series].to_numpy()
    recent = slice(-max(30, 2 * len(table)), None)
    ahead = {name: table[f"{quantity}_{name}"].to_numpy() for name in statistics}
    start = {name: values[0] for name, values in ahead.items()}
    edges = []
    if quantity == "cumulative":
        past = np.nancumsum(returns) - np.nansum(returns)
        start = dict.fromkeys(statistics, 0.0)
    elif quantity == "return":
        past = returns
    else:
        path = posterior.paths.get(posterior.model.parts.volatility_paths.get(series, ""), {})
        past = path.get("mean", np.nan * returns)
        if "q50" in path:  # A path has no quartiles, so the inner band opens from its median.
            start = {name: path.get(name, path["q50"])[-1] for name in statistics}
            edges = [path[edge][recent] for edge in edges_of(BANDS[0])]
    onward = {name: np.append(start[name], values) for name, values in ahead.items()}
    name = _heading(posterior, quantity)
    step = calendar_of(posterior.y.index).step
    return Fan(fit.title(series), series, name, step, fit.colour, past[recent], edges, onward)


def fan_plot(
    name: str,
    title: str,
    forecasts: Sequence[tuple[Labelled, Mapping[str, pd.DataFrame]]],
    quantities: Sequence[str],
) -> Plot:
    """Return a plot with a row for each posterior and series, and a column for each quantity."""
    fans = [
        fan_of(fit, series, quantity, table)
        for fit, tables in forecasts
        for series, table in tables.items()
        for quantity in quantities
    ]
    caption = (
        f"From {last_date(forecasts[0][0].posterior)}, after the recent past in grey: the mean of the "
        "simulated futures, in bands that hold 50%, 90% and 95% of them."
    )
    across = len(quantities)
    height = grid_height(len(fans), across, 1.6 if fans[across:] else 1.9)
    return Plot(name, title, partial(draw_fans, fans=fans, across=across), caption, height)


def interval_table(posterior: Posterior, forecast: pd.DataFrame) -> Table:
    """Return a table of means and intervals, from a `forecast` that is indexed by series and horizon."""
    groups = list(NAMES) if posterior.model.takes.returns else ["return", "cumulative"]
    shown = [(groups[0], "mean"), *((group, edge) for group in groups for edge in edges_of(95))]
    columns = [Column("Series"), Column(f"{calendar_of(posterior.y.index).step.capitalize()}s ahead")]
    columns += [
        Column("mean" if name == "mean" else f"{name[1:]}%", _heading(posterior, group))
        for group, name in shown
    ]
    rows = [[*key, *(row[f"{group}_{name}"] for group, name in shown)] for key, row in forecast.iterrows()]
    caption = "The mean, and the limits of 95% intervals."
    return Table("horizons", "Forecast by horizon", columns, rows, caption, keys=2).without_lone_key()
