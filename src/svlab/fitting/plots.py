"""A fit drawn on matplotlib axes, for the plot methods and the report alike."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from svlab.fitting.posterior import Posterior
from svlab.fitting.wording import is_dated
from svlab.report import plots
from svlab.report.figure import GREY
from svlab.report.text import symbol

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def panels(figure: "Figure", count: int, across: int) -> list["Axes"]:
    """`count` axes in rows of `across`."""
    across = min(across, count)
    return [figure.add_subplot(-(-count // across), across, place + 1) for place in range(count)]


def positions(index: pd.Index) -> Any:
    """Where the dates stand on an axis: at themselves if they are times or numbers, and else in order."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp().to_numpy()
    if is_dated(index):
        return index.tz_localize(None).to_numpy()
    return index.to_numpy() if index.dtype.kind in "iuf" else np.arange(len(index))


def _in_units(posterior: Posterior, quantity: str) -> str:
    return f"{quantity} (%)" if posterior.unit == "percent" else quantity


def _band(axes: "Axes", table: pd.DataFrame, data: Any = None, data_name: str = "") -> "Axes":
    names = ("posterior mean", "95% interval", data_name)
    plots.band(axes, positions(table.index), table["mean"], table["q2.5"], table["q97.5"], data, names=names)
    axes.legend(loc="upper left", ncols=3)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.1 * (high - low))
    return axes


def volatility(axes: "Axes", posterior: Posterior, series: str) -> "Axes":
    _band(axes, posterior.volatility(series), posterior.y[series].abs(), "absolute return")
    axes.set_ylim(bottom=0)
    return plots.label(axes, series, y=_in_units(posterior, "volatility"))


def path(axes: "Axes", posterior: Posterior, name: str) -> "Axes":
    return plots.label(_band(axes, posterior.path(name)), y=name)


def forecast(axes: "Axes", posterior: Posterior, series: str, table: pd.DataFrame) -> "Axes":
    """The recent volatility, and the fan of a forecast's `table` after it."""
    past = posterior.volatility(series).tail(max(40, 3 * len(table)))
    before = np.arange(1 - len(past), 1)
    plots.band(axes, before, past["mean"], past["q2.5"], past["q97.5"], names=("estimate", "", ""))

    def onward(statistic: str) -> Any:
        return [past[statistic].iloc[-1], *table[f"volatility_{statistic}"]]

    bands = [("95% interval", onward("q2.5"), onward("q97.5"))]
    plots.fan(axes, np.arange(len(table) + 1), onward("mean"), bands, name="forecast")
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    axes.locator_params(axis="x", integer=True)
    axes.legend(loc="upper left", ncols=3)
    return plots.label(axes, series, "steps after the last observation", _in_units(posterior, "volatility"))


def trace(axes: "Axes", posterior: Posterior, parameter: str) -> "Axes":
    return plots.label(plots.trace(axes, posterior.columns[parameter]), symbol(parameter), "draw")


def histogram(axes: "Axes", posterior: Posterior, parameter: str) -> "Axes":
    axes.set_yticks([])
    return plots.label(plots.histogram(axes, posterior.columns[parameter]), symbol(parameter))


def residuals(axes: "Axes", posterior: Posterior, series: str) -> "Axes":
    plots.series(axes, positions(posterior.y.index), posterior.residuals()[series], linewidth=0.35)
    for level in (-1.96, 1.96):
        axes.axhline(level, color=GREY, linestyle="--", linewidth=0.7)
    return plots.label(axes, series, y="standardised residual")
