"""Answer questions about any model from its core and its parts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from svlab.errors import InputError, unknown
from svlab.models.base import Model, Selector
from svlab.models.parts import Covariance, Factors, Forecaster, Likelihood, LogVariance, Residuals, States

_LACKING = {
    "volatility_paths": "is not a volatility model",
    "forecaster": "is not a volatility model and has no forecasts",
    "log_variance": "has no single log variance to integrate out; "
    "that needs a model of the sv family, or one made by latent_model",
    "states": "is not a state-space model",
    "likelihood": "has no single log variance or other states that svlab can integrate out; "
    "that needs a model of the sv family, or one made by latent_model or state_space_model",
    "covariance": "is not a model of the volatility of returns, so it has no covariance",
    "factors": "has no factors, and so no loadings; fit factor-sv",
    "residuals": "has no fitted mean, and so no residuals",
    "selector": "does not choose among models",
    "estimator": "has no point estimates, and needs a sampler",
    "exact_answers": "has no exact answers; choose a teaching model, such as gaussian-ar1",
}


def require(model: Model, part: str) -> Any:
    """Return the field of `Parts` with this name, or refuse a model that lacks it."""
    found = getattr(model.parts, part)
    if not found:
        raise InputError(model.parts.remedies.get(part) or f"{model.name} {_LACKING[part]}")
    return found


def forecaster_of(model: Model) -> Forecaster:
    """Return the model's forecaster, or refuse a model that has none."""
    return require(model, "forecaster")


def log_variance_of(model: Model) -> LogVariance:
    """Return the model's one log variance, or refuse a model that has none."""
    return require(model, "log_variance")


def states_of(model: Model) -> States:
    """Return the states of a state-space model, or refuse any other model."""
    return require(model, "states")


def likelihood_of(model: Model) -> Likelihood:
    """Return the part by which the model's states are integrated out, or refuse a model that has none."""
    return require(model, "likelihood")


def covariance_of(model: Model) -> Covariance:
    """Return the model's covariance, or refuse a model that has none."""
    return require(model, "covariance")


def factors_of(model: Model) -> Factors:
    """Return the model's factors, or refuse a model that has none."""
    return require(model, "factors")


def residuals_of(model: Model) -> Residuals:
    """Return the part that standardises the model's data, or refuse a model that has none."""
    return require(model, "residuals")


def selector_of(model: Model) -> Selector:
    """Return the part that chooses among candidates, or refuse a model that is fitted itself."""
    return require(model, "selector")


def identified(model: Model) -> list[str]:
    """Return the free parameters that the data settle. Chains are diagnosed and compared by these."""
    return [name for name in model.free if name not in model.parts.unidentified]


def exogenous(model: Model) -> tuple[str, ...]:
    """Return the regressors whose future values a forecast needs: all but the second measurements."""
    return tuple(name for name in model.regressors if name not in model.parts.measurements)


def regressor_indices(model: Model, names: Sequence[str]) -> list[int]:
    """Return the positions in x of the regressors with these names."""
    for name in names:
        if name not in model.regressors:
            raise unknown("regressor", name, model.regressors)
    return [model.regressors.index(name) for name in names]


def corrects_tails(model: Model, wanted: bool | None) -> bool:
    """Return whether past errors correct the model's tails. By default only `auto` is corrected."""
    if wanted is None:
        return model.parts.selector is not None and not model.multivariate
    if not isinstance(wanted, bool | np.bool_):
        raise InputError(f"correct_tails is True, False or None, not {wanted!r}")
    if wanted and not (model.takes.returns and model.parts.forecaster):
        raise InputError(f"tails are corrected only in forecasts of returns, not for {model.name}")
    return bool(wanted)
