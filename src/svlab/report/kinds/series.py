"""Data over time, their histograms and their autocorrelations."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from svlab.models.registry import build_model
from svlab.numerics.arrays import Floats
from svlab.render import plots
from svlab.render.figure import COLOURS, Plot
from svlab.render.panels import correlogram, grid, grid_height, key, share_scales
from svlab.report.kind import Kind, Made, Several, Text, require_known, require_room
from svlab.report.overlay import MAX_PANELS
from svlab.report.selection import Selection
from svlab.settings import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

View = Literal[
    "values", "level", "log-level", "squares", "absolute", "histogram", "acf", "acf-squares", "acf-absolute"
]
_AXIS_NAMES = {
    "values": "", "level": "Level", "log-level": "Log level", "squares": "Square",
    "absolute": "Absolute value", "histogram": "Density",
    "acf": "Autocorrelation", "acf-squares": "Autocorrelation of squares",
    "acf-absolute": "Autocorrelation of absolute values",
}  # fmt: skip


class Simulated(Settings):
    """A series from the model `sv`."""

    label: Text
    mu: float = 0.0
    phi: float = Field(gt=-1, lt=1)
    sigma: float = Field(gt=0, le=10)
    length: int = Field(default=1000, ge=10, le=1_000_000)
    seed: int = Field(default=1, ge=0)

    def values(self) -> Floats:
        truth = {"mu": self.mu, "phi": self.phi, "sigma": self.sigma}
        return build_model("sv").simulate(truth, self.length, np.random.default_rng(self.seed)).data.y[:, 0]

    def square_correlations(self, lags: int) -> Floats:
        """Return the autocorrelations of the squares, from lag 1 on.

        At lag k that is (exp(v phi^k) - 1) / (3 exp(v) - 1), where v is the variance of h.
        """
        v = self.sigma**2 / (1 - self.phi**2)
        return (np.exp(v * (self.phi ** np.arange(1, lags + 1) - 1)) - np.exp(-v)) / (3 - np.exp(-v))


class _Cell(NamedTuple):
    title: str
    view: View
    dates: Any
    values: Floats
    colour: str


def _against_normal(axes: "Axes", values: Floats, colour: str) -> None:
    observed = values[np.isfinite(values)]
    bins = int(np.clip(2 * observed.size**0.5, 5, 120))
    heights, edges = np.histogram(observed, bins, density=True)
    axes.stairs(heights, edges, fill=True, color=colour, alpha=0.55)
    points = np.linspace(observed.min(), observed.max(), 300)
    scores = (points - observed.mean()) / observed.std()
    normal = np.exp(-0.5 * scores**2) / (observed.std() * np.sqrt(2 * np.pi))
    axes.plot(points, normal, color="black", linewidth=0.8)


def _draw(
    figure: "Figure", cells: Sequence[_Cell], across: int, lags: int, unit: str, theory: Mapping[str, Floats]
) -> None:
    panels = grid(figure, len(cells), across)
    for axes, cell in zip(panels, cells, strict=True):
        if cell.view.startswith("acf"):
            correlogram(axes, cell.values, lags, cell.colour)
        elif cell.view == "histogram":
            _against_normal(axes, cell.values, cell.colour)
            plots.label(axes, x=unit)
        else:
            plots.series(axes, cell.dates, cell.values, cell.colour)
        if cell.view == "acf-squares":
            for correlations, colour in zip(theory.values(), COLOURS, strict=False):
                axes.plot(np.arange(1, lags + 1), correlations, color=colour)
        plots.label(axes, cell.title, y=_AXIS_NAMES[cell.view] or unit)
    groups = [cell.view if unit or cell.view.startswith("acf") else place for place, cell in enumerate(cells)]
    share_scales(panels, groups)
    key(figure, {f"Theory, {name}": colour for name, colour in zip(theory, COLOURS, strict=False)})


class Series(Kind):
    """The figure shows the data of the selected runs, or else the series under `simulate`."""

    simulate: list[Simulated] = Field(default=[], max_length=len(COLOURS))
    """Series from the model `sv`, each `{label, phi, sigma, mu, length, seed}`. `acf-squares` then adds
    each model's theoretical curve."""
    columns: Several[str] = []  # noqa: RUF012 - pydantic copies defaults
    """Series or regressors by name. By default the series that the models fit."""
    views: Several[View] = Field(default=["values"], min_length=1)
    """The views to draw of each series."""
    unit: Text = ""
    """The name on the axis of the values. If a name is given, all the series share their scale."""
    first_level: float = Field(default=100.0, gt=0)
    """The first value of the view `level`, which takes the data for percent log returns."""
    lags: int = Field(default=30, ge=1, le=5000)
    """The last lag of the autocorrelations."""
    across: int = Field(default=1, ge=1, le=4)
    """The number of panels in a row."""

    runs_of = ""
    shows_chains = False

    @property
    def needs_runs(self) -> bool:
        return not self.simulate

    def check(self, runs: Selection) -> None:
        known = dict.fromkeys(name for run in runs.runs for name in run.model.series + run.model.regressors)
        require_known("columns", "column", self.columns, list(known))
        count = len(runs.data_sets())
        require_room(count, "data sets", MAX_PANELS)

    def _series(self, runs: Selection) -> Iterator[tuple[str, Any, Floats]]:
        for simulated in self.simulate:
            yield simulated.label, np.arange(1, simulated.length + 1), simulated.values()
        sets = runs.only(runs.data_sets())
        for run in [] if self.simulate else sets.runs:
            data = run.sample.table
            names = [name for name in self.columns or run.model.series if name in data]
            source = run.label([axis for axis in sets.naming() if axis not in ("model", "sampler")])
            for name in names:
                title = ", ".join(filter(None, [source, name if len(names) > 1 else ""]))
                yield title, plots.positions(data.index), data[name].to_numpy()

    def _shown(self, view: View, values: Floats) -> Floats:
        if view.endswith("level"):
            logs = np.log(self.first_level) + np.nancumsum(values) / 100
            return np.exp(logs) if view == "level" else logs
        if view.endswith("squares"):
            return values**2
        return np.abs(values) if view.endswith("absolute") else values

    def build(self, runs: Selection) -> Iterator[Made]:
        cells = [
            _Cell(title, view, dates, self._shown(view, values), COLOURS[place if self.simulate else 0])
            for place, (title, dates, values) in enumerate(self._series(runs))
            for view in self.views
        ]
        theory = {
            each.label: each.square_correlations(self.lags)
            for each in self.simulate
            if "acf-squares" in self.views
        }
        notes = []
        if any("acf" in view for view in self.views):
            notes.append("Dotted lines bound 95% of the autocorrelations of white noise.")
        if "histogram" in self.views:
            notes.append("The curve is the normal density of the same mean and variance.")
        draw = partial(_draw, cells=cells, across=self.across, lags=self.lags, unit=self.unit, theory=theory)
        height = grid_height(len(cells), self.across, 1.4 if len(cells) > self.across else 2.1)
        yield Plot("", "The data", draw, " ".join(notes), height)


KIND = Series
