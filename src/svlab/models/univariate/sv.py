"""Define stochastic volatility for one series, with or without t errors and leverage.

    y[t] = mean[t] + exp(h[t] / 2) scale[t] e[t]

e[t] is standard normal. With t errors scale[t]^2 is inverse gamma(nu / 2, nu / 2 - 1), so the error has unit
variance; otherwise it is 1. With leverage e[t] has correlation rho with the shock that moves h from t to t +
1. Regressors in the log variance add gamma x[t] to h[t] in this equation, and leave h's own as it is.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import BeforeValidator, field_validator

from svlab.errors import InputError
from svlab.models.base import Model, Parts
from svlab.models.data import Data, DataNeeds, Simulation, WantedColumns
from svlab.models.formula.error_laws import symmetric_errors, with_latent_scale, with_leverage
from svlab.models.formula.tracing import Formula
from svlab.models.latent import STATE_SPECS, LatentAR1, typical_log_square
from svlab.models.parts import DateDensities, Draws, Forecaster, Predictive
from svlab.models.priors.density import JointPrior
from svlab.models.priors.specs import GAUSSIAN, UNIVARIATE, PriorSpec
from svlab.models.queries import regressor_indices
from svlab.models.regression import check_regression, check_variance_regressors
from svlab.models.univariate.densities import return_densities
from svlab.models.volatility import volatility_parts
from svlab.models.zeros import unround_zeros
from svlab.numerics.arrays import Floats
from svlab.numerics.expression import in_order, named, substitute
from svlab.settings import Settings

MAX_LAGS = 50


Names = Annotated[
    tuple[str, ...],
    BeforeValidator(
        lambda given: [name.strip() for name in given.split(",")] if isinstance(given, str) else given
    ),
]
"""The names of some regressors, given as a list or as one text with commas."""


class VarianceOptions(Settings):
    variance_regressors: Names = ()
    """The regressors that enter the log variance, and not the mean, separated by commas."""


class MeanOptions(VarianceOptions):
    mean: str | None = None
    """`zero`, `constant`, or `ar1`, `ar2`, ... with a constant. Default: zero; with regressors, constant."""

    @field_validator("mean")
    @classmethod
    def _known(cls, mean: str | None) -> str | None:
        if mean not in (None, "zero", "constant", *(f"ar{lags}" for lags in range(1, MAX_LAGS + 1))):
            raise ValueError(f"choose zero, constant, or ar1 to ar{MAX_LAGS}")
        return mean


def draw_scales(nu: Floats, rng: np.random.Generator) -> Floats:
    """Draw the scales that turn standard normals into t errors of unit variance, one for each nu."""
    return np.sqrt((nu - 2) / rng.chisquare(nu))


class FutureDate(NamedTuple):
    """One simulated date, with a value for each future."""

    residual: Floats
    """The return less its mean."""
    error: Floats | None
    """The part of the date's error that leverage passes on to the next log variance."""
    scale: Floats | float = 1.0
    """The latent scale of a t error."""


def own_options(model_class: type[Model], options: Mapping[str, Any]) -> Any:
    """Return the options among these that belong to a class of models, validated."""
    own = {name: value for name, value in options.items() if name in model_class.Options.model_fields}
    return model_class.Options.parse(own, model_class.name)


def without_empty_options(spec: Mapping[str, Any]) -> dict[str, Any]:
    """Drop from a specification each option that names no regressor, so that it changes no run's id."""
    return {key: value for key, value in spec.items() if value != [] or key == "regressors"}


