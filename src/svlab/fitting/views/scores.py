"""One-step forecasts of several models: log scores, tests of value at risk, and the forecasts by date.

`tables` are those of `forecasting.backtest`, by the models' labels.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from svlab.forecasting.coverage import compare_scores, levels_of
from svlab.forecasting.residuals import normal_scores
from svlab.render import plots
from svlab.render.figure import COLOURS, GREY, Plot
from svlab.render.page import Finding
from svlab.render.panels import grid, grid_height, key, share_scales
from svlab.render.plots import Floats, against_normal
from svlab.render.table import Cell, Column, Table, number
from svlab.wording import counted, listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIZE = 0.05
"""Of the tests."""
MIN_EFFECTIVE_DRAWS = 50
_TESTS = {"kupiec_p": "Kupiec", "independence_p": "Independence", "christoffersen_p": "Both"}


class _Line(NamedTuple):
    label: str
    colour: str
    values: Floats


def _draw_gains(figure: "Figure", dates: Any, lines: Sequence[_Line]) -> None:
    axes = figure.add_subplot()
    for line in lines:
        plots.series(axes, dates, line.values, line.colour, linewidth=0.9)
    plots.label(axes, y="cumulative gain in log score")
    key(figure, {line.label: line.colour for line in lines})


def _draw_hits(figure: "Figure", dates: Any, returns: Floats, lines: Sequence[_Line]) -> None:
    panels = grid(figure, len(lines), 2)
    for axes, line in zip(panels, lines, strict=True):
        plots.series(axes, dates, returns, GREY, linewidth=0.4)
        plots.series(axes, dates, -line.values, line.colour, linewidth=0.8)
        hit = returns < -line.values
        axes.plot(dates[hit], returns[hit], "o", color="black", markersize=2.5)
        plots.label(axes, f"{line.label}: {counted(hit.sum(), 'hit')}", y="return")
    share_scales(panels, [0] * len(panels))


def _draw_calibration(figure: "Figure", lines: Sequence[_Line]) -> None:
    panels = grid(figure, len(lines), 3)
    for axes, line in zip(panels, lines, strict=True):
        against_normal(axes, normal_scores(line.values), line.colour)
        plots.label(axes, line.label, "normal quantile", "outcome")
    share_scales(panels, [0] * len(panels))


def score_table(scores: pd.DataFrame, base: str) -> Table:
    rows = [
        [name, Cell(row["log_score"], strong=row["log_score"] == scores["log_score"].max())]
        + (["", ""] if name == base else [Cell(row["difference"], row["se"]), row["p_value"]])
        for name, row in scores.iterrows()
    ]
    columns = [Column("Model"), Column("Log score", format=",.1f"), Column("Gain", format=".1f", spread="se")]
    caption = (
        f"Summed one-step log predictive densities of {counted(scores['dates'].iloc[0], 'date')}; higher is "
        f"better. Gains are over {base}, with Newey-West standard errors and the p-value of no gain."
    )
    return Table("", "Log predictive scores", [*columns, Column("p", format=".3f")], rows, caption)


def coverage_table(tests: Mapping[str, pd.DataFrame]) -> Table:
    rows = [
        [f"{100 * level:g}%", name, int(row["hits"]), row["expected"], row["hit_rate"]]
        + [Cell(row[test], tone="bad" if row[test] < SIZE else "") for test in _TESTS]
        + [row["quantile_loss"], row["shortfall_ratio"]]
        for (name, level), row in pd.concat(tests).sort_index(level=1, sort_remaining=False).iterrows()
    ]
    columns = [Column("Level"), Column("Model"), Column("Seen", "Hits"), Column("Expected", "Hits", ".1f")]
    columns += [Column("Rate", "Hits", ".1%"), *(Column(test, "p-value", ".3f") for test in _TESTS.values())]
    columns += [Column("Quantile loss"), Column("Shortfall ratio", format=".2f")]
    caption = (
        "A hit is a loss beyond the value at risk. Kupiec's test is of their rate; Christoffersen's are of "
        "their independence and of both. A lower quantile loss is better. The shortfall ratio is the hits' "
        "loss over their expected shortfall, and should be near 1."
    )
    return Table("", "Value at risk", columns, rows, caption, keys=2)


def score_findings(
    tables: Mapping[str, pd.DataFrame], tests: Mapping[str, pd.DataFrame], on: str
) -> Iterator[Finding]:
    scores = compare_scores(tables)
    if len(scores) > 1 and scores["dates"].iloc[0] > 1:
        best = scores["log_score"].idxmax()
        beaten = [name for name, p_value in scores["p_value"].items() if p_value < SIZE]
        close = [name for name in scores.index if name != best and name not in beaten]
        detail = [f"It beats {listing(beaten)} at the {SIZE:.0%} level."] if beaten else []
        if close:
            detail.append(f"Its lead over {listing(close)} could be chance.")
        detail.append("The score is the log of the density that a model gave to each date's outcome, summed.")
        yield Finding(f"On {on}, {best} scored best.", " ".join(detail))
    if failed := [
        f"{name} at {listing(f'{100 * level:g}%' for level in levels)}"
        for name, table in tests.items()
        if (levels := list(table.index[table["christoffersen_p"] < SIZE]))
    ]:
        headline = (
            f"On {on}, the value at risk of {counted(len(failed), 'model')} fails Christoffersen's test."
        )
        yield Finding(
            headline, f"The hits are too many, too few or clustered: {'; '.join(failed)}.", "caution"
        )
    least = {name: table["ess"].median() for name, table in tables.items()}
    if short := [f"{name} ({number(ess)})" for name, ess in least.items() if ess < MIN_EFFECTIVE_DRAWS]:
        advice = f"Ask for more. Effective draws in the typical refit: {listing(short)}."
        yield Finding(f"On {on}, some forecasts rest on few draws.", advice, "caution")


def _lines(tables: Mapping[str, pd.DataFrame], values: Callable[[pd.DataFrame], Any]) -> list[_Line]:
    coloured = zip(tables.items(), cycle(COLOURS), strict=False)
    return [_Line(name, colour, np.asarray(values(table))) for (name, table), colour in coloured]


def gains_plot(tables: Mapping[str, pd.DataFrame], dates: Any, base: str) -> Plot:
    gains = _lines(tables, lambda table: (table["log_score"] - tables[base]["log_score"]).cumsum())
    caption = f"The running sum of each model's log score less that of {base}."
    return Plot("", "When the gains came", partial(_draw_gains, dates=dates, lines=gains), caption)


def hits_plot(tables: Mapping[str, pd.DataFrame], dates: Any) -> Plot:
    """At the most extreme level."""
    every = pd.concat(tables.values())
    level = min(levels_of(every))
    limits = _lines(tables, lambda table: table.get(f"value_at_risk_{level:g}", np.full(len(dates), np.nan)))
    returns = every["realised"].groupby(level=0).first().to_numpy()
    draw = partial(_draw_hits, dates=dates, returns=returns, lines=limits)
    caption = f"Returns in grey, over each model's {100 * level:g}% value at risk. Dots are the hits."
    return Plot("", "Hits", draw, caption, grid_height(len(tables), 2, 1.5))


def calibration_plot(tables: Mapping[str, pd.DataFrame]) -> Plot:
    draw = partial(_draw_calibration, lines=_lines(tables, lambda table: table["pit"]))
    caption = (
        "Each outcome's place in its forecast distribution, as a normal score. Good forecasts follow "
        "the diagonal; points below it on the left are losses that a model thought too unlikely."
    )
    return Plot("", "Calibration", draw, caption, grid_height(len(tables), 3, 1.8))
