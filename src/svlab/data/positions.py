"""A file of holdings: a row for each, with the series' name and the money held."""

import re
from pathlib import Path

import numpy as np

from svlab.data.reader.grid import CellGrid, matches, quote
from svlab.data.reader.header import quoted
from svlab.data.reader.numbers import is_missing, is_number, parse_numbers
from svlab.data.reader.options import ReadOptions
from svlab.data.reader.source import load_grid
from svlab.data.reader.words import TICKER, fold, says, words
from svlab.errors import InputError
from svlab.numerics.arrays import Floats

_COUNTS = re.compile(r"shares|quantit|qty|units|contracts|lots", re.IGNORECASE)
_NAMES = TICKER | {"name", "series", "asset", "stock"}
_MONEY = (["money"], ["value"], ["market", "value"], ["exposure"], ["notional"])
_MUST_AGREE = frozenset({"date", "currency", "ccy"})
_TOTALS = ("total", "totals", "sum", "grand total", "summe", "gesamt")
_TWO_CELLS = "a row needs two cells: a series' name, and the money held"
_MAX_TITLES = 20


def _headed_columns(row: list[str]) -> tuple[int, int] | None:
    """Those of the names and of the money, if the row is a header that says so."""
    names = [j for j, cell in enumerate(row) if says(cell, TICKER)] or [
        j for j, cell in enumerate(row) if says(cell, _NAMES)
    ]
    money = [j for j, cell in enumerate(row) if words(cell) in _MONEY]
    if names and money[1:]:
        raise InputError(f"several columns could be the money ({quoted([row[j] for j in money])}); keep one")
    return (names[0], money[0]) if names and money else None


def _check_others(header: list[str], body: CellGrid, names: int, money: int) -> None:
    """Refuse further columns that change what an amount means."""
    width = max(j for j, cell in enumerate(header) if cell) + 1
    if (wide := matches(body.column(width), ".")).any():
        raise body.error(int(wide.argmax()), "more cells than headings; put numbers with commas in quotes")
    for j in (j for j in range(width) if j not in (names, money)):
        cells = body.column(j)
        if (short := matches(cells, r"^(short|sell|sold|s)$")).any():
            raise body.error(
                int(short.argmax()), f"write a short amount as negative, and remove {quote(header[j])}"
            )
        if says(header[j], _MUST_AGREE) and len(set(cells.to_pylist()) - {""}) > 1:
            raise InputError(f"the rows differ in {quote(header[j])}; give one date's money, in one currency")


def _holdings(grid: CellGrid) -> tuple[CellGrid, int, int]:
    """The rows below any titles and header, and the columns of the names and of the money."""
    for row in range(min(len(grid), _MAX_TITLES)):
        columns = _headed_columns(header := grid.row(row))
        if columns and not is_number(grid.take(slice(row)).column(columns[1])).any():
            _check_others(header, body := grid.take(slice(row + 1, None)), *columns)
            return body, *columns
    for row in range(len(grid)):
        if len(cells := grid.row(row)) < 2 or any(cells[2:]):
            raise grid.error(row, f"{_TWO_CELLS}; among others, head them Ticker and Value")
    name, heading = grid.row(0)[:2]
    amounts = grid.column(1)
    # pandas leaves the first heading empty.
    if name and (is_number(amounts)[0] or is_missing(amounts)[0] or heading[0].isdigit()):
        return grid, 0, 1
    if _COUNTS.search(heading):
        raise InputError(f"the column {quote(heading)} is not money; multiply it by the prices")
    return grid.take(slice(1, None)), 0, 1


def _amounts(rows: CellGrid, column: int) -> Floats:
    try:
        amounts = parse_numbers(rows, column, "money", ReadOptions())
    except InputError as error:  # Its remedies are flags of the data's reader.
        raise InputError(
            f"{str(error).rpartition('; ')[0] or error}; write plain numbers, such as 250000"
        ) from None
    if amounts.percent_sign:
        raise InputError("the amounts are percentages; multiply them by the portfolio's value")
    if (gaps := np.flatnonzero(np.isnan(amounts.values))).size:
        raise rows.error(int(gaps[0]), "the amount is missing; give it, or delete the row")
    return amounts.values


def _positions(grid: CellGrid) -> dict[str, float]:
    if not len(grid):
        raise InputError("it is empty")
    rows, of_names, of_money = _holdings(grid)
    names = rows.column(of_names).to_pylist()
    if "" in names:
        raise rows.error(names.index(""), _TWO_CELLS)
    amounts = _amounts(rows, of_money).tolist()
    # SUM may be a ticker, so the amount must be the others' too.
    if (
        names[1:]
        and fold(names[-1]).rstrip(":") in _TOTALS
        and np.isclose(amounts[-1], sum(amounts[:-1]), 1e-3)
    ):
        del names[-1], amounts[-1]
    totals: dict[str, float] = {}
    for name, amount in zip(names, amounts, strict=True):
        totals[name] = totals.get(name, 0.0) + amount
    if not (held := {name: amount for name, amount in totals.items() if amount}):
        raise InputError("it holds nothing")
    return held


def read_positions(path: Path) -> dict[str, float]:
    """The money by series, negative if short. A heading is optional, and the rows of one series add up."""
    try:
        return _positions(load_grid(path.expanduser(), ReadOptions()))
    except InputError as error:
        raise InputError(f"the positions in {path}: {error}") from None
