"""From a study's results to its tables, figures and page."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from svlab.errors import ChainNotKept, InputError
from svlab.render.figure import Plot
from svlab.render.page import Block, Finding, Fold, Page, Section, write_page
from svlab.render.table import Table
from svlab.report.appendix import closing_sections
from svlab.report.default import default_report
from svlab.report.findings import findings
from svlab.report.kind import Made
from svlab.report.runs import Reader, records_of
from svlab.report.selection import Selection
from svlab.report.spec import Entry, located, read_sections
from svlab.storage.folders import REPORT_RECORD, Folder
from svlab.storage.scripts import blaming
from svlab.study.layout import Layout, write_record
from svlab.study.runs import CHAIN
from svlab.wording import by_remedy, counted, listing

if TYPE_CHECKING:
    from svlab.study.results import Results

SHORTENED = (
    "This is the quick scale: chains are shortened and the grid may be narrower, so the numbers are rough. "
    "For the study's own settings, run it with --scale full."
)
STAND_IN = "Simulated stand-in data"
_Main = TypeVar("_Main", Table, Plot)


def _finished(
    made: Table | Plot, entry: Entry, runs: Selection, number: int, shortened: bool
) -> Table | Plot:
    """The table or figure with what the entry says of it, and the notes that must travel with its files."""
    kind = entry.kind
    which = runs.runs[0].label(kind.each) if kind.each and runs.runs else ""
    own = not number  # The entry's words are for the first one that it makes.
    title = (own and kind.title) or made.title
    name = f"{kind.name} {'' if own else made.name or number + 1}" if kind.name else made.name or title
    notes = [kind.caption if own else "", made.caption]
    if shortened and kind.shows_chains:
        notes.append("Quick scale: the chains are shortened.")
    if runs.stand_ins:
        notes.append("The real data were absent, so nothing here is compared with print.")
    title = f"{title.removesuffix('.')}{f' ({which})' if which else ''}"
    made = replace(made, name=f"{name} {which}", title=title, caption=" ".join(filter(None, notes)))
    made = replace(made, labels={**made.labels, **kind.labels})
    return replace(made, warning=STAND_IN) if runs.stand_ins else made


def _made(entry: Entry, runs: Selection, shortened: bool) -> Iterator[Made]:
    with located(entry.place):
        number = 0
        try:
            built = list(entry.kind.build(runs))
        except ChainNotKept as error:
            built = [f"{entry.kind.title or 'A table or figure'} is left out, since {error}."]
        for made in built:
            if isinstance(made, Table | Plot):
                made, number = _finished(made, entry, runs, number, shortened), number + 1
            elif not isinstance(made, Finding | str):
                raise InputError(
                    f"build must yield tables, plots, findings or text, not {type(made).__name__}"
                )
            yield made


class _Contents:
    """Builds entries, and gathers what they give to the top of the page."""

    def __init__(self, shortened: bool) -> None:
        self.shortened = shortened
        self.findings: list[Finding] = []
        self.marked: list[Made] = []
        self.unfolded: list[Made] = []
        self.sources: dict[int, Selection] = {}
        """The runs behind each table and finding, by the object's `id`."""
        self.alone: set[int] = set()
        """The `id` of everything whose entry makes no table."""

    def blocks(self, entries: Sequence[Entry]) -> Iterator[Block]:
        for fold, together in groupby(entries, lambda entry: entry.kind.fold):
            blocks: list[Block] = []
            for entry in together:
                made = []
                for runs in entry.parts:
                    own = list(_made(entry, runs, self.shortened))
                    self.sources |= {id(item): runs for item in own}
                    if not any(isinstance(item, Table) for item in own):
                        self.alone.update(map(id, own))
                    made += own
                self.findings += [item for item in made if isinstance(item, Finding)]
                blocks += [item for item in made if not isinstance(item, Finding)]
                if entry.kind.main:
                    self.marked += made
                if not fold:
                    self.unfolded += made
            yield from [Fold(fold, blocks)] if fold else blocks

    def answers(self) -> Iterator[Finding]:
        """Yield the findings. One that rests on other runs than the table that opens the report says so."""
        table = self.main(Table)
        shown = {run.id for run in self.sources[id(table)].runs} if table else set()
        for finding in self.findings:
            runs = self.sources[id(finding)].runs
            # The findings on a backtest or a calibration name their data, and come with their own table.
            if table and id(finding) in self.alone and not shown.issuperset(run.id for run in runs):
                note = "It rests on runs that the report's opening table does not show."
                finding = replace(finding, detail=f"{finding.detail} {note}".strip())
            yield finding

    def main(self, kind: type[_Main]) -> _Main | None:
        """The first of those marked `main`, or else of all."""
        return next((item for item in (*self.marked, *self.unfolded) if isinstance(item, kind)), None)


def _notices(study: Selection) -> Iterator[str]:
    if study.results.shortened:
        yield SHORTENED
    yield from study.results.warnings
    for name in study.results.quantities:
        runs = [run for run in study.done if run.kind == CHAIN and run.has(name)]
        if count := len({run.id for run in runs if not math.isfinite(run.statistic(name, "mean"))}):
            yield (
                f"The quantity {name} is infinite or undefined in some draws of {counted(count, 'run')}, "
                "so its tables and figures have gaps. Make its function finite wherever the prior has mass."
            )
    for text, hows in by_remedy(study.stand_ins).items():
        data = listing(dict.fromkeys(str(run.labels["data"]) for run in study.runs if run.stand_in in hows))
        yield f"A simulated series stands in for {data}: {text}"


def report_page(results: "Results") -> tuple[Page, Plot | None]:
    """The page, with no figure drawn yet, and its main figure."""
    reader = Reader(results.model, results, results.quantities)
    study = Selection(records_of(results.runs, results.axes, reader), results.axes)
    chosen = default_report(study) if results.report is None else read_sections(results.report, study)
    contents = _Contents(results.shortened)
    sections = [Section(title, [*text, *contents.blocks(entries)]) for title, text, entries in chosen]
    page = Page(
        results.title or results.name,
        [*(section for section in sections if section.blocks), *closing_sections(study)],
        list(findings(study, list(contents.answers()))),
        results.description,
        list(_notices(study)),
        "Answer",
        contents.main(Table),
    )
    return page, contents.main(Plot)


def build_report(results: "Results", folder: Path | None = None) -> Path:
    """Write `tables/`, `figures/` and `report.html`, by default in the study's folder. Returns the page."""
    layout = Layout(folder or results.folder)
    shown: dict[int, dict[str, Any]] = {}
    with blaming(results.report_scripts):
        page, plot = report_page(results)
        with Folder(layout.folder, REPORT_RECORD, overwrite=True).publishing() as staging:
            path = write_page(page, staging, shown)
    caveats = ["Quick scale: the chains are shortened."] if results.shortened else []
    if results.runs["stand_in"].any():
        caveats.append("Simulated series stand in for data that were absent.")
    figure = plot and {"title": plot.title, "caption": plot.caption} | shown[id(plot)]
    answer = {"title": page.title, "findings": list(map(asdict, page.findings)), "caveats": caveats}
    write_record(layout.answer, "answer", answer | {"figure": figure})
    return path
