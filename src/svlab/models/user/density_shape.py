"""Infer from a user's formula which data it is meant for, and warn of data that do not suit it."""

from collections.abc import Mapping

import numpy as np

from svlab.errors import warn
from svlab.models.data import Data
from svlab.models.univariate.density_model import DensityModel
from svlab.models.zeros import MANY
from svlab.numerics.arrays import Floats
from svlab.numerics.expression import Expression, evaluate

_FAR = np.array([10.5, 20.5, 40.5])[:, None]
_LEVELS = np.array([2.0, 3.0])


def _tail(log_density: Expression, values: Mapping[str, float], y: Floats, h: Floats) -> Floats:
    """Return the log density at each y and h, taking any column without a value as 1."""
    inputs = dict.fromkeys(log_density.names, 1.0) | {**values, "y": y, "h": h}
    return evaluate(log_density, inputs)


def is_of_returns(log_density: Expression, parameters: Mapping[str, float]) -> bool:
    """Return whether the density has a tail on either side of zero, and both thicken as h grows."""
    tails = np.array([_tail(log_density, parameters, side * _FAR, _LEVELS) for side in (-1, 1)])
    with np.errstate(invalid="ignore"):
        return bool((tails[:, -1] < tails[:, 0]).all() and (np.diff(tails[:, 0]) > 0).all())


def _has_log_sd(log_density: Expression, parameters: Mapping[str, float]) -> bool:
    """Return whether y has both signs and the scale exp(h), where a model of returns has exp(h / 2)."""
    y = np.array([[-2.5], [0.5], [2.5]])
    h = np.array([0.0, 1.0])
    plain = _tail(log_density, parameters, y, h)
    stretched = _tail(log_density, parameters, np.exp(1) * y, h + 1)
    has_two_tails = np.isfinite(plain).all() and (plain[[0, 2]] < plain[1]).all()
    return bool(has_two_tails and np.allclose(stretched, plain - 1, atol=0.05))


def check_values(model: DensityModel, data: Data, start: Mapping[str, float]) -> None:
    """Warn of values at which the formula gives a number that cannot be a density."""
    root = model.date_formula.log_density
    y = data.y[~np.isnan(data.y)]
    name = model.series[0]
    left = _tail(root, start, -100 * _FAR - 0.5, start["mu"] + np.array([-3.0, 0.0, 3.0]))
    at_zero = _tail(root, start, np.zeros(1), np.array([-200.0, -100.0]))
    with np.errstate(invalid="ignore"):
        grows_leftwards = (np.diff(left, axis=0) > 10).all(axis=0).any()
    if not model.takes.returns and _has_log_sd(root, start):
        problem = (
            f"The density of {model.name} has the standard deviation exp(h), so it is not taken for a model "
            f"of returns, and {name} is fitted as it stands"
        )
        remedy = "For volatility and risk, h must be the log variance: write exp(h / 2) for the sd"
    elif y.min() < 0 and np.unique(y).size > 2 and grows_leftwards:
        problem = (
            f"{name} is as low as {y.min():g}, but the density of {model.name} is not for negative values"
        )
        remedy = "Correct them, or mark them missing"
    elif np.mean(y == 0) > MANY and at_zero[0] > at_zero[1] + 1:
        problem = (
            f"{np.mean(y == 0):.0%} of {name} is exactly zero, where the density of {model.name} grows "
            "without bound as h falls, so the posterior may be improper"
        )
        remedy = "Mark the zeros missing, or give them a probability of their own"
    else:
        return
    warn(f"{problem}. {remedy}.")
