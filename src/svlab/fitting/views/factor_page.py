"""Choose the views of a factor model. None of them has a figure for each series."""

from collections.abc import Iterator
from itertools import chain

import pandas as pd

from svlab.fitting.analysis import Analysis
from svlab.fitting.posterior import Posterior
from svlab.fitting.views import factor_plots, factors
from svlab.fitting.views.choice import choice_finding, choice_table
from svlab.fitting.views.contributions import contribution_findings, contribution_plot, contribution_table
from svlab.fitting.views.findings import next_loss
from svlab.fitting.views.parameters import chains_plot
from svlab.fitting.views.risk import corrections_of_fits, risk_of_fits
from svlab.fitting.views.scenario import scenario_findings, scenario_tables
from svlab.fitting.views.series_page import SeriesViews, by_date
from svlab.render.page import Block, Finding, Fold
from svlab.render.table import Table

_POSITIONS, _CHAINS = 25, 4


def _risk(analysis: Analysis) -> list[Block]:
    if analysis.risk is None:
        return []
    note = "risk.csv has every series alone, and forecast.csv its volatility and return by horizon."
    if not analysis.has_portfolio:
        note += " For a portfolio's risk, give --position NAME=MONEY for each holding, or --positions FILE."
    blocks = [
        risk_of_fits([analysis]),
        note,
        corrections_of_fits([analysis]),
        contribution_plot(analysis),
        contribution_table(analysis, _POSITIONS),
        *scenario_tables(analysis, _POSITIONS),
    ]
    return [block for block in blocks if block]


def _sections(analysis: Analysis) -> dict[str, list[Block]]:
    structure = analysis.structure
    choice = analysis.posterior.choice
    return {
        "Risk": _risk(analysis),
        "Correlations": [factor_plots.heat_map(structure), factor_plots.average_correlation_plot(structure)],
        "Factors": [
            factors.factor_table(structure),
            factor_plots.loadings_plot(structure),
            factor_plots.volatility_plot(structure),
            Fold("Each series in numbers", [factors.series_table(structure)]),
        ],
        "Checks": [
            *([choice_table(choice)] if choice else []),
            factor_plots.choice_plot(structure),
            chains_plot(analysis.posterior, _CHAINS),
            f"summary.csv has all {len(structure.model.parameters):,} parameters.",
        ],
    }


class FactorViews(SeriesViews):
    """The views of a model with factors, whose number and size do not grow with hundreds of series."""

    files = ("covariance.csv", "correlation.csv", "series.csv", "volatilities.csv")

    def estimates(self, analysis: Analysis) -> Table:
        return factors.factor_table(analysis.structure)

    def latest(self, analysis: Analysis) -> list[Finding]:
        return list(factors.factor_findings(analysis))

    def headlines(self, analysis: Analysis) -> list[Finding]:
        risk = analysis.risk
        loss = (
            [next_loss(analysis, risk, risk.index[-1][0])]
            if risk is not None and analysis.has_portfolio
            else []
        )
        choice = analysis.posterior.choice
        chosen = [choice_finding(choice, analysis.name)] if choice else []
        parts = contribution_findings(analysis), scenario_findings(analysis), chosen, self.latest(analysis)
        return [*loss, *chain(*parts)]

    def misfit(self, analysis: Analysis) -> list[Finding]:
        return []

    def other_paths(self, posterior: Posterior) -> list[str]:
        return list(posterior.model.parts.joint_paths)

    def slowest_plot(self, posterior: Posterior) -> None:
        return None

    def sections(self, analysis: Analysis) -> dict[str, list[Block]]:
        return _sections(analysis)

    def tables(self, analysis: Analysis) -> Iterator[tuple[str, pd.DataFrame, int | None]]:
        structure = analysis.structure
        # The matrices keep every digit, since rounding could make one singular.
        yield "covariance.csv", structure.covariance.rename_axis("series"), None
        yield "correlation.csv", structure.correlation.rename_axis("series"), None
        yield "series.csv", structure.by_series, 6
        yield "volatilities.csv", by_date(structure.volatilities()), 6
