"""From a study's results to its tables, figures and page."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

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
from svlab.wording import listing

if TYPE_CHECKING:
    from svlab.study.results import Results

SHORTENED = (
    "This is the quick scale: chains are shortened and the grid may be narrower, so the numbers are rough. "
    "For the study's own settings, run it with scale=full."
)
STAND_IN = "Simulated stand-in data"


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
    return replace(made, warning=STAND_IN) if runs.stand_ins else made


def _made(entry: Entry, shortened: bool) -> Iterator[Made]:
    with located(entry.place):
        for runs in entry.parts:
            number = 0
            for made in entry.kind.build(runs):
                if isinstance(made, Table | Plot):
                    made, number = _finished(made, entry, runs, number, shortened), number + 1
                yield made


def _blocks(entries: Sequence[Entry], found: list[Finding], shortened: bool) -> Iterator[Block]:
    """The entries' findings go to `found`."""
    for fold, together in groupby(entries, lambda entry: entry.kind.fold):
        made = [item for entry in together for item in _made(entry, shortened)]
        found += [item for item in made if isinstance(item, Finding)]
        blocks = [item for item in made if not isinstance(item, Finding)]
        yield from [Fold(fold, blocks)] if fold else blocks


def _notices(study: Selection) -> Iterator[str]:
    if study.results.shortened:
        yield SHORTENED
    yield from study.results.warnings
    by_remedy: dict[str, list[str]] = {}
    for how in study.stand_ins:
        by_remedy.setdefault(how.rpartition(". ")[2], []).append(how)
    for hows in by_remedy.values():
        data = listing(dict.fromkeys(str(run.labels["data"]) for run in study.runs if run.stand_in in hows))
        others = f" The same goes for {len(hows) - 1} more." if len(hows) > 1 else ""
        yield f"A simulated series stands in for {data}: {hows[0].removesuffix('.')}.{others}"


def build_report(results: "Results") -> Path:
    """Write `tables/`, `figures/` and `report.html` in the study's folder. Returns the page's path."""
    study = Selection(records_of(results.runs, results.axes, Reader(results.model, results)), results.axes)
    found = list(findings(study))
    chosen = default_report(study) if results.report is None else read_sections(results.report, study)
    sections = [
        Section(title, [*text, *_blocks(entries, found, results.shortened)])
        for title, text, entries in chosen
    ]
    page = Page(
        results.title or results.name,
        [*sections, *closing_sections(study)],
        found,
        results.description,
        list(_notices(study)),
    )
    with Folder(results.folder, REPORT_RECORD, overwrite=True).publishing() as staging:
        return write_page(page, staging)
