"""The functions that users call."""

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
    """Sample the posterior of a model. Reasons to distrust the result are given as `SvlabWarning`.

    Parameters
    ----------
    y : Series or array, or a DataFrame for a model of several series
        Returns in any unit, oldest first, NaN where missing. They are used as given.
    model : str, or what `latent_model` or `custom_model` returns
        `auto` chooses the best of the sv family, with any highs and lows that `read_returns` found or that x
        has. `svlab list models` names the others. The name of a Python file stands for the model in it.
    sampler : str, or a subclass of `svlab.Sampler`
        `svlab list samplers` names svlab's own. `auto` is the best exact sampler of the model.
    draws, burnin : int, optional
        The sweeps of each chain that are kept, and those dropped before. The defaults suit the sampler.
    chains : int
        The number of chains, each from its own dispersed start.
    seed : int or None
        The same seed gives the same draws on any number of cores. None picks a fresh one.
    prior : dict, optional
        Distributions by parameter, such as `{"phi": "beta(20, 1.5)", "mu": 0}`. A number fixes one.
    x : DataFrame, Series or array, optional
        Regressors for the mean or the log variance, a realized measure, or columns of your own density.
    path_draws : int
        How many draws of each chain, evenly spaced, keep their whole latent paths for `Fit.path_draws`.
    correct_tails : bool, optional
        Whether the model's past one-step errors correct its value at risk. By default only under `auto`.
    cores : int, optional
        The most threads to use. By default, as many as there are cores.
    progress : bool, optional
        Whether to show progress. By default, in a terminal or a notebook.
    **options
        Options of the model, such as `mean="ar1"`, and of the sampler, such as `particles=20`.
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
    factors: int | Collection[int] = (),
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
    """Rank models by their one-step forecasts of dates that they had not seen, as `svlab compare` does.

    The result has a row for each model, the best first: its `log_score`, its `difference` from the best with
    `se` and `p_value`, the model confidence set's `mcs_p`, its `qlike`, and for each level the tests of its
    value at risk and expected shortfall, such as `hits_0.01` and `traffic_light_0.01`. A model with
    one log variance also has the `log_marginal_likelihood` of all the dates, its `log_bayes_factor` over the
    best such model, and its posterior `probability` among them. With several series, the columns that start
    with `minimum_variance_` are of each model's minimum-variance portfolio.

    Parameters
    ----------
    models : list, optional
        Models as in `fit`, `auto` among them, and baselines. By default the four `sv` models, `garch` and
        `gjr-garch-t`.
    position : float, dict or Series, optional
        The money held in each series, negative if short. Every figure is then of this portfolio's own return,
        and a model of one series is fitted to that return. The models are by default `factor-sv`, `dcc`,
        `auto`, `ewma` and `historical`.
    factors : int or list of int
        The numbers of factors to try in `factor-sv`. Each has a row, such as `factor-sv (2)`.
    dates : int, optional
        How many of the last dates to forecast. By default 500, or a third of the data.
    refit_every, window : int
        The dates between two fits, and how many each fit uses: by default all before it.
    levels : float or list of float
        The tail probabilities of the value at risk.
    horizons : int or list of int
        Holding periods beyond one date to test too. They add columns such as `h10_hits_0.01`.
    correct_tails : bool, optional
        Whether each model's past errors correct its value at risk. By default only those of `auto` do.
    mean, prior
        Every model gets this mean, and those parts of the prior that name its parameters.
    y, x, draws, burnin, seed, cores, progress
        As in `fit`.

    Examples
    --------
    Backtest the value at risk of a hedge, over one day and over ten:

    >>> y = svlab.load_dataset("sp500").join(svlab.load_dataset("nasdaq"))
    >>> hedge = {"nasdaq": 1e6, "sp500": -1e6}
    >>> table = svlab.compare(y, ["ewma", "historical"], position=hedge, horizons=10)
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
