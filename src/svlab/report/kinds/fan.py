"""Fan charts: the recent past, and the predictive distribution after it."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from svlab.errors import InputError
from svlab.render import plots
from svlab.render.figure import GREY, Plot
from svlab.render.panels import grid, grid_height
from svlab.render.plots import Floats
from svlab.report.fitted import AheadBySeries, Fitted, origin
from svlab.report.kind import Made, Several
from svlab.report.overlay import MAX_PANELS
from svlab.report.selection import Selection

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NAMES = {"volatility": "volatility", "return": "return", "cumulative": "cumulative return"}
_QUANTILES = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)


class _Cell(NamedTuple):
    title: str
    name: str
    colour: str
    past: Floats
    quantiles: Floats
    """A row for each of `_QUANTILES`, from the last date on."""


def _draw(figure: "Figure", cells: Sequence[_Cell], across: int) -> None:
    first: dict[str, Axes] = {}
    for place, (axes, cell) in enumerate(zip(grid(figure, len(cells), across), cells, strict=True)):
        plots.series(axes, np.arange(1 - len(cell.past), 1), cell.past, GREY, linewidth=0.8)
        bands = [("", cell.quantiles[edge], cell.quantiles[-1 - edge]) for edge in range(3)]
        plots.fan(axes, np.arange(cell.quantiles.shape[1]), cell.quantiles[3], bands, cell.colour)
        if first.setdefault(cell.name, axes) is not axes:
            axes.sharey(first[cell.name])
            axes.autoscale(axis="y")
        axes.locator_params(axis="x", integer=True, nbins=6)
        plots.label(axes, cell.title, "steps ahead" if place >= len(cells) - across else None, cell.name)


def _past(fit: Fitted, series: str, quantity: str) -> Floats:
    returns = fit.frame[series].to_numpy()
    if quantity == "volatility":
        return fit.paths.get(f"volatility_{series}" if fit.model.multivariate else quantity, np.nan * returns)
    return returns if quantity == "return" else np.nancumsum(returns) - np.nansum(returns)


class Fan(AheadBySeries):
    horizon: int = Field(20, ge=1, le=1000)
    quantities: Several[Literal["volatility", "return", "cumulative"]] = Field(
        ["volatility", "cumulative"], min_length=1
    )

    def check(self, runs: Selection) -> None:
        super().check(runs)
        count = (len(runs.runs) + len(self.baselines)) * len(self.chosen(runs)) * len(self.quantities)
        if count > MAX_PANELS:
            raise InputError(f"{count} panels are more than the {MAX_PANELS} that fit; use where or each")

    def _cell(self, fit: Fitted, series: str, quantity: str, table: pd.DataFrame) -> _Cell:
        past = _past(fit, series, quantity)[-max(20, 2 * self.horizon) :]
        ahead = table[[f"{quantity}_q{100 * level:g}" for level in _QUANTILES]].to_numpy().T
        start = 0.0 if quantity == "cumulative" else ahead[:, 0]
        name = f"{series} {_NAMES[quantity]}" if fit.model.multivariate else _NAMES[quantity]
        return _Cell(fit.label, name, fit.colour, past, np.insert(ahead, 0, start, axis=1))

    def show(self, fits: Sequence[Fitted], runs: Selection) -> Iterator[Made]:
        cells = []
        for fit in fits:
            futures = fit.forecast(self.horizon, self.x)
            for series in self.chosen(runs):
                table = futures.table(_QUANTILES, series)
                cells += [self._cell(fit, series, quantity, table) for quantity in self.quantities]
        across = len(self.quantities)
        caption = f"From {origin(fits[0])}: the median in its 50%, 80% and 95% bands, after the past in grey."
        draw = partial(_draw, cells=cells, across=across)
        yield Plot("", "Predictive distributions", draw, caption, grid_height(len(cells), across, 1.6))


KIND = Fan
