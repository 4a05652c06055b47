"""A bootstrap particle filter for any volatility model. It serves those that `one_step` does not.

Each draw moves on a date by the model's own `predict`, is weighted by the data that came, and is resampled.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from svlab.errors import InputError
from svlab.filters.mixture import Empirical, PredictiveMixture, log_densities, log_mean_exp
from svlab.filters.representatives import spread_evenly
from svlab.filters.simulated_date import weighted_futures, weighted_return
from svlab.models.base import Model
from svlab.models.data import Data
from svlab.models.parts import Predictive
from svlab.models.queries import exogenous, forecaster_of, regressor_indices
from svlab.numerics.arrays import Floats

_PIT_PARTICLES = 1000
_SETTLING = 200
"""The simulated dates that turn the last state into a draw of the first."""


def _log_likelihoods(futures: Predictive, y: Floats) -> Floats:
    """Each future's log density of the returns that were observed on its first date."""
    if not (observed := np.flatnonzero(~np.isnan(y))).size:
        return np.zeros(len(futures.nu))
    covariance = futures.covariance[:, 0][:, observed[:, None], observed]
    return log_densities(y[observed] - futures.mean[:, 0, observed], covariance, futures.nu)


def _resample(moved: Mapping[str, Floats], logs: Floats, rng: np.random.Generator) -> dict[str, Floats]:
    """Systematic resampling, which keeps the draws in order. If none allows the date, all stay."""
    if np.isneginf(logs.max()):
        return dict(moved)
    totals, count = np.exp(logs - logs.max()).cumsum(), len(logs)
    passed = np.minimum(totals * (count / totals[-1]) + rng.random(), count).astype(np.intp)
    passed[-1] = count
    parents = np.repeat(np.arange(count), np.diff(passed, prepend=0))
    return {name: values[parents] for name, values in moved.items()}


def filter_steps(
    model: Model, draws: Mapping[str, Floats], data: Data, start: int, rng: np.random.Generator
) -> Iterator[tuple[Predictive, float, Mapping[str, Floats]]]:
    """For each position from `start` on: its forecast from earlier dates, the log score, the draws after it.

    The `draws` are given the dates before `start`. A missing return has the score NaN. Where an
    autoregressive mean needs it as a lag, the average of the dates before it stands in.
    """
    forecaster, lags = forecaster_of(model), model.parts.lags
    history = data.y.copy()
    for t in range(start, len(data)):
        if np.isnan(recent := history[t - lags : t]).any():
            recent[np.isnan(recent)] = np.nanmean(history[:t])
        futures, y = (
            forecaster.predict(draws, Data(history[:t], data.x[:t]), data.x[t : t + 1], rng),
            data.y[t],
        )
        moved = {**draws, **forecaster.state_given(futures, y, rng)}
        if futures.is_mixture:
            scores = weights = _log_likelihoods(futures, y)
        else:
            scores, weights = forecaster.last_log_densities(moved, Data(history[: t + 1], data.x[: t + 1]))
        draws = _resample(moved, weights, rng)
        yield futures, np.nan if np.isnan(y).all() else log_mean_exp(scores), draws


def filter_onwards(
    model: Model, draws: Mapping[str, Floats], data: Data, start: int, rng: np.random.Generator
) -> Iterator[tuple[Predictive, float]]:
    """The forecasts and scores of `filter_steps`."""
    return ((futures, score) for futures, score, _ in filter_steps(model, draws, data, start, rng))


def _next_law(futures: Predictive, column: int) -> PredictiveMixture | Empirical:
    if not futures.is_mixture:
        return Empirical(futures.returns[:, 0, column])
    return PredictiveMixture(
        futures.mean[:, 0, column], np.sqrt(futures.covariance[:, 0, column, column]), futures.nu
    )


def particle_pit(
    model: Model, draws: Mapping[str, Any], data: Data, portfolio: Floats | None = None
) -> Floats:
    """Return, by date and series, each return's place in its forecast at the posterior means.

    With the weights of a `portfolio` there is one column, for the weighted sum of the series.
    """
    rng, lead = np.random.default_rng(0), max(1, model.parts.lags)
    gaps = np.isnan(data.x[:, regressor_indices(model, exogenous(model))]).any(axis=1, keepdims=True)
    y, usual = np.where(gaps, np.nan, data.y), data.x[gaps.argmin()]
    if np.isnan(y).all():
        raise InputError("none of the dates to check is complete; ask for more")
    before = Data(np.tile(np.nanmean(y, axis=0), (lead, 1)), np.tile(usual, (lead, 1)))
    particles = spread_evenly(model, draws, _PIT_PARTICLES)
    particles |= {name: np.full(_PIT_PARTICLES, np.mean(draws[name])) for name in model.parameters}
    particles |= (
        forecaster_of(model).predict(particles, before, np.tile(usual, (_SETTLING, 1)), rng).final_state
    )
    log_variance = model.parts.log_variance
    if log_variance and log_variance.has_random_walk:  # It never settles, but starts from mu.
        particles["h_last"] = particles.get("mu", np.zeros(_PIT_PARTICLES))
    padded = Data(np.vstack([before.y, y]), np.vstack([before.x, np.where(gaps, usual, data.x)]))
    places = []
    for (futures, _), row in zip(filter_onwards(model, particles, padded, lead, rng), y, strict=True):
        if portfolio is None:
            places.append([_next_law(futures, column).pit(value, rng) for column, value in enumerate(row)])
        else:
            law = _next_law(weighted_futures(futures, portfolio), 0)
            places.append([law.pit(weighted_return(row, portfolio), rng)])
    return np.array(places)
