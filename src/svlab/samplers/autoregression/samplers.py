"""Sample the autoregressive models: coefficients, autoregression, sigma, and then outliers and gaps."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from svlab.models.base import Model
from svlab.models.data import Data, Simulation
from svlab.models.textbook.ar_regression import ARRegression, fill_whitener
from svlab.numerics.arrays import WIDTH, Floats, padded
from svlab.numerics.compile import kernel
from svlab.numerics.lanes import load, store
from svlab.numerics.random import Stream, generator
from svlab.samplers.autoregression.parameters import (
    Regression,
    update_autoregression,
    update_regression,
    whiten,
)
from svlab.samplers.autoregression.shifts import Shifts, update_dates, update_sizes
from svlab.samplers.base import Sampler, tally
from svlab.samplers.conjugate import draw_deviation, draw_probability, inner_product


class _Parts(NamedTuple):
    table: Floats
    y: Floats
    x: Floats  # terms by padded dates
    error: Floats  # scratch
    whitener: Floats  # scratch
    draws: Floats  # scratch: three sets of ar coefficients
    regression: Regression
    autoregression: Regression
    gaps: int
    outliers: bool
    relative: bool  # the outliers' spread is in units of sigma
    collapsed: bool


@kernel
def _outlier_sums(shifts: Shifts) -> tuple[float, float]:
    count = squares = 0.0
    for t in range(shifts.length):
        size = shifts.shift[t] * (1.0 - shifts.missing[t])
        count = count + (size != 0.0)
        squares = squares + size * size
    return count, squares


@kernel
def _advance(
    stream: Stream, parts: _Parts, shifts: Shifts, theta: Floats, counts: Floats, out: Floats
) -> None:
    table = parts.table
    x = parts.x
    error = parts.error
    whitener = parts.whitener
    length = shifts.length
    terms = len(x)
    sigma = terms + len(whitener) - 1
    epsilon = sigma + 1
    spread = sigma + 2
    coefficients = theta[:terms]
    ar = theta[terms:sigma]
    fill_whitener(ar, whitener)
    for row in range(len(out)):
        variance = theta[sigma] ** 2
        for t in range(0, length, WIDTH):
            store(error, t, load(parts.y, t) - load(shifts.shift, t))
        if terms:
            update_regression(
                stream, table, parts.regression, whitener, x, error, length, variance, coefficients
            )
        for i in range(terms):
            for t in range(0, length, WIDTH):
                store(error, t, load(error, t) - coefficients[i] * load(x[i], t))
        moved = update_autoregression(
            stream, table[terms:], parts.autoregression, parts.draws, whitener, error, length, variance, ar
        )
        tally(counts, 0, moved)

        whiten(whitener, error, length, shifts.innovation)
        count = float(length)
        squares = inner_product(shifts.innovation, shifts.innovation, length)
        outliers, sizes = _outlier_sums(shifts) if parts.outliers else (0.0, 0.0)
        if parts.relative:
            count = count + outliers
            squares = squares + sizes / theta[spread] ** 2
        draw_deviation(stream, table, theta, sigma, count, squares)

        sd = math.inf
        if parts.outliers:
            unit = theta[sigma] if parts.relative else 1.0
            sd = theta[spread] * unit
            update_dates(stream, whitener, shifts, theta[sigma], theta[epsilon], sd, parts.collapsed)
        if parts.collapsed and (parts.outliers or parts.gaps):
            update_sizes(stream, whitener, shifts, theta[sigma], sd)
        if parts.outliers:
            outliers, sizes = _outlier_sums(shifts)
            draw_probability(stream, table, theta, epsilon, outliers, length - parts.gaps - outliers)
            draw_deviation(stream, table, theta, spread, outliers, sizes / unit**2)
        for index in range(theta.size):
            out[row, index] = theta[index]


class ARGibbs(Sampler):
    """Gibbs sampling that integrates out each outlier's size, and draws all gaps and sizes jointly."""

    name = "ar-gibbs"
    handles = frozenset({"AR errors", "outliers"})
    moves = ("ar",)
    collapsed: ClassVar[bool] = True
    model: ARRegression

    def __init__(self, model: ARRegression, data: Data, stream: Stream, **options: Any) -> None:
        super().__init__(model, data, stream, **options)
        length = len(data)
        terms = len(model.coefficients)
        order = len(model.ar)
        self.missing = np.isnan(data.y[:, 0])
        y, missing, shift, probability, innovation, error = (padded(length) for _ in range(6))
        y[:length] = np.nan_to_num(data.y[:, 0], nan=float(np.nanmean(data.y)))
        missing[:length] = self.missing
        x = np.zeros((terms, y.size))
        x[:, :length] = data.x.T

        def regression(size: int) -> Regression:
            return Regression(*(np.zeros((size + 1, columns)) for columns in (y.size, size + 1, size)))

        outliers = "outliers" in model.structure
        self.parts = _Parts(
            model.table, y, x, error, np.zeros((order + 1, order + 1)), np.zeros((3, order)),
            regression(terms), regression(order), int(self.missing.sum()), outliers,
            getattr(model, "relative", False), self.collapsed,
        )  # fmt: skip
        room = length if outliers else self.parts.gaps
        scratch = np.zeros(room, dtype=np.int64), np.zeros((room, order + 1)), np.zeros(room)
        self.shifts = Shifts(length, missing, shift, probability, innovation, *scratch)
        self.state |= {"shift": shift, "probability": probability}

    @classmethod
    def cost(cls, model: Model, options: Any, length: int) -> float:
        columns = len(model.parameters)
        return 2e-6 + length * (1e-10 * columns**2 + 1e-9 + 2.5e-8 * ("outliers" in model.structure))

    def _move_to(self, values: Mapping[str, float], clean: Floats) -> None:
        self.theta[:] = [values[name] for name in self.model.layout]
        self.shifts.shift[: len(clean)] = self.parts.y[: len(clean)] - clean

    def start(self) -> None:
        """Start with no outliers, and with the gaps bridged by straight lines."""
        dates = np.arange(len(self.data))
        clean = np.interp(dates, dates[~self.missing], self.data.y[~self.missing, 0])
        self._move_to(self.model.guess(self.data, generator(self.stream)), clean)

    def place(self, simulation: Simulation) -> None:
        truth = simulation.parameters
        paths = simulation.paths
        clean = self.data.x @ [truth[name] for name in self.model.coefficients] + paths["error"]
        shifted = self.missing | (paths.get("outlier_size", 0.0) != 0)
        self._move_to(truth, np.where(shifted, clean, self.data.y[:, 0]))

    def advance(self, out: Floats) -> None:
        _advance(self.stream, self.parts, self.shifts, self.theta, self.counts, out)

    def paths(self) -> dict[str, Floats]:
        length = len(self.data)
        y = self.parts.y[:length]
        shift = self.shifts.shift[:length]
        clean = y - shift
        paths = {
            "imputed": np.where(self.missing, clean, y),
            "error": clean - self.data.x @ self.theta[: len(self.parts.x)],
        }
        if self.parts.outliers:
            size = np.where(self.missing, 0.0, shift)
            paths |= {
                "clean": clean,
                "outlier_probability": self.shifts.probability[:length],
                "outlier_size": size,
            }
        return paths


class ARSingleSite(ARGibbs):
    """The sampler of McCulloch and Tsay (1994): one indicator, size or missing value at a time."""

    name = "ar-single-site"
    needs = frozenset({"outliers"})
    collapsed = False
