"""The kinds that show runs beside maximum-likelihood baselines share this code."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any, ClassVar

import pandas as pd
from pydantic import ConfigDict, model_validator

from svlab.baselines.base import Baseline
from svlab.baselines.registry import baseline_class
from svlab.errors import PlacedError
from svlab.filters.representatives import lacks_last_state
from svlab.fitting.posterior import Posterior
from svlab.fitting.views.labelled import Labelled
from svlab.forecasting.futures import future_regressors
from svlab.models.base import Model
from svlab.models.queries import exogenous
from svlab.render.figure import COLOURS
from svlab.render.table import Table
from svlab.report.kind import Kind, Made, Several, Text, require_known
from svlab.report.overlay import with_verdict
from svlab.report.printed import Quoted
from svlab.report.runs import RunRecord
from svlab.report.selection import Selection
from svlab.report.spec import located
from svlab.settings import Settings
from svlab.wording import counted, listing


class BaselineEntry(Settings):
    """An item under `baselines`: a baseline's name, perhaps with its own options."""

    model_config = ConfigDict(extra="allow")

    name: str
    label: Text = ""
    printed: dict[str, Quoted] = {}  # noqa: RUF012 - pydantic copies defaults
    """A publication's estimates by parameter, each perhaps with its standard error."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given

    def model(self, like: Model) -> Baseline:
        """Return the baseline for the same columns as a run's model."""
        kind = baseline_class(self.name)
        options = kind.Options.parse(self.model_extra or {}, self.name).model_dump()
        return kind(series=like.series, regressors=exogenous(like), **options)


class SideBySide(Kind):
    """A kind for runs on one data set, with `baselines` that are fitted to it as the report is made."""

    baselines: Several[BaselineEntry] = []  # noqa: RUF012
    """Baselines to fit to the same data as the report is made: names, or `{name: garch, label: ...}` with
    their options. `printed` there gives a publication's value, or `[value, error]`, by parameter."""

    forecasts: ClassVar[bool] = False
    makes_tables: ClassVar[bool] = False
    """A table's labels go into its CSV file, so its caption names any doubtful run instead."""

    def check(self, runs: Selection) -> None:
        runs.require_one_data_set()
        for place, entry in enumerate(self.baselines):
            with located(f"baselines[{place}]"):
                require_known(
                    "printed", "parameter", entry.printed, entry.model(runs.runs[0].model).parameters
                )
        labels = [entry.label or entry.name for entry in self.baselines]
        if len(set(labels)) < len(labels):
            raise PlacedError("baselines", "two have the same name; give each a label")

    def show(self, fits: Sequence[Labelled], runs: Selection) -> Iterator[Made]:
        """Yield the tables and figures. `fits` has the baselines, and then at least one finished run."""
        raise NotImplementedError

    def build(self, runs: Selection) -> Iterator[Made]:
        axes = runs.naming()
        if not axes or (self.baselines and "model" not in axes):
            axes = ["model", *axes]
        if runs.missing_runs:
            missing = listing(run.label(axes) for run in runs.missing_runs)
            yield f"{counted(len(runs.missing_runs), 'run')} did not finish, and cannot be shown: {missing}."
        usable = [run for run in runs.done if not self.forecasts or not _lacks_last_state(run)]
        stale = [run for run in runs.done if run not in usable]
        if stale:
            files = listing(f"chains/{run.id}.parquet" for run in stale)
            yield (
                f"There is no forecast from {listing(run.label(axes) for run in stale)}: the last state was "
                f"not recorded. Delete {files}, and run the study again."
            )
        if not usable:
            return
        colours = cycle(COLOURS)
        plain = [run.label(axes) for run in usable]
        marked = [with_verdict(label, [run]) for label, run in zip(plain, usable, strict=True)]
        labels = plain if self.makes_tables else marked
        fits = [
            Labelled(run.posterior, label, next(colours)) for run, label in zip(usable, labels, strict=True)
        ]
        for place, entry in enumerate(self.baselines):
            with located(f"baselines[{place}]"):
                like = usable[0].model
                posterior = Posterior.of_baseline(
                    entry.model(like), usable[0].sample.without(like.parts.measurements)
                )
            converged = posterior.estimate and posterior.estimate.converged
            label = entry.label or entry.name
            fits.insert(
                place, Labelled(posterior, label if converged else f"{label} (not converged)", next(colours))
            )
        doubtful = [label for label in marked if label not in plain]
        for made in self.show(fits, runs):
            if doubtful and isinstance(made, Table):
                made = replace(made, caption=f"{made.caption} Read with care: {listing(doubtful)}.".strip())
            yield made


def _lacks_last_state(run: RunRecord) -> bool:
    return lacks_last_state(run.model, run.posterior.columns)


class Ahead(SideBySide):
    """A kind that shows forecasts from the end of the data."""

    x: dict[str, list[float]] = {}  # noqa: RUF012
    """The future values of each regressor."""

    forecasts = True
    model_parts = ("forecaster",)

    @property
    def steps(self) -> int:
        """The number of dates that the kind looks ahead."""
        raise NotImplementedError

    def check(self, runs: Selection) -> None:
        super().check(runs)
        for run in runs.runs:
            future_regressors(exogenous(run.model), self.x or None, self.steps)


class AheadBySeries(Ahead):
    """A kind that shows the forecasts of some series at every step up to a horizon."""

    horizon: int
    """The number of dates ahead."""
    series: Several[str] = []  # noqa: RUF012
    """The series to show: by default all."""

    @property
    def steps(self) -> int:
        return self.horizon

    def chosen(self, runs: Selection) -> Sequence[str]:
        return self.series or runs.runs[0].model.series

    def tables(self, fit: Labelled, runs: Selection) -> dict[str, pd.DataFrame]:
        """Return the forecast of each chosen series."""
        futures = fit.posterior.futures(self.horizon, self.x or None)
        return {name: futures.table(series=name) for name in self.chosen(runs)}

    def check(self, runs: Selection) -> None:
        super().check(runs)
        require_known("series", "series", self.series, runs.runs[0].model.series)
