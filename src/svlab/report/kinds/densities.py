"""Each parameter's posterior density against its prior's."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pydantic import Field

from svlab.fitting.views.priors import Marginal, marginal_priors
from svlab.numerics.arrays import Floats
from svlab.render import plots
from svlab.render.figure import Plot
from svlab.render.panels import few_ticks, grid, grid_height, key, panels_across
from svlab.render.text import symbol
from svlab.report.kind import OfParameters
from svlab.report.overlay import FigurePanel, Overlay, sampled, true_values

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Cell(NamedTuple):
    """Posteriors and priors, each with its colour."""

    title: str
    posteriors: list[tuple[Floats, str]]
    priors: list[tuple[Marginal, str]]
    truth: float | None


def _window(cell: _Cell) -> Floats:
    """Return points that span the bulk of the posteriors, the truth, and a little more of the priors.

    A posterior may have very long tails, as μ has where φ nears 1, so its quartiles limit its share.
    """
    ends = []
    for draws, _ in cell.posteriors:
        least, lower, upper, most = np.quantile(draws, [0.0005, 0.25, 0.75, 0.9995])
        reach = 3 * (upper - lower) or np.inf
        ends += [max(least, lower - reach), min(most, upper + reach)]
    low, high = min(ends), max(ends)
    if cell.priors:
        least, most = np.quantile(np.concatenate([prior.draws for prior, _ in cell.priors]), [0.002, 0.998])
        reach = 0.3 * (high - low)
        low = np.clip(least, low - reach, low)
        high = np.clip(most, high, high + reach)
    if cell.truth is not None:
        low, high = min(low, cell.truth), max(high, cell.truth)
    return np.linspace(low, high, 300)


def _draw(figure: "Figure", cells: Sequence[_Cell], across: int, legend: Mapping[str, str]) -> None:
    for axes, cell in zip(grid(figure, len(cells), across), cells, strict=True):
        points = _window(cell)
        peaks = []
        for draws, colour in cell.posteriors:
            heights = plots.density(draws, points)
            axes.plot(points, heights, color=colour)
            peaks.append(heights.max())
        for prior, colour in cell.priors:
            heights = prior.density(points)
            axes.plot(points, heights, "--", color=colour, linewidth=0.8)
            peaks.append(np.quantile(heights, 0.97))  # A prior may be unbounded at an end.
        if cell.truth is not None:
            axes.axvline(cell.truth, color="black", linestyle=":", linewidth=1.0)
        axes.set_ylim(0, 1.08 * max(peaks) or 1)
        few_ticks(axes)
        plots.label(axes, cell.title)
    colours = {colour for cell in cells for _, colour in cell.posteriors}
    names = {"posterior": colours.pop()} if len(colours) == 1 and "" in legend else legend
    dotted = "true value" if any(cell.truth is not None for cell in cells) else ""
    key(figure, names, "prior" if any(cell.priors for cell in cells) else "", dotted)


class Densities(Overlay, OfParameters):
    """A proper prior is drawn in black if a panel's runs share it, and otherwise in the colour of its run."""

    across: int = Field(default=3, ge=1, le=6)
    """The number of panels in a row. Unless it is given, it may change so that the rows are full."""

    def _cells(self, panel: FigurePanel) -> Iterator[_Cell]:
        marginals = {model: marginal_priors(model) for model in {run.model for run, _ in panel.runs}}
        for name in sampled([panel], self.parameters):
            runs = [(run, colour) for run, colour in panel.runs if run.has(name)]
            priors = [
                (marginals[run.model][name], colour) for run, colour in runs if name in marginals[run.model]
            ]
            if len(priors) == len(runs) and all(_same(prior, priors[0][0]) for prior, _ in priors):
                priors = [(priors[0][0], "black")]
            title = ", ".join(filter(None, [symbol(name), panel.title]))
            posteriors = [(run.draws(name), colour) for run, colour in runs]
            yield _Cell(title, posteriors, priors, true_values(panel).get(name))

    def draw(self, panels: Sequence[FigurePanel], legend: dict[str, str]) -> Iterator[Plot]:
        cells = [cell for panel in panels for cell in self._cells(panel)]
        if cells:
            caption = "The posteriors are kernel estimates from draws."
            if any(colour != "black" for cell in cells for _, colour in cell.priors):
                caption += " Where priors differ, each has the colour of its run."
            each = len(cells) // len(panels)
            in_rows = len(panels) > 1 and 1 < each <= 4 and each * len(panels) == len(cells)
            across = self.across
            if "across" not in self.model_fields_set:
                across = each if in_rows else panels_across(len(cells))
            draw = partial(_draw, cells=cells, across=across, legend=legend)
            height = grid_height(len(cells), across, min(2.1, 4.8 / across))
            yield Plot("", "Prior and posterior densities", draw, caption, height)


def _same(first: Marginal, second: Marginal) -> bool:
    if first.distribution:
        return (first.distribution, first.power) == (second.distribution, second.power)
    return np.array_equal(first.draws, second.draws)


KIND = Densities
