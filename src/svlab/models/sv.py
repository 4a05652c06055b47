"""Stochastic volatility for one series, with or without t errors and leverage.

    y[t] = mean[t] + exp(h[t] / 2) scale[t] e[t]

e[t] is standard normal. With t errors scale[t]^2 is inverse gamma(nu / 2, nu / 2 - 1), so the error has unit
variance; otherwise it is 1. With leverage e[t] has correlation rho with the shock that moves h from t to t +
1.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import field_validator

from svlab.errors import InputError
from svlab.models.base import Data, DateDensities, Predictive, Simulation
from svlab.models.densities import return_densities
from svlab.models.latent import STATE_SLOTS, LatentAR1, typical_log_square
from svlab.models.priors import GAUSSIAN, UNIVARIATE, Slot
from svlab.models.regression import check_regression
from svlab.models.zeros import unround_zeros
from svlab.numerics.arrays import Floats
from svlab.settings import Settings

MAX_LAGS = 50


class MeanOptions(Settings):
    mean: str | None = None
    """`zero`, `constant`, or `ar1`, `ar2`, ... with a constant. Default: zero; with regressors, constant."""

    @field_validator("mean")
    @classmethod
    def _known(cls, mean: str | None) -> str | None:
        if mean not in (None, "zero", "constant", *(f"ar{lags}" for lags in range(1, MAX_LAGS + 1))):
            raise ValueError(f"choose zero, constant, or ar1 to ar{MAX_LAGS}")
        return mean


def draw_scales(nu: Floats, rng: np.random.Generator) -> Floats:
    """Scales that turn standard normals into t errors of unit variance, one for each nu."""
    return np.sqrt((nu - 2) / rng.chisquare(nu))


class SV(LatentAR1):
    """Stochastic volatility with normal errors."""

    name = "sv"
    structure = frozenset({"log variance"})
    takes_regressors = True
    Options = MeanOptions

    @cached_property
    def lags(self) -> int:
        """The order of the autoregressive mean."""
        return int(self.options.mean[2:]) if (self.options.mean or "").startswith("ar") else 0

    @cached_property
    def has_constant(self) -> bool:
        return self.options.mean != "zero" and bool(self.options.mean or self.regressors)

    @cached_property
    def coefficients(self) -> tuple[str, ...]:
        lags = (f"ar{lag}" for lag in range(1, self.lags + 1))
        return (*["mean"] * self.has_constant, *lags, *(f"coef_{name}" for name in self.regressors))

    @cached_property
    def slots(self) -> list[Slot]:
        def without(family: str) -> tuple[str, ...]:
            return tuple(other for other in UNIVARIATE if other != family)

        slots = [Slot("mu", "normal(0, 100)"), Slot("alpha", families=without("fixed"), replaces=("mu",))]
        slots += STATE_SLOTS
        if self.student_t:  # The likelihood levels off as nu grows, so a flat prior would leave it improper.
            slots.append(Slot("nu", "exponential(0.1)", 2, families=without("flat")))
        if self.leverage:
            slots.append(Slot("rho", "beta(4, 4)", -1, 1))
        if self.coefficients:
            slots += [Slot(name, "normal(0, 10000)", families=GAUSSIAN) for name in self.coefficients]
            slots.append(Slot("coefficients", families=GAUSSIAN, shared=self.coefficients))
        return slots

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        own = [slot.name for slot in self.slots if slot.default]
        return (own[0], *["alpha"] * ("alpha" in self.prior), *own[1:])

    def report(self, vectors: Floats) -> dict[str, Floats]:
        columns = dict(zip(self.layout, vectors.T, strict=True))
        columns |= self.derived(columns)
        return {name: columns[name] for name in self.parameters + self.carried}

    def named_paths(self, theta: Floats, h: Floats) -> dict[str, Floats]:
        return {"h": h, "volatility": np.exp(0.5 * h)}

    def design(self, data: Data) -> Floats:
        """The matrix that the coefficients multiply, NaN where a lag or a regressor is missing."""
        lagged = np.full((len(data), self.lags), np.nan)
        for lag in range(1, self.lags + 1):
            lagged[lag:, lag - 1] = data.y[:-lag, 0]
        return np.hstack([np.ones((len(data), int(self.has_constant))), lagged, data.x])

    def prepare(self, data: Data) -> Data:
        """Here `x` becomes the design matrix, and a date with a gap in its row counts as missing."""
        design = self.design(super().prepare(data))
        y = np.where(np.isnan(design).any(axis=1), np.nan, data.y[:, 0])
        observed = ~np.isnan(y)
        if np.count_nonzero(y[observed]) <= len(self.coefficients):
            raise InputError(
                f"{observed.sum()} complete date(s) are too few for {len(self.coefficients)} coefficient(s)"
            )
        if self.coefficients:
            check_regression(self, self.coefficients, design, y, self.series[0])
        design[~observed] = 0.0
        return Data(unround_zeros(y, self.series[0])[:, None], design)

    def guess(self, data: Data, rng: np.random.Generator | None) -> dict[str, float]:
        observed = ~np.isnan(data.y[:, 0])
        y, design = data.y[observed, 0], data.x[observed]
        fitted = np.linalg.lstsq(design, y)[0] if self.coefficients else np.empty(0)
        values = {
            name: self.prior[name].inside(float(value))
            for name, value in zip(self.coefficients, fitted, strict=True)
        }
        level = typical_log_square(y - design @ list(values.values()))
        return super().guess(data, rng) | values | {"mu": level + (rng.uniform(-1, 1) if rng else 0.0)}

    def simulate(self, truth: Mapping[str, float], length: int, rng: np.random.Generator) -> Simulation:
        """An autoregressive mean starts from zeros, which a fit conditions on."""
        shocks, errors = rng.standard_normal((2, length + 1))
        h = self.simulate_state(truth, shocks[:-1])
        rho = truth.get("rho", 0.0)
        scale = draw_scales(np.full(length, truth["nu"]), rng) if self.student_t else np.ones(length)
        y = np.exp(h / 2) * scale * (rho * shocks[1:] + math.sqrt(1 - rho**2) * errors[1:])
        x = rng.standard_normal((length, len(self.regressors)))
        y += truth.get("mean", 0.0) + x @ [truth[f"coef_{name}"] for name in self.regressors]
        if self.lags:
            from scipy.signal import lfilter

            y[: self.lags] = 0.0
            y = lfilter([1.0], [1.0, *(-truth[f"ar{lag + 1}"] for lag in range(self.lags))], y)
        return Simulation(Data.of(y, x), dict(truth), {"h": h, "volatility": np.exp(h / 2), "scale": scale})

    def date_densities(self, parameters: Mapping[str, float], data: Data, h: Floats) -> DateDensities:
        residual = data.y - (data.x @ [parameters[name] for name in self.coefficients])[:, None]
        return return_densities(residual, h, parameters.get("nu", math.inf), parameters.get("rho", 0.0))

    def fitted_mean(self, means: Mapping[str, float], paths: Mapping[str, Floats], data: Data) -> Floats:
        return (self.design(data) @ [means[name] for name in self.coefficients])[:, None]

    def predict(
        self, draws: Mapping[str, Floats], data: Data, x: Floats, rng: np.random.Generator
    ) -> Predictive:
        mu, phi, sigma, h = (draws[name] for name in ("mu", "phi", "sigma", "h_last"))
        size = len(h)
        nu, rho = draws.get("nu", np.full(size, np.inf)), draws.get("rho", np.zeros(size))
        recent = data.y[len(data) - self.lags :, 0]
        if np.isnan(recent).any():
            raise InputError(
                f"a forecast with an ar{self.lags} mean needs the last {self.lags} value(s) observed"
            )
        history: list[Floats] = [np.full(size, value) for value in recent]
        tail = Data(data.y[-1 - self.lags :], data.x[-1 - self.lags :])
        last = data.y[-1, 0] - sum(
            draws[name] * value for name, value in zip(self.coefficients, self.design(tail)[-1], strict=True)
        )
        error, last_scale = last * np.exp(-h / 2), draws.get("scale_last", 1.0)
        if "scale_last" in draws and np.isin(last_scale, (0, 1)).all():  # The sampler drew no scales.
            last_scale = np.sqrt((nu - 2 + error**2) / rng.chisquare(nu + 1))
        error = error / last_scale
        error = np.where(np.isnan(error), rng.standard_normal(size), error)
        returns, means, variances = np.empty((3, size, len(x)))
        for step, regressors in enumerate(x):
            shock = rho * error + np.sqrt(1 - rho**2) * rng.standard_normal(size)
            h = mu + phi * (h - mu) + sigma * shock
            terms: list[Any] = [*[1.0] * self.has_constant, *history[: -1 - self.lags : -1], *regressors]
            means[:, step] = sum(
                draws[name] * term for name, term in zip(self.coefficients, terms, strict=True)
            )
            variances[:, step] = np.exp(h)
            error = rng.standard_normal(size)
            scale = draw_scales(nu, rng) if self.student_t else 1.0
            returns[:, step] = means[:, step] + np.exp(h / 2) * scale * error
            history.append(returns[:, step])
        carried = {"h_last": h, "scale_last": np.broadcast_to(scale, size)}
        carried = {name: carried[name] for name in self.carried}
        return Predictive(returns[..., None], means[..., None], variances[..., None, None], nu, carried)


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
