"""A table about models needs one run, or one pool of seeds, for each posterior. This module picks it."""

import json
from collections import defaultdict
from collections.abc import Sequence

from svlab.report import pooling
from svlab.report.runs import RunRecord
from svlab.report.selection import Selection


def merit(run: RunRecord) -> tuple[bool, bool, float]:
    """Return a key by which the runs whose draws best cover their posterior sort last."""
    sizes = [run.statistics(name).get("ess", 0.0) for name in run.among(())] if run.done else []
    return run.done, run.exact, min((size if size > 0 else 0.0 for size in sizes), default=0.0)


def _pool_merit(pool: Selection) -> tuple[bool, bool, int, float]:
    sizes = sorted(merit(run)[2] for run in pool.done) or [0.0]
    return bool(pool.done), pool.runs[0].exact, len(pool.done), sizes[len(sizes) // 2]


def best_pools(runs: Selection) -> list[Selection]:
    """Return, for each data set, model and prior, the seeds of the sampler that served it best."""
    return [max(methods, key=_pool_merit) for methods in pooling.by_posterior(runs)]


def model_labels(runs: Sequence[RunRecord]) -> list[str]:
    """Return a different label for each run, which names its model and prior but not its sampler."""
    options = {name for run in runs for name in run.model.Options.model_fields}
    axes = ["model"]
    for axis in (*(axis for axis in runs[0].labels if axis.removeprefix("model_") in options), "prior"):
        if len({run.label([*axes, axis]) for run in runs}) > len({run.label(axes) for run in runs}):
            axes.append(axis)
    labels: list[str] = []
    for run in runs:
        label = run.label(axes)
        labels.append(f"{label}, run {run.id}" if label in labels else label)
    return labels


def best_runs(runs: Sequence[RunRecord]) -> dict[str, RunRecord]:
    """Return the best run of each model and prior on one series, by its label."""
    by_model = defaultdict(list)
    for run in runs:
        by_model[json.dumps(run.model.spec(), sort_keys=True)].append(run)
    chosen = [max(alike, key=merit) for alike in by_model.values()]
    return dict(zip(model_labels(chosen), chosen, strict=True))
