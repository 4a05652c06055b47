"""Make a panel's findings, tables, figures and page."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from svlab.fitting.checks import MAX_RHAT
from svlab.fitting.huge_moves import outlier_listing
from svlab.fitting.panel import Panel, risk_column
from svlab.fitting.views.risk import MEASURES, correction_table
from svlab.fitting.views.risk_history import history_blocks, outcome_findings
from svlab.fitting.views.wording import confidence, in_units, loss_terms, money_cell, sized
from svlab.forecasting.risk import tail_probabilities
from svlab.render import plots
from svlab.render.figure import COLOURS, Plot
from svlab.render.page import Block, Finding, Page, Section
from svlab.render.panels import inner_key
from svlab.render.table import P_VALUE, Cell, Column, Table
from svlab.render.text import plot_text, symbol
from svlab.wording import counted, listing, one_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_DRAWN = 30
_FAILS = 0.01
"""The p-value below which a residual check has failed."""


def _by_volatility(panel: Panel) -> tuple[pd.DataFrame, str]:
    """Return the fitted series, the most volatile first, and the column that can compare them."""
    fitted = panel.fitted
    column = "volatility_yearly" if fitted["volatility_yearly"].notna().all() else "volatility"
    return fitted.sort_values(column, ascending=False, kind="stable"), column


def _step(panel: Panel) -> str:
    return next(iter(panel.steps)) if len(panel.steps) == 1 else "step"


def _table(name: str, title: str, rows: pd.DataFrame, columns: dict[str, Column], caption: str) -> Table:
    shown = [key for key in columns if key in rows and rows[key].notna().any()]
    body = [
        [series, *values] for series, values in zip(rows.index, rows[shown].to_numpy(object), strict=True)
    ]
    return Table(name, title, [Column("Series"), *map(columns.__getitem__, shown)], body, caption)


def latest_table(panel: Panel) -> Table:
    """Return a table of each series' volatility, and its risk over one step at the most extreme level."""
    unit = panel.example.posterior.unit
    step = _step(panel)
    level = min(tail_probabilities(panel.example.request.levels))
    volatility = in_units("Volatility", unit)
    risk = f"{confidence(level)} risk, next {step}"
    columns = {
        "last": Column("Last date"),
        "volatility": Column(f"a {step}", volatility),
        "volatility_yearly": Column("a year", volatility),
        "volatility_rank": Column("Rank", format=".0%"),
    }
    for name, title in MEASURES.items():
        columns[risk_column(name, 1, level)] = Column(in_units(title, unit), risk)
        columns[risk_column(f"{name}_money", 1, level)] = Column("in money", risk)
    rows = _by_volatility(panel)[0]
    rows = rows.assign(**{name: rows[name].map(money_cell) for name in rows.filter(like="_money_")})
    rows = rows.assign(
        checks=[Cell(len(panel.warnings.get(name, "")) or "", tone="caution") for name in rows.index]
    )
    caption = (
        "The most volatile series come first. The rank is the share of a series' own dates on which its "
        "volatility was lower than now. panel.csv has the other levels and horizons."
    )
    caption += f" {loss_terms(unit)}"
    if panel.example.posterior.correct_tails:
        caption += " The tails are corrected by each model's past errors."
    return _table(
        "latest", "Latest volatility and risk", rows, columns | {"checks": Column("Warnings")}, caption
    )


def _corrections(panel: Panel) -> Iterator[Table]:
    """Yield the table of the tail correction at the most extreme level, if the tails were corrected."""
    level = min(tail_probabilities(panel.example.request.levels))
    rows = _by_volatility(panel)[0]
    suffix = risk_column("", 1, level)
    risk = rows.filter(regex=re.escape(suffix) + "$")
    risk = risk.rename(columns=lambda name: name.removesuffix(suffix))
    table = correction_table(risk, {"Series": list(rows.index)}, panel.example.posterior.unit)
    if table:
        yield replace(table, title=f"Tail correction at {confidence(level)}, next {_step(panel)}")


def _diagnostics(panel: Panel) -> Table:
    columns = {"model": Column("Model"), "observations": Column("Observations")}
    for name in panel.table.filter(regex="^mean_"):
        columns[name] = Column(symbol(name.removeprefix("mean_")), "Posterior mean")
    columns |= {"ess": Column("ESS", "Sampler", ",.0f"), "rhat": Column("R-hat", "Sampler", ".3f")}
    columns["ljung_box_squares_p"] = Column("Clustering", "p-value", P_VALUE)
    columns["jarque_bera_p"] = Column("Skew and tails", "p-value", P_VALUE)
    caption = (
        "The effective sample size and R-hat are those of the worst parameter. A small p-value says that the "
        "recent one-step errors show what the model does not explain: clustering of large moves by the "
        "Ljung-Box test of their squares, and skew or tails by the Jarque-Bera test."
    )
    return _table("diagnostics", "Parameters and diagnostics", panel.fitted, columns, caption)


def _problems(panel: Panel) -> Iterator[Table]:
    rows: list[list[Any]] = [
        [name, Cell("not fitted", tone="bad"), one_line(text)] for name, text in panel.errors.items()
    ]
    for name, texts in panel.warnings.items():
        rows += [[name, Cell("warning", tone="caution"), one_line(text)] for text in texts]
    if rows:
        yield Table("warnings", "Errors and warnings", list(map(Column, ("Series", "Kind", "Cause"))), rows)


