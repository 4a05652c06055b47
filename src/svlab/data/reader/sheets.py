"""Read workbooks and Parquet files as grids of text, so that one set of rules serves every format."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from svlab.data.reader.archives import open_member
from svlab.data.reader.grid import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    MAX_UNPACKED_BYTES,
    CellGrid,
    Cells,
    check_size,
)
from svlab.data.reader.numbers import is_number
from svlab.errors import InputError, unknown

_TABLE_ROWS = 10  # a sheet with fewer rows of numbers, beside a longer one, holds notes


def workbook_grid(data: bytes, sheet: str | None) -> CellGrid:
    """Return the cells of the named sheet, or of the only one that holds a table."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if data.startswith(b"PK"):
            _check_archive(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if sheet is not None:
            names = [_sheet_name(sheet, book.sheet_names)]
        grids = {name: _sheet_grid(book.get_sheet_by_name(name)) for name in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError):
        raise InputError(
            "this is not a workbook or an archive that can be opened; "
            "it is damaged or cut short, or has a password"
        ) from None
    sizes = {name: _rows_with_numbers(grid) for name, grid in grids.items()}
    tables = [name for name in names if sizes[name] >= max(1, min(_TABLE_ROWS, max(sizes.values())))]
    if not tables:
        raise InputError(
            "found no numbers in the workbook" if sheet is None else "no numbers on that --sheet"
        )
    if len(tables) > 1:
        raise InputError(f"several sheets hold numbers ({', '.join(map(repr, tables))}); choose with --sheet")
    return grids[tables[0]]


def _sheet_name(wanted: str, names: list[str]) -> str:
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise unknown("--sheet", wanted, names)


def _check_archive(data: bytes) -> None:
    """Refuse a small file that unpacks to a huge one, or whose few cells span a huge rectangle."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(item.file_size for item in archive.infolist()), MAX_UNPACKED_BYTES, "bytes unpacked")
        size = 0
        for item in archive.infolist():  # The sizes that an archive states may be false.
            with open_member(archive, item) as part:
                for chunk in _chunks(part):
                    size += len(chunk)
                    check_size(size, MAX_UNPACKED_BYTES, "bytes unpacked")
        for item in archive.infolist():
            if "sheet" not in item.filename.lower():
                continue
            rows = 0
            columns = 0
            tail = b""
            with archive.open(item) as part:
                for chunk in _chunks(part):
                    # Only cells with content count: formatting often reaches to the sheet's edge.
                    found = re.findall(rb' r="([A-Z]{1,3})(\d{1,10})"[^>/]*>', tail + chunk)
                    tail = chunk[-200:]
                    rows = max([rows, *(int(row) for _, row in found)])
                    columns = max([columns, *map(_column_number, {letters for letters, _ in found})])
                    check_size(rows * columns, MAX_CELLS, "cells on a sheet")


def _chunks(stream: Any) -> Iterator[bytes]:
    return iter(lambda: stream.read(1 << 20), b"")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**power for power, letter in enumerate(reversed(letters)))


def _sheet_grid(sheet: Any) -> CellGrid:
    rows = [[_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    cells = pa.array(rows, pa.list_(pa.string()))
    return CellGrid.from_rows(cells, np.arange(1, len(rows) + 1), f"sheet {sheet.name!r}", line_word="row")


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    text = repr(cell).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.2340 has no thousands mark


def _rows_with_numbers(grid: CellGrid) -> int:
    rows = np.searchsorted(grid.starts, np.flatnonzero(is_number(grid.cells)), side="right")
    return len(np.unique(rows))


def parquet_grid(data: bytes) -> CellGrid:
    """Return the cells of a Parquet file, under a header of its column names. A pandas index comes first."""
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        meta = file.metadata
        check_size(meta.num_rows, MAX_ROWS, "rows")
        check_size(meta.num_columns, MAX_COLUMNS, "columns")
        check_size(meta.num_rows * meta.num_columns, MAX_CELLS, "cells")
        unpacked = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        check_size(unpacked, MAX_UNPACKED_BYTES, "bytes unpacked")
        table = file.read()
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        order = sorted(range(table.num_columns), key=lambda j: table.column_names[j] not in index)
        parts = [pa.array([], pa.string())]
        for j in order:
            name = re.sub(r"^__index_level_\d+__$", "", table.column_names[j])
            parts += [pa.array([name]), _column_text(table.column(j).combine_chunks())]
        cells = pc.utf8_trim_whitespace(pa.concat_arrays(parts))
    except (pa.ArrowException, OSError, UnicodeError):
        raise InputError("this Parquet file is damaged or cut short; save it again") from None
    rows = np.arange(table.num_rows + 1)
    widths = np.full(len(rows), table.num_columns)
    return CellGrid(cells, rows, widths, rows, "Parquet", stride=len(rows), line_word="row", named=True)


def _column_text(column: Any) -> Cells:
    """Return a column as text. One that has no text, such as a list, a UUID or an image, is left blank."""
    if getattr(column.type, "extension_name", "") == "pandas.period":
        return pa.array(column.to_pandas().astype(str), pa.string())
    if pa.types.is_nested(column.type) or pa.types.is_binary(column.type):
        return pa.repeat("", len(column))
    try:
        return pc.cast(column, pa.string()).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.repeat("", len(column))
