"""Build the parts that volatility models share, all from the paths that their samplers report."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from svlab.models.base import Parts
from svlab.models.data import Data
from svlab.models.parts import Draws, Forecaster, PathSummaries
from svlab.numerics.arrays import Floats

FittedMean = Callable[[Mapping[str, float], Mapping[str, Floats], Data], Floats]
"""A function that gives the data's conditional mean from the posterior means of parameters and paths."""


def volatility_paths(series: Sequence[str]) -> dict[str, str]:
    """Return the name of each series' path of volatility."""
    return {name: f"volatility_{name}" if len(series) > 1 else "volatility" for name in series}


def zero_mean(means: Mapping[str, float], paths: Mapping[str, Floats], data: Data) -> Floats:
    """Return the fitted mean of a model that has none."""
    return np.zeros_like(data.y)


@dataclass(frozen=True)
class PathResiduals:
    """Residuals about a fitted `mean`, over the named `volatilities`. With none, the sd is constant."""

    mean: FittedMean
    volatilities: Sequence[str] = ()

    def fitted_mean(self, means: Mapping[str, float], paths: Mapping[str, Floats], data: Data) -> Floats:
        return self.mean(means, paths, data)

    def fitted_sd(self, means: Mapping[str, float], paths: Mapping[str, Floats], data: Data) -> Floats | None:
        if not self.volatilities:
            return None
        return np.column_stack([paths[name] for name in self.volatilities])


@dataclass(frozen=True)
class DenseCovariance:
    """A covariance with a path for each series' volatility and, if they are `correlated`, for each pair."""

    series: Sequence[str]
    correlated: bool = True
    portfolio_warning: str = ""

    def mean_covariance(self, position: int | None, draws: Draws, paths: PathSummaries) -> Floats:
        date = -1 if position is None else position
        volatilities = [paths[name] for name in volatility_paths(self.series).values()]
        matrix = np.diag([path["mean"][date] ** 2 for path in volatilities])
        matrix += np.diag([path["sd"][date] ** 2 if "sd" in path else 0.0 for path in volatilities])
        pairs = itertools.combinations(enumerate(self.series), 2) if self.correlated else ()
        for (i, first), (j, second) in pairs:
            matrix[i, j] = matrix[j, i] = paths[f"covariance_{first}_{second}"]["mean"][date]
        return matrix


def volatility_parts(series: Sequence[str], forecaster: Forecaster, mean: FittedMean = zero_mean) -> Parts:
    """Return the usual parts of a volatility model. A model adds its own with `dataclasses.replace`."""
    paths = volatility_paths(series)
    return Parts(
        volatility_paths=paths,
        forecaster=forecaster,
        covariance=DenseCovariance(series),
        residuals=PathResiduals(mean, tuple(paths.values())),
    )
