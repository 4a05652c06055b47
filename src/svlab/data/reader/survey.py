"""Tell the columns of numbers from those of dates written as text, by a sample of the rows."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from svlab.data.reader.grid import CellGrid, spread
from svlab.data.reader.numbers import is_missing, is_number
from svlab.data.reader.spellings import is_date
from svlab.errors import InputError

SAMPLE_ROWS = 120


@dataclass(frozen=True)
class Survey:
    """The width of a table, and its columns of numbers and of dates, as a sample of the rows shows them."""

    width: int
    numeric: list[int]
    dated: list[int]


def survey(grid: CellGrid, marker: str | None) -> Survey:
    """Classify the columns, from a sample of the rows that hold a number."""
    sample = grid.take(spread(len(grid), SAMPLE_ROWS))
    width = int(sample.widths.max(initial=0))
    columns = np.arange(width)
    positions = sample.starts[:, None] + columns * sample.stride
    absent = columns >= sample.widths[:, None]
    cells = sample.cells.take(pa.array(positions.ravel(), mask=absent.ravel())).fill_null("")
    missing = is_missing(cells, marker).reshape(absent.shape)
    number = is_number(cells).reshape(absent.shape) & ~missing
    date = is_date(cells).reshape(absent.shape)
    rows = (number | date).any(axis=1)
    if rows.sum() < len(sample):
        with_date = date.any(axis=1)
        if with_date.sum() > number.any(axis=1).sum() / 2:
            rows = with_date
    if not number[rows].any():
        row = int(date.any(axis=1).argmax())
        if date.any() or len(grid) == 1:
            raise sample.error(row, f"no column of numbers {'beside the dates' if date.any() else 'follows'}")
        raise InputError("found no column of numbers; if there is one, give --separator or --encoding")
    width = int(np.bincount(sample.widths[rows & number.any(axis=1)]).argmax())
    half = (~missing[rows]).sum(axis=0) / 2
    numbers = number[rows].sum(axis=0)
    dates = date[rows].sum(axis=0)
    # A column that few rows reach is a stray cell, unless the rows often leave out their empty ends.
    reached = (~absent[rows]).sum(axis=0)
    width = max(width, int((reached >= max(3, rows.sum() / 4)).sum()))
    numeric = [j for j in range(width) if numbers[j] >= max(half[j], 1)]
    if not numeric:
        numeric = [int(numbers.argmax())]
    dated = [j for j in range(width) if dates[j] > max(half[j], rows.sum() / 4) and j not in numeric]
    return Survey(max(width, numeric[-1] + 1), numeric, dated)
