"""Judge forecasts of several series by the portfolio of least variance that each implies.

`tables` are those of `backtests.refits` by the models' labels. `variances` is from `compare_variances`.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING, Any

import pandas as pd

from svlab.backtests.minimum_variance import RETURN
from svlab.fitting.views.scores import SIZE
from svlab.render import plots
from svlab.render.figure import COLOURS, Plot
from svlab.render.page import Finding
from svlab.render.panels import grid, key
from svlab.render.table import P_VALUE, Cell, Column, Table, number
from svlab.wording import listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GROUP = "Minimum-variance portfolio"
COLUMNS = (Column("Variance", GROUP), Column("Excess", GROUP, ".1%"), Column("p", GROUP, P_VALUE))
CAPTION = (
    "On each date a model's forecast gives the portfolio of least variance, with weights that sum to 1 and "
    "may be negative. The variance of its returns is lower for a better model. The excess is over the "
    "lowest, and p tests that there is none."
)


def _short(variances: pd.DataFrame) -> pd.DataFrame:
    return variances.rename(columns=lambda name: name.removeprefix("minimum_variance_"))


def variance_cells(variances: pd.DataFrame, name: str) -> list[Any]:
    """Return one model's cells under the `COLUMNS`."""
    table = _short(variances)
    own = table.loc[name]
    least = table["realised"].min()
    if own["realised"] == least:
        return [Cell(least, strong=True), "", ""]
    return [own["realised"], own["realised"] / least - 1, own["p"]]


def variance_table(variances: pd.DataFrame) -> Table:
    rows = [
        [name, *variance_cells(variances, name), row["realised"] / row["forecast"], row["gross"]]
        for name, row in _short(variances).iterrows()
    ]
    columns = [
        Column("Model"),
        *COLUMNS,
        Column("Over forecast", GROUP, ".2f"),
        Column("Gross", GROUP, ".2f"),
    ]
    caption = (
        f"{CAPTION} The variance over its forecast should be near 1. Gross is the average sum of the long "
        "and short weights."
    )
    return Table("", "Minimum-variance portfolios", columns, rows, caption)


def variance_finding(variances: pd.DataFrame, on: str) -> Finding:
    table = _short(variances).sort_values("realised")
    best = table.index[0]
    others = table[1:]
    excess = others["realised"] / table["realised"].iloc[0] - 1

    def named(names: pd.Index) -> str:
        return listing(f"{name} ({number(excess[name], '+.1%')})" for name in names)

    clear = others.index[others["p"] < SIZE]
    detail = [f"The variance is clearly higher with {named(clear)}."] if len(clear) else []
    close = others.index.difference(clear, sort=False)
    if len(close):
        detail.append(f"The excess with {named(close)} could be chance.")
    return Finding(f"On {on}, {best} gave the least variable portfolio.", " ".join(detail))


def _draw(figure: "Figure", dates: Any, curves: Sequence[pd.DataFrame], base: str) -> None:
    colours = dict(zip(curves[0], cycle(COLOURS), strict=False))
    titles = (f"Log score gained over {base}", f"Squared portfolio returns saved over {base}")
    for axes, table, title in zip(grid(figure, 2, 2), curves, titles, strict=True):
        for name, values in table.items():
            plots.series(axes, dates, values, colours[name], linewidth=0.9)
        plots.label(axes, title)
    key(figure, colours)


def running_plot(tables: Mapping[str, pd.DataFrame], dates: Any, base: str) -> Plot:
    scores, returns = (
        pd.DataFrame({name: table[column] for name, table in tables.items()})
        for column in ("log_score", RETURN)
    )
    curves = [each.sub(each[base], axis=0).cumsum() for each in (scores, -(returns**2))]
    caption = (
        "Running sums. In both, higher is better, and a steady rise is a gain that no single date explains."
    )
    return Plot(
        "", "When the gains came", partial(_draw, dates=dates, curves=curves, base=base), caption, 2.8
    )
