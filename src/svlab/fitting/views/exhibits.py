"""The tables and figures of a fit's report."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from svlab.fitting.analysis import LAGS, Analysis, all_risks
from svlab.fitting.posterior import Posterior
from svlab.fitting.views import plots
from svlab.fitting.views.wording import confidence, decimals, in_units
from svlab.render.figure import Plot
from svlab.render.panels import chain_panels, chain_panels_height, grid
from svlab.render.table import Cell, Column, Table
from svlab.wording import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Panel = Callable[[Any], object]
_MAX_CHAINS_SHOWN = 12


def figure_of(
    name: str, title: str, caption: str, panels: Sequence[Panel], across: int = 1, height: float = 2.3
) -> Plot:
    """A figure with rows of panels, each `height` inches high."""

    def draw(figure: "Figure") -> None:
        for axes, panel in zip(grid(figure, len(panels), across), panels, strict=True):
            panel(axes)

    return Plot(name, title, draw, caption, height * math.ceil(len(panels) / across), pdf=False)


def _without_lone_series(table: Table) -> Table:
    """The table without its first column, if that names only one series."""
    if len({row[0] for row in table.rows}) > 1:
        return table
    return replace(
        table, columns=table.columns[1:], rows=[row[1:] for row in table.rows], keys=table.keys - 1
    )


def volatility_plot(analysis: Analysis) -> Plot:
    posterior = analysis.posterior
    return figure_of(
        "volatility",
        "Volatility by date",
        f"The standard deviation of one {analysis.calendar.step}'s return, over the sizes of the "
        "actual returns. Each estimate uses all the data, later dates included.",
        [partial(plots.volatility, posterior=posterior, series=name) for name in posterior.model.series],
        height=2.0 if posterior.model.multivariate else 2.8,
    )


def paths_plot(posterior: Posterior, names: Sequence[str]) -> Plot:
    panels = [partial(plots.path, posterior=posterior, name=name) for name in names]
    return figure_of("paths", "Estimates by date", "Posterior means, given all the data.", panels, height=1.8)


def forecast_plot(analysis: Analysis, forecast: pd.DataFrame) -> Plot:
    panels = [
        partial(draw, posterior=analysis.posterior, series=name, table=forecast.loc[name])
        for name in analysis.posterior.model.series
        for draw in (plots.forecast, plots.cumulative)
    ]
    caption = (
        "Left: the recent volatility and its forecast. Right: the total return from the last date on. "
        "The bands hold 50%, 90% and 95% of the simulated futures, each with its own draw of the parameters."
    )
    return figure_of("forecast", "Forecast", caption, panels, across=2)


def forecast_table(analysis: Analysis, forecast: pd.DataFrame) -> Table:
    unit = analysis.posterior.unit
    groups = {"volatility": "Volatility", "return": "Return", "cumulative": "Total return"}
    shown = [("volatility", "mean"), *((group, q) for group in groups for q in ("q2.5", "q97.5"))]
    columns = [Column(f"{analysis.calendar.step.capitalize()}s ahead")]
    columns += [
        Column("mean" if name == "mean" else f"{name[1:]}%", in_units(groups[group], unit))
        for group, name in shown
    ]
    rows = [[*key, *(row[f"{group}_{name}"] for group, name in shown)] for key, row in forecast.iterrows()]
    caption = "The mean, and the limits of 95% intervals."
    table = Table("horizons", "Forecast by horizon", [Column("Series"), *columns], rows, caption, keys=2)
    return _without_lone_series(table)


def risk_table(analyses: Sequence[Analysis]) -> Table | None:
    if (risk := all_risks(analyses)) is None:
        return None
    unit = analyses[0].posterior.unit
    steps = {name: each.calendar.step for each in analyses for name in each.posterior.model.series}
    titles = {"value_at_risk": "Value at risk", "expected_shortfall": "Expected shortfall"}
    columns = {name: Column(in_units(title, unit)) for name, title in titles.items()}
    if "value_at_risk_money" in risk:
        digits = ",.0f" if risk["value_at_risk_money"].abs().min() >= 100 else ",.2f"
        columns = {}
        for name, title in titles.items():
            columns[name] = Column(in_units("return", unit), title)
            columns[f"{name}_money"] = Column("money", title, digits)
    rows = [
        [
            series,
            counted(horizon, steps.get(series, analyses[0].calendar.step)),
            confidence(level),
            *row[list(columns)],
        ]
        for (series, horizon, level), row in risk.iterrows()
    ]
    caption = (
        "With the given confidence, the loss over the period stays below the value at risk. The expected "
        "shortfall is the average loss when it does not. "
        + ("Both are log returns, sign reversed." if unit else "Both are in the units of the data.")
    )
    if analyses[0].has_portfolio:
        caption += " The portfolio's return is on its long and short amounts added together."
    keys = [Column("Series"), Column("Held for"), Column("Confidence")]
    table = Table("risk", "Value at risk", [*keys, *columns.values()], rows, caption, keys=3)
    return table if analyses[1:] else _without_lone_series(table)


def parameter_table(posterior: Posterior, derived: bool = False) -> Table:
    model, rows = posterior.model, []
    for name, row in (posterior.derived if derived else posterior.summary).iterrows():
        if name in model.fixed:
            values: list[Any] = [row["mean"], "fixed", "", "", "", ""]
        else:
            values = [Cell(row[key], digits=decimals(row["sd"])) for key in ("mean", "sd", "q2.5", "q97.5")]
            values += [row["ess"], row["rhat"]]
        rows.append([name, *values, "" if derived else model.meaning(name)])
    columns = [Column("Parameter"), Column("Mean"), Column("SD")]
    columns += [Column("from", "95% interval"), Column("to", "95% interval")]
    columns += [Column("ESS", format=",.0f"), Column("R-hat", format=".3f"), Column("Meaning")]
    kept = len(columns) - (not any(row[-1] for row in rows))
    caption = (
        "ESS is the number of independent draws that the chains are worth, and should be 400 or more. "
        "R-hat compares the chains, and should be at most 1.01."
    )
    table = Table("parameters", "Posterior", columns[:kept], [row[:kept] for row in rows], caption)
    return replace(table, name="derived", caption="Computed from each draw.") if derived else table


def prior_table(posterior: Posterior) -> Table:
    rows = [[name, str(distribution)] for name, distribution in posterior.model.prior.items()]
    caption = (
        "What was assumed before seeing the data. A beta is stretched over the parameter's range, and a "
        "one-sided distribution starts at its lower end."
    )
    return Table("prior", "Prior", [Column("Parameter"), Column("Distribution")], rows, caption)


def chains_plot(posterior: Posterior) -> Plot:
    names = list(posterior.summary.loc[posterior.free, "ess"].sort_values().index[:_MAX_CHAINS_SHOWN])
    draws = {name: posterior.columns[name] for name in posterior.free if name in names}
    caption = "Each chain has a colour. Sound chains overlap, and their autocorrelation dies out quickly."
    if len(draws) < len(posterior.free):
        caption += f" These are the {len(draws)} parameters with the fewest effective draws."
    return Plot(
        "chains",
        "The draws",
        partial(chain_panels, draws=draws),
        caption,
        chain_panels_height(len(draws)),
        pdf=False,
    )


def residual_plot(posterior: Posterior) -> Plot:
    panels = [
        partial(draw, posterior=posterior, series=name)
        for name in posterior.model.series
        for draw in (plots.residuals, plots.normal_quantiles)
    ]
    caption = (
        "Each observation less its fitted mean, over its fitted standard deviation. Left: the spread should "
        "look even, with about 5% outside the dashed lines. Right: normal errors follow the line."
    )
    return figure_of("residuals", "Standardised residuals", caption, panels, across=2, height=2.1)


def residual_table(analysis: Analysis, checks: pd.DataFrame) -> Table:
    columns = {
        "sd": Column("SD", format=".2f"),
        "skewness": Column("Skewness", format=".2f"),
        "excess_kurtosis": Column("Excess kurtosis", format=".2f"),
        "jarque_bera_p": Column("normal", "p-value", ".3f"),
        "ljung_box_p": Column("uncorrelated", "p-value", ".3f"),
        "ljung_box_squares_p": Column("no clustering", "p-value", ".3f"),
    }
    tested = "forecast errors, as normal scores" if analysis.posterior.model.has_volatility else "residuals"
    caption = (
        f"The last {checks['count'].max():,} one-step {tested}. A small p-value points to something that the "
        f"model has missed. The tests are Jarque-Bera, and Ljung-Box ({LAGS} lags) of values and squares."
    )
    rows = list(checks[list(columns)].itertuples())
    table = Table("residual-checks", "Residual checks", [Column("Series"), *columns.values()], rows, caption)
    return _without_lone_series(table)


def side_by_side(analyses: Sequence[Analysis]) -> Table:
    names = list(dict.fromkeys(name for each in analyses for name in each.posterior.model.parameters))
    rows = [
        [
            each.name,
            len(each.posterior.y),
            *(Cell(*each.posterior.summary.loc[name, ["mean", "sd"]]) for name in names),
        ]
        for each in analyses
    ]
    columns = [Column("Series"), Column("Observations"), *map(Column, names)]
    caption = "Posterior means, with standard deviations in brackets. Each series has its own fit."
    return Table("side-by-side", "Parameters", columns, rows, caption)
