"""A measure along one numeric axis of the grid, such as the number of particles."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from svlab.errors import InputError, PlacedError
from svlab.numerics.arrays import Floats
from svlab.render import plots
from svlab.render.figure import COLOURS, TEXT_WIDTH, Plot
from svlab.render.panels import grid, grid_height, key
from svlab.render.table import is_number
from svlab.report import pooling
from svlab.report.kind import Made, Several, require_known
from svlab.report.overlay import MAX_PANELS
from svlab.report.performance import MEANINGS, OF_MIXING, OfOneMeasure, estimate
from svlab.report.runs import heading
from svlab.report.selection import Selection
from svlab.report.statistics import is_short

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ACROSS = 3


class Curve(NamedTuple):
    x: Floats
    values: Floats
    errors: Floats
    outcomes: list[str]


def _draw(figure: "Figure", panels: Mapping[str, Mapping[str, Curve]], x: str, y: str, ratio: bool) -> None:
    colours = dict(
        zip(dict.fromkeys(name for each in panels.values() for name in each), COLOURS, strict=False)
    )
    ticks = np.unique(np.concatenate([curve.x for each in panels.values() for curve in each.values()]))
    drawn = grid(figure, len(panels), _ACROSS)
    for place, (axes, (title, curves)) in enumerate(zip(drawn, panels.items(), strict=True)):
        for name, (at, values, errors, outcomes) in curves.items():
            low, high = values - errors, values + errors
            if ratio:
                low, high = values * np.exp(-errors / values), values * np.exp(errors / values)
            axes.plot(at, values, color=colours[name])
            axes.vlines(at, low, high, color=colours[name], linewidth=0.7)
            for point, value, outcome in zip(at, values, outcomes, strict=True):
                face = "white" if outcome == "too short" else colours[name]
                axes.plot(point, value, "x" if outcome == "disagrees" else "o", color=colours[name], mfc=face)
        if ticks[0] > 0 and ticks[-1] > 8 * ticks[0]:
            axes.set_xscale("log")
        if ratio and any(np.isfinite(curve.values).any() for curve in curves.values()):
            axes.set_yscale("log")
            axes.yaxis.get_major_locator().set_params(subs=(1, 2, 5))  # type: ignore[call-arg]
            axes.yaxis.set_major_formatter("{x:,g}")
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.minorticks_off()
        plots.label(axes, title, x, None if place % _ACROSS else y)
    key(figure, colours)


def _outcome(point: Selection) -> str:
    if any(run.verdict == "disagrees" for run in point.runs):
        return "disagrees"
    return "too short" if is_short(point.runs) else ""


class Curves(OfOneMeasure):
    """A line for each method, pooled over its seeds, in a panel for each data set, model and prior."""

    x: str = "particles"
    """The horizontal axis. Runs that lack it are left out."""
    panels: Several[str] = []  # noqa: RUF012 - pydantic copies defaults
    """Axes that get a panel for each value. Others are added as needed."""

    def _placed(self, runs: Selection) -> Selection:
        return runs.only(run for run in runs.runs if is_number(run.labels[self.x]))

    def check(self, runs: Selection) -> None:
        super().check(runs)
        require_known("x and panels", "axis", [self.x, *self.panels], runs.axes)
        if not (placed := self._placed(runs)).runs:
            raise PlacedError("x", f"no run has a number for {self.x}")
        for noun, axes, most in (
            ("panels", self.panels, MAX_PANELS),
            ("lines", pooling.layout(placed, [self.x, *self.panels], self.pool).methods, len(COLOURS)),
        ):
            if (count := len(placed.split(axes))) > most:
                raise InputError(f"{count} {noun} are more than the {most} that fit; use where or each")

    def _curve(self, points: Mapping[pooling.Key, Selection]) -> Curve:
        points = dict(sorted(points.items()))
        values, errors = np.array(
            [estimate(part, self.measure, self.parameters) for part in points.values()]
        ).T
        outcomes = [_outcome(part) for part in points.values()]
        return Curve(np.array(list(points), dtype=float)[:, 0], values, errors, outcomes)

    def build(self, runs: Selection) -> Iterator[Made]:
        runs = self._placed(runs)
        posteriors, methods = pooling.layout(runs, [self.x, *self.panels], self.pool)
        outer = [*posteriors, *self.panels]
        panels = list(runs.split(outer).values())
        for first in range(0, len(panels), MAX_PANELS):
            yield self._plot(panels[first : first + MAX_PANELS], outer, methods)

    def _plot(self, parts: Sequence[Selection], outer: Sequence[str], methods: Sequence[str]) -> Plot:
        panels: dict[str, dict[str, Curve]] = {}
        pooled: list[Selection] = []
        for panel in parts:
            curves = panels[panel.runs[0].label(outer)] = {}
            for line in panel.split(methods).values():
                points = pooling.pools(line, [self.x], self.pool)
                curves[line.runs[0].label(methods)] = self._curve(points)
                pooled += points.values()
        draw = partial(_draw, panels=panels, x=heading(self.x), y=self.words, ratio=self.measure in OF_MIXING)
        caption = (
            f"{MEANINGS[self.measure]} A point pools {pooling.size_in_words(pooled, 'run')}, over "
            f"{self.pooled_over}. Bars are one Monte Carlo error each way. A point is a cross if one "
            "of its runs disagrees with the reference, and hollow if one hit its cap or is too short."
        )
        title = f"{self.words} by {heading(self.x).lower()}"
        width = TEXT_WIDTH if len(panels) > 1 else 4.2
        return Plot("", title, draw, caption, grid_height(len(panels), _ACROSS, 2.3), width)


KIND = Curves
