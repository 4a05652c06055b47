"""Define stochastic volatility for one series, with or without t errors and leverage.

    y[t] = mean[t] + exp(h[t] / 2) scale[t] e[t]

e[t] is standard normal. With t errors scale[t]^2 is inverse gamma(nu / 2, nu / 2 - 1), so the error has unit
variance; otherwise it is 1. With leverage e[t] has correlation rho with the shock that moves h from t to t +
1. Regressors in the log variance add gamma x[t] to h[t] in this equation, and leave h's own as it is.

This module has the models' priors, their checks of the data and their simulation. Their regressors are in
`sv_terms`, their likelihood in `sv_log_variance` and their forecasts in `sv_forecaster`.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from svlab.errors import InputError
from svlab.models.base import Parts
from svlab.models.data import Data, DataNeeds, Simulation
from svlab.models.latent import STATE_SPECS, typical_log_square
from svlab.models.priors.specs import GAUSSIAN, UNIVARIATE, PriorSpec
from svlab.models.queries import regressor_indices
from svlab.models.regression import check_regression, check_variance_regressors
from svlab.models.univariate.sv_forecaster import FutureDate, SVForecaster, draw_scales
from svlab.models.univariate.sv_log_variance import SVLogVariance
from svlab.models.univariate.sv_terms import (
    MAX_LAGS,
    MeanOptions,
    Names,
    VarianceOptions,
    own_options,
    without_empty_options,
)
from svlab.models.volatility import volatility_parts
from svlab.models.zeros import unround_zeros
from svlab.numerics.arrays import Floats

# The names that are defined in the three other modules stay importable from this one.
__all__ = [
    "MAX_LAGS",
    "SV",
    "FutureDate",
    "LeverageSV",
    "MeanOptions",
    "Names",
    "StudentLeverageSV",
    "StudentSV",
    "VarianceOptions",
    "draw_scales",
    "own_options",
    "without_empty_options",
]


class SV(SVLogVariance, SVForecaster):
    """Stochastic volatility with normal errors."""

    name = "sv"
    structure = frozenset({"log variance"})
    takes = DataNeeds(regressors=True)

    def __init__(self, prior: Mapping[str, object] | None = None, **settings: Any) -> None:
        super().__init__(prior, **settings)
        if self.variance_regressors:
            self.structure = self.structure | {"regressors in the log variance"}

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
