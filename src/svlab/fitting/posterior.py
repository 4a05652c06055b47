"""What a fit consists of, and the tables that follow from it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from svlab.errors import InputError, unknown
from svlab.fitting.cautions import sampling_cautions
from svlab.fitting.plan import Sampling
from svlab.mcmc.diagnostics import COLUMNS, summarise
from svlab.mcmc.runs import by_draw
from svlab.models.base import Data, Model
from svlab.numerics.arrays import Floats

if TYPE_CHECKING:
    from svlab.forecasting.forecast import Forecast


def _summary(columns: dict[str, Floats]) -> pd.DataFrame:
    index = pd.Index(list(columns), name="parameter")
    return pd.DataFrame(list(map(summarise, columns.values())), index, list(COLUMNS), float)


@dataclass(frozen=True, eq=False)
class Posterior:
    """The data, the model and the sampler's output. `Fit` is its public face."""

    y: pd.DataFrame
    x: pd.DataFrame
    model: Model
    run: Sampling
    columns: dict[str, Floats]
    """Chains by draws, for each of the model's `parameters` and `carried`."""
    paths: dict[str, dict[str, Floats]]
    """For each latent path, its mean, sd and quantiles by date."""
    seconds: float
    acceptance: dict[str, float]
    cautions: tuple[str, ...]
    """Warnings about the data."""
    unit: str | None = None
    """`percent` or `fraction`, if y is known to hold log returns in that unit."""
    files: tuple[str, ...] = ()
    source: tuple[str, ...] = ()
    """The names of the files that the data came from, and how they were read."""

    @cached_property
    def data(self) -> Data:
        return Data.of(self.y, self.x)

    @property
    def free(self) -> list[str]:
        """The parameters that were estimated."""
        return [name for name in self.model.parameters if name not in self.model.fixed]

    @cached_property
    def summary(self) -> pd.DataFrame:
        return _summary({name: self.columns[name] for name in self.model.parameters})

    @cached_property
    def derived(self) -> pd.DataFrame:
        """The summary of the model's functions of its parameters."""
        columns = self.model.derived(self.columns)
        return _summary({name: draws for name, draws in columns.items() if name not in self.model.parameters})

    @property
    def sampling_warnings(self) -> list[str]:
        return sampling_cautions(self.summary.loc[self.free], self.model, self.run)

    @property
    def warnings(self) -> list[str]:
        return [*self.cautions, *self.sampling_warnings]

    def in_unit(self, unit: str | None) -> "Posterior":
        """The same fit, with y declared to be log returns in this unit, if one is given."""
        from svlab.forecasting.forecast import UNITS

        if unit is not None and unit not in UNITS:
            raise unknown("unit", unit, UNITS)
        return self if unit is None else replace(self, unit=unit)

    def table(self, names: Iterable[str]) -> pd.DataFrame:
        """A row for each draw, with `chain`, `draw` and the named columns."""
        return pd.DataFrame(by_draw({name: self.columns[name] for name in names}))

    def series(self, name: str | None) -> str:
        """The name of a series, which may be left out if there is only one."""
        names = self.model.series
        if name is None and len(names) > 1:
            raise InputError(f"say which series, with series=: {', '.join(names)}")
        if name is not None and name not in names:
            raise unknown("series", name, names)
        return names[0] if name is None else name

    def path(self, name: str) -> pd.DataFrame:
        if name not in self.paths:
            raise unknown("path", name, self.paths)
        return pd.DataFrame(self.paths[name], index=self.y.index, copy=True)

    def volatility(self, series: str | None = None) -> pd.DataFrame:
        model = self.model
        if not model.has_volatility:
            raise InputError(f"{model.name} is not a volatility model")
        if model.multivariate and series is None:
            return pd.concat({name: self.volatility(name) for name in model.series}, axis=1)
        name = self.series(series)
        return self.path(f"volatility_{name}" if model.multivariate else "volatility")

    def residuals(self) -> pd.DataFrame:
        from svlab.forecasting.residuals import standardised_residuals

        means = {name: float(values.mean()) for name, values in self.columns.items()}
        paths = {name: parts["mean"] for name, parts in self.paths.items()}
        values = standardised_residuals(self.model, means, paths, self.data)
        return pd.DataFrame(values, self.y.index, self.y.columns)

    def residual_diagnostics(self, lags: int, dates: int) -> pd.DataFrame:
        """Tests of the last dates' one-step residuals. Smoothed ones would reject a right model."""
        from svlab.forecasting.residuals import predictive_residuals, residual_diagnostics

        if not self.model.has_volatility:
            return residual_diagnostics(self.residuals().tail(dates), lags)
        scores = predictive_residuals(
            self.model, self.columns, Data.of(self.y.tail(dates), self.x.tail(dates))
        )
        return residual_diagnostics(pd.DataFrame(scores, columns=self.y.columns), lags)

    def futures(
        self, horizon: int, x: Any = None, seed: int | None = None, simulations: int | None = None
    ) -> "Forecast":
        from svlab.forecasting.forecast import forecast

        seed = self.run.seed if seed is None else seed
        return forecast(self.model, self.columns, self.data, horizon, x=x, seed=seed, simulations=simulations)
