"""Arrangements of several plots that both a fit's report and a study's use."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from svlab.inference.diagnostics import autocorrelation, inefficiency
from svlab.report import plots
from svlab.report.plots import Floats
from svlab.report.text import symbol

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure


def chain_panels_height(parameters: int) -> float:
    """The height in inches that suits `chain_panels`."""
    return 0.55 + 1.05 * parameters


def chain_row(
    row: "tuple[Axes, Axes, Axes]",
    draws: Floats,
    truth: float | None = None,
    colour: str | None = None,
    lags: int | None = None,
) -> None:
    """The trace, autocorrelation and histogram of chains by draws. By default the lags cover the decay."""
    from matplotlib.ticker import MaxNLocator

    chains = np.atleast_2d(draws)
    shade = {"colour": colour} if colour else {}
    plots.trace(row[0], chains, truth, colour)
    if np.isfinite(factor := inefficiency(chains)):
        lags = lags or int(np.clip(3 * factor, 40, 2000))
        plots.acf(row[1], autocorrelation(chains)[: lags + 1], 0, **shade)
    plots.histogram(row[2], chains, truth, **shade)
    row[1].set_yticks([0, 0.5, 1], ["0", "0.5", "1"])
    row[2].set_yticks([])
    row[2].spines["left"].set_visible(False)
    for axis in (row[0].yaxis, *(axes.xaxis for axes in row)):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))


def chain_grid(figure: "Figure | SubFigure", rows: int) -> "list[tuple[Axes, Axes, Axes]]":
    """Labelled axes for that many `chain_row`s."""
    grid = figure.subplots(rows, 3, squeeze=False, width_ratios=(1.6, 1, 1))
    for axes, title in zip(grid[0], ("Trace", "Autocorrelation", "Histogram"), strict=True):
        plots.label(axes, title)
    for axes, name in zip(grid[-1], ("Draw", "Lag", "Value"), strict=True):
        plots.label(axes, x=name)
    return [tuple(row) for row in grid]


def chain_panels(
    figure: "Figure | SubFigure", draws: Mapping[str, Floats], truth: Mapping[str, float] | None = None
) -> None:
    """A `chain_row` for each parameter's chains by draws."""
    for row, (name, chains) in zip(chain_grid(figure, len(draws)), draws.items(), strict=True):
        chain_row(row, chains, (truth or {}).get(name))
        plots.label(row[0], y=symbol(name))
