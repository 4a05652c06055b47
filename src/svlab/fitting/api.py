"""The functions that users call."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

from svlab.errors import SvlabWarning
from svlab.fitting.plan import make_plan
from svlab.fitting.result import Fit
from svlab.fitting.running import sample
from svlab.fitting.storage import read_posterior
from svlab.render.progress import Progress


def fit(
    y: Any,
    model: str = "sv",
    sampler: str = "auto",
    *,
    draws: int | None = None,
    burnin: int | None = None,
    chains: int = 4,
    seed: int | None = 1,
    prior: Mapping[str, object] | None = None,
    x: Any = None,
    cores: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Fit:
    """Sample the posterior of a model. Reasons to distrust the result are given as `SvlabWarning`.

    Parameters
    ----------
    y : Series or array, or a DataFrame for a model of several series
        Returns in any unit, oldest first, NaN where missing. They are used as given.
    model, sampler : str
        `svlab list` names them. `auto` is the best exact sampler of the model.
    draws, burnin : int, optional
        The sweeps of each chain that are kept, and those dropped before. The defaults suit the sampler.
    chains : int
        The number of chains, each from its own dispersed start.
    seed : int or None
        The same seed gives the same draws on any number of cores. None picks a fresh one.
    prior : dict, optional
        Distributions by parameter, such as `{"phi": "beta(20, 1.5)", "mu": 0}`. A number fixes one.
    x : DataFrame, Series or array, optional
        Regressors for the mean.
    cores : int, optional
        The most threads to use. By default, as many as there are cores.
    progress : bool, optional
        Whether to show progress. By default, in a terminal or a notebook.
    **options
        Options of the model, such as `mean="ar1"`, and of the sampler, such as `particles=20`.
    """
    plan = make_plan(
        y, x, model, prior, sampler, options, draws=draws, burnin=burnin, chains=chains, seed=seed
    )
    result = Fit(sample(plan, cores, Progress(progress)))
    for caution in result.warnings:
        warnings.warn(caution, SvlabWarning, stacklevel=2)
    return result


def load(folder: str | os.PathLike[str]) -> Fit:
    """The fit that `Fit.save` or `svlab fit` wrote to a folder."""
    return Fit(read_posterior(folder))
