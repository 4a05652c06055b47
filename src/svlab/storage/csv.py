"""Write tables as CSV in which a spreadsheet takes no text for a formula."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from svlab.storage.files import replacing

if TYPE_CHECKING:
    import pandas as pd


def spreadsheet_text(value: Any) -> Any:
    """Return a value, with an apostrophe in front if it is text that looks like a formula."""
    if not isinstance(value, str):
        return value
    formula = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    value = value.replace("\r\n", "\n").replace("\r", "\n")  # A bare return would not be quoted.
    return "'" + value if formula else value


def _to_csv(table: "pd.DataFrame", file: TextIO | None, digits: int | None, header: bool = True) -> Any:
    import pandas as pd

    safe = table.rename(columns=lambda name: spreadsheet_text(str(name)))
    for place, dtype in enumerate(safe.dtypes):
        if dtype.kind == "O":
            cells = safe.iloc[:, place].tolist()
            if any(spreadsheet_text(text) != text for text in {c for c in cells if isinstance(c, str)}):
                safe.isetitem(place, pd.Series(map(spreadsheet_text, cells), safe.index, object))
    number = digits and f"%.{digits}g"
    return safe.to_csv(file, header=header, index=False, float_format=number, lineterminator="\n")


def csv_bytes(table: "pd.DataFrame", digits: int | None = None) -> bytes:
    """Return a table's columns as CSV, after a byte order mark if Excel would otherwise misread them."""
    text = _to_csv(table, None, digits)
    return (text if text.isascii() else "\ufeff" + text).encode(errors="replace")


def write_csv(path: Path, table: "pd.DataFrame", digits: int | None = None) -> None:
    """Write a table for people to read, with its index as the first columns."""
    path.write_bytes(csv_bytes(table.reset_index(allow_duplicates=True), digits))


def stream_csv(path: Path, pieces: "Iterable[pd.DataFrame]") -> None:
    """Write a table of any size from pieces of its rows, in plain UTF-8 for programs to read."""
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        for number, piece in enumerate(pieces):
            _to_csv(piece, file, None, header=not number)
