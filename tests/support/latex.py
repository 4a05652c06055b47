"""Compiling tables in a plain `article`, and what went wrong there."""

import re
import shutil
import subprocess
from typing import NamedTuple

import pytest

needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
# Without its \resizebox, a table that would shrink overflows instead.
_HEAD = r"""\documentclass{article}\usepackage{booktabs,graphicx,longtable}
\renewcommand{\resizebox}[3]{#3}\begin{document}\listoftables\clearpage
"""
_FAULT = re.compile(
    r"^TABLE \d+|^Overfull \\[hv]box.*|Float too large.*|Missing character.*|Label .* multiply defined", re.M
)


class Paper(NamedTuple):
    faults: list[tuple[int, str]]
    """Each after the place of its table."""
    numbers: list[str]
    labels: dict[str, str]


def compiled(tables, folder):
    """The text of each table goes on pages of its own."""
    body = "".join(f"\\typeout{{TABLE {place}}}\n{table}\\clearpage\n" for place, table in enumerate(tables))
    (folder / "paper.tex").write_text(f"{_HEAD}{body}\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    for _ in range(2):  # The second run knows the labels, and the widths of long tables.
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        assert result.returncode == 0, result.stdout[-1500:]
    faults, place = [], -1
    for line in _FAULT.findall((folder / "paper.log").read_text(errors="replace")):
        if line.startswith("TABLE"):
            place = int(line.split()[1])
        elif place >= 0 or not line.startswith("Overfull"):
            faults.append((place, line))
    faults += [(place, code) for place, table in enumerate(tables) for code in re.findall(r"U\+\w+", table)]
    listed = re.findall(r"numberline \{(\d+)\}(.*)", (folder / "paper.lot").read_text(errors="replace"))
    faults += [(int(number) - 1, title) for number, title in listed if re.search(r"Table\W+\d", title)]
    labels = re.findall(r"\\newlabel\{(.*?)\}\{\{(\d+)\}", (folder / "paper.aux").read_text(errors="replace"))
    return Paper(faults, [number for number, _ in listed], dict(labels))
