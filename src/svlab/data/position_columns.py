"""Find the columns of a file of positions that hold the names, the money and the side."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from svlab.data.reader.grid import CellGrid, quote
from svlab.data.reader.header import quoted
from svlab.data.reader.numbers import CURRENCY, is_missing, is_number
from svlab.data.reader.words import TICKER, fold, says, words
from svlab.errors import InputError

OPTION = "--positions-columns"
REMEDY = f"name the columns with {OPTION} NAME,MONEY"
_TWO_CELLS = "a row needs two cells: a series' name, and the money held"
COUNTS = frozenset({"shares", "quantity", "quantities", "qty", "units", "contracts", "lots"})
EXPOSURE = frozenset({"exposure", "notional"})

_NAMES = (
    frozenset({"ticker", "tickers", "symbol", "symbols", "series"}),
    TICKER,
    frozenset({"name", "asset", "stock", "holding"}),
)
"""The words that head a column of names, the most reliable first."""
_MONEY = EXPOSURE | {"money", "value", "val", "mv", "marketvalue", "positionvalue", "marktwert", "kurswert"}
_QUALIFIERS = frozenset({"market", "mkt", "current", "position", "net", "total", "base", "in", "amount"})
_OFTEN_NOT_MONEY = COUNTS | {
    *("position", "positions", "pos", "holding", "holdings", "size", "number", "count", "volume", "nominal"),
    *("weight", "weights", "weighting", "allocation", "share", "fraction", "percent", "pct"),
    *("price", "cost", "face", "par", "anzahl", "stück", "gewicht"),
}
_MAX_TITLES = 30


class Layout(NamedTuple):
    """The `header`, which is empty if there is none, the `rows` below it, and the indices of the columns."""

    header: list[str]
    rows: CellGrid
    names: int
    money: int
    side: int | None = None
    is_named: bool = False
    """Whether the user named the columns."""
    is_presumed: bool = False
    """Whether the amounts are taken as money only because they stand in the second of two columns."""

    def heading(self, column: int) -> str:
        """Return a column's heading, or an empty text."""
        return self.header[column] if column < len(self.header) else ""

    def title(self, column: int) -> str:
        """Return a column as a message names it."""
        return quote(self.heading(column)) if self.heading(column) else f"column {column + 1}"


def is_currency(text: str) -> bool:
    """Return whether a text is a currency's code, such as USD."""
    return bool(re.fullmatch(CURRENCY.replace(r"\p{Sc}", "[$€£¥]"), fold(text)))


def states_currency(heading: str) -> bool:
    """Return whether a heading says that its amounts share a currency, as 'Value (USD)' does."""
    return bool(re.search("[$€£¥]", heading)) or any(
        is_currency(word) or word == "base" for word in words(heading)
    )


def _is_money(heading: str) -> bool:
    """Return whether every word speaks of money held. 'Face value' and 'Value (%)' are something else."""
    own = {word for word in words(heading) if not is_currency(word)}
    return bool(own & _MONEY) and own <= _MONEY | _QUALIFIERS


def _place(header: list[str], wanted: str) -> int | None:
    places = [j for j, cell in enumerate(header) if cell.casefold() == wanted.casefold()]
    if places[1:]:
        raise InputError(f"several columns are headed {quote(wanted)}; give its position, counting from 1")
    if not places and wanted.isdecimal() and 1 <= int(wanted) <= len(header):
        return int(wanted) - 1
    return places[0] if places else None


def _is_amount(grid: CellGrid, row: int, column: int) -> bool:
    """Return whether a cell is an amount, perhaps a missing or misspelt one, and so no heading."""
    cell = grid.take(slice(row, row + 1)).column(column)
    return bool(is_number(cell)[0] or is_missing(cell)[0] or cell[0].as_py()[0].isdigit())


def _named_layout(grid: CellGrid, wanted: Sequence[str]) -> Layout:
    if len(wanted) not in (2, 3) or len(set(wanted)) < len(wanted):
        raise InputError(f"{OPTION} takes NAME,MONEY or NAME,MONEY,SIDE: different headings or positions")
    rows = [grid.row(row) for row in range(min(len(grid), _MAX_TITLES))]
    for row, header in enumerate(rows):
        places = [_place(header, each) for each in wanted]
        found = [place for place in places if place is not None]
        if len(found) < len(wanted) or not header[found[1]]:
            continue
        side = found[2] if found[2:] else None
        if _is_amount(grid, row, found[1]) and wanted[1].isdecimal():
            return Layout([], grid.take(slice(row, None)), found[0], found[1], side, True)
        return Layout(header, grid.take(slice(row + 1, None)), found[0], found[1], side, True)
    raise InputError(f"no row has the headings {quoted(list(wanted))}; it has {quoted(max(rows, key=len))}")


def _headed_layout(grid: CellGrid, row: int) -> Layout | None:
    """Return the layout if this row heads a column of names and one of money."""
    header = grid.row(row)
    rows = grid.take(slice(row + 1, None))
    names = [j for vocabulary in _NAMES for j, cell in enumerate(header) if says(cell, vocabulary)]
    money = [j for j, cell in enumerate(header) if _is_money(cell)]
    if not (names and money):
        return None
    if len(header) == 2 and is_number(grid.take(slice(row)).column(money[0])).any():
        return None  # Holdings stand above it.
    if any(not rows.column(j).equals(rows.column(money[0])) for j in money[1:]):
        raise InputError(
            f"several columns could be the money, and they differ ({quoted([header[j] for j in money])}); "
            f"{REMEDY}. The money in a future is its notional value"
        )
    exposures = [j for j in money if says(header[j], EXPOSURE)]
    return Layout(header, rows, names[0], (exposures or money)[0])


def _two_column_layout(grid: CellGrid) -> Layout:
    for row in range(len(grid)):
        cells = grid.row(row)
        if len(cells) < 2 or any(cells[2:]):
            raise grid.error(row, f"{_TWO_CELLS}; among others, head them Ticker and Value, or {REMEDY}")
    name, heading = grid.row(0)[:2]
    if name and _is_amount(grid, 0, 1):  # pandas leaves the first heading empty, and calls the second 0.
        return Layout([], grid, 0, 1)
    own = {word for word in words(heading) if not is_currency(word)}
    is_priced = states_currency(heading) and own <= _QUALIFIERS | {"holding", "held"}
    is_svlabs_own = (name, heading) == ("series", "position")  # As in contributions.csv.
    is_money = _is_money(heading) or is_priced or is_svlabs_own or own == {"0"}
    if not is_money and ("%" in heading or says(heading, _OFTEN_NOT_MONEY)):
        if says(heading, COUNTS):
            raise InputError(f"the column {quote(heading)} is not money; multiply it by the prices")
        raise InputError(
            f"the heading {quote(heading)} does not say that the column is money. Multiply shares by their "
            f"prices, and weights by the portfolio's value. If it is money, give {OPTION} 1,2"
        )
    return Layout([name, heading], grid.take(slice(1, None)), 0, 1, is_presumed=not is_money)


def layout_of(grid: CellGrid, wanted: Sequence[str]) -> Layout:
    """Return the columns that are `wanted`, or else those that the headings show, or else the only two."""
    if wanted:
        return _named_layout(grid, wanted)
    for row in range(min(len(grid), _MAX_TITLES)):
        layout = _headed_layout(grid, row)
        if layout:
            return layout
    return _two_column_layout(grid)
