"""The task `backtest`: a model's refits in parts, each a run that stores its one-step forecasts."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from pydantic import Field, field_validator

from svlab.baselines.registry import forecaster_class
from svlab.forecasting.backtest import LEVELS, MIN_DATES, Refit, by_mcmc, plan_refits, run_refit
from svlab.forecasting.risk import tail_probabilities
from svlab.models.base import Model
from svlab.samplers.base import Sampler
from svlab.study.tasks import Case, Task

REFITS_A_PART = 25
_SECONDS_A_DATE, _SECONDS_A_BASELINE = 0.004, 0.04


class Backtest(Task):
    dates: int = Field(250, ge=1)
    """How many of the last dates to forecast."""
    refit_every: int = Field(1, ge=1)
    window: int | None = Field(None, ge=MIN_DATES)
    """The dates that each refit uses. By default all before it."""
    levels: tuple[float, ...] = LEVELS

    takes_demeaned = False

    @field_validator("levels", mode="before")
    @classmethod
    def _tails(cls, levels: Any) -> list[float]:
        return sorted(tail_probabilities(levels))

    @classmethod
    def model_class(cls, name: str) -> type[Model]:
        return forecaster_class(name)

    @classmethod
    def sampler_class(cls, name: str, model: type[Model]) -> type[Sampler] | None:
        return super().sampler_class(name, model) if model.needs_sampler else None

    def _shares(self, length: int) -> list[list[Refit]]:
        refits = plan_refits(length, self.dates, self.refit_every, self.window)
        return [refits[first : first + REFITS_A_PART] for first in range(0, len(refits), REFITS_A_PART)]

    def parts(self, model: Model, length: int) -> list[dict[str, int]]:
        model.check_forecasts(scored=True)
        return [{"part": number + 1} for number in range(len(self._shares(length)))]

    def seconds(self, part: Mapping[str, int], length: int, fit_seconds: float) -> float:
        return sum(
            max(fit_seconds, _SECONDS_A_BASELINE) * (start - first) / length
            + _SECONDS_A_DATE * (stop - start)
            for first, start, stop in self._shares(length)[part["part"] - 1]
        )

    def run(self, part: Mapping[str, int], case: Case) -> Mapping[str, Any]:
        model = case.model
        estimate = by_mcmc(case.method) if case.method else model.draws
        refits = self._shares(len(case.data))[part["part"] - 1]
        table = pd.concat(
            run_refit(model, estimate, case.data, refit, self.levels, case.seed) for refit in refits
        )
        return {name: column.to_numpy() for name, column in table.reset_index().items()}
