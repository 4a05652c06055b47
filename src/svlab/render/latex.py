"""A table as LaTeX, for `booktabs` and `graphicx`, and for `longtable` if it is taller than a page."""

import math
import re
from collections.abc import Iterator, Sequence

from svlab.render.latex_layout import SMALL, TablePart, ems, grouped, laid_out, pieces, stacked, wrapped
from svlab.render.table import Shown, Table
from svlab.render.text import file_name, latex_text

MAX_FLOAT_HEIGHT = 530.0
"""In points. The text of an `article` is 550 high."""
_INDENT = 0.7
_MOST_UNBROKEN_ROWS = 12
_OWN_NUMBER = re.compile(r"Table [A-Z]?[\d.]+(?: ?\(?[a-z]\)?)?(?:, continued)?[:.] +(?=\S)")


def _heading(text: str, room: float, side: str) -> str:
    first, *others = lines = [latex_text(line) for line in wrapped(text, room)]
    joined = r"\\".join(lines)
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{joined}\end{{tabular}}" if others else first


def _head(table: Table, panel: TablePart) -> list[str]:
    lines, numeric = [r"\toprule"], table.numeric()
    if any(table.headings[place].group for place in panel.widths):
        spans, rules, first = [], "", 1
        for group, under in grouped(table, list(panel.widths)):
            spans.append(rf"\multicolumn{{{len(under)}}}{{c}}{{{_heading(group, panel.span(under), 'c')}}}")
            if group:
                rules += rf"\cmidrule(lr){{{first}-{first + len(under) - 1}}}"
            first += len(under)
        lines += [" & ".join(spans) + r" \\", rules]
    titles = (
        _heading(table.headings[place].title, room, "r" if numeric[place] else "l")
        for place, room in panel.widths.items()
    )
    return [*lines, " & ".join(titles) + r" \\", r"\midrule"]


def _cell(cell: Shown, room: float, stacks: bool = False) -> str:
    wraps = ems(cell.text, cell.strong) > room + 1e-6
    text = latex_text(cell.text)
    if stacks and len(stacked(cell.text)) > 1:
        lines = (_cell(cell._replace(text=line), math.inf) for line in stacked(cell.text))
        return r"\begin{tabular}[t]{@{}r@{}}" + r"\\".join(lines) + r"\end{tabular}"
    if wraps:
        text = " ".join(r"\allowbreak{}".join(map(latex_text, pieces(word))) for word in cell.text.split())
    if cell.strong:
        text = rf"\textbf{{{text}}}"
    if not wraps:
        return text
    # An indent tells a label's second line from the next row.
    hangs = all(ems(word, cell.strong) + _INDENT <= room for word in cell.text.split())
    indent = rf"\hangindent{_INDENT}em" if hangs else ""
    return rf"\parbox[t]{{{room + 0.1:.1f}em}}{{\raggedright{indent} {text}\strut}}"


def _body(table: Table, panel: TablePart, long: bool = False) -> Iterator[str]:
    """Yield the rows. In a `long` table no page ends inside a short block of rows."""
    blocks: list[list[list[Shown]]] = []
    for ruled, row in table.shown():
        if ruled or not blocks:
            blocks.append([])
        blocks[-1].append(row)
    for number, block in enumerate(blocks):
        if number:
            yield r"\addlinespace"
        for row in block:
            unbroken = long and len(block) <= _MOST_UNBROKEN_ROWS and row is not block[-1]
            cells = (_cell(row[place], room, panel.stacks) for place, room in panel.widths.items())
            yield " & ".join(cells) + (r" \\*" if unbroken else r" \\")
    yield r"\bottomrule"


def _alignment(table: Table, panel: TablePart) -> str:
    numeric = table.numeric()
    return "@{}" + "".join("r" if numeric[place] else "l" for place in panel.widths) + "@{}"


def _height(table: Table, panel: TablePart) -> float:
    """Roughly, in points."""
    lines = max(len(wrapped(table.headings[place].title, room)) for place, room in panel.widths.items())
    lines += 3 if table.groups() else 2
    for _, row in table.shown():
        least = max(len(stacked(row[at].text)) for at in panel.widths) if panel.stacks else 1
        lines += max(
            least, *(len(wrapped(row[at].text, room, row[at].strong)) for at, room in panel.widths.items())
        )
    return lines * panel.size.line + 4.5 * sum(ruled for ruled, _ in table.shown()) + 10


def _caption(table: Table, scope: str) -> str:
    """LaTeX numbers tables, so a number in the title goes. The first of a name gets the short label."""
    title = table.full_title
    if own := _OWN_NUMBER.match(title):
        first, rest = title[own.end()], title[own.end() + 1 :]
        title = (first.upper() if first.isascii() else first) + rest
    title, name = latex_text(title), file_name(table.name)
    whole = f"{title}. {latex_text(table.caption)}".strip()
    caption = rf"\caption[{{{title}}}]{{{whole}}}"
    if scope:
        caption += rf"\label{{tab:{file_name(scope)}:{name}}}"
    taken = rf"svlab:tab:{name}\endcsname"
    short = rf"\ifcsname {taken}\else\expandafter\gdef\csname {taken}{{}}\label{{tab:{name}}}\fi"
    return f"{caption}%\n{short}"


def _float(table: Table, panels: Sequence[TablePart], caption: str) -> Iterator[str]:
    """In a column narrower than an `article`'s text, it shrinks."""
    yield caption
    for panel in panels:
        yield r"\par\medskip\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
        yield rf"\begin{{tabular}}{{{_alignment(table, panel)}}}"
        yield from [*_head(table, panel), *_body(table, panel), r"\end{tabular}}"]


def _long(table: Table, panels: Sequence[TablePart], caption: str) -> Iterator[str]:
    for place, panel in enumerate(panels):
        if place:
            yield r"\addtocounter{table}{-1}"
        yield rf"\begin{{longtable}}{{{_alignment(table, panel)}}}"
        head = _head(table, panel)
        if not place:
            yield from [caption + r" \\", *head, r"\endfirsthead"]
        yield from [*head, r"\endhead", *_body(table, panel, long=True), r"\end{longtable}"]


def to_latex(table: Table, scope: str = "") -> str:
    """A table to `\\input`, labelled `tab:SCOPE:NAME`."""
    (table, panels), caption = laid_out(table), _caption(table, scope)
    size = panels[0].size
    style = rf"\{size.command}\setlength{{\tabcolsep}}{{{size.padding:g}pt}}"
    caption_lines = len(wrapped(f"Table 100: {table.full_title}. {table.caption}", panels[0].room / 10))
    if sum(_height(table, panel) for panel in panels) + caption_lines * (SMALL.line + 1) > MAX_FLOAT_HEIGHT:
        begin = [r"% Needs \usepackage{booktabs,longtable}.", rf"\begingroup{style}"]
        lines = [*begin, r"\setlength{\LTcapwidth}{\linewidth}", *_long(table, panels, caption), r"\endgroup"]
    else:
        begin = [r"% Needs \usepackage{booktabs,graphicx}.", rf"\begin{{table}}[htbp]\centering{style}"]
        lines = [*begin, *_float(table, panels, caption), r"\end{table}"]
    return "\n".join([*lines, ""])
