"""Simulate the future of an `SV` model from its posterior draws."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from svlab.errors import InputError
from svlab.models.data import Data
from svlab.models.parts import Draws, Forecaster, Predictive
from svlab.models.queries import regressor_indices
from svlab.models.univariate.sv_terms import SVTerms
from svlab.numerics.arrays import Floats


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


class SVForecaster(SVTerms, Forecaster):
    """This base of `SV` is its `Forecaster` part. A model with other errors overrides `draw_future`."""

    has_mixture_futures: ClassVar[bool] = True
    """Whether a return is normal or Student t given its simulated future, as `Predictive` has it."""

    @property
    def has_normal_sums(self) -> bool:
        return self.has_mixture_futures and not (self.student_t or self.leverage or self.lags)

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
