"""A table as CSV and Markdown. Its HTML is in the page's template."""

from numbers import Integral
from typing import Any

from svlab.render.table import Table, is_missing, is_number, plain
from svlab.render.text import markdown_text
from svlab.storage.csv import csv_bytes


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
    for place, column in enumerate(table.columns):
        heading = f"{column.group} {column.title}".strip()
        columns.append([heading, *(row[place].value for row in cells)])
        if any(row[place].spread is not None for row in cells):
            columns.append([f"{heading} {column.spread}", *(row[place].spread for row in cells)])
        for sign in ("mark", "bound"):
            if any(signs := [getattr(row[place], sign) for row in cells]):
                columns.append([f"{heading} {sign}", *signs])
    if table.warning:
        columns.append(["Note", *[table.warning] * len(cells)])
    fields = [list(map(_field, row)) for row in zip(*columns, strict=True)]
    return csv_bytes(pd.DataFrame(fields[1:], columns=fields[0], dtype=object)).decode()


def to_markdown(table: Table) -> str:
    rows = [
        [markdown_text(": ".join(filter(None, [column.group, column.title]))) for column in table.headings],
        ["--:" if right else ":--" for right in table.numeric()],
    ]
    for _, row in table.shown():
        rows.append([("**{}**" if cell.strong else "{}").format(markdown_text(cell.text)) for cell in row])
    caption = f"**{markdown_text(table.full_title)}.** {markdown_text(table.caption)}".strip()
    return "\n".join([caption, "", *(f"| {' | '.join(row)} |" for row in rows), ""])
