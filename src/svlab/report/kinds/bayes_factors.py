"""Bayes factors and posterior probabilities of the models and priors that were fitted to each data set."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from svlab.errors import InputError
from svlab.fitting.bayes_factors import bayes_factors
from svlab.fitting.views.bayes_factors import bayes_factor_findings, bayes_factor_table
from svlab.render.page import Finding
from svlab.render.progress import Progress
from svlab.report import pooling
from svlab.report.kind import Kind, Made
from svlab.report.runs import RunRecord
from svlab.report.selection import Selection
from svlab.wording import listing


def _merit(run: RunRecord) -> tuple[bool, bool, float]:
    """How well a run's draws can be expected to cover its posterior."""
    sizes = [run.statistics(name).get("ess", 0.0) for name in run.among(())] if run.done else []
    return run.done, run.exact, min((size if size > 0 else 0.0 for size in sizes), default=0.0)


def _rivals(runs: Sequence[RunRecord]) -> dict[str, RunRecord]:
    """The best run of each model and prior, by a label that leaves out how it was sampled."""
    by_model = defaultdict(list)
    for run in runs:
        by_model[json.dumps(run.model.spec(), sort_keys=True)].append(run)
    chosen = [max(alike, key=_merit) for alike in by_model.values()]
    options = {name for run in chosen for name in run.model.Options.model_fields}
    axes = ["model"]
    for axis in (*(axis for axis in chosen[0].labels if axis.removeprefix("model_") in options), "prior"):
        if len({run.label([*axes, axis]) for run in chosen}) > len({run.label(axes) for run in chosen}):
            axes.append(axis)
    rivals: dict[str, RunRecord] = {}
    for run in chosen:
        label = run.label(axes)
        rivals[f"{label}, run {run.id}" if label in rivals else label] = run
    return rivals


class BayesFactors(Kind):
    def check(self, runs: Selection) -> None:
        if not any(run.model.parts.log_variance for run in runs.runs):
            raise InputError("Bayes factors need models of the sv family, or ones made by latent_model")

    def build(self, runs: Selection) -> Iterator[Made]:
        sets = pooling.by_data_set(runs)
        for data_set, data in zip(sets, pooling.data_labels(sets, self.each), strict=True):
            rivals = _rivals(data_set.runs)
            if unable := [label for label, run in rivals.items() if not run.model.parts.log_variance]:
                yield f"On {data}, svlab has no marginal likelihood for {listing(unable)}."
            if unfinished := [label for label, run in rivals.items() if not run.done]:
                yield f"On {data}, {listing(unfinished)} did not finish. Probabilities are among the others."
            posteriors = {label: run.posterior for label, run in rivals.items() if run.done}
            found = bayes_factors(posteriors, 1, Progress(False))
            yield from (
                Finding(f"On {data}, a Bayes factor is lacking or doubtful.", text, "caution")
                for text in found.warnings
            )
            if found.tables:
                yield from bayes_factor_findings(found, data)
                table = bayes_factor_table(found)
                yield replace(table, title=f"{table.title}, {data}") if len(sets) > 1 else table


KIND = BayesFactors
