"""A fit in words and plain-text tables, for its repr, the terminal and the report."""

import math
from collections.abc import Sequence

import pandas as pd

from svlab.fitting.posterior import Posterior
from svlab.report.table import plain
from svlab.report.text import counted, listing, one_line


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def description(posterior: Posterior) -> list[str]:
    """The model, the data and the sampler, a line each."""
    model, index = posterior.model, posterior.y.index
    options = [f"{name} {value}" for name, value in model.options.model_dump(exclude_defaults=True).items()]
    options += [f"regressors {listing(model.regressors)}"] * bool(model.regressors)
    data = [listing(model.series), counted(len(index), "observation")]
    data += [f"{plain(index[0])} to {plain(index[-1])}"] * is_dated(index)
    if missing := int(posterior.y.isna().to_numpy().sum()):
        data.append(f"{missing:,} missing")
    lines = [
        f"Model: {', '.join([model.name, *options])}",
        f"Data: {', '.join(data)}",
        f"Sampler: {posterior.run}",
    ]
    return list(map(one_line, lines))


def estimate(value: float, sd: float) -> str:
    """A number with the decimals that its uncertainty supports, and one more."""
    if 1e-6 < sd < 1e6 and abs(value) < 1e9:
        return f"{value:.{max(0, 2 - math.floor(math.log10(sd)))}f}"
    return "" if math.isnan(value) else f"{value:.4g}"


def summary_text(posterior: Posterior) -> pd.DataFrame:
    """The summary rounded for reading. A fixed parameter shows its value alone."""
    formats = {"inefficiency": ".1f", "ess": ".0f", "rhat": ".3f"}

    def cell(column: str, row: pd.Series) -> str:
        if row.name in posterior.model.fixed and column != "mean":
            return "fixed" if column == "sd" else ""
        if column in formats:
            return "" if math.isnan(row[column]) else format(row[column], formats[column])
        return estimate(row[column], row["sd"])

    summary = posterior.summary
    rows = [[cell(column, row) for column in summary] for _, row in summary.iterrows()]
    return pd.DataFrame(rows, summary.index, summary.columns)


def aligned(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """Rows of text in columns. The first `left` are aligned left, and the others right."""
    cells = [list(map(one_line, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = (
        "  ".join(f"{cell:{'<' if j < left else '>'}{widths[j]}}" for j, cell in enumerate(row))
        for row in cells
    )
    return "\n".join(line.rstrip() for line in lines)


def frame_text(frame: pd.DataFrame) -> str:
    """A frame of text with its labels, in columns."""
    return aligned([["", *frame.columns], *frame.itertuples()])
