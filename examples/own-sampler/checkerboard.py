"""A sampler of one's own: checkerboard Metropolis for the states, and svlab's updates for the rest.

Given the odd dates, the states of the even dates are independent, so NumPy can update them all at once. Each
is proposed from the AR(1) given its neighbours, which leaves the likelihood ratio to decide on it.
"""

import numpy as np
from pydantic import Field

from svlab.models.latent import MU, PHI, SIGMA
from svlab.numerics.random import generator
from svlab.samplers.sv.base import SVOptions, SVSampler
from svlab.samplers.sv.centered import update_centered
from svlab.samplers.sv.noncentered import update_noncentered
from svlab.samplers.sv.observations import update_coefficients


class CheckerboardOptions(SVOptions):
    passes: int = Field(1, ge=1)
    """Passes over the states in each sweep."""


class Checkerboard(SVSampler):
    """Metropolis steps for the even states, then for the odd ones."""

    name = "checkerboard"
    models = ("sv",)
    moves = ("states",)
    Options = CheckerboardOptions

    def sweep(self) -> None:
        rng = generator(self.stream)  # Made anew from the stream, which a checkpoint holds.
        for _ in range(self.options.passes):
            self.update_states(slice(0, None, 2), rng)
            self.update_states(slice(1, None, 2), rng)
        for update in (update_coefficients, update_centered, update_noncentered):
            update(self.stream, self.observations, self.prior, self.theta, self.h)

    def update_states(self, dates: slice, rng: np.random.Generator) -> None:
        mu, phi, sigma = self.theta[[MU, PHI, SIGMA]]
        h, count, square = (
            array[: self.observations.length]
            for array in (self.h, self.observations.count, self.observations.square)
        )
        around = np.concatenate([[0.0], h - mu, [0.0]])
        weight = np.full(len(h), 1 + phi**2)
        weight[[0, -1]] = 1.0  # The first and the last date have one neighbour.
        mean = mu + phi * (around[:-2] + around[2:]) / weight
        old, new = h[dates], rng.normal(mean[dates], sigma / np.sqrt(weight[dates]))
        log_ratio = -0.5 * (count[dates] * (new - old) + square[dates] * (np.exp(-new) - np.exp(-old)))
        accepted = -rng.standard_exponential(len(new)) < log_ratio
        old[accepted] = new[accepted]
        self.counts[0] += accepted.sum(), accepted.size
