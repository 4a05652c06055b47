"""Find the marginal prior of each parameter, to draw it as a curve."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from svlab.errors import InputError
from svlab.models.base import Model
from svlab.models.priors.distributions import Distribution, log_density
from svlab.numerics.arrays import Floats
from svlab.render import plots

PRIOR_DRAWS = 5000
_LEVELS = np.array([0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999])
_MAX_GAP = 0.04
"""The largest gap allowed between the prior's draws and its formula, which is five standard errors."""


class Marginal(NamedTuple):
    """Draws of a parameter, and the `distribution` of its `power` if the prior states one."""

    draws: Floats
    distribution: Distribution | None = None
    power: float = 1.0

    def density(self, points: Floats) -> Floats:
        """Return the density from its formula, or from the draws if the rest of the prior reshapes it."""
        exact = self.distribution and _normalised(self.distribution, self.draws**self.power)
        if not exact:
            return plots.density(self.draws, points)
        if self.power == 1:
            return np.array([exact(x) for x in points])
        return np.array(
            [exact(x**self.power) * self.power * x ** (self.power - 1) if x > 0 else 0 for x in points]
        )


def _normalised(distribution: Distribution, draws: Floats) -> Callable[[float], float] | None:
    """Return the distribution's normalised density, or None if these draws do not follow it."""
    from scipy.integrate import quad

    table = np.array([distribution.row()], dtype=float)
    knots = np.quantile(draws, _LEVELS)
    middle = log_density(table, 0, np.median(draws))

    def height(x: float) -> float:
        return math.exp(min(log_density(table, 0, x) - middle, 700))

    # With its full output, quad returns its doubts instead of warning. The masses are checked below.
    masses = np.array([quad(height, low, high, full_output=True)[0] for low, high in pairwise(knots)])
    total = masses.sum() / np.ptp(_LEVELS)
    if not (
        0 < total < math.inf and abs(masses.cumsum() / total - (_LEVELS[1:] - _LEVELS[0])).max() < _MAX_GAP
    ):
        return None
    return lambda x: height(x) / total


def _draws(model: Model) -> dict[str, Floats]:
    """Return draws from the prior by parameter, leaving out any part of it that is improper."""
    rng = np.random.default_rng(0)
    columns = {}
    with suppress(InputError):
        rows = [model.draw_prior(rng) for _ in range(PRIOR_DRAWS)]
        columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        return columns | model.derived(columns)
    for name in model.prior.keys() & {*model.parameters, "sigma2"}:
        with suppress(InputError):
            rng = np.random.default_rng(0)
            columns[name] = np.array([model.prior[name].draw(rng) for _ in range(PRIOR_DRAWS)])
    return columns


def marginal_priors(model: Model) -> dict[str, Marginal]:
    """Return the proper marginal priors of the free parameters and of the model's derived quantities."""
    found = {}
    for name, draws in _draws(model).items():
        if np.ptp(draws) > 0:
            forms = [(name, 1.0)]
            if draws.min() > 0:
                forms += [(f"{name}2", 2.0), (name.removesuffix("2"), 0.5)]
            key, power = next((form for form in forms if form[0] in model.prior), forms[0])
            found[name] = Marginal(draws, model.prior.get(key), power)
    return found
