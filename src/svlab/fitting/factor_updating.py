"""Bring a factor model's posterior up to date without sampling its parameters again."""

from dataclasses import replace

import numpy as np

from svlab.data.sample import Sample
from svlab.filters.factor_carry import advance_draws
from svlab.fitting.posterior import OriginalDraws, Posterior
from svlab.mcmc.paths import QUANTILES
from svlab.models.base import Model
from svlab.models.joint_paths import key_of, whole_draws
from svlab.models.queries import factors_of
from svlab.numerics.arrays import Floats
from svlab.numerics.random import generator, new_stream
from svlab.wording import counted

MAX_NEW_SHARE = 0.02
"""The dates since the last sampling may be at most this share of those that were sampled."""
MAX_AT_ONCE = 10
"""Sampling again costs no more than carrying the draws over more dates than this."""
MAX_DRIFT = 0.25
"""How far the new dates may pull the size of any process's shocks, in its posterior standard deviations."""
_FEWEST_DRAWS = 200

Paths = dict[str, dict[str, Floats]]


class NeedsSampling(Exception):
    """The old draws cannot be updated. The message says why."""


def _extended(model: Model, paths: Paths, columns: dict[str, Floats]) -> Paths:
    """Return the paths with one more date, on which the log variances are those of the `columns`."""
    last = factors_of(model).low_rank_draws(None, columns, paths)
    volatilities = (model.parts.volatility_paths[name] for name in model.series)
    draws = dict(zip(volatilities, np.sqrt(last.variances).T, strict=True))
    draws |= dict(
        zip((f"noise_variance_{name}" for name in model.series), last.noise_variances.T, strict=True)
    )
    draws |= dict(zip(model.parts.joint_paths, np.sqrt(last.factor_variances).T, strict=True))
    shape = columns[model.final_state_names[0]].shape
    extended = {}
    for name, path in paths.items():
        values = draws[name].reshape(shape)
        new = {"mean": values.mean(), "sd": values.std(ddof=1)}
        new |= dict(zip(QUANTILES, np.quantile(values, list(QUANTILES.values())), strict=True))
        new |= {key_of(*place): values[place] for place in whole_draws(path)}
        extended[name] = {key: np.append(old, new[key]).astype(old.dtype) for key, old in path.items()}
    return extended


def _start(old: Posterior, sampled: OriginalDraws, y: Floats) -> int:
    """Return the number of dates after which the draws go on.

    When a closed market reopens, the rows of its closure change, so those dates must be taken in again.
    """
    is_same = np.isclose(old.data.y, y[: len(old.y)], rtol=1e-9, atol=0, equal_nan=True)
    if not is_same[: sampled.length].all():
        raise NeedsSampling("a market that was closed at the end of the last sampling has reopened")
    return len(old.y) if is_same.all() else sampled.length


def carried_forward(old: Posterior, sample: Sample, warnings: tuple[str, ...]) -> Posterior:
    """Return the posterior carried to the end of the `sample`, or raise `NeedsSampling`."""
    model, y = old.model, sample.for_models.y.to_numpy(float)
    sampled = old.sampled or OriginalDraws(len(old.y), old.columns, 1.0)
    since = f"the {counted(len(y) - sampled.length, 'date')} after the last sampling"
    start = _start(old, sampled, y)
    if old.sampling.chains * old.sampling.draws < _FEWEST_DRAWS:
        raise NeedsSampling(f"these draws of {model.name} cannot be carried forward")
    if len(y) - start > MAX_AT_ONCE or len(y) - sampled.length > max(MAX_NEW_SHARE * sampled.length, 1):
        raise NeedsSampling(f"{since} are too many to keep the parameters")

    columns, drift = (old.columns, sampled.drift) if start == len(old.y) else (sampled.columns, ())
    paths = {name: {key: values[:start] for key, values in path.items()} for name, path in old.paths.items()}
    total = np.array(drift or 0.0)
    for position in range(start, len(y)):
        rng = generator(new_stream(old.sampling.seed, "update", position))
        with np.errstate(all="ignore"):
            columns, pull = advance_draws(model, columns, y[position], rng)
        total = total + pull
        if not np.abs(total).max() <= MAX_DRIFT:
            name = factors_of(model).processes[int(np.abs(total).argmax())]
            raise NeedsSampling(f"{since} changed what is known of how the volatility of {name} moves")
        paths = _extended(model, paths, columns)
    new = replace(old, sample=sample, columns=columns, paths=paths, known_warnings=warnings, truth=None)
    return replace(new, sampled=sampled._replace(drift=tuple(total.tolist())))
