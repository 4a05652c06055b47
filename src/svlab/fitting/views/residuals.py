"""Show residuals by date, by lag and against the normal, with their tests."""

from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd

from svlab.fitting.views.labelled import Labelled
from svlab.render import plots
from svlab.render.figure import Plot
from svlab.render.panels import grid_height
from svlab.render.residuals import draw_residual_rows
from svlab.render.table import P_VALUE, Cell, Column, Table

_MOMENTS = {"mean": "Mean", "sd": "SD", "skewness": "Skewness", "excess_kurtosis": "Excess kurtosis"}
_STATISTICS = {"ljung_box": "Ljung-Box", "ljung_box_squares": "Of squares", "jarque_bera": "Jarque-Bera"}
_HYPOTHESES = {"jarque_bera": "normal", "ljung_box": "uncorrelated", "ljung_box_squares": "no clustering"}
_SIZE = 0.05
ONE_STEP = "A volatility model's residual is the value's place in its one-step forecast, as a normal score."


def residual_plot(
    name: str, residuals: Sequence[tuple[Labelled, pd.DataFrame]], what: str, lags: int | None = None
) -> Plot:
    """Return a plot with a row for each posterior and series.

    `what` is a sentence that defines the residuals, and `lags` adds a correlogram.
    """
    rows = [
        (values.to_numpy(), fit.title(series), fit.colour)
        for fit, table in residuals
        for series, values in table.items()
    ]
    caption = f"{what} The spread should look even, with about 5% outside the dashed lines. "
    if lags:
        caption += "Dotted lines bound 95% of white noise's autocorrelations. "
    draw = partial(draw_residual_rows, dates=plots.positions(residuals[0][1].index), rows=rows, lags=lags)
    height = grid_height(len(rows), 1, 1.45 if rows[1:] else 1.7)
    return Plot(name, "Standardised residuals", draw, caption + "Normal values follow the diagonal.", height)


def residual_table(name: str, title: str, checks: pd.DataFrame, lags: int, statistics: bool) -> Table:
    """Return the rows of `residual_diagnostics` as a table. Without `statistics` it has only p-values."""
    moments = list(_MOMENTS)[0 if statistics else 1 :]
    columns = [*map(Column, checks.index.names), *(Column(_MOMENTS[key], format=".2f") for key in moments)]
    tests: Mapping[str, str] = _STATISTICS if statistics else _HYPOTHESES
    columns += [
        Column(words, format=".2f", spread=P_VALUE) if statistics else Column(words, "p-value", P_VALUE)
        for words in tests.values()
    ]

    def cell(row: pd.Series, test: str) -> Cell:
        p_value = row[f"{test}_p"]
        value, spread = (row[test], p_value) if statistics else (p_value, None)
        return Cell(value, spread, "caution" if p_value < _SIZE else "")

    rows = [
        [*labels, *row[moments], *(cell(row, test) for test in tests)]
        for labels, (_, row) in zip(checks.index.to_frame().to_numpy(), checks.iterrows(), strict=True)
    ]
    caption = (
        f"The table uses the last {checks['count'].max():,} residuals. {ONE_STEP} Jarque-Bera tests their "
        f"normality, and Ljung-Box ({lags} lags) the autocorrelation of the residuals and of their squares. "
        f"A small p-value{', in brackets,' if statistics else ''} "
        "points to something that the model has missed."
    )
    return Table(name, title, columns, rows, caption, checks.index.nlevels)
