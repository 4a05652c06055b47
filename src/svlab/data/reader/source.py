"""Open a file and hand it to the parser for its format, which its first bytes tell."""

from dataclasses import replace
from pathlib import Path

from svlab.data.reader.archives import unpacked
from svlab.data.reader.grid import MAX_BYTES, CellGrid, check_size
from svlab.data.reader.options import ReadOptions
from svlab.data.reader.sheets import parquet_grid, workbook_grid
from svlab.data.reader.text import text_grid
from svlab.errors import InputError

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def load_grid(path: Path, options: ReadOptions) -> CellGrid:
    """Return the cells of a text, Excel or Parquet file, which may be compressed or in an archive."""
    try:
        if path.is_dir():
            raise InputError("this is a folder; name a file in it")
        size = path.stat().st_size
        check_size(size, MAX_BYTES, "bytes")
        with path.open("rb") as file:
            data = file.read(size + 1)
            if len(data) > size:
                data += file.read(MAX_BYTES)
    except FileNotFoundError:
        raise InputError("no such file") from None
    except OSError as error:
        raise InputError(f"cannot be opened ({error.strerror})") from None
    check_size(len(data), MAX_BYTES, "bytes")  # a pipe has no size until it is read
    data, layers = unpacked(data, options.member)
    grid = _parse(data, options)
    return replace(grid, origin=", ".join([grid.origin, *(f"from {layer}" for layer in layers)]))


def _parse(data: bytes, options: ReadOptions) -> CellGrid:
    if data.startswith(_WORKBOOKS):
        return workbook_grid(data, options.sheet)
    if options.sheet is not None:
        raise InputError("this is not a workbook, so it has no sheets; leave out --sheet")
    if data.startswith(b"PAR1"):
        return parquet_grid(data)
    return text_grid(data, options)
