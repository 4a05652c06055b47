"""Geweke's joint-distribution test, with independent replicates (Gandy and Scott 2020).

Draw parameters, paths and data from the model; put the sampler at that truth; sweep. If every sweep keeps the
posterior, where it ends has the same joint distribution with the data as where it began. So any function of
the two has the same mean before and after, and the replicates' differences give an exact error bar.
"""

import itertools
import warnings
from dataclasses import replace

import numpy as np
from scipy.stats import rankdata

from svlab.errors import SvlabWarning
from svlab.models.data import Data
from svlab.numerics.random import new_stream

LIMIT = 4.5
"""On |z|. With 100 statistics, a right sampler passes it in all but 7 of 10,000 tests."""


def _features(parameters, paths, data):
    values = dict(parameters)
    for name, path in paths.items():
        values |= {f"{name} first": path[0], f"{name} last": path[-1], f"{name} mean": path.mean()}
        values[f"{name} roughness"] = np.abs(np.diff(path)).mean()
        if name.startswith("volatility"):
            errors = np.nan_to_num(data.y[:, 0]) / path
            values[f"{name} fit"] = np.abs(errors).mean()
            values[f"{name} feedback"] = errors[:-1] @ np.diff(np.log(path))
    return values


def joint_scores(model, sampler, *, length=20, replicates=2000, sweeps=20, missing=(), **options):
    """The z score of each statistic: the features' ranks, their squares, and some of their products.

    `sampler` is a class. The model's prior must be proper. `missing` lists the dates, or pairs of a date
    and a series, whose data are hidden.
    """
    rng = np.random.default_rng(0)
    free = [name for name in model.parameters if name not in model.fixed]
    rows, out = [], np.empty((sweeps, len(model.layout)))
    for replicate in range(replicates):
        simulation = model.simulate(model.draw_prior(rng), length, rng)
        y = simulation.data.y.copy()
        for place in missing:
            y[place] = np.nan
        simulation = replace(simulation, data=Data(y, simulation.data.x))
        with warnings.catch_warnings(action="ignore", category=SvlabWarning):
            chain = sampler(model, model.prepare(simulation.data), new_stream("joint", replicate), **options)
        chain.place(simulation)
        truth = simulation.parameters | model.derived(simulation.parameters)
        chain.advance(out)
        drawn = model.report(out[-1:])
        paths = {name: path for name, path in chain.paths().items() if name in simulation.paths}
        before = _features(
            {name: truth[name] for name in free}, {n: simulation.paths[n] for n in paths}, simulation.data
        )
        after = _features({name: drawn[name][0] for name in free}, paths, simulation.data)
        rows.append([list(before.values()), list(after.values())])

    values = np.array(rows)
    assert np.isfinite(values).all()
    ranks = rankdata(values.reshape(2 * replicates, -1), axis=0).reshape(values.shape) / replicates - 1
    by_name = dict(zip(before, ranks.transpose(2, 0, 1), strict=True))
    for name in free:
        assert (by_name[name][:, 0] != by_name[name][:, 1]).mean() > 0.2, f"{name} hardly moves"
    statistics = by_name | {f"({name})^2": rank**2 for name, rank in by_name.items()}
    pairs = [
        *itertools.combinations(free, 2),
        *itertools.product(free, [n for n in by_name if n.startswith("h ")]),
    ]
    statistics |= {f"{a} x {b}": by_name[a] * by_name[b] for a, b in pairs}
    changes = {name: statistic[:, 1] - statistic[:, 0] for name, statistic in statistics.items()}
    return {name: d.mean() / d.std() * np.sqrt(replicates) for name, d in changes.items() if d.any()}


def worst_score(*arguments, **keywords):
    """The largest |z| of `joint_scores`, and its statistic."""
    return max((abs(z), name) for name, z in joint_scores(*arguments, **keywords).items())


def assert_joint(*arguments, **keywords):
    z, name = worst_score(*arguments, **keywords)
    assert z < LIMIT, f"{name} is off by {z:.1f} standard errors"
