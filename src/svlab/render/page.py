"""A page as a value, written as one self-contained HTML file and a file for each table and figure."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from svlab.render.figure import Plot, fingerprint, for_screen, render
from svlab.render.latex import to_latex
from svlab.render.table import Table, Tone
from svlab.render.table_formats import to_csv, to_markdown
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
    """`notices` are warnings about the whole page, such as shortened chains. They come first.

    `main_table` is one of the sections' tables. It moves up under the findings, and leaves a link behind.
    """

    title: str
    sections: Sequence[Section]
    findings: Sequence[Finding] = ()
    subtitle: str = ""
    notices: Sequence[str] = ()
    heading: str = "Findings"
    main_table: Table | None = None


def tables_and_plots(blocks: Sequence[Block]) -> Iterator[Table | Plot]:
    for block in blocks:
        if isinstance(block, Fold):
            yield from tables_and_plots(block.blocks)
        elif not isinstance(block, str):
            yield block


def _write_files(block: Table | Plot, stem: str, staging: Staging) -> dict[str, Any]:
    """Write its files, and return what the template needs to show it."""
    if isinstance(block, Table):
        latex = to_latex(replace(block, name=stem), staging.target.resolve().name)
        texts = {"csv": to_csv(block), "md": to_markdown(block), "tex": latex}
        files = {suffix: f"tables/{stem}.{suffix}" for suffix in texts}
        for suffix, name in files.items():
            staging.write(name, texts[suffix].encode(errors="replace"))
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


def filled(template: str, **values: Any) -> str:
    """One of the templates as HTML, in which all text is escaped."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("svlab.render"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(**values)


def write_page(page: Page, staging: Staging, shown: dict[int, dict[str, Any]] | None = None) -> Path:
    """Write `report.html`, `tables/` and `figures/`, and return the path that the first will have.

    `shown` receives how the page shows each table and plot, by its `id`.
    """
    blocks = [block for section in page.sections for block in tables_and_plots(section.blocks)]
    written = {} if shown is None else shown
    for block, stem in zip(blocks, file_names(block.name for block in blocks), strict=True):
        written[id(block)] = _write_files(block, stem, staging)
    html = filled(
        "page.html",
        page=page,
        anchors=file_names(section.title for section in page.sections),
        written=lambda block: written[id(block)],
        kind=lambda block: type(block).__name__,
        most_rows=MAX_ROWS_ON_A_PAGE,
    )
    staging.write("report.html", html.encode(errors="replace"))
    return staging.target / "report.html"
