"""The draws of a teaching model's level beside what algebra says they should be."""

import math
from collections.abc import Iterator, Sequence

from svlab.mcmc.diagnostics import autocorrelation
from svlab.models.data import Data
from svlab.models.queries import require
from svlab.render.table import Cell, Column, Table
from svlab.report.kind import Kind, Made
from svlab.report.runs import RunRecord, heading
from svlab.report.selection import Selection

_MEASURES = {"Mean of μ": ".4f", "SD of μ": ".3f", "Autocorrelation at lag 1": ".4f", "Inefficiency": ",.1f"}


def _cells(run: RunRecord) -> Sequence[float | Cell]:
    """Return the exact and the found value of each measure."""
    if not run.done:
        return [math.nan] * 2 * len(_MEASURES)
    exact = require(run.model, "exact_answers")(run.posterior.data)
    found = run.statistics("mu")
    rate = exact.autocorrelation.get(run.posterior.sampling.sampler, math.nan)
    lag_one = autocorrelation(run.draws("mu"))[1] if math.isfinite(found["inefficiency"]) else math.nan
    return [
        *(exact.mean, Cell(found["mean"], found["mcse"])),
        *(exact.sd, found["sd"]),
        *(round(rate, 12) + 0.0, Cell(lag_one, math.sqrt((1 - lag_one**2) / run.draws_kept))),
        *((1 + rate) / (1 - rate), found["inefficiency"]),
    ]


class ExactAnswers(Kind):
    """This kind needs runs of `gaussian-ar1` or `normal-hierarchy` in which only mu is unknown."""

    model_parts = ("exact_answers",)

    def check(self, runs: Selection) -> None:
        for run in runs.runs:
            require(run.model, "exact_answers")(Data.of([0.0]))

    def planned_columns(self, runs: Selection) -> list[Column]:
        keys = [Column(heading(axis)) for axis in runs.naming() or ["sampler"]]
        return keys + [
            Column(side, name, format, "standard error")
            for name, format in _MEASURES.items()
            for side in ("Exact", "Found")
        ]

    def build(self, runs: Selection) -> Iterator[Made]:
        axes = runs.naming() or ["sampler"]
        columns = self.planned_columns(runs)
        rows = [[*(run.labels[axis] for axis in axes), *_cells(run)] for run in runs.runs]
        caption = (
            "The draws of μ form a Gaussian autoregression, whose coefficient is known exactly. "
            "Monte Carlo standard errors are in brackets."
        )
        yield Table("", "The draws against the exact answers", columns, rows, caption, len(axes))


KIND = ExactAnswers
