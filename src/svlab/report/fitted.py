"""What the kinds share that show runs and maximum-likelihood baselines side by side."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import ConfigDict, model_validator
from scipy.special import ndtri, stdtr

from svlab.baselines.base import Baseline, Estimate
from svlab.baselines.registry import baseline_class
from svlab.errors import InputError
from svlab.forecasting.forecast import Forecast, forecast, future_regressors
from svlab.forecasting.residuals import normal_scores, predictive_residuals, standardised_residuals
from svlab.models.base import Data, Model
from svlab.numerics.arrays import Floats
from svlab.render.figure import COLOURS
from svlab.render.table import is_number, plain
from svlab.report.kind import Kind, Made, Several, Text, require_known
from svlab.report.printed import Quoted
from svlab.report.runs import RunRecord
from svlab.report.selection import Selection
from svlab.report.spec import located
from svlab.settings import Settings
from svlab.wording import counted, listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BaselineEntry(Settings):
    """A name, or a name with the baseline's own options."""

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
        """The baseline for the same columns as a run's model."""
        kind = baseline_class(self.name)
        options = kind.Options.parse(self.model_extra or {}, self.name).model_dump()
        return kind(series=like.series, regressors=like.regressors, **options)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A finished run or an estimated baseline. `frame` has the series and regressors by date."""

    label: str
    colour: str
    model: Model
    frame: pd.DataFrame
    draws: Mapping[str, Any]
    paths: Mapping[str, Floats]
    """Posterior means, or a baseline's paths at its estimates."""
    source: RunRecord | Estimate
    printed: Mapping[str, Quoted]

    def residuals(self) -> pd.DataFrame:
        """Standard normal and independent if the model is right."""
        if isinstance(self.source, Estimate):
            values = self.source.residuals
            if nu := self.source.values.get("nu"):
                values = normal_scores(stdtr(nu, values / np.sqrt(1 - 2 / nu)))
        elif self.model.has_volatility:
            values = predictive_residuals(self.model, self.draws, _data(self.frame, self.model))
        elif not self.paths:
            raise InputError("residuals need the runs' paths, so the study must not set paths to false")
        else:
            means = {name: float(values.mean()) for name, values in self.draws.items()}
            values = standardised_residuals(self.model, means, self.paths, _data(self.frame, self.model))
        return pd.DataFrame(values, self.frame.index, self.model.series)

    def forecast(self, horizon: int, x: Any) -> Forecast:
        return forecast(self.model, self.draws, _data(self.frame, self.model), horizon, x=x or None)


def _data(frame: pd.DataFrame, model: Model) -> Data:
    return Data.of(frame[list(model.series)], frame[list(model.regressors)])


class SideBySide(Kind):
    """A kind for runs on one data set, with `baselines` that are fitted to it as the report is made."""

    baselines: Several[BaselineEntry] = []  # noqa: RUF012

    def check(self, runs: Selection) -> None:
        if (count := len(runs.data_sets())) > 1:
            raise InputError(f"the runs are on {count} data sets; choose one under where, or add each: data")
        for place, entry in enumerate(self.baselines):
            with located(f"baselines[{place}]"):
                require_known(
                    "printed", "parameter", entry.printed, entry.model(runs.runs[0].model).parameters
                )
        labels = [entry.label or entry.name for entry in self.baselines]
        if len(set(labels)) < len(labels):
            raise InputError("baselines: two have the same name; give each a label")

    def show(self, fits: Sequence[Fitted], runs: Selection) -> Iterator[Made]:
        """The exhibits of the baselines and then the finished runs, of which there is at least one."""
        raise NotImplementedError

    def build(self, runs: Selection) -> Iterator[Made]:
        axes = runs.naming()
        axes = axes if axes and ("model" in axes or not self.baselines) else ["model", *axes]
        if runs.missing_runs:
            missing = listing(run.label(axes) for run in runs.missing_runs)
            yield f"{counted(len(runs.missing_runs), 'run')} did not finish, and cannot be shown: {missing}."
        if not runs.done:
            return
        frame, fits, colours = runs.done[0].data(), [], cycle(COLOURS)
        for run in runs.done:
            draws = {name: run.draws(name) for name in run.model.parameters + run.model.carried}
            paths = {name: table["mean"].to_numpy() for name, table in run.paths().items()}
            label = run.label(axes) + " (disagrees)" * (run.verdict == "disagrees")
            fits.append(Fitted(label, next(colours), run.model, run.data(), draws, paths, run, {}))
        for place, entry in enumerate(self.baselines):
            model = entry.model(runs.done[0].model)
            with located(f"baselines[{place}]"):
                found = model.estimate(_data(frame, model))
            label = (entry.label or entry.name) + " (not converged)" * (not found.converged)
            printed = {} if runs.stand_ins else entry.printed
            fits.insert(
                place, Fitted(label, next(colours), model, frame, found.values, found.paths, found, printed)
            )
        yield from self.show(fits, runs)


class Ahead(SideBySide):
    """A kind that shows forecasts from the end of the data."""

    x: dict[str, list[float]] = {}  # noqa: RUF012
    """The future values of each regressor."""

    @property
    def steps(self) -> int:
        """How far ahead it looks."""
        raise NotImplementedError

    def check(self, runs: Selection) -> None:
        super().check(runs)
        for run in runs.runs:
            if not run.model.has_volatility:
                raise InputError(f"{run.model.name} is not a volatility model and has no forecasts")
            future_regressors(run.model.regressors, self.x or None, self.steps)


class AheadBySeries(Ahead):
    """A kind that shows the forecasts of some series at every step up to a horizon."""

    horizon: int
    series: Several[str] = []  # noqa: RUF012
    """By default all."""

    @property
    def steps(self) -> int:
        return self.horizon

    def chosen(self, runs: Selection) -> Sequence[str]:
        return self.series or runs.runs[0].model.series

    def check(self, runs: Selection) -> None:
        super().check(runs)
        require_known("series", "series", self.series, runs.runs[0].model.series)


def origin(fit: Fitted) -> str:
    """The last date, for a caption."""
    last = fit.frame.index[-1]
    return f"position {last}" if is_number(last) else plain(last)


def against_normal(axes: "Axes", values: Floats, colour: str) -> "Axes":
    """The sorted values over the standard normal's quantiles. A long sample is thinned between its tails."""
    ordered = np.sort(values[np.isfinite(values)])
    ranks = np.arange(len(ordered))
    kept = (np.minimum(ranks, ranks[::-1]) < 100) | (ranks % (1 + len(ranks) // 500) == 0)
    axes.axline((0, 0), slope=1, color="black", linewidth=0.5)
    axes.plot(ndtri((ranks[kept] + 0.5) / len(ranks)), ordered[kept], ".", color=colour, markersize=2.5)
    return axes
