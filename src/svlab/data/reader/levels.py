"""Recognise rates, spreads and prices that go negative, whose changes are modelled in their own unit."""

import re

from svlab.data.reader.grid import quote
from svlab.data.reader.words import BASIS_POINTS, PERCENT, RETURN, says, words

POINTS = "points"
"""The name of the unit of such changes, which stands for whatever unit the column has."""
LEVEL_KINDS = ("prices", "log-prices", "levels")
"""The kinds of column whose returns are differences, and so reach back to the last row with a value."""
POINT_KINDS = ("levels", "changes")

_RATES = frozenset(
    {"yield", "yields", "yld", "ytm", "spread", "spreads", "oas", "cds", "interest", "sofr", "libor"}
    | {"euribor", "sonia", "estr", "eonia", "fedfunds", "effr", "dff", "unrate"}
)
_FRED_RATES = re.compile(r"(DGS|GS|DTB|TB|DFII)\d+(MO|MS)?|T\d+Y(\d+[YM]|IE|FF)")
_FUNDS = frozenset({"etf", "fund", "index", "price", "close", "nav"})
_CHANGES = frozenset({"change", "changes", "chg", "diff", "difference", "delta"})
_OWN_UNITS = frozenset({"points", "pts", "eur", "usd", "gbp", "jpy", "chf", "mwh", "bbl"})
_UNLOGGED_CODES = ("1", "2", "3")
"""FRED-MD's transforms that take no logarithm."""


def kind_doubts(name: str, heading: str, is_level: bool, transform: str) -> tuple[str, ...]:
    """Return a warning if a column that was read as prices or returns seems to be in a unit of its own.

    `transform` is the column's code in FRED-MD's row of transforms, if the file has one.
    """
    is_in_percent = says(heading, PERCENT | BASIS_POINTS) and not says(heading, RETURN)
    is_rate = says(heading, _RATES) and not says(heading, _FUNDS)
    if is_level and (
        is_rate or is_in_percent or _FRED_RATES.fullmatch(heading) or transform in _UNLOGGED_CODES
    ):
        clue = f"its transform is {transform}" if transform in _UNLOGGED_CODES else "its heading is of a rate"
        return (
            f"{quote(name)} was read as prices, but {clue}; --kind levels models its differences in its own "
            "unit, and --kind prices ends this check",
        )
    has_own_unit = says(heading, _OWN_UNITS) or is_rate or re.search("[$€£¥]", heading)
    is_relative = says(heading, PERCENT) and not is_rate
    if not is_level and has_own_unit and not is_relative and _CHANGES.intersection(words(heading)):
        return (
            f"{quote(name)} was read as returns, but its heading is of changes in a unit of their own; "
            "--kind changes keeps that unit, and --kind returns ends this check",
        )
    return ()
