"""The report on one fit, or on several side by side."""

import dataclasses
from collections.abc import Sequence
from functools import partial

from svlab.fitting.analysis import Analysis
from svlab.fitting.posterior import Posterior
from svlab.fitting.views import exhibits, plots
from svlab.fitting.views.findings import findings, headlines
from svlab.fitting.views.wording import description, first_line, is_dated, span
from svlab.render.figure import COLOURS
from svlab.render.page import Block, Fold, Page, Section
from svlab.render.table import Column, Table
from svlab.storage.files import versions
from svlab.wording import listing

_MAX_PATHS_SHOWN = 9


def other_paths(posterior: Posterior) -> list[str]:
    """The latent paths that say more than the volatility does, the most telling first."""
    same = ("h", "variance", "volatility") if posterior.model.has_volatility else ()
    names = [name for name in posterior.paths if name.partition("_")[0] not in same]
    return sorted(
        names, key=lambda name: not (name.endswith("probability") or name.startswith("correlation"))
    )


def _method(posterior: Posterior) -> list[Block]:
    lines = [*posterior.source, *description(posterior), f"Software: svlab {versions()['svlab']}"]
    rows = [line.partition(": ")[::2] for line in lines]
    made = Table("method", "How the fit was made", [Column("Item"), Column("Detail")], rows)
    return [made, exhibits.prior_table(posterior)]


def _sections(analysis: Analysis) -> list[Section]:
    posterior = analysis.posterior
    sections = []
    if posterior.model.has_volatility:
        sections.append(Section("Volatility", [exhibits.volatility_plot(analysis)]))
    if analysis.forecast is not None and (risk := exhibits.risk_table([analysis])):
        blocks: list[Block] = [
            risk,
            exhibits.forecast_plot(analysis, analysis.forecast),
            Fold("The forecast in numbers", [exhibits.forecast_table(analysis, analysis.forecast)]),
        ]
        sections.append(Section("Risk and forecast", blocks))
    names = other_paths(posterior)
    if shown := [name for name in names if posterior.paths[name]["sd"].any()][:_MAX_PATHS_SHOWN]:
        blocks = [exhibits.paths_plot(posterior, shown)]
        if rest := [name for name in names if name not in shown]:
            blocks.append(f"paths.csv also holds {listing(rest)}.")
        sections.append(Section("Estimates by date", blocks))
    checks: list[Block] = [exhibits.residual_plot(posterior)]
    checks += [] if analysis.checks is None else [exhibits.residual_table(analysis, analysis.checks)]
    checks += [exhibits.chains_plot(posterior)] if posterior.free else []
    estimates: list[Block] = [exhibits.parameter_table(posterior)]
    if len(posterior.derived):
        estimates.append(
            Fold("Functions of the parameters", [exhibits.parameter_table(posterior, derived=True)])
        )
    return [
        *sections,
        Section("Parameters", estimates),
        Section("Checks", checks),
        Section("Data and method", _method(posterior)),
    ]


def _named(block: Block, prefix: str) -> Block:
    """The block with file names of its own."""
    if isinstance(block, Fold):
        return Fold(block.title, [_named(inner, prefix) for inner in block.blocks])
    return block if isinstance(block, str) else dataclasses.replace(block, name=f"{prefix} {block.name}")


def _overview(analyses: Sequence[Analysis]) -> Section:
    blocks: list[Block] = [exhibits.side_by_side(analyses)]
    posteriors = [each.posterior for each in analyses]
    alike = len({is_dated(each.y.index) for each in posteriors}) == 1
    if posteriors[0].model.has_volatility and alike and len(analyses) <= len(COLOURS):
        panel = partial(plots.volatilities, posteriors=posteriors)
        blocks.insert(
            0, exhibits.figure_of("volatility", "Volatility by date", "Posterior means.", [panel], height=2.8)
        )
    if risk := exhibits.risk_table(analyses):
        blocks.append(risk)
    return Section("Side by side", blocks)


def _notices(analysis: Analysis) -> list[str]:
    checks = [line for line in analysis.posterior.source if line.startswith("Check: ")]
    return [*checks, *analysis.warnings]


def page_of(analyses: Sequence[Analysis]) -> Page:
    """Findings first, then the evidence. The fits are of one model."""
    first = analyses[0]
    model = first.posterior.model
    names = listing([each.name for each in analyses], 4)
    if len(files := {name for each in analyses for name in each.posterior.files}) == 1:
        names += f" in {files.pop()}"
    title = f"Volatility of {names}" if model.has_volatility else f"A fit to {names}"
    subtitle = first_line(type(model))
    if len(analyses) == 1:
        subtitle += f" {span(first.posterior.y.index)}."
        return Page(title, _sections(first), list(findings(first)), subtitle, _notices(first))
    sections = [_overview(analyses)]
    for each in analyses:
        shown, *folded = _sections(each)
        blocks = [*shown.blocks, *(Fold(section.title, section.blocks) for section in folded)]
        sections.append(Section(each.name, [_named(block, each.name) for block in blocks]))
    notices = [f"{each.name}: {text}" for each in analyses for text in _notices(each)]
    return Page(title, sections, [found for each in analyses for found in headlines(each)], subtitle, notices)
