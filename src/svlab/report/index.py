"""`index.html`: the answer and one figure of every study in a folder of results."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

from svlab.errors import warn
from svlab.render.page import filled
from svlab.storage.files import NewerFormat, write_text
from svlab.study.layout import Layout, read_record

_SIGNATURE = b'<meta name="generator" content="svlab">'


def _studies(root: Path) -> list[tuple[str, dict[str, Any]]]:
    """A report of an earlier or later release has only its title."""
    found = []
    for layout in (Layout(report.parent) for report in sorted(root.glob("*/report.html"))):
        try:
            study, answer = read_record(layout.study, "study"), read_record(layout.answer, "answer")
        except NewerFormat:
            study, answer = {"title": layout.folder.name}, {}
        if study:
            bare: dict[str, Any] = {"title": study["title"], "findings": [], "caveats": [], "figure": None}
            found.append(
                (f"{quote(layout.folder.name, errors='surrogateescape')}/report.html", answer or bare)
            )
    return found


def write_index(root: Path) -> None:
    """Reports may finish at the same time, so it is written until it is up to date."""
    page, listed = root / "index.html", None
    try:
        if page.exists() and _SIGNATURE not in page.read_bytes():
            warn([f"{page} is not svlab's, so it stays, and no page lists the studies"])
            return
        while listed != (listed := _studies(root)):
            write_text(page, filled("index.html", studies=listed).encode(errors="replace").decode())
    except PermissionError:
        warn([f"{page} is not writable, so it does not list this study"])
