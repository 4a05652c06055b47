"""The joint posterior of two parameters."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from svlab.numerics.arrays import Floats
from svlab.render import plots
from svlab.render.figure import TEXT_WIDTH, Plot
from svlab.render.panels import few_ticks, grid, grid_height, key
from svlab.render.table import number
from svlab.render.text import symbol
from svlab.report.kind import OfParameters
from svlab.report.overlay import FigurePanel, Overlay, true_values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Cell = tuple[str, list[tuple[Floats, Floats, str]], list[float]]


def _draw(
    figure: "Figure", cells: Sequence[_Cell], names: Sequence[str], across: int, legend: Mapping[str, str]
) -> None:
    panels = grid(figure, len(cells), across)
    for place, axes in enumerate(panels):
        title, layers, truth = cells[place]
        for line, (x, y, colour) in enumerate(layers):
            plots.contour(axes, x, y, colour=colour)
            if np.ptp(x) > 0 and np.ptp(y) > 0:
                text = f"r = {number(np.corrcoef(x.ravel(), y.ravel())[0, 1], '.2f')}"
                spot: dict[str, Any] = {
                    "xycoords": "axes fraction",
                    "textcoords": "offset points",
                    "ha": "right",
                    "va": "top",
                }
                axes.annotate(text, (1, 1), (0, -9 * line), color=colour, fontsize=8, **spot)
        if truth:
            axes.plot(*truth, "+", color="black", markersize=7)
        few_ticks(axes)
        x_name, y_name = map(symbol, names)
        plots.label(
            axes, title, x_name if place >= len(cells) - across else None, None if place % across else y_name
        )
    x_ends, y_ends = [axes.get_xlim() for axes in panels], [axes.get_ylim() for axes in panels]
    for axes in panels:
        axes.set(xlim=(np.min(x_ends), np.max(x_ends)), ylim=(np.min(y_ends), np.max(y_ends)))
    key(figure, legend)


class Contours(Overlay, OfParameters):
    """All panels have the same axes."""

    parameters: list[str] = Field(default=["phi", "sigma2"], min_length=2, max_length=2)
    """The two parameters."""
    across: int = Field(default=3, ge=1, le=6)
    """The number of panels in a row."""

    def draw(self, panels: Sequence[FigurePanel], legend: dict[str, str]) -> Iterator[Plot]:
        x, y = self.parameters
        cells: list[_Cell] = []
        for panel in panels:
            truth = true_values(panel)
            layers = [
                (run.draws(x), run.draws(y), colour)
                for run, colour in panel.runs
                if run.has(x) and run.has(y)
            ]
            cells.append((panel.title, layers, [truth[x], truth[y]] if {x, y} <= truth.keys() else []))
        across = min(self.across, len(cells))
        caption = "Contours hold 50%, 80% and 95% of the draws, and r is their correlation."
        if len(cells) > 1:
            caption += " All panels have the same axes."
        if any(cell[2] for cell in cells):
            caption += " A cross marks the truth."
        yield Plot(
            "",
            f"Joint posterior of {symbol(x)} and {symbol(y)}",
            partial(_draw, cells=cells, names=self.parameters, across=across, legend=legend),
            caption,
            grid_height(len(cells), across, min(2.6, 5.4 / across)),
            TEXT_WIDTH if across > 1 else 4.2,
        )


KIND = Contours
