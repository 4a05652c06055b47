"""Filtered paths of a model with any states, by the particle filter at a few posterior draws."""

from collections import defaultdict

import numpy as np

from svlab.filters.particle import filter_steps
from svlab.filters.representatives import coordinates, flat_columns, representatives
from svlab.mcmc.paths import QUANTILES
from svlab.models.base import Model
from svlab.models.data import Data
from svlab.models.parts import Draws
from svlab.models.queries import states_of
from svlab.numerics.arrays import Floats

_DRAWS, _PARTICLES = 8, 8000
"""The posterior draws at which the filter runs, and its particles for all of them together."""


def filtered_states(model: Model, draws: Draws, data: Data, bands: bool) -> dict[str, dict[str, Floats]]:
    """Return each path's mean and sd by date given the data up to that date, and with `bands` its quantiles.

    Each draw of the parameters keeps its own particles and an equal weight, since it has seen all the data.
    """
    states, columns = states_of(model), flat_columns(model, draws)
    chosen = representatives(coordinates(model, columns), _DRAWS)
    particles = {
        name: np.repeat(values[chosen], _PARTICLES // len(chosen)) for name, values in columns.items()
    }
    keys = ["mean", "sd", *(QUANTILES if bands else ())]
    ranks = (np.array(list(QUANTILES.values())) * (_PARTICLES // len(chosen) * len(chosen))).astype(int)
    rows = defaultdict(list)
    steps = filter_steps(model, particles, data, 0, np.random.default_rng(0), groups=len(chosen))
    for date, (_, _, after) in enumerate(steps, 1):
        for name, values in states.last_values(after, Data(data.y[:date], data.x[:date])).items():
            rows[name].append([values.mean(), values.std(), *(np.sort(values)[ranks] if bands else ())])
    return {name: dict(zip(keys, np.array(by_date).T, strict=True)) for name, by_date in rows.items()}
