"""Read each series of wide files, long files and folders separately, so that a bad one stops no other."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from svlab.data.reader.archives import is_data_name
from svlab.data.reader.opened import OpenFile, Pick
from svlab.data.sample import Sample
from svlab.data.selection import Columns, file_labels, samples_of, series_of
from svlab.errors import InputError


def files_in(sources: Sequence[Path]) -> list[Path]:
    """Return the files, with each folder replaced by the tables directly in it."""
    files = []
    for source in sources:
        folder = source.expanduser()
        if not folder.is_dir():
            files.append(source)
            continue
        try:
            tables = sorted(
                path for path in folder.iterdir() if is_data_name(path.name) and not path.is_dir()
            )
        except OSError as error:
            raise InputError(f"{source}: cannot be opened ({error.strerror})") from None
        if not tables:
            raise InputError(f"{source}: this folder has no CSV, text, Excel or Parquet file")
        files += tables
    return files


def read_each(
    sources: Sequence[Path], columns: Columns, since: str | None = None, until: str | None = None
) -> dict[str, Sample | InputError]:
    """Return each series by name, or the error that kept it from being read.

    Without `columns.series`, the series are all columns of a wide file, all tickers of a long one, and the
    close of a file of quotes. Among several files, a series is named after its file. Each file is read once.
    """
    files = files_in(sources)
    by_file = len(files) > 1 or files != list(sources)
    found: dict[str, Sample | InputError] = {}
    for path, label in zip(files, file_labels(files), strict=True):
        try:
            file = OpenFile(path, columns.options)
            picks = dict(_picks(file, columns))
        except InputError as error:
            found[label] = error
            continue
        for own, pick in picks.items():
            name = own
            if by_file:
                name = f"{label} {own}" if len(picks) > 1 else label
            while name in found:
                name += "'"
            try:
                if isinstance(pick, InputError):
                    raise pick
                sample = _trimmed(samples_of(file, [pick], columns)[0]).between(since, until)
                found[name] = sample if name == own else replace(sample, y=sample.y.set_axis([name], axis=1))
            except InputError as error:
                found[name] = error
    return found


def _picks(file: OpenFile, columns: Columns) -> Iterator[tuple[str, Pick | InputError]]:
    """Yield each series' name with its pick, or with an error if the file lacks that name."""
    known = []
    for name in columns.series if columns.series[1:] else ():
        try:
            file.picks([name], raw=columns.raw, every=True)
            known.append(name)
        except InputError as error:
            yield name, error
    if known or not columns.series[1:]:
        for pick in series_of(file, replace(columns, series=known or columns.series), every=True):
            yield pick.name, pick._replace(asked=True)


def _trimmed(sample: Sample) -> Sample:
    """Drop the blank rows that a wide file has before a series starts and after it ends."""
    rows = sample.y.iloc[:, 0].notna().to_numpy().nonzero()[0]
    if not len(rows):
        raise InputError(f"{sample.y.columns[0]} has no returns left")
    if rows[-1] - rows[0] + 1 == len(sample.y):
        return sample
    own = slice(rows[0], rows[-1] + 1)
    return replace(sample, y=sample.y.iloc[own], x=sample.x.iloc[own])
