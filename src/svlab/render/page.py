"""A page as a value, written as one self-contained HTML file and a file for each table and figure."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from svlab.render.figure import Plot, fingerprint, for_screen, render
from svlab.render.table import Table, Tone
from svlab.render.table_formats import FORMATS
from svlab.render.text import file_names
from svlab.storage.folders import Staging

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


def _tables_and_plots(blocks: Sequence[Block]) -> Iterator[Table | Plot]:
    for block in blocks:
        if isinstance(block, Fold):
            yield from _tables_and_plots(block.blocks)
        elif not isinstance(block, str):
            yield block


def _write_files(block: Table | Plot, stem: str, staging: Staging) -> dict[str, Any]:
    """Write its files, and return what the template needs to show it."""
    if isinstance(block, Table):
        files = {suffix: f"tables/{stem}.{suffix}" for suffix in FORMATS}
        for suffix, name in files.items():
            staging.write(name, FORMATS[suffix](block).encode(errors="replace"))
        return {"anchor": stem, "files": files}
    files = {suffix: f"figures/{stem}.{suffix}" for suffix in (("pdf", "png") if block.pdf else ("png",))}
    if staging.reuse(list(files.values()), fingerprint(block)):
        contents = {"png": (staging.target / files["png"]).read_bytes()}
    else:
        contents = render(block)
        for suffix, name in files.items():
            staging.write(name, contents[suffix])
    image, width, height = for_screen(contents["png"])
    source = "data:image/webp;base64," + base64.b64encode(image).decode()
    return {"anchor": stem, "files": files, "source": source, "width": width, "height": height}


def write_page(page: Page, staging: Staging) -> Path:
    """Write `report.html`, `tables/` and `figures/`, and return the path that the first will have."""
    import jinja2

    blocks = [block for section in page.sections for block in _tables_and_plots(section.blocks)]
    stems = file_names(block.name for block in blocks)
    written = {
        id(block): _write_files(block, stem, staging) for block, stem in zip(blocks, stems, strict=True)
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
        written=lambda block: written[id(block)],
        kind=lambda block: type(block).__name__,
        most_rows=MAX_ROWS_ON_A_PAGE,
    )
    staging.write("report.html", html.encode(errors="replace"))
    return staging.target / "report.html"
