"""The result of `svlab.fit`."""

import dataclasses
import html
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from svlab.errors import InputError, unknown, warn, whole_number
from svlab.fitting import covariance, joint_forecasts
from svlab.fitting.analysis import ForecastRequest, analyse, risk_by_series
from svlab.fitting.posterior import Posterior
from svlab.fitting.scenario import beta_table, scenario_table
from svlab.fitting.simulation import simulation_table
from svlab.fitting.storage import keep_request, write_posterior
from svlab.fitting.views import forecasts, paths
from svlab.fitting.views.choice import choice_record
from svlab.fitting.views.labelled import Labelled
from svlab.fitting.views.parameters import draw_histogram, draw_trace
from svlab.fitting.views.wording import description, frame_text, summary_text
from svlab.models.arrays import element_names
from svlab.render.fans import draw_fan
from svlab.render.panels import grid
from svlab.render.paths import draw_path
from svlab.render.plots import positions
from svlab.render.residuals import draw_residuals
from svlab.storage.folders import Folder

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataTree

    from svlab.forecasting.forecast import Forecast, Position

_MAX_SERIES_PLOTTED = 25


class Fit:
    """A model's posterior, from `svlab.fit` or `svlab.load`.

    Results by date keep the index of y. With a model of several series, `series` chooses one of them.
    """

    def __init__(self, posterior: Posterior) -> None:
        self._posterior = posterior

    def __repr__(self) -> str:
        table = frame_text(summary_text(self._posterior)) + self._left_out("\n{}")
        return "\n".join(
            [*description(self._posterior), "", table, *(f"Warning: {w}" for w in self.warnings)]
        )

    def _repr_html_(self) -> str:
        lines = "<br>".join(map(html.escape, description(self._posterior)))
        table = summary_text(self._posterior).rename_axis(None).to_html() + self._left_out("<p>{}</p>")
        warnings = "".join(f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in self.warnings)
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{lines}</p>{table}{warnings}</div>'

    def _left_out(self, layout: str) -> str:
        model = self._posterior.model
        if not model.parts.page.most_parameters:
            return ""
        return layout.format(
            f"These have the fewest effective draws of {len(model.parameters):,} parameters. "
            "See summary(), loadings() and covariance()."
        )

    @cached_property
    def draws(self) -> pd.DataFrame:
        """A row for each kept draw: `chain` and `draw`, both from 0, and a column for each parameter."""
        return self._posterior.table(self._posterior.model.parameters)

    @property
    def y(self) -> pd.Series | pd.DataFrame:
        """The data that were fitted."""
        return self._posterior.sample.provenance.attach(self._like_y(self._posterior.y.copy()))

    @property
    def truth(self) -> pd.DataFrame | None:
        """If a study simulated the data: the series and the true paths, as `svlab.simulate` gives them."""
        truth = self._posterior.truth
        return simulation_table(self._posterior.model, truth) if truth else None

    @property
    def info(self) -> dict[str, Any]:
        """How the fit was made: model, prior, sampler, counts, seed, CPU seconds and acceptance rates.

        After an `update` by weights it also has `sampled_dates`, and the weights' `effective_share`.
        If `auto` chose the model, `choice` has the `reason` and the `candidates`.
        """
        posterior = self._posterior
        spec = posterior.model.spec()
        measured = {"seconds": posterior.seconds, "acceptance": dict(posterior.acceptance)}
        if sampled := posterior.sampled:
            measured |= {"sampled_dates": sampled.length, "effective_share": sampled.effective_share}
        if posterior.choice:
            measured["choice"] = choice_record(posterior.choice)
        if posterior.correct_tails:
            measured["correct_tails"] = True
        return {"model": spec.pop("name"), **spec, **dataclasses.asdict(posterior.sampling), **measured}

    @property
    def warnings(self) -> list[str]:
        """The reasons to distrust the fit, each with a remedy."""
        return self._posterior.warnings

    @property
    def path_names(self) -> list[str]:
        """The latent paths that `path` offers."""
        return list(self._posterior.paths)

    def summary(self, derived: bool = False) -> pd.DataFrame:
        """By parameter: mean, sd, mcse, q2.5, q50, q97.5, inefficiency, ess and rhat.

        `derived` adds functions of the parameters, such as `sigma2` or the durations of states.
        """
        return pd.concat([self._posterior.summary, *([self._posterior.derived] if derived else [])])

    def volatility(self, series: str | None = None) -> pd.DataFrame:
        """By date: the posterior mean, sd and quantiles of the standard deviation, in the units of y."""
        return self._posterior.volatility(series)

    def filtered(self, series: str | None = None) -> pd.DataFrame:
        """By date: the volatility given the data up to and including that date, laid out as `volatility`.

        The parameters are those of the fit, so they come from all the data. For forecasts that never see a
        later date, use `svlab.compare`.
        """
        return self._posterior.filtered(series)

    def update(
        self, later_returns: Any, *, x: Any = None, cores: int | None = None, progress: bool | None = None
    ) -> "Fit":
        """A new fit that includes later returns, in the unit of this one, and with dates if it has dates.

        They may be only the new ones, or the whole history again. `x` holds their regressors. The draws are
        reweighted. The model is sampled again if too few effective draws are left or if the history was
        revised, and then a `SvlabWarning` says so. With nothing new, the result equals this fit.
        """
        from svlab.fitting.inputs import sample_of
        from svlab.fitting.updating import update
        from svlab.render.progress import Progress

        later = [later_returns] if np.ndim(later_returns) == 0 and np.isreal(later_returns) else later_returns
        if hasattr(later, "__len__") and not isinstance(later, str) and not len(later):
            return Fit(self._posterior)
        done = update(self._posterior, sample_of(later, x), cores, Progress(progress))
        news = [text for text in done.posterior.warnings if text not in self.warnings]
        warn([*([done.describe()] if done.refit else []), *news])
        return Fit(done.posterior)

    def covariance(self, date: Any = None) -> pd.DataFrame:
        """Series by series: the posterior mean covariance on a date of y, by default the last.

        An earlier date's uses the later data too. For a future one, use `forecast_covariance`.
        """
        return covariance.covariance(self._posterior, date)

    def correlation(self, date: Any = None) -> pd.DataFrame:
        """Series by series: the correlations of `covariance`."""
        return covariance.correlation(self.covariance(date))

    def loadings(self, statistic: str = "mean") -> pd.DataFrame:
        """Series by factor: the posterior mean of the loadings, or another column of `summary`.

        The strongest factor is first, and each has the sign that makes its loadings mostly positive.
        """
        return covariance.loadings(self._posterior, statistic)

    def communality(self, date: Any = None) -> pd.Series:
        """By series: the share of its variance that the factors make, on a date or by default the last."""
        return covariance.communality(self._posterior, date)

    def path(self, name: str) -> pd.DataFrame:
        """By date: the posterior mean, sd and quantiles of a latent path, such as the log variance `h`."""
        return self._posterior.path(name)

    def path_draws(self, name: str = "h") -> pd.DataFrame:
        """Draws of a whole latent path, if `svlab.fit` was given `path_draws`, with a column for each date.

        The index is `chain` and `draw`, as in `draws`, which has the parameters that belong to each path.
        """
        return self._posterior.draws_of_path(name)

    def residuals(self) -> pd.Series | pd.DataFrame:
        """By date: y less its fitted mean, over its posterior mean volatility."""
        return self._like_y(self._posterior.residuals())

    def residual_diagnostics(self, lags: int = 12, dates: int = 5000) -> pd.DataFrame:
        """By series: moments, Ljung-Box tests of the residuals and their squares, and Jarque-Bera.

        For a volatility model they are of the last `dates` one-step forecast errors, as normal scores.
        """
        return self._posterior.residual_diagnostics(whole_number("lags", lags), whole_number("dates", dates))

    def log_marginal_likelihood(
        self, *, samples: int | None = None, seed: int | None = None
    ) -> tuple[float, float]:
        """The log density of the data under the model and its prior, and the standard error of that estimate.

        The difference between two models of the same data is their log Bayes factor. The prior must be
        proper. `samples` counts the importance samples: by default 256 to 1,024, for an error of about 0.02.
        `seed` is by default the fit's.
        """
        samples = None if samples is None else whole_number("samples", samples, 20, 1_000_000)
        seed = None if seed is None else whole_number("seed", seed, 0)
        found = self._posterior.log_marginal_likelihood(samples, seed)
        warn(found.warnings(self._posterior.model.name))
        return found

    def information_criteria(self, *, draws: int | None = None) -> pd.DataFrame:
        """Return leave-one-out and the DIC, both with the states integrated out.

        Parameters
        ----------
        draws : int, optional
            The number of draws at which the filter runs: by default 48 to 400, by the size of the model.

        Returns
        -------
        DataFrame
            The rows `elpd_loo`, where higher is better, and `dic`, where lower is. Each has its `estimate`,
            the Monte Carlo error `mcse`, and the `effective_parameters`.
        """
        from svlab.fitting.model_checks import criteria_frame, criteria_of

        found = criteria_of(self._posterior, None if draws is None else whole_number("draws", draws, 20))
        warn(found.warnings)
        return criteria_frame(found)

    def predictive_check(
        self, statistics: Any = None, *, prior: bool = False, simulations: int = 999, seed: int | None = None
    ) -> pd.DataFrame:
        """Compare statistics of the data with those of series that the model simulates.

        Parameters
        ----------
        statistics : str, function, or a list or dict of those, optional
            For returns the default is `sd`, `kurtosis`, `autocorrelation_of_squares`, `leverage` and
            `largest_move`. There are also `mean`, `skewness` and `autocorrelation`. A function takes y as
            an array, with NaN on missing dates, and returns a number.
        prior : bool
            Draw the parameters from the prior, and not from the posterior.
        simulations : int
            The number of series. Each has the length, regressors and gaps of the data, and new states.
        seed : int, optional
            By default the fit's.

        Returns
        -------
        DataFrame
            By statistic: the `observed` value, the quantiles of the simulated values, a two-sided `p_value`,
            whether that is `flagged` as at most 0.05 over the number of statistics, and the number of
            `simulations` in which the statistic was defined.
        """
        from svlab.fitting.model_checks import check_posterior, checks_frame

        found = check_posterior(self._posterior, statistics, prior, simulations, seed)
        return checks_frame(found, self._posterior.model.multivariate)

    def forecast(self, horizon: int = 1, *, x: Any = None, series: str | None = None) -> pd.DataFrame:
        """By step ahead: the mean and quantiles of the volatility, the return and the cumulative return.

        `x` holds the future values of any regressors.
        """
        return self.futures(horizon, x=x).table(series=series)

    def risk(
        self,
        levels: float | Iterable[float] = (0.01, 0.05),
        horizon: int = 1,
        *,
        position: "Position | None" = None,
        unit: str | None = None,
        x: Any = None,
        correct_tails: bool | None = None,
    ) -> pd.DataFrame:
        """Value at risk and expected shortfall over 1 and `horizon` steps, as losses in the units of y.

        A level is a tail probability, or a confidence if above a half. `position` is the money held, negative
        if short, with an amount for each series if there are several. It adds the losses in money, taking y
        as log returns in `unit`: that of the data if it is known, and else `percent`; or `fraction`.
        With `points`, y are changes, and a position is the money gained for each point.
        Without it, each series stands alone.

        `correct_tails` is by default as in the fit. With it, the figures are corrected by the model's past
        one-step errors, and the `uncorrected_` ones follow. `hits` and `uncorrected_hits` count the past
        `dates` on which each would have been exceeded.
        """
        futures = self._posterior.correcting_tails(correct_tails).futures(horizon, x)
        if position is None and self._posterior.model.multivariate:
            return risk_by_series(futures, levels, {}, None)
        return futures.risk(levels, position=position, unit=unit or self._posterior.unit)

    def risk_contributions(
        self,
        levels: float | Iterable[float] = (0.01, 0.05),
        horizon: int = 1,
        *,
        position: "Position",
        unit: str | None = None,
        x: Any = None,
    ) -> pd.DataFrame:
        """A portfolio's `risk`, split among its positions: by horizon, level and series.

        A contribution is the position's expected loss when the portfolio loses its value at risk, or for the
        shortfall at least that. They add up to the portfolio's figures. `share` is of the value at risk.
        """
        futures = self.futures(horizon, x=x)
        return futures.risk_contributions(levels, position=position, unit=unit or self._posterior.unit)

    def scenario(
        self,
        moves: Mapping[str, float],
        horizon: int = 10,
        *,
        position: "Position | None" = None,
        unit: str | None = None,
        x: Any = None,
    ) -> pd.DataFrame:
        """Return what the other series and a portfolio can expect, given the moves of some series.

        Parameters
        ----------
        moves : dict
            By series, the change of its price in percent: -10 is a fall by a tenth. For a fit in `points`,
            the change is in points.
        horizon : int
            The number of dates over which all the moves happen.
        position, unit, x
            As in `risk`.

        Returns
        -------
        DataFrame
            By series, the expected `move` in percent of its price, with the 95% interval `move_q2.5` to
            `move_q97.5`. With a position, the rows are the series that are held or moved, and then the
            `portfolio`. Each also has its `position`, and its `loss` in money with a 95% interval.

        Examples
        --------
        >>> y = svlab.load_dataset("sp500").join(svlab.load_dataset("nasdaq")).tail(250)
        >>> joint = svlab.fit(y, "factor-sv", chains=1)
        >>> table = joint.scenario({"sp500": -10}, position={"nasdaq": 1e6, "sp500": -6e5})
        >>> round(table.loc["sp500", "loss"])
        -60000
        """
        posterior = self._posterior.in_unit(unit).correcting_tails(False)
        return scenario_table(posterior, posterior.futures(horizon, x), moves, position)

    def betas(
        self,
        against: str | Iterable[str],
        horizon: int = 10,
        *,
        position: "Position | None" = None,
        x: Any = None,
    ) -> pd.DataFrame:
        """Return the forecast betas against some series, which are also the hedge ratios of least variance.

        Parameters
        ----------
        against : str or list of str
            The series to hedge with. With several, the betas are those of one regression on them all.
        horizon : int
            The number of dates for which the hedge is held.
        position, x
            As in `risk`.

        Returns
        -------
        DataFrame
            By `series` and `against`: the model's `beta`, the `past_beta` of a regression on the last 250
            dates, and the share of the variance that is `explained`. With a position, the rows are the
            holdings and then the `portfolio`, whose beta is on its long and short amounts added together.
            `hedge` is then the money to add in the other series, negative if short.

        Examples
        --------
        >>> y = svlab.load_dataset("sp500").join(svlab.load_dataset("nasdaq")).tail(250)
        >>> joint = svlab.fit(y, "factor-sv", chains=1)
        >>> table = joint.betas("sp500", position={"nasdaq": 1e6})
        >>> bool(table.loc[("portfolio", "sp500"), "hedge"] < 0)
        True
        """
        futures = self._posterior.correcting_tails(False).futures(horizon, x)
        return beta_table(self._posterior, futures, against, position)

    def forecast_covariance(self, horizon: int = 1, *, x: Any = None) -> pd.DataFrame:
        """Return the forecast covariance matrix of the returns summed over the next dates.

        Parameters
        ----------
        horizon : int
            The number of dates in the sum.
        x : DataFrame or dict, optional
            The future values of any regressors.

        Returns
        -------
        DataFrame
            Series by series, in the square of the data's unit. The name of its index states that unit.
            Divide a matrix in percent squared by 10,000 for returns as fractions.

        Examples
        --------
        >>> fit.forecast_covariance(10).index.name
        'percent squared over 10 dates'
        """
        futures = self._posterior.correcting_tails(False).futures(horizon, x)
        return joint_forecasts.forecast_covariance(futures, self._posterior.unit)

    def forecast_paths(
        self,
        horizon: int = 1,
        simulations: int = joint_forecasts.PATHS,
        *,
        x: Any = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Return simulated future returns of all the series together.

        Each path has its own draw of the parameters and of the volatilities. No tail correction is applied.

        Parameters
        ----------
        horizon : int
            The number of dates in each path.
        simulations : int
            The number of paths.
        x : DataFrame or dict, optional
            The future values of any regressors.
        seed : int, optional
            By default the fit's.

        Returns
        -------
        DataFrame
            A row for each `path` and `step`, and a column for each series, in the unit of the data.

        Examples
        --------
        >>> paths = fit.forecast_paths(10, 1000)
        >>> simple_returns = np.expm1(paths.groupby("path").sum() / 100)
        >>> len(simple_returns)
        1000
        """
        return joint_forecasts.forecast_paths(self._posterior, horizon, simulations, x, seed)

    def futures(
        self, horizon: int = 1, *, x: Any = None, seed: int | None = None, simulations: int | None = None
    ) -> "Forecast":
        """The simulated futures behind `forecast` and `risk`, with their draws and covariances."""
        return self._posterior.futures(horizon, x, seed, simulations)

    def plot_volatility(self, ax: "Axes | None" = None, *, series: str | None = None) -> Any:
        """The volatility in its 95% band, over the absolute returns. Returns the axes, or an array."""
        self.volatility(series)
        model = self._posterior.model
        titles = {
            model.parts.volatility_paths[name]: name if model.multivariate else ""
            for name in self._plotted_series(series)
        }
        return self._plot_paths(titles, ax)

    def plot_path(self, name: str, ax: "Axes | None" = None) -> "Axes":
        """A latent path in its 95% band."""
        return self._plot_paths({name: name}, ax)

    def plot_forecast(
        self, horizon: int = 20, ax: "Axes | None" = None, *, x: Any = None, series: str | None = None
    ) -> Any:
        """The recent volatility and its forecast."""
        futures, fit = self.futures(horizon, x=x), Labelled(self._posterior)
        fans = {
            name: forecasts.fan_of(fit, name, "volatility", futures.table(series=name))
            for name in self._plotted_series(series)
        }
        return _plot(lambda axes, name: draw_fan(axes, fans[name]), list(fans), ax)

    def plot_residuals(self, ax: "Axes | None" = None, *, series: str | None = None) -> Any:
        """The standardised residuals by date."""
        table, fit = self._posterior.residuals(), Labelled(self._posterior)

        def draw(axes: "Axes", name: str) -> None:
            draw_residuals(axes, positions(table.index), table[name].to_numpy(), fit.title(name), fit.colour)

        return _plot(draw, self._plotted_series(series), ax)

    def plot_trace(self, parameters: str | Sequence[str] | None = None, ax: Any = None) -> Any:
        """Each chain's draws in order, on one axes for each parameter.

        By default, all that are not fixed; of a factor model, the few with the fewest effective draws.
        """
        return self._plot_parameters(draw_trace, parameters, ax)

    def plot_posterior(self, parameters: str | Sequence[str] | None = None, ax: Any = None) -> Any:
        """A histogram of the draws, on one axes for each parameter. The default is as in `plot_trace`."""
        return self._plot_parameters(draw_histogram, parameters, ax)

    def to_arviz(self, log_likelihood: bool = False, *, draws: int | None = None) -> "DataTree":
        """Return the groups `posterior` and `observed_data` as the xarray DataTree that ArviZ takes.

        Any draws of whole paths are fewer than the parameters', and so have the group `posterior_paths`.

        Parameters
        ----------
        log_likelihood : bool
            Add the group that ArviZ's `loo` and `compare` need: each observed date's log density given the
            parameters and all the other dates, with the states integrated out.
        draws : int, optional
            Thin the chains evenly to so many draws in all. By default all are kept, or with `log_likelihood`
            400, since each then costs a pass of the filter.
        """
        from svlab.fitting.arviz import data_tree

        return data_tree(self._posterior, log_likelihood, draws)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write Parquet files for `svlab.load`. An earlier fit there is replaced; other files stay.

        The horizon, levels and position that a command saved there stay too, for `svlab update`.
        """
        target = Path(folder).expanduser()
        with Folder(target).publishing() as staging:
            write_posterior(self._posterior, staging.path)
            keep_request(target, staging.path)
        return target

    def report(
        self,
        folder: str | os.PathLike[str],
        horizon: int = 10,
        *,
        levels: Sequence[float] = (0.01, 0.05),
        position: "Position | None" = None,
        unit: str | None = None,
        x: Any = None,
        criteria: bool = False,
        scenario: Mapping[str, float] | None = None,
    ) -> Path:
        """Write the folder that `svlab fit` writes, and return the path of its `report.html`.

        `criteria` adds the table of `information_criteria`, and `scenario` those of `scenario` and `betas`.
        The other arguments are as in `risk`.
        """
        from svlab.fitting.export import write_folder

        held: Any = position
        if np.ndim(held) or (isinstance(held, Mapping) and self._posterior.model.multivariate):
            from svlab.forecasting.forecast import holdings_of

            series = self._posterior.model.series
            amounts = holdings_of(position, series).tolist()
            held = {name: amount for name, amount in zip(series, amounts, strict=True) if amount}
        request = ForecastRequest(horizon, levels, held, x, scenario=scenario)
        request.check([self._posterior.model])
        analysis = analyse(self._posterior.in_unit(unit), request)
        report = write_folder([analysis], Path(folder).expanduser(), criteria=criteria)
        warn(analysis.forecast_warnings if analysis.forecast is not None else ())
        return report

    def _like_y(self, table: pd.DataFrame) -> pd.Series | pd.DataFrame:
        return table if self._posterior.model.multivariate else table.iloc[:, 0]

    def _plotted_series(self, series: str | None) -> Sequence[str]:
        names = self._posterior.model.series if series is None else [self._posterior.series(series)]
        if len(names) > _MAX_SERIES_PLOTTED and self._posterior.model.parts.page.most_series:
            raise InputError(
                f"{len(names):,} series are too many to plot; name one, as in series={names[0]!r}"
            )
        return names

    def _plotted_by_default(self) -> Sequence[str]:
        posterior = self._posterior
        if posterior.model.parts.page.most_parameters:
            return list(summary_text(posterior).index)
        return posterior.free or posterior.model.parameters

    def _parameters(self, given: str | Sequence[str] | None) -> Sequence[str]:
        known = self._posterior.model.parameters
        if given is not None and not isinstance(given, Iterable):
            raise InputError("name the parameters first, and pass axes as ax=")
        names = [given] if isinstance(given, str) else list(given or self._plotted_by_default())
        names = element_names(self._posterior.model.parts.arrays, names)
        for name in names:
            if name not in known:
                raise unknown("parameter", name, known)
        return names

    def _plot_parameters(self, draw: Callable[..., None], given: str | Sequence[str] | None, ax: Any) -> Any:
        return _plot(
            lambda axes, name: draw(axes, self._posterior, name), self._parameters(given), ax, across=3
        )

    def _plot_paths(self, titles: Mapping[str, str], ax: Any) -> Any:
        panels = {name: paths.path_panel([Labelled(self._posterior)], name, titles[name]) for name in titles}
        return _plot(lambda axes, name: draw_path(axes, panels[name], legend=True), list(titles), ax)


def _plot(draw: Callable[["Axes", str], None], names: Sequence[str], ax: Any, across: int = 1) -> Any:
    """Draw each name on its own axes, on a new pyplot figure if none are given."""
    if ax is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=(9, 0.6 + 2.6 * math.ceil(len(names) / across)), layout="constrained")
        ax = grid(figure, len(names), across)
    panels = np.array(ax, dtype=object).ravel()
    if len(panels) != len(names):
        raise InputError(f"{len(names)} axes are needed, for {', '.join(names)}; got {len(panels)}")
    for axes, name in zip(panels, names, strict=True):
        draw(axes, name)
    return panels[0] if len(panels) == 1 else panels
