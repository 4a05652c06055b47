"""Each parameter's posterior density against its prior's."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from svlab.errors import InputError
from svlab.models.base import Model
from svlab.render import plots
from svlab.render.figure import Plot
from svlab.render.panels import few_ticks, grid, grid_height, key
from svlab.render.plots import Floats
from svlab.render.text import symbol
from svlab.report.kind import OfParameters
from svlab.report.overlay import Overlay, Panel, sampled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PRIOR_DRAWS = 5000
_Cell = tuple[str, list[tuple[Floats, str]], Floats | None]


def prior_draws(model: Model) -> dict[str, Floats]:
    """Draws from the prior by parameter. If a part of it is improper, only from the other parts."""
    rng, columns = np.random.default_rng(0), {}
    with suppress(InputError):
        rows = [model.draw_prior(rng) for _ in range(PRIOR_DRAWS)]
        columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        return columns | model.derived(columns)
    for name in model.prior.keys() & {*model.parameters, "sigma2"}:
        with suppress(InputError):
            rng = np.random.default_rng(0)
            columns[name] = np.array([model.prior[name].draw(rng) for _ in range(PRIOR_DRAWS)])
    return columns


def _window(posteriors: Sequence[Floats], prior: Floats | None) -> Floats:
    """Points that span the posteriors, and as much of the prior as leaves them visible."""
    low, high = np.quantile(np.concatenate([draws.ravel() for draws in posteriors]), [0.0005, 0.9995])
    if prior is not None:
        least, most = np.quantile(prior, [0.01, 0.99])
        reach = 1.5 * (high - low)
        low, high = np.clip(least, low - reach, low), np.clip(most, high, high + reach)
    return np.linspace(low, high, 200)


def _draw(figure: "Figure", cells: Sequence[_Cell], across: int, legend: Mapping[str, str]) -> None:
    for axes, (title, layers, prior) in zip(grid(figure, len(cells), across), cells, strict=True):
        points = _window([draws for draws, _ in layers], prior)
        for draws, colour in layers:
            axes.plot(points, plots.density(draws, points), color=colour)
        if prior is not None:
            axes.plot(points, plots.density(prior, points), "--", color="black", linewidth=0.8)
        axes.set_ylim(bottom=0)
        few_ticks(axes)
        plots.label(axes, title)
    colours = {colour for _, layers, _ in cells for _, colour in layers}
    names = {"posterior": colours.pop()} if len(colours) == 1 and "" in legend else legend
    key(figure, names, "prior" if any(cell[2] is not None for cell in cells) else "")


class Densities(Overlay, OfParameters):
    """The prior is drawn where a panel's runs share one, and it is proper."""

    across: int = Field(default=3, ge=1, le=6)

    def draw(self, panels: Sequence[Panel], legend: dict[str, str]) -> Iterator[Plot]:
        cells: list[_Cell] = []
        for panel in panels:
            model = panel.runs[0][0].model
            prior = prior_draws(model) if all(run.model.prior == model.prior for run, _ in panel.runs) else {}
            for name in sampled([panel], self.parameters):
                layers = [(run.draws(name), colour) for run, colour in panel.runs if run.has(name)]
                cells.append((", ".join(filter(None, [symbol(name), panel.title])), layers, prior.get(name)))
        if cells:
            draw = partial(_draw, cells=cells, across=self.across, legend=legend)
            caption = "Kernel estimates from draws."
            yield Plot(
                "",
                "Prior and posterior densities",
                draw,
                caption,
                grid_height(len(cells), self.across, min(2.1, 4.8 / self.across)),
            )


KIND = Densities
