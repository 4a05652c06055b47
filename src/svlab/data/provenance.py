"""Where data came from and what unit they have, as a value that travels with them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_Labelled = TypeVar("_Labelled")
_KEY = "svlab"
_SAMPLES, _RUN = 64, 3
_MAX_ALIKE, _SHOWN_ALIKE = 8, 2
_PARTICULARS = re.compile(r"'[^']*'|^File: .*(?= \()|[-+]?\d[\d,.:]*")
_TEXTS = ("files", "lines", "warnings")


def _condensed(lines: Sequence[str]) -> list[str]:
    """Of many lines that differ only in their names and numbers, the first few and a count."""
    kinds = [_PARTICULARS.sub("", line) for line in lines]
    totals, counts, kept = Counter(kinds), Counter[str](), []
    for line, kind in zip(lines, kinds, strict=True):
        counts[kind] += 1
        if totals[kind] <= _MAX_ALIKE or counts[kind] < _SHOWN_ALIKE:
            kept.append(line)
        elif counts[kind] == _SHOWN_ALIKE:
            kept.append(f"{line} (and {totals[kind] - _SHOWN_ALIKE:,} more like this)")
    return kept


def _columns(values: Any) -> list[Any]:
    """The values of each column, less the gaps and zeros, which no change of unit would alter."""
    table = np.asarray(values, dtype=np.float64).reshape(len(values), -1)
    return [column[np.abs(column) > 0] for column in table.T]


def _holds(column: Any, run: list[float]) -> bool:
    return any(column[start : start + _RUN].tolist() == run for start in np.flatnonzero(column == run[0]))


class ReadColumn(NamedTuple):
    """How one column was read, so that later rows can be read in the same way."""

    file: str
    name: str
    wanted: str
    """What picks it out of the file."""
    kind: str | None
    """None for numbers as they stand."""
    unit: str | None
    options: Mapping[str, Any]
    """The reader's other options: those that were given, and the spellings that it found."""
    last: Sequence[Any] | None = None
    """Of prices: the last one's date if any, the price, and its return."""
    identifiers: Sequence[Sequence[Any]] = ()
    """What the file calls the series: for each column such as `Ticker`, an `identity.Identifier`."""

    def plain(self) -> dict[str, Any]:
        """Return the fields as JSON holds them. Without identifiers, that key is left out."""
        return {key: value for key, value in self._asdict().items() if value or key != "identifiers"}


@dataclass(frozen=True)
class Provenance:
    unit: str | None = None
    """`percent` or `fraction`, if the data are known to be log returns in that unit, or `points`."""
    files: tuple[str, ...] = ()
    lines: tuple[str, ...] = ()
    """How the data were read or made."""
    warnings: tuple[str, ...] = ()
    """What the reader had to assume, or found odd."""
    dated: tuple[tuple[str, str, str], ...] = field(default=(), compare=False)
    """The warnings about some dates only, each with a time that the data must reach for it to apply,
    and one by which they must start."""

    columns: tuple[ReadColumn, ...] = field(default=(), compare=False)

    @property
    def is_from_prices(self) -> bool:
        """Whether the series were made from prices or levels, so that a return spans any closed days."""
        kinds = {column.kind for column in self.columns if column.kind}
        return bool(kinds) and kinds <= {"prices", "log-prices", "levels"}

    def within(self, index: "pd.Index") -> Self:
        """Without the warnings about dates that lie outside these."""
        import pandas as pd

        if not (self.dated and isinstance(index, pd.DatetimeIndex) and len(index)):
            return self
        start, end = index[[0, -1]].tz_localize(None)
        apply = tuple(
            each for each in self.dated if end >= pd.Timestamp(each[1]) and start <= pd.Timestamp(each[2])
        )
        past = {each[0] for each in self.dated} - {each[0] for each in apply}
        return replace(self, warnings=tuple(text for text in self.warnings if text not in past), dated=apply)

    def describe(self) -> list[str]:
        return [*_condensed(self.lines), *self.brief_checks]

    @property
    def brief_checks(self) -> list[str]:
        """The `checks`, less the later ones of a kind that many series share."""
        return _condensed(self.checks)

    @property
    def checks(self) -> list[str]:
        """The warnings as the terminal and the page show them."""
        return [f"Check: {text}" for text in self.warnings]

    def plain(self) -> dict[str, Any]:
        """As JSON holds it."""
        plain = {"unit": self.unit} | {key: list(getattr(self, key)) for key in _TEXTS}
        plain |= {"columns": [each.plain() for each in self.columns]} if self.columns else {}
        return plain | ({"dated": list(map(list, self.dated))} if self.dated else {})

    @classmethod
    def merged(cls, parts: Sequence["Provenance"]) -> Self:
        """The unit of the first, and all that any says of its files."""
        said = {
            key: tuple(dict.fromkeys(x for part in parts for x in getattr(part, key)))
            for key in ("files", "warnings", "dated")
        }
        lines = [line for group in dict.fromkeys(part.lines for part in parts) for line in group]
        columns = tuple({each[:2]: each for part in parts for each in part.columns}.values())
        return cls(parts[0].unit, lines=tuple(lines), columns=columns, **said)

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        texts = {key: tuple(plain.get(key, ())) for key in _TEXTS}
        columns = tuple(ReadColumn(**each) for each in plain.get("columns", ()))
        return cls(
            plain.get("unit"), **texts, dated=tuple(map(tuple, plain.get("dated", ()))), columns=columns
        )

    def attach(self, table: _Labelled) -> _Labelled:
        """Put this in the `attrs` of a Series or DataFrame, with some short runs of its values."""
        runs = [
            column[start : start + _RUN].tolist()
            for column in _columns(table)
            for start in range(0, len(column) - _RUN + 1, max(_RUN, len(column) // _SAMPLES))
        ]
        table.attrs[_KEY] = self.plain() | {"runs": runs}  # type: ignore[attr-defined]
        return table

    @classmethod
    def of(cls, given: Any, values: Any) -> Self:
        """What `attach` put on `given`, if its `values` are still those or a part of them.

        pandas hands `attrs` on through arithmetic, so `y / 100` would otherwise pass for percent.
        """
        attrs = getattr(given, "attrs", None)
        if not (isinstance(attrs, Mapping) and isinstance(attached := attrs.get(_KEY), Mapping)):
            return cls()
        runs = attached.get("runs", ())
        intact = all(any(_holds(column, run) for run in runs) for column in _columns(values))
        return cls.from_plain(attached) if intact else cls()
