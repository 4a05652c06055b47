"""Counts whose log mean is a latent AR(1): negative binomial, with variance mean + mean^2 / size."""

# ruff: noqa: ANN001, ANN201

import numpy as np
from scipy.special import gammaln

import svlab


def log_density(y, h, size):
    log_total = np.logaddexp(h, np.log(size))
    ways = gammaln(y + size) - gammaln(size) - gammaln(y + 1)
    return ways + size * (np.log(size) - log_total) + y * (h - log_total)


def draw(rng, h, size):
    return rng.negative_binomial(size, size / (size + np.exp(h)))


model = svlab.latent_model("counts", log_density, parameters={"size": "gamma(2, 0.2)"}, draw=draw)
