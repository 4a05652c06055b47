"""The standardised residuals over time, the autocorrelations of their squares, and their normal quantiles."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from pydantic import Field

from svlab.errors import InputError
from svlab.render import plots
from svlab.render.figure import Plot
from svlab.render.panels import grid_height
from svlab.render.plots import Floats
from svlab.report.fitted import Fitted, SideBySide, against_normal
from svlab.report.kind import Made
from svlab.report.kinds.series import correlogram
from svlab.report.overlay import MAX_PANELS
from svlab.report.selection import Selection

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _draw(figure: "Figure", dates: Any, rows: Sequence[tuple[str, Floats, str]], lags: int) -> None:
    panels = figure.subplots(
        len(rows), 3, squeeze=False, sharex="col", sharey="col", width_ratios=(2.7, 1.1, 1)
    )
    for (by_date, by_lag, by_rank), (title, values, colour) in zip(panels, rows, strict=True):
        plots.label(plots.series(by_date, dates, values, colour, linewidth=0.35), title, y="residual")
        correlogram(by_lag, values**2, lags, colour)
        plots.label(by_lag, x="", y="ACF of squares")
        plots.label(against_normal(by_rank, values, colour), y="residual")
    plots.label(panels[-1, 1], x="lag")
    plots.label(panels[-1, 2], x="normal quantile")


class ResidualPlots(SideBySide):
    lags: int = Field(20, ge=1, le=5000)

    def check(self, runs: Selection) -> None:
        super().check(runs)
        count = (len(runs.runs) + len(self.baselines)) * len(runs.runs[0].model.series)
        if 3 * count > MAX_PANELS:
            raise InputError(f"{count} rows are more than the {MAX_PANELS // 3} that fit; use where or each")

    def show(self, fits: Sequence[Fitted], runs: Selection) -> Iterator[Made]:
        rows = [
            (f"{fit.label}, {name}" if fit.model.multivariate else fit.label, values.to_numpy(), fit.colour)
            for fit in fits
            for name, values in fit.residuals().items()
        ]
        draw = partial(_draw, dates=plots.positions(fits[0].frame.index), rows=rows, lags=self.lags)
        caption = (
            "Dotted lines bound 95% of white noise's autocorrelations. Normal values are on the diagonal."
        )
        yield Plot("", "Standardised residuals", draw, caption, grid_height(len(rows), 1, 1.4))


KIND = ResidualPlots
