"""Latent paths with their bands, over the data and the truth."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from pydantic import Field

from svlab.render import plots
from svlab.render.figure import GREY, Plot
from svlab.render.panels import grid, grid_height, key
from svlab.render.plots import Floats
from svlab.render.text import symbol
from svlab.report.kind import Several, require_known
from svlab.report.overlay import Overlay, Panel
from svlab.report.runs import RunRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EDGES = {90: ["q5", "q95"], 95: ["q2.5", "q97.5"], 99: ["q0.5", "q99.5"], 0: []}


class _Cell(NamedTuple):
    title: str
    name: str
    layers: list[tuple[Any, Floats, str]]
    """The dates, the mean and perhaps its band in rows, and the colour."""
    under: tuple[Any, Floats] | None = None
    truth: tuple[Any, Floats] | None = None


def _draw(figure: "Figure", cells: Sequence[_Cell], across: int, legend: Mapping[str, str]) -> None:
    for axes, cell in zip(grid(figure, len(cells), across), cells, strict=True):
        if cell.under:
            plots.series(axes, *cell.under, GREY, linewidth=0.35, zorder=1)
        if cell.truth:
            plots.series(axes, *cell.truth, "black", linewidth=0.35, zorder=2.5)
        for dates, (mean, *edges), colour in cell.layers:
            if edges:
                plots.band(axes, dates, mean, edges[0], edges[1], colour=colour)
            else:
                plots.series(axes, dates, mean, colour, linewidth=0.7)
        if "probability" in cell.name:
            axes.set_ylim(-0.02, 1.02)
        axes.locator_params(axis="y", nbins=5)
        plots.label(axes, cell.title, y=cell.name)
    key(figure, dict(legend) | ({"true path": "black"} if any(cell.truth for cell in cells) else {}))


def _axis_name(path: str) -> str:
    return "log variance h" if path == "h" else symbol(path).replace("_", " ")


def _absolute_returns(run: RunRecord, path: str) -> tuple[Any, Floats] | None:
    """Those of the series whose volatility the path is."""
    data = run.data()
    for series in run.model.series:
        if path in ("volatility", f"volatility_{series}"):
            return plots.positions(data.index), data[series].abs().to_numpy()
    return None


class Paths(Overlay):
    paths: Several[str] = []  # noqa: RUF012 - pydantic copies defaults
    """By default the volatilities, or every path of a model that has none."""
    band: Literal[0, 90, 95, 99] = 95
    data: bool = True
    """Draw absolute returns under a volatility. If no path is one, the data get panels of their own."""
    across: int = Field(default=1, ge=1, le=4)

    def _cell(self, panel: Panel, path: str) -> _Cell:
        columns = ["mean", *_EDGES[0 if "probability" in path else self.band]]
        having = [(run, colour) for run, colour in panel.runs if path in run.paths()]
        layers = [
            (plots.positions(run.paths()[path].index), run.paths()[path][columns].to_numpy().T, colour)
            for run, colour in having
        ]
        first, truth, under = having[0][0], None, None
        if all(run.same_data(first) for run, _ in having):
            truth = (layers[0][0], first.true_paths()[path]) if path in first.true_paths() else None
            under = _absolute_returns(first, path) if self.data else None
        return _Cell(panel.title, _axis_name(path), layers, under, truth)

    def draw(self, panels: Sequence[Panel], legend: dict[str, str]) -> Iterator[Plot]:
        runs = [run for panel in panels for run, _ in panel.runs]
        known = list(dict.fromkeys(path for run in runs for path in run.paths()))
        require_known("paths", "path", self.paths, known)
        paths = self.paths or [path for path in known if path.startswith("volatility")] or known
        cells = [
            self._cell(panel, path)
            for panel in panels
            for path in paths
            if any(path in run.paths() for run, _ in panel.runs)
        ]
        if not cells:
            return
        caption = f"Posterior means{f' with {self.band}% bands' if self.band else ''}"
        if any(cell.under for cell in cells):
            caption += ", over the absolute returns in grey"
        elif self.data and all(run.same_data(runs[0]) for run in runs):
            caption += ", and the data in grey"
            data = runs[0].data()
            dates = plots.positions(data.index)
            cells += [_Cell("", name, [], (dates, data[name].to_numpy())) for name in runs[0].model.series]
        draw = partial(_draw, cells=cells, across=self.across, legend=legend)
        height = grid_height(len(cells), self.across, 1.45 if len(cells) > 1 else 2.1)
        yield Plot("", "Latent paths", draw, caption + ".", height)


KIND = Paths
