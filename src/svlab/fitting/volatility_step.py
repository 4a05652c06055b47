"""Stochastic volatility as one block of someone else's Gibbs sampler."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from svlab.errors import InputError, whole_number
from svlab.fitting.plan import choose_seed
from svlab.models.data import LARGEST_VALUE, MAX_DATA_VALUES
from svlab.models.latent import MU, PHI, SIGMA
from svlab.models.univariate.sv import SV
from svlab.models.zeros import unround_zeros
from svlab.numerics.arrays import Floats
from svlab.numerics.random import new_stream
from svlab.samplers.transport.changing import ChangingResiduals

_KEYED_UPDATES = 10
"""So many first updates mix their residuals into the random stream's key. Two steps in one sampler then have
independent random numbers even if both were left with the default seed."""


class VolatilityStep:
    """The update of a log variance h and its parameters, given residuals that change between calls.

    The residuals are taken as exp(h / 2) times standard normals, with h as in the model `sv`.

    Parameters
    ----------
    length
        The number of dates.
    prior
        As in `svlab.fit`, for `mu`, `phi` and `sigma`; `{"phi": 1}` gives a random walk.
    seed
        The same seed and residuals give the same draws. None takes a fresh one.
    warmup
        The number of first updates that tune the proposals. Discard those iterations.
    """

    def __init__(
        self,
        length: int,
        prior: Mapping[str, object] | None = None,
        seed: int | None = 1,
        *,
        warmup: int = 200,
    ) -> None:
        self._length = whole_number("length", length, 2, MAX_DATA_VALUES)
        self._model, self._seed = SV(prior), choose_seed(seed)
        self._warmup = whole_number("warmup", warmup, 0)
        self._chains: list[ChangingResiduals] = []
        self._shape: tuple[int, ...] = ()

    def update(self, residuals: Any) -> Floats:
        """Draw h and its parameters given the residuals, and return h in a new array of their shape.

        They have a value for each date, or a row for each date and a column for each series. Each series has
        its own h and parameters. NaN is a missing value. The first call finds a starting point.
        """
        values = self._checked(residuals)
        columns = [
            self._usable(column, place) for place, column in enumerate(values.reshape(self._length, -1).T)
        ]
        if not self._chains:
            self._chains = [
                ChangingResiduals(self._model, column, new_stream(self._seed, "step", place), self._warmup)
                for place, column in enumerate(columns)
            ]
            self._shape = values.shape
        h = np.empty((self._length, len(columns)))
        for place, (chain, column) in enumerate(zip(self._chains, columns, strict=True)):
            if chain.updates < _KEYED_UPDATES:
                chain.stream[1:] += np.uint64(zlib.crc32(column.tobytes()) << 16)
            chain.update(column)
            h[:, place] = chain.h[: self._length]
        return h.reshape(self._shape)

    @property
    def parameters(self) -> dict[str, Any]:
        """The current `mu`, `phi` and `sigma`: numbers, or arrays by series if the residuals have columns."""
        if not self._chains:
            raise InputError("there are no parameters before the first update")
        places = {"mu": MU, "phi": PHI, "sigma": SIGMA}
        if len(self._shape) == 1:
            return {name: float(self._chains[0].theta[index]) for name, index in places.items()}
        return {
            name: np.array([chain.theta[index] for chain in self._chains]) for name, index in places.items()
        }

    def _checked(self, residuals: Any) -> Floats:
        try:
            values = np.asarray(residuals)
            values = values.astype(np.float64, casting="unsafe" if values.dtype == object else "same_kind")
        except (TypeError, ValueError):
            raise InputError("the residuals must be an array of real numbers") from None
        if self._shape and values.shape != self._shape:
            raise InputError(f"the residuals have shape {values.shape}, but the first ones had {self._shape}")
        if values.ndim not in (1, 2) or len(values) != self._length or not values.size:
            raise InputError(
                f"the residuals must have shape ({self._length},) or ({self._length}, series), "
                f"not {values.shape}"
            )
        return values

    @staticmethod
    def _usable(column: Floats, place: int) -> Floats:
        """One series, with exact zeros treated as `sv` treats them."""
        sizes = np.abs(column)
        if (largest := np.fmax.reduce(sizes)) > LARGEST_VALUE:
            date = np.nanargmax(sizes)
            raise InputError(
                f"the residual at position {date} of series {place} is {column[date]:g}; "
                "the sampler around this step may have diverged"
            )
        if not largest > 1 / LARGEST_VALUE:
            raise InputError(
                f"the residuals of series {place} are all zero or missing, so they have no volatility; "
                "start the sampler from values that leave some"
            )
        return column if column.all() else unround_zeros(column, "the residuals")
