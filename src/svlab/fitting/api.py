"""Define `fit` and `compare`, the main functions that users call."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from svlab.errors import warn
from svlab.fitting.comparison import forecaster_classes, plan_comparison
from svlab.fitting.inputs import sample_of
from svlab.fitting.plan import make_plan
from svlab.fitting.result import Fit
from svlab.fitting.running import run_chains
from svlab.forecasting.forecast import Position
from svlab.models.registry import ModelChoice, model_to_fit
from svlab.render.progress import Progress
from svlab.samplers.base import Sampler


def fit(
    y: Any,
    model: ModelChoice = "sv",
    sampler: str | type[Sampler] = "auto",
    *,
    draws: int | None = None,
    burnin: int | None = None,
    chains: int = 4,
    seed: int | None = 1,
    prior: Mapping[str, object] | None = None,
    x: Any = None,
    path_draws: int = 0,
    correct_tails: bool | None = None,
    cores: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Fit:
    """Fit a model to data, by sampling its posterior.

    If there is a reason to distrust the result, such as chains that are too short, a `SvlabWarning` says so.

    Parameters
    ----------
    y : Series or array, or a DataFrame for a model of several series
        The returns, in any unit, oldest first, with NaN where one is missing. They are not rescaled or
        demeaned.
    model : str, or a model of your own
        A name from `svlab list models`, or the name of a Python file that defines a model, or the model that
        a function such as `latent_model` returns. `auto` chooses the best model of the `sv` family. It also
        uses any highs and lows that `read_returns` found, or that `x` holds.
    sampler : str, or a subclass of `svlab.Sampler`
        A name from `svlab list samplers`, or your own sampler. `auto` is the model's best exact sampler.
    draws : int, optional
        The number of draws that each chain keeps. The default depends on the sampler.
    burnin : int, optional
        The number of sweeps of warm-up that each chain drops first. The default depends on the sampler.
    chains : int
        The number of chains. Each has its own dispersed starting point.
    seed : int or None
        The same seed gives the same draws, on any number of cores. None picks a fresh seed.
    prior : dict, optional
        Distributions that replace the default prior, by parameter, as in `{"phi": "beta(20, 1.5)"}`. A number
        in place of a distribution fixes the parameter.
    x : DataFrame, Series or array, optional
        Other data on the same dates: regressors for the mean or the log variance, a realized measure, or the
        columns that your own model takes.
    path_draws : int
        The number of evenly spaced draws in each chain whose whole latent paths are kept, for
        `Fit.path_draws`.
    correct_tails : bool, optional
        Whether to correct the value at risk by the model's past forecast errors. By default this is done only
        under `model="auto"`.
    cores : int, optional
        The largest number of threads to use. The default is the number of cores.
    progress : bool, optional
        Whether to show progress. By default it is shown in a terminal or a notebook.
    **options
        Options of the model, such as `mean="ar1"` or `factors="auto"`, and of the sampler, such as
        `particles=20`.

    Returns
    -------
    Fit
        The posterior, with methods for summaries, forecasts, risk and plots.

    Examples
    --------
    >>> y = svlab.read_returns("prices.csv")
    >>> fit = svlab.fit(y, "sv-t", prior={"phi": "beta(20, 1.5)"}, draws=1000)
    >>> list(fit.summary().index)
    ['mu', 'phi', 'sigma', 'nu']
    """
    model_class = model_to_fit(model)
    plan = make_plan(
        sample_of(y, x),
        model_class,
        prior,
        sampler,
        options,
        draws=draws,
        burnin=burnin,
        chains=chains,
        seed=seed,
        path_draws=path_draws,
        correct_tails=correct_tails,
    )
    result = Fit(run_chains(plan, cores, Progress(progress)))
    warn(result.warnings)
    return result


def compare(
    y: Any,
    models: Iterable[ModelChoice] | None = None,
    *,
    position: Position | None = None,
    factors: int | str | Collection[int | str] = (),
    dates: int | None = None,
    refit_every: int = 125,
    window: int | None = None,
    levels: float | Iterable[float] = (0.01, 0.05),
    horizons: int | Iterable[int] = (),
    correct_tails: bool | None = None,
    mean: str | None = None,
    prior: Mapping[str, object] | None = None,
    x: Any = None,
    draws: int | None = None,
    burnin: int | None = None,
    seed: int | None = 1,
    cores: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Rank models by their forecasts of past dates that they had not seen, as `svlab compare` does.

    Parameters
    ----------
    y : Series, array or DataFrame
        The returns, as in `fit`.
    models : list, optional
        Models as in `fit`, including `auto`, and baselines such as `garch`. The default is the four `sv`
        models, `garch` and `gjr-garch-t`.
    position : float, dict or Series, optional
        The money held in each series, negative if short. Every figure then refers to this portfolio's own
        return, and a model of one series is fitted to that return. The default models are then `factor-sv`,
        `dcc`, `auto`, `ewma` and `historical`.
    factors : int, "auto" or a list of those
        The numbers of factors to try in `factor-sv`. Each gets its own row, such as `factor-sv (2)`.
    dates : int, optional
        How many of the last dates to forecast. The default is 500, or a third of the data if that is fewer.
    refit_every : int
        The number of dates between two fits of a model.
    window : int, optional
        The number of earlier dates that each fit uses. The default is all of them.
    levels : float or list of float
        The tail probabilities of the value at risk.
    horizons : int or list of int
        Holding periods longer than one date to test too. They add columns such as `h10_hits_0.01`.
    correct_tails : bool, optional
        Whether to correct each model's value at risk by its past errors. By default only that of `auto` is
        corrected.
    mean : str, optional
        The mean of every model, such as `constant`.
    prior : dict, optional
        Distributions by parameter, as in `fit`. Each applies to the models that have that parameter.
    x, draws, burnin, seed, cores, progress
        As in `fit`.

    Returns
    -------
    DataFrame
        A row for each model, with the best first.

        - `log_score` is the sum of the log densities of the one-step forecasts. `difference` is its gap
          to the best model's, with `se` and `p_value`. `mcs_p` is the p-value of the model confidence set.
        - `qlike` judges the forecasts of the variance alone. Lower is better.
        - Columns that end in a level, such as `hits_0.01` and `traffic_light_0.01`, test the value at risk
          and the expected shortfall.
        - A model with one log variance has the `log_marginal_likelihood` of all the dates, its
          `log_bayes_factor` against the best such model, and its posterior `probability` among them.
        - With several series, the columns that start with `minimum_variance_` describe each model's
          minimum-variance portfolio.

    Examples
    --------
    >>> y = svlab.read_returns("prices.csv")
    >>> table = svlab.compare(y, ["sv", "garch"], dates=100)
    >>> best = table.index[0]

    This tests the value at risk of a hedge, over one day and over ten:

    >>> markets = svlab.load_dataset("sp500").join(svlab.load_dataset("nasdaq"))
    >>> hedge = {"nasdaq": 1e6, "sp500": -1e6}
    >>> table = svlab.compare(markets, ["ewma", "historical"], position=hedge, horizons=10)
    >>> hits = table[["hits_0.01", "h10_hits_0.01"]]
    """
    plan = plan_comparison(
        sample_of(y, x),
        forecaster_classes(models, factors, position),
        mean,
        prior or {},
        dates=dates,
        refit_every=refit_every,
        window=window,
        levels=levels,
        horizons=horizons,
        factors=factors,
        position=position,
        correct_tails=correct_tails,
        draws=draws,
        burnin=burnin,
        seed=seed,
    )
    comparison = plan.run(cores, Progress(progress))
    warn(comparison.warnings)
    return comparison.by_model()
