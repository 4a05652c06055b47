"""A measure over two axes of the grid, with a panel for each method: where each one breaks down."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from svlab.errors import InputError
from svlab.numerics.arrays import Floats
from svlab.render import plots
from svlab.render.figure import Plot
from svlab.render.panels import grid, grid_height
from svlab.render.table import MISSING, mark_beside, number, plain
from svlab.render.text import plot_text
from svlab.report import pooling
from svlab.report.kind import Made, require_known, require_room
from svlab.report.overlay import MAX_PANELS
from svlab.report.performance import MEANINGS, OF_MIXING, Measure, OfOneMeasure, estimate
from svlab.report.runs import heading
from svlab.report.selection import Selection
from svlab.report.statistics import BOUNDS_MEANING, MARKS_MEANING, bound_of, is_short, mark_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_AXIS_VALUES = 12
_TITLE_CHARACTERS = 96
"""The characters that fit in one line of titles across the figure. Longer titles wrap."""
_SHADES = {
    "ess_per_second": "YlOrRd_r",
    "coverage": "YlOrRd_r",
    "volatility_coverage": "YlOrRd_r",
    "bias": "RdBu_r",
}


class Map(NamedTuple):
    """Values and their labels, with a row for each value of y."""

    values: Floats
    texts: list[list[str]]


class Side(NamedTuple):
    title: str
    ticks: list[str]


def _text(value: float, measure: Measure, runs: Selection) -> str:
    mark = mark_of(runs.runs)
    if math.isnan(value):
        return MISSING + mark
    if measure.endswith("coverage"):
        return f"{value:.0%}{mark}"
    rounded = float(f"{value:.2g}")
    text = f"{rounded / 1000:g}k" if rounded >= 1000 else number(rounded, "g")
    bound = bound_of(runs.runs, measure, value)
    return bound + text + mark_beside(bound, mark)


def _norm(measure: Measure, values: Floats) -> Any:
    from matplotlib.colors import LogNorm, Normalize

    if measure.endswith("coverage") or not values.size:
        return Normalize(0, 1)
    if measure in OF_MIXING:
        return LogNorm(values.min() / 1.1, values.max() * 1.1)
    most = abs(values).max() or 1.0
    return Normalize(-most if measure == "bias" else 0, most)


def _draw(
    figure: "Figure", maps: Mapping[str, Map], x: Side, y: Side, measure: Measure, title: str, across: int
) -> None:
    values = np.array([each.values for each in maps.values()])
    norm = _norm(measure, values[np.isfinite(values)])
    panels = grid(figure, len(maps), across)
    for place, (axes, (name, each)) in enumerate(zip(panels, maps.items(), strict=True)):
        mesh = axes.pcolormesh(each.values, norm=norm, cmap=_SHADES.get(measure, "YlOrRd"), edgecolor="white")
        for (row, column), value in np.ndenumerate(each.values):
            dark = not math.isnan(value) and np.dot(mesh.cmap(norm(value))[:3], [0.3, 0.6, 0.1]) < 0.45
            style = {"ha": "center", "va": "center", "size": 7.5, "color": "white" if dark else "black"}
            axes.text(column + 0.5, row + 0.5, each.texts[row][column], style).set_in_layout(False)
        lowest = place + across >= len(maps)
        leftmost = place % across == 0
        axes.set_xticks(np.arange(len(x.ticks)) + 0.5, map(plot_text, x.ticks))
        axes.set_yticks(np.arange(len(y.ticks)) + 0.5, map(plot_text, y.ticks))
        axes.tick_params(length=0, labelbottom=lowest, labelleft=leftmost)
        axes.spines[:].set_visible(False)
        plots.label(axes, name, x.title if lowest else None, y.title if leftmost else None)
    bar = figure.colorbar(mesh, ax=panels, location="top", shrink=0.5, aspect=40, pad=0.02)
    if measure in OF_MIXING and norm.vmax > 10 * norm.vmin:  # Labels between the powers of ten would overlap.
        bar.ax.tick_params(which="minor", labeltop=False)
    bar.set_label(plot_text(title))


class HeatMap(OfOneMeasure):
    """Each cell pools its seeds. Other data, models and priors get other panels, on one colour scale."""

    x: str = "true_phi"
    """The axis of the grid that runs across."""
    y: str = "true_sigma"
    """The axis of the grid that runs up."""

    def check(self, runs: Selection) -> None:
        super().check(runs)
        require_known("x and y", "axis", [self.x, self.y], runs.axes)
        for axis in (self.x, self.y):
            count = len(runs.split([axis]))
            if count > MAX_AXIS_VALUES:
                raise InputError(
                    f"{axis} has {count} values, and at most {MAX_AXIS_VALUES} fit; choose under `where`"
                )
        count = len(runs.split(pooling.layout(runs, [self.x, self.y], self.pool).methods))
        require_room(count, "panels", MAX_PANELS)

    def _map(self, cells: Mapping[pooling.Key, Selection], xs: Sequence[Any], ys: Sequence[Any]) -> Map:
        result = Map(np.full((len(ys), len(xs)), np.nan), [[""] * len(xs) for _ in ys])
        for (x, y), cell in cells.items():
            value = estimate(cell, self.measure, self.parameters).value
            row, column = ys.index(y), xs.index(x)
            result.values[row, column] = value
            result.texts[row][column] = _text(value, self.measure, cell)
        return result

    def build(self, runs: Selection) -> Iterator[Made]:
        posteriors, methods = pooling.layout(runs, [self.x, self.y], self.pool)
        axes = [*posteriors, *methods]
        panels = list(runs.split(axes).values())
        for first in range(0, len(panels), MAX_PANELS):
            yield self._plot(runs, panels[first : first + MAX_PANELS], axes)

    def _plot(self, runs: Selection, parts: Sequence[Selection], axes: Sequence[str]) -> Plot:
        xs, ys = ([label for (label,) in runs.split([axis])] for axis in (self.x, self.y))
        panels = {
            part.runs[0].label(axes): pooling.pools(part, [self.x, self.y], self.pool) for part in parts
        }
        maps = {name: self._map(cells, xs, ys) for name, cells in panels.items()}
        x, y = (
            Side(heading(axis), ["none" if label is None else plain(label) for label in labels])
            for axis, labels in ((self.x, xs), (self.y, ys))
        )
        across = min(len(maps), 4, max(1, 16 // len(xs)))
        draw = partial(_draw, maps=maps, x=x, y=y, measure=self.measure, title=self.words, across=across)
        size = pooling.size_in_words((cell for cells in panels.values() for cell in cells.values()), "run")
        caption = f"{MEANINGS[self.measure]} A cell pools {size}, over {self.pooled_over}."
        caption += f" Darker is worse. {MARKS_MEANING}"
        if self.measure in OF_MIXING and is_short(runs.runs):
            caption += f" {BOUNDS_MEANING}"
        title_height = 0.3 if max(map(len, maps)) * across <= _TITLE_CHARACTERS else 0.6
        height = 0.6 + grid_height(len(maps), across, title_height + 0.27 * max(2, len(ys)))
        return Plot("", self.words, draw, caption, height)


KIND = HeatMap