class SV(LatentAR1, Forecaster):
    """Stochastic volatility with normal errors."""

    name = "sv"
    structure = frozenset({"log variance"})
    takes = DataNeeds(regressors=True)
    has_mixture_futures: ClassVar[bool] = True
    """Whether a return is normal or Student t given its simulated future, as `Predictive` has it."""
    Options: ClassVar[type[Settings]] = MeanOptions

    def __init__(self, prior: Mapping[str, object] | None = None, **settings: Any) -> None:
        super().__init__(prior, **settings)
        if self.variance_regressors:
            self.structure = self.structure | {"regressors in the log variance"}

    @cached_property
    def variance_regressors(self) -> tuple[str, ...]:
        names = tuple(dict.fromkeys(self.options.variance_regressors))
        regressor_indices(self, names)
        return names

    @classmethod
    def wanted_columns(cls, options: Mapping[str, Any], given: Sequence[str]) -> WantedColumns:
        return WantedColumns(other=own_options(cls, options).variance_regressors)

    @cached_property
    def parts(self) -> Parts:
        return replace(
            volatility_parts(self.series, forecaster=self, mean=self.fitted_mean),
            log_variance=self,
            return_equation=self,
            lags=self.lags,
            measurements=self.measurements,
            meaning=self.meaning,
        )

    @cached_property
    def measurements(self) -> tuple[str, ...]:
        """The columns of x that are outcomes beside y."""
        return ()

    def prior_density(self) -> JointPrior:
        return JointPrior(self)

    @cached_property
    def density_regressors(self) -> tuple[str, ...]:
        return self.wanted_columns(self.options.model_dump(), self.regressors).density

    @property
    def columns(self) -> tuple[str, ...]:
        """The inputs that `date_formula` takes beside y, made of the `density_regressors`."""
        return ()

    @cached_property
    def mean_regressors(self) -> tuple[str, ...]:
        others = self.variance_regressors + self.density_regressors
        return tuple(name for name in self.regressors if name not in others)

    @cached_property
    def lags(self) -> int:
        """The order of the autoregressive mean."""
        return int(self.options.mean[2:]) if (self.options.mean or "").startswith("ar") else 0

    @cached_property
    def has_constant(self) -> bool:
        return self.options.mean != "zero" and bool(self.options.mean or self.mean_regressors)

    @cached_property
    def coefficients(self) -> tuple[str, ...]:
        lags = (f"ar{lag}" for lag in range(1, self.lags + 1))
        return (*["mean"] * self.has_constant, *lags, *(f"coef_{name}" for name in self.mean_regressors))

    @cached_property
    def variance_coefficients(self) -> tuple[str, ...]:
        return tuple(f"gamma_{name}" for name in self.variance_regressors)

    @cached_property
    def layout(self) -> tuple[str, ...]:
        return super().layout + self.variance_coefficients

    @cached_property
    def typical(self) -> dict[str, float]:
        return super().typical | dict.fromkeys(self.variance_coefficients, 0.0)

    @cached_property
    def prior_specs(self) -> list[PriorSpec]:
        def without(family: str) -> tuple[str, ...]:
            return tuple(other for other in UNIVARIATE if other != family)

        specs = [
            PriorSpec("mu", "normal(0, 100)"),
            PriorSpec("alpha", families=without("fixed"), replaces=("mu",)),
        ]
        specs += STATE_SPECS
        if self.student_t:  # The likelihood levels off as nu grows, so a flat prior would leave it improper.
            specs.append(PriorSpec("nu", "exponential(0.1)", 2, families=without("flat")))
        if self.leverage:
            specs.append(PriorSpec("rho", "beta(4, 4)", -1, 1))
            specs.append(
                PriorSpec("sigma_rho", families=("normal-inverse-gamma",), replaces=("sigma", "rho"))
            )
        if self.coefficients:
            specs += [PriorSpec(name, "normal(0, 10000)", families=GAUSSIAN) for name in self.coefficients]
            specs.append(PriorSpec("coefficients", families=GAUSSIAN, shared=self.coefficients))
        return specs + [PriorSpec(name, "normal(0, 10)") for name in self.variance_coefficients]

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        own = [spec.name for spec in self.prior_specs if spec.default]
        return (own[0], *["alpha"] * self.has_intercept, *own[1:])

    def spec(self) -> dict[str, Any]:
        return without_empty_options(super().spec())

    def report(self, vectors: Floats) -> dict[str, Floats]:
        columns = dict(zip(self.layout, vectors.T, strict=True))
        columns |= self.derived(columns)
        return {name: columns[name] for name in self.parameters + self.final_state_names}

    def named_paths(self, theta: Floats, h: Floats) -> dict[str, Floats]:
        return {"h": h, "volatility": np.exp(0.5 * h)}

    def design(self, data: Data) -> Floats:
        """Return the matrix that the coefficients multiply, NaN where a lag or a regressor is missing."""
        lagged = np.full((len(data), self.lags), np.nan)
        for lag in range(1, self.lags + 1):
            lagged[lag:, lag - 1] = data.y[:-lag, 0]
        return np.hstack(
            [
                np.ones((len(data), int(self.has_constant))),
                lagged,
                data.x[:, regressor_indices(self, self.mean_regressors)],
            ]
        )

    def column_values(self, data: Data) -> Floats:
        """Return the `columns` by date, NaN where missing."""
        return data.x[:, regressor_indices(self, self.density_regressors)]

    def arrange(self, data: Data) -> Data:
        """Return the data with `x` as the design, the regressors in the log variance and the `columns`.

        A date with a gap in its row counts as missing, unless the formula asks whether that column is NaN.
        """
        if not (self.coefficients or self.regressors or self.columns):
            return data
        design = self.design(data)
        columns = self.column_values(data)
        shifts = data.x[:, regressor_indices(self, self.variance_regressors)]
        needed = columns[:, [name not in self.optional_columns for name in self.columns]]
        y = np.where(np.isnan(np.hstack([design, shifts, needed])).any(axis=1), np.nan, data.y[:, 0])
        design[np.isnan(y)] = 0.0
        known = ~np.isnan(shifts)
        shifts = np.where(known, shifts, np.nansum(shifts, axis=0) / known.sum(axis=0).clip(1))
        return Data(y[:, None], np.hstack([design, shifts, columns]))

    def prepare(self, data: Data) -> Data:
        arranged = self.arrange(super().prepare(data))
        y = arranged.y[:, 0]
        design = arranged.x[:, : len(self.coefficients)]
        observed = ~np.isnan(y)
        if np.count_nonzero(y[observed]) <= len(self.coefficients):
            raise InputError(
                f"{observed.sum()} complete date(s) are too few for {len(self.coefficients)} coefficient(s)"
            )
        if self.coefficients:
            check_regression(self, self.coefficients, design, y, self.series[0])
        if self.variance_regressors:
            check_variance_regressors(self, self.variance_coefficients, self._shifts(arranged)[observed])
        return Data(unround_zeros(y, self.series[0])[:, None], arranged.x)

    def _shifts(self, data: Data) -> Floats:
        return data.x[:, len(self.coefficients) :][:, : len(self.variance_regressors)]

    def log_variance_shift(self, parameters: Mapping[str, Any], data: Data) -> Floats:
        return self._shifts(data) @ np.array([parameters[name] for name in self.variance_coefficients])

    def variance_term(self, values: Mapping[str, Any], x: Any) -> Any:
        """Return what the regressors add to h. `x` has an entry for each of the model's regressors."""
        pairs = zip(
            self.variance_coefficients, regressor_indices(self, self.variance_regressors), strict=True
        )
        return sum(values[name] * x[place] for name, place in pairs)

    @cached_property
    def date_formula(self) -> Formula:
        """The law of a residual `y` given its log variance `h`."""
        formula = symmetric_errors(self.student_t)
        if self.leverage:
            return with_latent_scale(formula) if self.student_t else with_leverage(formula)
        return formula

    @cached_property
    def optional_columns(self) -> frozenset[str]:
        """The `columns` that may be missing on a date that counts."""
        nodes = in_order([self.date_formula.log_density]) if self.columns else []
        tests = [node.names for node in nodes if node.operation in ("isnan", "isfinite")]
        return frozenset(self.columns).intersection(frozenset().union(*tests))

    @property
    def has_density_of_y_alone(self) -> bool:
        """Whether all the `columns` are measurements that may be left out."""
        return self.optional_columns == set(self.columns) and set(self.density_regressors) <= set(
            self.measurements
        )

    @property
    def has_unit_variance(self) -> bool:
        return self.student_t

    def mean_of(self, parameters: Mapping[str, float], data: Data) -> Floats:
        design = data.x[:, : len(self.coefficients)]
        return (design * [parameters[name] for name in self.coefficients]).sum(axis=1)

    def residual_data(self, residuals: Floats) -> Data:
        return self.without_measurements(
            Data(residuals[:, None], np.zeros((len(residuals), len(self.input_names))))
        )

    def without_measurements(self, data: Data) -> Data:
        """Return arranged data in which the `columns` that are measured with y are missing."""
        given = set(self.density_regressors) - set(self.measurements)
        measured = [name in self.columns and name not in given for name in self.input_names]
        return Data(data.y, np.where(np.array(measured, bool), np.nan, data.x))

    @cached_property
    def input_names(self) -> dict[str, str]:
        """The name in `formula` of the prepared x's column for each coefficient and each of the `columns`."""
        names = self.coefficients + self.variance_coefficients + self.columns
        return {name: f"x[{place}]" for place, name in enumerate(names)}

    def inputs(self, data: Data) -> dict[str, Floats]:
        """Return the prepared data under the names that `formula` has for them."""
        return {"y": data.y[:, 0]} | dict(zip(self.input_names.values(), data.x.T, strict=True))

    @cached_property
    def formula(self) -> Formula:
        """The `date_formula` in terms of the `inputs`, the parameters and the state h. It has no draws."""
        x = {name: named(column) for name, column in self.input_names.items()}
        values = {"y": named("y"), "h": named("h")} | {name: x[name] for name in self.columns}
        for name in self.coefficients:
            values["y"] -= named(name) * x[name]
        for name in self.variance_coefficients:
            values["h"] += named(name) * x[name]
        own = self.date_formula
        error, score = (None if each is None else substitute(each, values) for each in (own.error, own.score))
        return Formula(substitute(own.log_density, values), {}, error, score)

    def guess(self, data: Data, rng: np.random.Generator | None) -> dict[str, float]:
        observed = ~np.isnan(data.y[:, 0])
        y = data.y[observed, 0]
        design = data.x[observed, : len(self.coefficients)]
        fitted = np.linalg.lstsq(design, y)[0] if self.coefficients else np.empty(0)
        values = {
            name: self.prior[name].inside(float(value))
            for name, value in zip(self.coefficients, fitted, strict=True)
        }
        level = typical_log_square(y - design @ list(values.values()))
        return super().guess(data, rng) | values | {"mu": level + (rng.uniform(-1, 1) if rng else 0.0)}

    def simulate(
        self, truth: Mapping[str, float], length: int, rng: np.random.Generator, x: Floats | None = None
    ) -> Simulation:
        return self._simulate(truth, length, None if x is None else x.copy(), rng)

    def _simulate(
        self, truth: Mapping[str, float], length: int, x: Floats | None, rng: np.random.Generator
    ) -> Simulation:
        """Simulate a series. An autoregressive mean starts from zeros, which a fit conditions on."""
        shocks, errors = rng.standard_normal((2, length + 1))
        h = self.simulate_state(truth, shocks[:-1])
        rho = truth.get("rho", 0.0)
        scale = draw_scales(np.full(length, truth["nu"]), rng) if self.student_t else np.ones(length)
        y = np.exp(h / 2) * scale * (rho * shocks[1:] + math.sqrt(1 - rho**2) * errors[1:])
        x = rng.standard_normal((length, len(self.regressors))) if x is None else x
        shift = np.exp(self.variance_term(truth, x.T) / 2)
        paths = {"h": h, "volatility": np.exp(h / 2) * shift, "scale": scale}
        return Simulation(Data.of(self.add_mean(truth, y * shift, x), x), dict(truth), paths)

    def add_mean(self, truth: Mapping[str, float], residuals: Floats, x: Floats) -> Floats:
        """Return the returns that have these residuals."""
        slopes = [truth[f"coef_{name}"] for name in self.mean_regressors]
        constant = truth["mean"] if self.has_constant else 0.0
        y = residuals + (
            constant + np.take(x, regressor_indices(self, self.mean_regressors), axis=1) @ slopes
        )
        if self.lags:
            from scipy.signal import lfilter

            y[: self.lags] = 0.0
            y = lfilter([1.0], [1.0, *(-truth[f"ar{lag + 1}"] for lag in range(self.lags))], y)
        return y

    def date_densities(self, parameters: Mapping[str, float], data: Data, h: Floats) -> DateDensities:
        mean = self.mean_of(parameters, data)
        if self.variance_regressors:
            h = h + self.log_variance_shift(parameters, data)[:, None]
        return return_densities(
            data.y - mean[:, None], h, parameters.get("nu", math.inf), parameters.get("rho", 0.0)
        )

    def fitted_mean(self, means: Mapping[str, float], paths: Mapping[str, Floats], data: Data) -> Floats:
        return (self.design(data) @ [means[name] for name in self.coefficients])[:, None]

    def recent_values(self, data: Data, size: int) -> list[Floats]:
        """Return the lags that a forecast starts from, oldest first, each repeated for `size` futures."""
        recent = data.y[len(data) - self.lags :, 0]
        if np.isnan(recent).any():
            raise InputError(
                f"a forecast with an ar{self.lags} mean needs the last {self.lags} value(s) observed"
            )
        return [np.full(size, value) for value in recent]

    def next_mean(self, draws: Mapping[str, Floats], history: list[Floats], x: Floats) -> Any:
        """Return the mean of the date after the `history`, whose regressors are `x`."""
        terms: list[Any] = [1.0] if self.has_constant else []
        terms += [*history[: -1 - self.lags : -1], *x[regressor_indices(self, self.mean_regressors)]]
        return sum(draws[name] * term for name, term in zip(self.coefficients, terms, strict=True))

    @property
    def has_normal_sums(self) -> bool:
        return self.has_mixture_futures and not (self.student_t or self.leverage or self.lags)

    def state_given(self, futures: Predictive, y: Floats, rng: np.random.Generator) -> Mapping[str, Floats]:
        """Return the final state. The filter integrates a t error's scale out, so draw it again here."""
        state = dict(futures.final_state)
        if "scale_last" in state and not np.isnan(y[0]):
            misfit = (y[0] - futures.mean[:, 0, 0]) ** 2 / futures.covariance[:, 0, 0, 0]
            state["scale_last"] = np.sqrt((futures.nu - 2 + misfit) / rng.chisquare(futures.nu + 1))
        return state

    def last_error(self, draws: Draws, data: Data, rng: np.random.Generator) -> Floats | None:
        """Return, for each draw, the error that leverage passes on from the last date of the data."""
        tail = Data(data.y[-1 - self.lags :], data.x[-1 - self.lags :])
        terms = zip(self.coefficients, self.design(tail)[-1], strict=True)
        residual = data.y[-1, 0] - sum(draws[name] * value for name, value in terms)
        error = residual * np.exp(-(draws["h_last"] + self.variance_term(draws, data.x[-1])) / 2)
        scale = draws.get("scale_last", 1.0)
        if "scale_last" in draws and np.isin(scale, (0, 1)).all():  # The sampler drew no scales.
            scale = np.sqrt((draws["nu"] - 2 + error**2) / rng.chisquare(draws["nu"] + 1))
        error = error / scale
        return np.where(np.isnan(error), rng.standard_normal(len(error)), error)

    def draw_future(
        self, draws: Draws, log_variance: Floats, x: Floats, rng: np.random.Generator
    ) -> FutureDate:
        """Simulate one date for each draw, given its log variance and the date's regressors `x`."""
        error = rng.standard_normal(len(log_variance))
        scale = draw_scales(draws["nu"], rng) if self.student_t else 1.0
        return FutureDate(np.exp(log_variance / 2) * scale * error, error, scale)

    def predict(self, draws: Draws, data: Data, x: Floats, rng: np.random.Generator) -> Predictive:
        mu, phi, sigma, h = (draws[name] for name in ("mu", "phi", "sigma", "h_last"))
        size = len(h)
        rho = draws["rho"] if self.leverage else 0.0
        history = self.recent_values(data, size)
        error = self.last_error(draws, data, rng)
        returns, means, variances = np.empty((3, size, len(x)))
        for step, regressors in enumerate(x):
            shock = rng.standard_normal(size)
            if self.leverage and error is not None:
                shock = np.where(np.isnan(error), shock, rho * error + np.sqrt(1 - rho**2) * shock)
            h = mu + phi * (h - mu) + sigma * shock
            log_variance = h + self.variance_term(draws, regressors)
            residual, error, scale = self.draw_future(draws, log_variance, regressors, rng)
            means[:, step] = self.next_mean(draws, history, regressors)
            variances[:, step] = np.exp(log_variance)
            returns[:, step] = means[:, step] + residual
            history.append(returns[:, step])
        state = {"h_last": h, "scale_last": np.broadcast_to(scale, size)}
        is_mixture = self.has_mixture_futures
        return Predictive(
            returns=returns[..., None],
            mean=(means if is_mixture else returns)[..., None],
            covariance=variances[..., None, None],
            nu=draws["nu"] if is_mixture and self.student_t else np.full(size, np.inf),
            final_state={name: state[name] for name in self.final_state_names},
            is_mixture=is_mixture,
        )


class StudentSV(SV):
    """Stochastic volatility with Student t errors."""

    name = "sv-t"
    structure = SV.structure | {"t errors"}
    student_t = True


class LeverageSV(SV):
    """Stochastic volatility in which a return moves the next day's variance."""

    name = "sv-leverage"
    structure = SV.structure | {"leverage"}
    leverage = True


class StudentLeverageSV(SV):
    """Stochastic volatility with Student t errors and leverage."""

    name = "sv-t-leverage"
    structure = SV.structure | {"t errors", "leverage"}
    student_t = leverage = True