def _draw_latest(table: pd.DataFrame, quantity: str, figure: "Figure") -> None:
    axes = figure.add_subplot()
    places = range(len(table))
    axes.hlines(places, table["low"], table["high"], color=COLOURS[0], alpha=0.45, linewidth=2.5)
    axes.plot(table["now"], places, "o", color=COLOURS[0], label="latest, in its 95% interval")
    axes.plot(table["usual"], places, "|", color=COLOURS[1], markersize=7, label="the series' median")
    axes.set_yticks(places, [plot_text(one_line(name)[:30]) for name in table.index])
    axes.set(ylim=(len(table) - 0.4, -0.6), xlim=(0, None))
    plots.label(axes, x=quantity)
    figure.legend(loc="outside upper center", ncols=2)


def _latest_plot(panel: Panel) -> Plot:
    rows, column = _by_volatility(panel)
    shown = rows.head(_MAX_DRAWN)
    levels = {"low": "volatility_q2.5", "now": "volatility", "high": "volatility_q97.5"}
    table = pd.DataFrame({key: shown[name] for key, name in levels.items()})
    table = table.assign(usual=panel.volatility[shown.index].median())
    table = table.mul(shown[column] / shown["volatility"], axis=0).astype(float)
    quantity = in_units(
        "Volatility" + (" a year" if column != "volatility" else ""), panel.example.posterior.unit
    )
    title = f"The {len(shown)} most volatile series" if len(shown) < len(rows) else "The latest volatilities"
    return Plot("latest", title, partial(_draw_latest, table, quantity), height=0.9 + 0.15 * len(shown))


def _draw_spread(table: pd.DataFrame, quantity: str, figure: "Figure") -> None:
    axes = figure.add_subplot()
    plots.band(
        axes,
        plots.positions(table.index),
        table[0.5],
        table[0.1],
        table[0.9],
        names=("median", "middle 80% of the series"),
    )
    inner_key(plots.label(axes, y=quantity), 0)


def _spread_plot(panel: Panel) -> Iterator[Plot]:
    if len(panel.fitted) > 2 and len(panel.steps) == 1:
        table = panel.volatility.quantile([0.1, 0.5, 0.9], axis=1).T
        quantity = in_units(f"Volatility a {_step(panel)}", panel.example.posterior.unit)
        caption = "Each series counts with its posterior mean, on the dates that it has."
        yield Plot("spread", "Volatility across the series", partial(_draw_spread, table, quantity), caption)


def findings(panel: Panel) -> Iterator[Finding]:
    rows, column = _by_volatility(panel)
    unit = panel.example.posterior.unit
    yield from outcome_findings(panel.outcomes, panel.history, unit)
    span = " a year" if column != "volatility" else f" a {_step(panel)}"
    median = sized(rows[column].median(), unit)
    most = listing(f"{name} ({sized(value, unit)})" for name, value in rows[column].head(3).items())
    yield Finding(
        f"The latest volatility of {len(rows):,} series has a median of {median}{span}.",
        f"The most volatile: {most}. Series in the top tenth of their own history: "
        f"{(rows['volatility_rank'] > 0.9).sum():,}.",
    )
    if "model" in rows:
        counts = rows["model"].value_counts()
        yield Finding(
            f"auto chose {listing(f'{model} for {count:,} series' for model, count in counts.items())}.",
            "It weighs each series' candidates by marginal likelihood. The last table names each choice.",
        )
    errors = panel.errors
    if len(errors):
        detail = f"{listing(errors.index, 8)}. The table of errors and warnings says why."
        yield Finding(f"{len(errors):,} of {len(panel.table):,} series could not be fitted.", detail, "bad")
    if panel.outliers:
        headline = f"In {len(panel.outliers):,} series the fit takes a recent huge move for an outlier."
        yield Finding(headline, outlier_listing(panel.outliers), "caution")
    warned = panel.warnings
    if warned:
        verb = "has" if len(warned) == 1 else "have"
        yield Finding(f"{len(warned):,} series {verb} warnings.", f"{listing(warned, 8)}.", "caution")
    checks = rows.filter(regex="_p$")
    misfits = checks.index[(checks < _FAILS).any(axis=1)]
    if len(misfits):
        yield Finding(
            f"The recent errors of {len(misfits):,} series fail a check at {_FAILS:.0%}.",
            f"By chance about {_FAILS * checks.count().sum():.1f} would. "
            "If there are many more, a richer model may forecast better: svlab compare shows it.",
            "caution",
        )
    if rows["rhat"].max() <= MAX_RHAT:
        detail = f"Every parameter has at least {counted(int(rows['ess'].min()), 'effective draw')}."
        yield Finding("The sampler converged on every fitted series.", detail, "good")


def panel_page(panel: Panel, title: str) -> Page:
    figures: list[Block] = [_latest_plot(panel), *_spread_plot(panel)]
    sections = [
        Section("Volatility and risk", [*figures, latest_table(panel), *_corrections(panel)]),
        Section("Track record", history_blocks(panel.history, panel.example.posterior.unit)),
        Section("Errors and warnings", list(_problems(panel))),
        Section("The fits", [_diagnostics(panel)]),
    ]
    posterior = panel.example.posterior
    model = "that auto chose" if posterior.choice else posterior.model.name
    subtitle = f"Each series is fitted alone, by the model {model}."
    return Page(title, [each for each in sections if each.blocks], list(findings(panel)), subtitle)
