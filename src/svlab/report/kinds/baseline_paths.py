"""The baselines' volatilities, variances or correlations beside the runs' posterior means."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from svlab.errors import InputError
from svlab.render import plots
from svlab.render.figure import GREY, Plot
from svlab.render.panels import grid, grid_height, key
from svlab.render.plots import Floats
from svlab.report.fitted import Fitted, SideBySide
from svlab.report.kind import Made, Several, require_known
from svlab.report.overlay import MAX_PANELS
from svlab.report.runs import RunRecord
from svlab.report.selection import Selection

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _Cell(NamedTuple):
    title: str
    name: str
    lines: list[tuple[Floats, str]]


def _draw(figure: "Figure", dates: Any, cells: Sequence[_Cell], legend: Mapping[str, str]) -> None:
    first: dict[str, Axes] = {}
    for axes, cell in zip(grid(figure, len(cells), 1), cells, strict=True):
        for values, colour in cell.lines:
            plots.series(axes, dates, values, colour, linewidth=0.7)
        if first.setdefault(cell.name, axes) is not axes:
            axes.sharey(first[cell.name])
            axes.autoscale(axis="y")
        plots.label(axes, cell.title, y=cell.name.replace("_", " "))
    key(figure, legend)


def _path(fit: Fitted, name: str) -> Floats | None:
    """A variance that was not recorded follows from the posterior mean and sd of its volatility."""
    root = name.replace("variance", "volatility", 1)
    if name not in fit.paths and root in fit.paths and isinstance(fit.source, RunRecord):
        return fit.paths[root] ** 2 + fit.source.paths()[root]["sd"].to_numpy() ** 2
    return fit.paths.get(name)


class BaselinePaths(SideBySide):
    paths: Several[str] = []  # noqa: RUF012 - pydantic copies defaults
    """By default the volatilities."""
    overlay: bool = True
    """If false, each model has panels of its own, on a shared scale."""
    squares: bool = False
    """Begin with the squared returns."""

    def show(self, fits: Sequence[Fitted], runs: Selection) -> Iterator[Made]:
        recorded = list(dict.fromkeys(name for fit in fits for name in fit.paths))
        volatilities = [name for name in recorded if name.startswith("volatility")]
        variances = [name.replace("volatility", "variance", 1) for name in volatilities]
        require_known("paths", "path", self.paths, list(dict.fromkeys(recorded + variances)))
        frame = fits[0].frame
        cells = [
            _Cell("", f"{name} squared", [(frame[name].to_numpy() ** 2, GREY)])
            for name in fits[0].model.series * self.squares
        ]
        for name in self.paths or volatilities:
            lines = {fit.label: (path, fit.colour) for fit in fits if (path := _path(fit, name)) is not None}
            apart = [_Cell(label, name, [line]) for label, line in lines.items()]
            cells += [_Cell("", name, list(lines.values()))] if self.overlay else apart
        if not 0 < len(cells) <= MAX_PANELS:
            raise InputError(f"paths: gives {len(cells)} panels, and a figure holds 1 to {MAX_PANELS}")
        legend = {fit.label: fit.colour for fit in fits if self.overlay}
        caption = (
            "A run's path is its posterior mean given all the data. A baseline's uses earlier dates only."
        )
        draw = partial(_draw, dates=plots.positions(frame.index), cells=cells, legend=legend)
        yield Plot("", "Fitted paths", draw, caption, grid_height(len(cells), 1, 1.45 if cells[1:] else 2.1))


KIND = BaselinePaths
