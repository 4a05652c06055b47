"""A page as a value, written as one self-contained HTML file and a file for each table and figure."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from svlab.render.figure import Plot, for_screen
from svlab.render.outputs import Outputs
from svlab.render.table import Table, Tone
from svlab.render.table_formats import FORMATS
from svlab.render.text import file_names

MAX_ROWS_ON_A_PAGE = 200


@dataclass(frozen=True)
class Finding:
    """A statement at the top of the page: a `headline` in bold, and the `detail` behind it."""

    headline: str
    detail: str = ""
    tone: Tone = ""


@dataclass(frozen=True)
class Fold:
    """Blocks that stay closed behind their title until the reader opens them."""

    title: str
    blocks: Sequence["Block"]


Block = str | Table | Plot | Fold
"""A string is a paragraph of plain text."""


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """`notices` are cautions about the whole page, such as shortened chains. They come first."""

    title: str
    sections: Sequence[Section]
    findings: Sequence[Finding] = ()
    subtitle: str = ""
    notices: Sequence[str] = ()


def _exhibits(blocks: Sequence[Block]) -> Iterator[Table | Plot]:
    for block in blocks:
        if isinstance(block, Fold):
            yield from _exhibits(block.blocks)
        elif not isinstance(block, str):
            yield block


def _write_exhibit(exhibit: Table | Plot, stem: str, outputs: Outputs) -> dict[str, Any]:
    """Write its files, and return what the template needs to show it."""
    if isinstance(exhibit, Table):
        files = {suffix: f"tables/{stem}.{suffix}" for suffix in FORMATS}
        for suffix, name in files.items():
            outputs.write(name, FORMATS[suffix](exhibit).encode(errors="replace"))
        return {"anchor": stem, "files": files}
    files = {suffix: f"figures/{stem}.{suffix}" for suffix in ["pdf"] * exhibit.pdf + ["png"]}
    image, width, height = for_screen(outputs.draw(exhibit, files))
    source = "data:image/webp;base64," + base64.b64encode(image).decode()
    return {"anchor": stem, "files": files, "source": source, "width": width, "height": height}


def write_page(page: Page, folder: Path) -> Path:
    """Write `report.html`, `tables/` and `figures/` in the folder, and return the path of the first.

    Files of an earlier page that this one no longer has are removed. No other file is touched.
    """
    import jinja2

    outputs = Outputs(folder)
    exhibits = [exhibit for section in page.sections for exhibit in _exhibits(section.blocks)]
    stems = file_names(exhibit.name for exhibit in exhibits)
    written = {
        id(exhibit): _write_exhibit(exhibit, stem, outputs)
        for exhibit, stem in zip(exhibits, stems, strict=True)
    }
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("svlab.render"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    html = environment.get_template("page.html").render(
        page=page,
        anchors=file_names(section.title for section in page.sections),
        written=lambda exhibit: written[id(exhibit)],
        kind=lambda block: type(block).__name__,
        most_rows=MAX_ROWS_ON_A_PAGE,
    )
    outputs.write("report.html", html.encode(errors="replace"))
    outputs.finish()
    return folder / "report.html"
