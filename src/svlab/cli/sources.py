"""From the files on a command line to the data of each fit."""

import dataclasses
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from svlab.cli.options import Source
from svlab.data.reader import ReadOptions, read_file, read_values
from svlab.errors import InputError
from svlab.fitting.views.wording import is_dated, span
from svlab.models.base import Model
from svlab.wording import listing


@dataclass(frozen=True, eq=False)
class Sample:
    """The data of one fit. `lines` say how they were read, and `unit` is None for numbers as they stood."""

    y: pd.DataFrame
    x: pd.DataFrame
    files: tuple[str, ...]
    lines: tuple[str, ...]
    unit: str | None


def _as_they_stand(
    path: Path, columns: Sequence[str], options: ReadOptions
) -> tuple[pd.DataFrame, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = read_values(path, columns, options)
    lines = [
        f"Column {name!r}: {column.count():,} values, used as they stand" for name, column in table.items()
    ]
    return table, [*lines, *(f"Check: {each.message}" for each in caught)]


def _on_rows_of(table: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """Columns of the same file. Without dates, a column of prices has lost its first row."""
    if is_dated(index):
        return table.reindex(index)
    if len(table) - len(index) not in (0, 1):
        raise InputError("without dates, the series' gaps keep its regressors from being matched; add dates")
    return table.iloc[len(table) - len(index) :].set_axis(index)


def _between(table: pd.DataFrame, source: Source) -> pd.DataFrame:
    if source.since is None and source.until is None:
        return table
    if not is_dated(table.index):
        raise InputError("--since and --until need a file with dates")
    for text in filter(None, (source.since, source.until)):
        if not re.fullmatch(r"\d{4}(-\d\d){0,2}", text) or pd.isna(pd.to_datetime(text, errors="coerce")):
            raise InputError(f"write a date as 2020, 2020-06 or 2020-06-30; got {text!r}")
    if not len(part := table.loc[source.since : source.until]):
        raise InputError(f"--since and --until leave none of the {span(table.index)}")
    return part


def _read(path: Path, source: Source, raw: bool) -> list[Sample]:
    options = ReadOptions.of({name: getattr(source, name) for name in ReadOptions.model_fields})
    if raw:
        table, lines = _as_they_stand(path, source.column or (), options)
        lines.insert(0, f"File: {path.name}")
        columns = [table[name] for name in table]
    else:
        reading = read_file(path, source.column or (), options)
        lines, columns = reading.describe(), [reading.series(name) for name in reading.returns]
    regressors = []
    if source.regressor:
        table, more = _as_they_stand(path, source.regressor, options)
        regressors.append(table)
        lines += more
    if source.factor:
        reading = read_file(path, source.factor, options)
        regressors.append(reading.returns)
        lines += [line for line in reading.describe() if line not in lines and not line.startswith("Result")]
    columns = [column for column in columns if not any(column.name in table for table in regressors)]
    if not columns:
        raise InputError(f"{path}: a regressor cannot be the series itself; choose another --column")
    samples = []
    for column in columns:
        y = column.to_frame()
        x = pd.concat([y.iloc[:, :0], *(_on_rows_of(table, y.index) for table in regressors)], axis=1)
        samples.append(
            Sample(
                _between(y, source),
                _between(x, source),
                (path.name,),
                tuple(lines),
                None if raw else "percent",
            )
        )
    return samples


def _labels(files: Sequence[Path]) -> list[str]:
    """The shortest spelling that tells the files apart."""
    for labels in ([path.stem for path in files], [path.name for path in files], list(map(str, files))):
        if len(set(labels)) == len(files):
            return labels
    raise InputError("a file is given twice; keep one")


def _joined(samples: Sequence[Sample]) -> Sample:
    """Series on the dates of any of them, missing where a market was closed."""
    indices = [sample.y.index for sample in samples]
    names = listing(sample.y.columns[0] for sample in samples)
    if not all(map(is_dated, indices)) and not all(index.equals(indices[0]) for index in indices):
        raise InputError(f"{names} need dates, or the same number of rows, to be fitted together")
    if len({str(getattr(index, "tz", None)) for index in indices}) > 1:
        raise InputError(f"{names} are in different time zones, so their rows cannot be matched")
    y = pd.concat([sample.y for sample in samples], axis=1, sort=True)
    if y.dropna().empty:
        raise InputError(f"{names} have no date in common, so they cannot be fitted together")
    x = samples[0].x.reindex(y.index)
    lines = [line for group in dict.fromkeys(sample.lines for sample in samples) for line in group]
    files = dict.fromkeys(sample.files[0] for sample in samples)
    return Sample(y, x, tuple(files), tuple(lines), samples[0].unit)


def read_samples(files: Sequence[Path], source: Source, model: type[Model]) -> list[Sample]:
    """A sample for each column of each file, or one of them all for a model of several series.

    A model without volatility takes numbers as they stand, unless told their kind.
    """
    if source.raw and (source.kind or source.unit):
        raise InputError("--raw takes the numbers as they stand, so it goes with neither --kind nor --unit")
    raw = source.raw or not (model.has_volatility or source.kind or source.unit)
    samples = []
    for path, label in zip(files, _labels(files), strict=True):
        found = _read(path, source, raw)
        for sample in found:
            name = label if len(found) == 1 else f"{label} {sample.y.columns[0]}"
            samples.append(
                dataclasses.replace(sample, y=sample.y.set_axis([name], axis=1)) if files[1:] else sample
            )
    if not model.multivariate:
        return samples
    if len(samples) < 2:
        raise InputError(f"{model.name} takes two or more series; repeat --column, or give several files")
    return [_joined(samples)]


def describe(samples: Sequence[Sample]) -> str:
    """How the files were read, each once."""
    return "\n\n".join(dict.fromkeys("\n".join(map(str.strip, sample.lines)) for sample in samples))
