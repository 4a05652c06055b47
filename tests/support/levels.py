"""A model of two series with a matrix, a vector, a regressor, an option and a latent path of two columns.

level[t] = x[t] slopes + normal(centre, 1),    y[t] = level[t] + normal(0, noise)
"""

import numpy as np
import pandas as pd

import svlab
from svlab.numerics.random import generator


def draw_slopes(rng, series, regressors, spread=1.0):
    return pd.DataFrame(rng.normal(0, spread, (len(regressors), len(series))), regressors, series)


def simulate(rng, length, x, centre, slopes, noise=0.5):
    level = x @ slopes + rng.normal(centre, 1, (length, 2))
    return {"y": rng.normal(level, noise), "level": level}


model = svlab.custom_model(
    "levels",
    parameters={"centre": ["normal(0, 2)"] * 2, "slopes": draw_slopes},
    simulate=simulate,
    series=("north", "south"),
    regressors=("rain", "sun"),
)


def draw_everything(sampler, rng):
    """Return an independent draw from the posterior: the coefficients, and then the levels given them."""
    y, x, options = sampler.data.y, sampler.data.x, sampler.model.options
    design, variance = np.column_stack([np.ones(len(y)), x]), 1 + options.noise**2
    sds = [sampler.model.prior["centre[1]"].arguments[1], options.spread, options.spread]
    covariance = np.linalg.inv(design.T @ design / variance + np.diag(np.power(sds, -2.0)))
    coefficients = covariance @ design.T @ y / variance + np.linalg.cholesky(covariance) @ rng.normal(
        size=(3, 2)
    )
    mean = design @ coefficients
    level = rng.normal(mean + (y - mean) / variance, options.noise / np.sqrt(variance))
    return {"centre": coefficients[0], "slopes": coefficients[1:], "level": level}


class Whole(svlab.OutsideSampler):
    name, models = "whole", ("levels",)

    def run(self, draws, burnin, seed):
        rng = np.random.default_rng(seed)
        rows = [draw_everything(self, rng) for _ in range(draws)]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}


class Sweeps(svlab.Sampler):
    name, models = "sweeps", ("levels",)

    def start(self):
        self.state["level"] = np.zeros(self.data.y.shape)
        self.sweep()

    def sweep(self):
        drawn = draw_everything(self, generator(self.stream))
        self.state["level"][:] = drawn.pop("level")
        self.values.update(drawn)

    def paths(self):
        return {"level": self.state["level"]}


class LateLevel(Sweeps):
    name = "late-level"

    def paths(self):
        return {"level": np.roll(self.state["level"], 1, axis=0)}
