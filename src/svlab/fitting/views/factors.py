"""Show what moves together in a factor model, and whether it has enough factors."""

from collections.abc import Iterator

import numpy as np

from svlab.fitting.analysis import Analysis
from svlab.fitting.factor_structure import FactorStructure
from svlab.fitting.views.wording import in_units, last_date, sized
from svlab.models.multivariate.factor_sv import MAX_FACTORS
from svlab.render.page import Finding
from svlab.render.table import Column, Table, number, plain
from svlab.wording import counted, listing

_NAMED = 3


def _together(structure: FactorStructure) -> Finding:
    matrix = structure.correlation.to_numpy()
    table = structure.by_series
    pairs = matrix[np.triu_indices_from(matrix, 1)]
    path = structure.average_correlation
    detail = [f"The factors made up {table['communality'].median():.0%} of the median series' variance."]
    if path.count():
        detail.append(
            f"Over all dates the average correlation has a median of {number(path.median(), '.2f')}, and a "
            f"peak of {number(path.max(), '.2f')} at {plain(path.idxmax())}."
        )
    return Finding(
        f"At {last_date(structure.posterior)}, the average correlation of the {len(matrix):,} series was "
        f"{number(pairs.mean(), '.2f')}.",
        " ".join(detail),
    )


def _most_volatile(analysis: Analysis) -> Finding:
    volatility = analysis.structure.by_series["volatility"]
    unit = analysis.posterior.unit
    top = (f"{name} ({sized(value, unit)})" for name, value in volatility.nlargest(_NAMED).items())
    return Finding(
        f"The median volatility was {sized(volatility.median(), unit)} a {analysis.calendar.step}.",
        f"The highest were {listing(top)}.",
    )


def _enough(structure: FactorStructure) -> Finding:
    count = len(structure.factor_names)
    leftover = structure.leftover
    idle = structure.idle_factors
    is_chosen = structure.posterior.choice is not None
    if idle and (count == 1 or not is_chosen):  # Factors that are needed can have an unclear rotation.
        fewer = f"Try {counted(max(1, count - len(idle)), 'factor')}, or --factors auto." if count > 1 else ""
        return Finding(
            f"The data do not need {listing(idle)}.",
            f"A factor that clearly loads on fewer than two series adds no correlation. {fewer}".strip(),
            "caution",
        )
    if leftover.patterns:
        more = min(count + leftover.patterns, len(structure.model.series) - 1, MAX_FACTORS)
        advice = (
            f"To see whether more forecast better, run svlab compare with --model factor-sv "
            f"--factors {count} --factors {more}."
        )
        if not is_chosen:
            advice = f"Hedges between those series are misjudged. Use --factors auto. {advice}"
        return Finding(
            f"With {counted(count, 'factor')}, some correlation is left unexplained.",
            f"Its strongest pattern, led by {listing(leftover.series)}, has the eigenvalue "
            f"{leftover.eigenvalues[0]:.2f}, where chance gives up to {leftover.chance:.2f}. "
            + (advice if more > count else "No more factors are allowed."),
            "caution",
        )
    return Finding(
        f"{counted(count, 'factor')} {'is' if count == 1 else 'are'} enough.",
        "The correlation that is left could be chance."
        if idle
        else "Each loads clearly on two or more series, and the correlation that is left could be chance.",
        "good",
    )


def factor_findings(analysis: Analysis) -> Iterator[Finding]:
    yield from (_together(analysis.structure), _most_volatile(analysis), _enough(analysis.structure))


def factor_table(structure: FactorStructure) -> Table:
    summary = structure.posterior.summary["mean"]
    shares = structure.shares
    rows = [
        [
            name,
            shares[name].mean(),
            int(structure.clear_loadings[name]),
            *(summary[f"{key}_{name}"] for key in ("phi", "sigma")),
            ", ".join(shares[name].nlargest(_NAMED).index),
        ]
        for name in structure.factor_names
    ]
    columns = [Column("Factor"), Column("Share", format=".1%"), Column("Clear loadings")]
    columns += [Column("phi", format=".3f"), Column("sigma", format=".3f"), Column("Strongest in")]
    caption = (
        "The share is of a series' variance, averaged over series and dates. A clear loading is too far from "
        "zero for chance. phi and sigma are the persistence and the shock size of the factor's log variance."
    )
    return Table("factors", "The factors", columns, rows, caption)


def series_table(structure: FactorStructure) -> Table:
    table = structure.by_series
    columns = [Column("Series"), Column("Place"), Column(in_units("Volatility", structure.posterior.unit))]
    columns += [Column("Communality", format=".0%")]
    columns += [
        Column(str(j + 1), "Loading on factor", ".2f" if structure.posterior.unit == "percent" else "")
        for j in range(len(structure.factor_names))
    ]
    rows = [[name, place, *values] for place, (name, *values) in enumerate(table.itertuples(), 1)]
    caption = (
        f"At {last_date(structure.posterior)}, by their place in the heat map. The communality is the "
        "factors' share of the variance."
    )
    return Table("series", "The series", columns, rows, caption)
