"""Moments and tests of the standardised residuals."""

from collections.abc import Iterator, Sequence

from pydantic import Field

from svlab.forecasting.residuals import residual_diagnostics
from svlab.render.table import Cell, Column, Table
from svlab.report.fitted import Fitted, SideBySide
from svlab.report.kind import Made
from svlab.report.selection import Selection

_MOMENTS = {"mean": "Mean", "sd": "SD", "skewness": "Skewness", "excess_kurtosis": "Excess kurtosis"}
_TESTS = {"ljung_box": "Ljung-Box", "ljung_box_squares": "Of squares", "jarque_bera": "Jarque-Bera"}


class Residuals(SideBySide):
    lags: int = Field(12, ge=1)

    def show(self, fits: Sequence[Fitted], runs: Selection) -> Iterator[Made]:
        keys = ["Model", "Series"][: 1 + fits[0].model.multivariate]
        columns = [*map(Column, keys), *(Column(title, format=".2f") for title in _MOMENTS.values())]
        columns += [Column(title, format=".2f", spread="p") for title in _TESTS.values()]
        rows = [
            [
                *[fit.label, series][: len(keys)],
                *row[list(_MOMENTS)],
                *(
                    Cell(row[test], row[f"{test}_p"], "caution" if row[f"{test}_p"] < 0.05 else "")
                    for test in _TESTS
                ),
            ]
            for fit in fits
            for series, row in residual_diagnostics(fit.residuals(), self.lags).iterrows()
        ]
        caption = (
            f"The Ljung-Box tests have {self.lags} lags; p-values are in brackets. A volatility model's "
            "residual is the return's place in its one-step forecast, as a normal score."
        )
        yield Table("", "Standardised residuals", columns, rows, caption, len(keys))


KIND = Residuals
