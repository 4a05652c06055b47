"""Tables as CSV files that spreadsheets open safely."""

from pathlib import Path

import pandas as pd

from svlab.wording import spreadsheet_text


def csv_text(table: pd.DataFrame, digits: int | None = None) -> str:
    """The columns as CSV in which no text is a formula, marked as UTF-8 for Excel if that matters."""
    safe = table.rename(columns=lambda name: spreadsheet_text(str(name)))
    for place, dtype in enumerate(safe.dtypes):
        if dtype.kind == "O":
            safe.isetitem(place, safe.iloc[:, place].astype(str).map(spreadsheet_text))
    text = safe.to_csv(index=False, float_format=digits and f"%.{digits}g", lineterminator="\n")
    return text if text.isascii() else "\ufeff" + text


def write_csv(path: Path, table: pd.DataFrame, digits: int | None = None) -> None:
    """The table with its index as the first columns."""
    path.write_bytes(csv_text(table.reset_index(allow_duplicates=True), digits).encode(errors="replace"))
