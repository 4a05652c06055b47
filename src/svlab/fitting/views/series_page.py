"""Choose the usual views of a fit, which show each series by itself."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from svlab.data.dates import is_dated
from svlab.fitting.analysis import LAGS, Analysis
from svlab.fitting.posterior import Posterior
from svlab.fitting.views import findings, forecasts, parameters, residuals
from svlab.fitting.views.choice import choice_table
from svlab.fitting.views.contributions import contribution_table
from svlab.fitting.views.labelled import Labelled
from svlab.fitting.views.paths import path_panel
from svlab.fitting.views.risk import corrections_of_fits, risk_of_fits
from svlab.fitting.views.scenario import scenario_tables
from svlab.fitting.views.wording import summary_text
from svlab.render.figure import Plot
from svlab.render.page import Block, Finding, Fold
from svlab.render.paths import paths_plot
from svlab.render.table import Table
from svlab.wording import listing

_MAX_PATHS_SHOWN = 9


def _volatility(analysis: Analysis) -> Plot:
    fit = Labelled(analysis.posterior)
    model = analysis.posterior.model
    caption = (
        f"The standard deviation of one {analysis.calendar.step}'s return, over the sizes of the "
        "actual returns. Each estimate uses all the data, later dates included."
    )
    panels = [path_panel([fit], model.parts.volatility_paths[name]) for name in model.series]
    return paths_plot("volatility", "Volatility by date", caption, panels)


def _risk_and_forecast(analysis: Analysis) -> list[Block]:
    posterior = analysis.posterior
    forecast = analysis.forecast
    if forecast is None:
        return []
    tables = {name: forecast.loc[name] for name in posterior.model.series}
    quantities = ("volatility", "cumulative") if posterior.model.takes.returns else ("return",)
    blocks: list[Block] = [
        forecasts.fan_plot("forecast", "Forecast", [(Labelled(posterior), tables)], quantities),
        Fold("The forecast in numbers", [forecasts.interval_table(posterior, forecast)]),
    ]
    blocks[:0] = scenario_tables(analysis, len(posterior.model.series))
    contributions = contribution_table(analysis, len(posterior.model.series))
    if contributions:
        blocks.insert(0, contributions)
    return [*filter(None, [risk_of_fits([analysis]), corrections_of_fits([analysis])]), *blocks]


def _other_estimates(posterior: Posterior, names: Sequence[str]) -> list[Block]:
    shown = [name for name in names if posterior.paths[name]["sd"].any()][:_MAX_PATHS_SHOWN]
    if not shown:
        return []
    panels = [path_panel([Labelled(posterior)], name) for name in shown]
    blocks: list[Block] = [
        paths_plot("paths", "Estimates by date", "Posterior means, given all the data.", panels)
    ]
    rest = [name for name in names if name not in shown]
    if rest:
        blocks.append(f"paths.csv also holds {listing(rest)}.")
    return blocks


def _parameters(posterior: Posterior) -> list[Block]:
    blocks: list[Block] = [parameters.parameter_table(posterior)]
    if len(posterior.derived):
        blocks.append(
            Fold("Functions of the parameters", [parameters.parameter_table(posterior, derived=True)])
        )
    return blocks


def _checks(analysis: Analysis) -> list[Block]:
    posterior = analysis.posterior
    what = "Each observation less its fitted mean, over its fitted standard deviation."
    blocks: list[Block] = []
    if posterior.model.parts.residuals:
        blocks += [residuals.residual_plot("residuals", [(Labelled(posterior), posterior.residuals())], what)]
    if analysis.checks is not None:
        checks = analysis.checks.rename_axis("Series")
        table = residuals.residual_table("residual-checks", "Residual checks", checks, LAGS, statistics=False)
        blocks.append(table.without_lone_key())
    if posterior.free:
        blocks.append(parameters.chains_plot(posterior))
    return blocks


def _volatility_table(posterior: Posterior) -> pd.DataFrame:
    """Return each series' volatility by date, beside its data, its residuals and its filtered volatility."""
    model = posterior.model
    beside: dict[str, Any] = {"y": posterior.y}
    if model.parts.residuals:
        beside["residual"] = posterior.residuals()
    if model.parts.log_variance:
        filtered = posterior.filtered_paths(bands=False)
        beside["filtered"] = {
            name: filtered[path]["mean"] for name, path in model.parts.volatility_paths.items()
        }
    tables = {
        name: by_date(posterior.volatility(name).assign(**{key: beside[key][name] for key in beside}))
        for name in model.series
    }
    return pd.concat(tables, names=["series"]) if model.multivariate else tables[model.series[0]]


def by_date(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table whose rows are dates, with the heading that a CSV file gives to them."""
    if table.index.nlevels > 1:
        return table
    return table.rename_axis("date" if is_dated(table.index) else "observation")


class SeriesViews:
    """The views of a fit in the terminal, the report and the CSV files. A model's `page` names them."""

    files: tuple[str, ...] = ("volatility.csv",)
    """The names of the files that `tables` may yield."""

    def estimates(self, analysis: Analysis) -> Table | pd.DataFrame:
        """Return the table of estimates that the terminal shows."""
        return summary_text(analysis.posterior)

    def latest(self, analysis: Analysis) -> list[Finding]:
        """Return what the fit says of the last date."""
        return findings.latest_estimates(analysis)

    def headlines(self, analysis: Analysis) -> list[Finding]:
        """Return the findings that a reader sees first."""
        return list(findings.headlines(analysis))

    def misfit(self, analysis: Analysis) -> list[Finding]:
        """Return what the residuals show that the model does not explain."""
        return list(findings.misfit(analysis))

    def other_paths(self, posterior: Posterior) -> list[str]:
        """Return the latent paths that say more than the volatility does, the most telling first."""
        model = posterior.model
        same = tuple[str, ...]()
        if model.parts.volatility_paths:
            same = ("h", "variance", "volatility") if model.takes.returns else ("volatility",)
        names = [name for name in posterior.paths if name.partition("_")[0] not in same]
        return sorted(
            names, key=lambda name: not (name.endswith("probability") or name.startswith("correlation"))
        )

    def slowest_plot(self, posterior: Posterior) -> Plot | None:
        """Return the plot that takes longest to draw, if it can be started before the forecast is made."""
        return parameters.chains_plot(posterior) if posterior.free else None

    def sections(self, analysis: Analysis) -> dict[str, list[Block]]:
        """Return the blocks of the report under each of its headings."""
        posterior = analysis.posterior
        of_returns = posterior.model.takes.returns
        return {
            "Volatility": [_volatility(analysis)] if of_returns else [],
            "Risk and forecast" if of_returns else "Forecast": _risk_and_forecast(analysis),
            "Estimates by date": _other_estimates(posterior, self.other_paths(posterior)),
            "Choice of model": [choice_table(posterior.choice)] if posterior.choice else [],
            "Parameters": _parameters(posterior),
            "Checks": _checks(analysis),
        }

    def tables(self, analysis: Analysis) -> Iterator[tuple[str, pd.DataFrame, int | None]]:
        """Yield the name, the table and the significant digits of each of the `files`."""
        if analysis.posterior.model.parts.volatility_paths:
            yield "volatility.csv", _volatility_table(analysis.posterior), 6
