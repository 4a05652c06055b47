"""Models ranked by how well they forecast dates that they had not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from svlab.baselines.registry import BASELINES, baseline_class
from svlab.errors import InputError, unknown
from svlab.fitting.plan import Plan, make_plan
from svlab.fitting.views.wording import confidence
from svlab.fitting.workers import Watch, finish, run_jobs
from svlab.forecasting.backtest import Estimator, Refit, run_refit
from svlab.forecasting.coverage import compare_scores, coverage
from svlab.mcmc.chain import Chain
from svlab.models.base import Data, Model
from svlab.models.registry import MODELS, model_class
from svlab.numerics.arrays import Floats
from svlab.numerics.random import Stream
from svlab.render.progress import Progress
from svlab.render.table import Cell, Column, Table
from svlab.wording import listing

USUAL = ("sv", "sv-t", "sv-leverage", "sv-t-leverage", "garch", "gjr-garch-t")
_SIGNIFICANT = 0.05


def forecaster_class(name: str) -> type[Model]:
    """A volatility model or a baseline."""
    if name in BASELINES:
        return baseline_class(name)
    if name in MODELS and not model_class(name).has_volatility:
        raise InputError(f"{name} is not a volatility model, so it has no forecasts to compare")
    if name not in MODELS:
        raise unknown(
            "model", name, [*(each for each in MODELS if model_class(each).has_volatility), *BASELINES]
        )
    return model_class(name)


@dataclass(frozen=True)
class Entrant:
    """A model, with a `plan` if it is sampled and none if it is a baseline."""

    model: Any
    plan: Plan | None

    def estimator(self, watch: Watch) -> Estimator:
        if (plan := self.plan) is None:
            return self.model.draws

        def estimate(data: Data, stream: Stream) -> Mapping[str, Floats]:
            sampler = plan.sampler(plan.model, plan.model.prepare(data), stream, **plan.run.options)
            return finish(Chain(sampler, plan.run.draws, plan.run.burnin), watch).draws()

        return estimate


def enter(
    names: Sequence[str],
    y: pd.DataFrame,
    x: pd.DataFrame,
    mean: str | None,
    prior: Mapping[str, str],
    **run: Any,
) -> list[Entrant]:
    """The models, all with the same mean. Each takes the parts of the prior that name its parameters."""
    entrants, taken = [], set[str]()
    for name in dict.fromkeys(names):
        kind = forecaster_class(name)
        options: dict[str, Any] = {"mean": mean or ("constant" if x.shape[1] else "zero")}
        options = options if mean or "mean" in kind.Options.model_fields else {}
        model = kind(series=list(y), regressors=list(x), **options)
        taken |= (keys := {slot.name for slot in model.slots})
        if name in BASELINES:
            model.prepare(Data.of(y, x))
            entrants.append(Entrant(model, None))
        else:
            own = {key: distribution for key, distribution in prior.items() if key in keys}
            plan = make_plan(y, x, name, own, "auto", options, chains=1, **run)
            entrants.append(Entrant(plan.model, plan))
    for key in prior.keys() - taken:
        raise unknown("parameter in the prior", key, sorted(taken))
    return entrants


def compare(
    entrants: Sequence[Entrant],
    data: Data,
    refits: Sequence[Refit],
    levels: Sequence[float],
    seed: int,
    cores: int | None,
    progress: Progress,
) -> pd.DataFrame:
    """By model and level, the best model first: its log score, and the losses past its value at risk."""

    def run(entrant: Entrant, refit: Refit, watch: Watch) -> pd.DataFrame:
        return run_refit(entrant.model, entrant.estimator(watch), data, refit, levels, seed)

    parts = iter(
        run_jobs([partial(run, each, refit) for each in entrants for refit in refits], cores, progress)
    )
    forecasts = {each.model.name: pd.concat([next(parts) for _ in refits]) for each in entrants}
    if all(table["log_score"].isna().all() for table in forecasts.values()):
        raise InputError("every date to forecast is missing; raise --dates")
    scores = compare_scores(forecasts).sort_values("log_score", ascending=False)
    hits = pd.concat({name: coverage(forecasts[name]) for name in scores.index}, names=["model"])
    return scores.drop(columns="dates").reindex(hits.index, level="model").join(hits)


def ranking(result: pd.DataFrame) -> Table:
    """The result of `compare` with a row for each model."""
    levels = result.loc[result.index[0][0]]
    columns = [Column("Model"), Column("Log score", format=".1f"), Column("Behind (se)", format=".1f")]
    for level in levels.index:
        columns += [
            Column("exceeded", f"{confidence(level)} VaR"),
            Column("p", f"{confidence(level)} VaR", ".3f"),
        ]
    rows = []
    for name, own in result.groupby("model", sort=False):
        first = own.iloc[0]
        behind = Cell(-first["difference"], first["se"]) if first["difference"] else ""
        hits = [value for row in own.itertuples() for value in (int(row.hits), row.kupiec_p)]
        rows.append([name, first["log_score"], behind, *hits])
    rows.append(
        ["expected", "", "", *(value for mean in levels["expected"] for value in (f"{mean:.1f}", ""))]
    )
    caption = (
        "The log score sums the log density that each forecast gave to the return that came, so higher is "
        "better. A small p (Kupiec's test) says that the value at risk was exceeded too often or too rarely."
    )
    return Table("comparison", "Predictive scores", columns, rows, caption)


def conclusion(result: pd.DataFrame) -> str:
    """Which model won, and whether the data can tell."""
    chances = result.groupby("model", sort=False)["p_value"].first()
    best, others = chances.index[0], chances.iloc[1:]
    close = others.index[~(others < _SIGNIFICANT)]
    if len(close):
        return f"{best} scored best, but its lead over {listing(close)} is within chance."
    return f"{best} scored best, by more than chance explains."
