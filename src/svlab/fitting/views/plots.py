"""A fit drawn on matplotlib axes, for the plot methods and the report alike."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from svlab.fitting.posterior import Posterior
from svlab.fitting.views.wording import calendar_of, in_units
from svlab.render import plots
from svlab.render.figure import COLOURS, GREY
from svlab.render.plots import positions
from svlab.render.text import symbol

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _legend(axes: "Axes", bottom: float | None = None) -> None:
    """One row in room made at the top. It never squeezes the axes, however narrow they are."""
    low, high = axes.get_ylim()
    axes.set_ylim(bottom, high + 0.15 * (high - low))
    spacing = {"handlelength": 1.2, "handletextpad": 0.5, "columnspacing": 1.0, "borderaxespad": 0.1}
    axes.legend(loc="upper left", ncols=4, frameon=False, fontsize=8, **spacing).set_in_layout(False)


def _band(axes: "Axes", table: pd.DataFrame, data: Any = None, data_name: str = "") -> "Axes":
    names = ("posterior mean", "95% interval", data_name)
    plots.band(axes, positions(table.index), table["mean"], table["q2.5"], table["q97.5"], data, names=names)
    _legend(axes)
    return axes


def _title(posterior: Posterior, series: str) -> str | None:
    return series if posterior.model.multivariate else None


def volatility(axes: "Axes", posterior: Posterior, series: str) -> "Axes":
    _band(axes, posterior.volatility(series), posterior.y[series].abs(), "absolute return")
    axes.set_ylim(bottom=0)
    return plots.label(axes, _title(posterior, series), y=in_units("Volatility", posterior.unit))


def volatilities(axes: "Axes", posteriors: Sequence[Posterior]) -> "Axes":
    for posterior, colour in zip(posteriors, COLOURS, strict=False):
        mean = posterior.volatility()["mean"]
        plots.series(axes, positions(mean.index), mean, colour, posterior.model.series[0], linewidth=0.8)
    _legend(axes, 0)
    return plots.label(axes, y=in_units("Volatility", posteriors[0].unit))


def path(axes: "Axes", posterior: Posterior, name: str) -> "Axes":
    table = posterior.path(name)
    if name.endswith("probability"):  # Its mean is the whole answer.
        plots.series(axes, positions(table.index), table["mean"], linewidth=0.8).set_ylim(-0.02, 1.02)
    else:
        _band(axes, table)
    return plots.label(axes, name)


def _fan(axes: "Axes", table: pd.DataFrame, quantity: str, start: Any) -> None:
    """`start` gives each statistic at horizon 0."""

    def onward(statistic: str) -> list[float]:
        return [start(statistic), *table[f"{quantity}_{statistic}"]]

    bands = [
        (f"{mass}%", onward(f"q{50 - mass / 2:g}"), onward(f"q{50 + mass / 2:g}")) for mass in (95, 90, 50)
    ]
    plots.fan(axes, np.arange(len(table) + 1), onward("mean"), bands)
    axes.locator_params(axis="x", integer=True)


def _ahead(axes: "Axes", posterior: Posterior, series: str, quantity: str) -> "Axes":
    steps = f"{calendar_of(posterior.y.index).step.capitalize()}s after the last observation"
    return plots.label(axes, _title(posterior, series), steps, in_units(quantity, posterior.unit))


def forecast(axes: "Axes", posterior: Posterior, series: str, table: pd.DataFrame) -> "Axes":
    """The recent volatility, and the fan of a forecast's `table` after it."""
    past = posterior.volatility(series).tail(max(30, 2 * len(table)))
    plots.band(axes, np.arange(1 - len(past), 1), past["mean"], past["q2.5"], past["q97.5"])
    last = past.iloc[-1]  # It has no quartiles, so the inner band opens from the median.
    _fan(axes, table, "volatility", lambda statistic: last.get(statistic, last["q50"]))
    _legend(axes, 0)
    return _ahead(axes, posterior, series, "Volatility")


def cumulative(axes: "Axes", posterior: Posterior, series: str, table: pd.DataFrame) -> "Axes":
    """The fan of the total return."""
    _fan(axes, table, "cumulative", lambda _: 0.0)
    return _ahead(axes, posterior, series, "Total return")


def trace(axes: "Axes", posterior: Posterior, parameter: str) -> "Axes":
    return plots.label(plots.trace(axes, posterior.columns[parameter]), symbol(parameter), "Draw")


def histogram(axes: "Axes", posterior: Posterior, parameter: str) -> "Axes":
    axes.set_yticks([])
    return plots.label(plots.histogram(axes, posterior.columns[parameter]), symbol(parameter))


def residuals(axes: "Axes", posterior: Posterior, series: str) -> "Axes":
    plots.series(axes, positions(posterior.y.index), posterior.residuals()[series], linewidth=0.35)
    for level in (-1.96, 1.96):
        axes.axhline(level, color=GREY, linestyle="--", linewidth=0.7)
    return plots.label(axes, _title(posterior, series), y="Standardised residual")


def normal_quantiles(axes: "Axes", posterior: Posterior, series: str) -> "Axes":
    """The sorted residuals against a normal's: all of those in the tails, and some of those between."""
    from scipy.special import ndtri

    values = np.sort(posterior.residuals()[series].dropna().to_numpy())
    lower = np.geomspace(1, len(values) / 2 + 1, 300).astype(int) - 1
    ranks = np.unique([lower, len(values) - 1 - lower])
    axes.plot(ndtri((ranks + 0.5) / len(values)), values[ranks], ".", color=COLOURS[0], markersize=2.5)
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.7, zorder=1)
    return plots.label(axes, _title(posterior, series), "Normal quantile", "Residual quantile")
