"""A league table: the methods' figures of merit over a grid of series, ranked by speed."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import Field

from svlab.report.kind import Made, OfParameters, Several, require_known
from svlab.report.performance import MEANINGS, OF_MIXING, TITLES, Measure, estimate, methods, require_truth
from svlab.report.runs import heading
from svlab.report.selection import Selection
from svlab.report.statistics import may_rank, verdict_cell
from svlab.report.table import Cell, Column, Table
from svlab.report.text import counted, symbol


def ranks(parts: Sequence[Selection], parameters: Sequence[str]) -> list[int | None]:
    """Each part's place by speed among those on the same posteriors, or None if it cannot be trusted."""
    rivals: dict[frozenset[Any], list[tuple[float, int]]] = defaultdict(list)
    for index, part in enumerate(parts):
        rate = estimate(part, "ess_per_second", parameters).value
        if may_rank(part.runs) and not part.holes and not math.isnan(rate):
            rivals[frozenset(run.problem for run in part.runs)].append((-rate, index))
    places = {index: place for group in rivals.values() for place, (_, index) in enumerate(sorted(group), 1)}
    return [places.get(index) for index in range(len(parts))]


class League(OfParameters):
    """A row for each method, pooled over the seeds and over the series that `by` does not keep apart."""

    by: Several[str] = []  # noqa: RUF012 - pydantic copies defaults
    """Axes such as `true_phi` that get a block of rows for each value."""
    measures: Several[Measure] = Field(["inefficiency", "ess_per_second"], min_length=1)

    def check(self, runs: Selection) -> None:
        super().check(runs)
        require_known("by", "axis", self.by, runs.axes)
        require_known("measures", "measure", self.measures, list(TITLES))
        for measure in self.measures:
            if measure not in OF_MIXING:
                require_truth(runs, f"measures: {measure}")

    def _columns(self, runs: Selection) -> list[tuple[Column, Measure, list[str]]]:
        """Each with its measure and the parameters that it is of. Speed is that of the slowest."""
        columns: list[tuple[Column, Measure, list[str]]] = []
        for measure in self.measures:
            if measure == "ess_per_second":
                columns.append((Column("Worst ESS/s", spread="standard error"), measure, self.parameters))
                continue
            for name in self.chosen(runs):
                format = ".0%" if measure == "coverage" else ""
                columns.append(
                    (Column(symbol(name), TITLES[measure], format, "standard error"), measure, [name])
                )
        return columns

    def _caption(self, runs: Selection, parts: Sequence[Selection]) -> str:
        notes = [MEANINGS[measure] for measure in self.measures]
        most = counted(max(len(part.runs) for part in parts), "run")
        notes.append(f"A row pools {most}; Monte Carlo errors over the seeds are in brackets.")
        notes.append(
            "Ranks are by speed. A row has one only if some run agrees and none disagrees or is missing."
        )
        if any(run.verdict == "too short" for run in runs.runs):
            notes.append("A run that is too short tends to understate its inefficiency.")
        return " ".join(notes)

    def build(self, runs: Selection) -> Iterator[Made]:
        keys = [*self.by, *(methods(runs, self.by) or ["sampler"] * ("sampler" not in self.by))]
        parts, columns, blocks = runs.split(keys), self._columns(runs), list(runs.split(self.by))
        rows = []
        for (labels, part), rank in zip(
            parts.items(), ranks(list(parts.values()), self.parameters), strict=True
        ):
            cells = [
                Cell(*estimate(part, measure, names)) if part.runs[0].among(names) else Cell("")
                for _, measure, names in columns
            ]
            row = [
                *("" if label is None else label for label in labels),
                Cell(rank, strong=rank == 1),
                *cells,
            ]
            order = blocks.index(labels[: len(self.by)]), rank or math.inf
            rows.append((order, [*row, verdict_cell(part.runs)]))
        titles = [*(Column(heading(key)) for key in keys), Column("Rank"), *(column[0] for column in columns)]
        ordered = [row for _, row in sorted(rows, key=lambda pair: pair[0])]
        caption = self._caption(runs, list(parts.values()))
        yield Table("", "League table", [*titles, Column("Verdict")], ordered, caption, len(keys))


KIND = League
