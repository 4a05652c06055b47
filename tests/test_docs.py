"""The manual's examples run, and its links lead somewhere.

A fence that opens with `python run` or `sh run` is run, and one with `file=NAME` is written to that file. A
page's blocks run in order, in a folder that holds the files of `write_prices`.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest
from support.commands import write_prices

ROOT = Path(__file__).parents[1]
PAGES = sorted(
    page
    for pattern in (
        "*.md",
        "results/*.md",
        "docs/**/*.md",
        "config/**/*.md",
        "examples/*.md",
        "profiles/**/*.md",
    )
    for page in ROOT.glob(pattern)
)
FENCE = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def marked_blocks(page):
    """The language, mark, line and text of each block that has a mark."""
    text = page.read_text(encoding="utf-8")
    fences = (fence for fence in FENCE.finditer(text) if fence[2].strip())
    return [(fence[1], fence[2].strip(), text.count("\n", 0, fence.start(3)), fence[3]) for fence in fences]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=name_of(page), marks=() if page.parent == ROOT else pytest.mark.slow)
        for page in filter(marked_blocks, PAGES)
    ],
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    write_prices(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    namespace = {"__name__": "__main__"}
    for language, mark, line, code in marked_blocks(page):
        if mark.startswith("file="):
            file = tmp_path / mark.removeprefix("file=")
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(code, encoding="utf-8")
        elif (language, mark) == ("python", "run"):
            exec(compile("\n" * line + code, str(page), "exec"), namespace)
        else:
            assert (language, mark) == ("sh", "run"), f"line {line}: unknown mark"
            done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
            assert done.returncode == 0, f"line {line}: {done.stdout}{done.stderr}"
    plt.close("all")


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ +(.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    text = re.sub(r"`[^`\n]*`|\$\$.*?\$\$", "", prose(page), flags=re.DOTALL)
    broken = []
    for link in re.findall(r"\]\(([^)\s]+)\)", text):
        if not re.match(r"[a-z]+:", link):
            name, _, anchor = unquote(link).partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
                broken.append(link)
    return broken


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_relative_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_a_missing_page_and_a_missing_heading_are_noticed(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# A `b`, c\n[1](a.md#a-b-c) [2](b.md) [3](#d) [4](https://example.org) `[5](e)`")
    assert broken_links(page) == ["b.md", "#d"]
