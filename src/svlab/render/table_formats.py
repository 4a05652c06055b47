"""A table as CSV, Markdown and LaTeX. Its HTML is in the page's template."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

from svlab.render.table import Table, is_missing, is_number, plain
from svlab.render.text import file_name, latex_text, markdown_text
from svlab.storage.csv import csv_bytes

MAX_ROWS_IN_A_FLOAT = 45
MAX_WORDS_ON_A_LINE = 9


def _headings(table: Table) -> list[str]:
    return [f"{column.group} {column.title}".strip() for column in table.columns]


def _field(value: Any) -> Any:
    if is_missing(value):
        return ""
    if is_number(value):
        return int(value) if isinstance(value, Integral) else float(value)
    return plain(value)


def to_csv(table: Table) -> str:
    """One heading row, every key on every row, numbers unrounded, and spreads in columns of their own."""
    import pandas as pd

    cells = table.cells()
    columns: list[list[Any]] = []
    for place, (heading, column) in enumerate(zip(_headings(table), table.columns, strict=True)):
        columns.append([heading, *(row[place].value for row in cells)])
        if any(row[place].spread is not None for row in cells):
            columns.append([f"{heading} {column.spread}", *(row[place].spread for row in cells)])
    if table.warning:
        columns.append(["Note", *[table.warning] * len(cells)])
    fields = [list(map(_field, row)) for row in zip(*columns, strict=True)]
    return csv_bytes(pd.DataFrame(fields[1:], columns=fields[0], dtype=object)).decode()


def to_markdown(table: Table) -> str:
    rows = [
        list(map(markdown_text, _headings(table))),
        ["--:" if right else ":--" for right in table.numeric()],
    ]
    for _, row in table.shown():
        rows.append([("**{}**" if cell.strong else "{}").format(markdown_text(cell.text)) for cell in row])
    caption = f"**{markdown_text(table.full_title)}.** {markdown_text(table.caption)}".strip()
    return "\n".join([caption, "", *(f"| {' | '.join(row)} |" for row in rows), ""])


def _latex_head(table: Table) -> list[str]:
    lines = [r"\toprule"]
    if groups := table.groups():
        rules, first = "", 1
        for group, span in groups:
            rules += rf"\cmidrule(lr){{{first}-{first + span - 1}}}" if group else ""
            first += span
        spans = (rf"\multicolumn{{{span}}}{{c}}{{{latex_text(group)}}}" for group, span in groups)
        lines += [" & ".join(spans) + r" \\", rules]
    return [*lines, " & ".join(latex_text(column.title) for column in table.columns) + r" \\", r"\midrule"]


def _latex_layout(table: Table) -> str:
    """Numbers go right, and sentences wrap."""
    layout = ""
    for place, right in enumerate(table.numeric()):
        wordy = any(row[place].text.count(" ") > MAX_WORDS_ON_A_LINE for _, row in table.shown())
        layout += "r" if right else r"p{0.33\linewidth}" if wordy else "l"
    return layout


def to_latex(table: Table) -> str:
    """A float to `\\input`, shrunk if wider than the text, or a `longtable` if it would not fit on a page."""
    layout = _latex_layout(table)
    title = latex_text(table.full_title)
    caption = (
        rf"\caption[{{{title}}}]{{{title}. {latex_text(table.caption)}}}\label{{tab:{file_name(table.name)}}}"
    )
    body = []
    for ruled, row in table.shown():
        texts = (
            rf"\textbf{{{latex_text(cell.text)}}}" if cell.strong else latex_text(cell.text) for cell in row
        )
        if ruled:
            body.append(r"\addlinespace")
        body.append(" & ".join(texts) + r" \\")
    head = _latex_head(table)
    if len(table.rows) > MAX_ROWS_IN_A_FLOAT:
        lines = [
            r"% Needs \usepackage{booktabs,longtable}.",
            r"\begingroup\scriptsize\setlength{\tabcolsep}{3pt}",
            rf"\begin{{longtable}}{{{layout}}}",
            caption + r" \\",
            *head, r"\endfirsthead", *head, r"\endhead", *body, r"\bottomrule",
            r"\end{longtable}\endgroup",
        ]  # fmt: skip
    else:
        lines = [
            r"% Needs \usepackage{booktabs,graphicx}.",
            r"\begin{table}[htbp]\centering\small",
            caption + r"\smallskip",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{layout}}}",
            *head, *body, r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table}",
        ]  # fmt: skip
    return "\n".join([*lines, ""])


FORMATS: dict[str, Callable[[Table], str]] = {"csv": to_csv, "md": to_markdown, "tex": to_latex}
