"""The baselines' estimates beside the runs' posterior means, and beside a publication's."""

from collections.abc import Iterator, Sequence

from svlab.baselines.base import Estimate
from svlab.render.table import Cell, Column, Table, number
from svlab.render.text import symbol
from svlab.report.fitted import Fitted, SideBySide
from svlab.report.kind import Made, OfParameters
from svlab.report.printed import quoted_cell
from svlab.report.selection import Selection


class Estimates(SideBySide, OfParameters):
    """`parameters` chooses among those of the runs. A baseline shows all of its own."""

    def check(self, runs: Selection) -> None:
        SideBySide.check(self, runs)
        OfParameters.check(self, runs)

    def _cells(self, fit: Fitted) -> dict[str, Cell]:
        if isinstance(found := fit.source, Estimate):
            return {name: Cell(value, found.errors[name]) for name, value in found.values.items()}
        rows = {name: found.statistics(name) for name in found.among(self.parameters)}
        return {name: Cell(row["mean"], row["sd"]) for name, row in rows.items()}

    def show(self, fits: Sequence[Fitted], runs: Selection) -> Iterator[Made]:
        columns = [Column("Model"), Column("Parameter"), Column("Estimate", spread="error")]
        columns += [Column("Printed", spread="error")] * any(fit.printed for fit in fits)
        rows = [
            [fit.label, symbol(name), cell, quoted_cell(fit.printed.get(name), "quiet")][: len(columns)]
            for fit in fits
            for name, cell in self._cells(fit).items()
        ]
        caption = "A run has its posterior mean and standard deviation."
        if maxima := [
            f"{fit.label} {number(fit.source.log_likelihood, '.1f')}"
            for fit in fits
            if isinstance(fit.source, Estimate)
        ]:
            caption += " A baseline has its maximum-likelihood estimate and sandwich standard error."
            caption += f" Log likelihoods: {', '.join(maxima)}."
        yield Table("", "Estimates", columns, rows, caption, keys=2)


KIND = Estimates
