"""The bootstrap particle filter's estimate of a volatility model's likelihood."""

import math
from collections.abc import Mapping

import numpy as np
from pydantic import Field

from svlab.errors import InputError
from svlab.models.base import Data, Model
from svlab.models.latent import COEFFICIENTS, MU, NU, PHI, RHO, SIGMA, LatentAR1
from svlab.numerics.random import new_stream
from svlab.samplers.particle.base import MOST_PARTICLES
from svlab.samplers.particle.filter import Dynamics, new_cloud, observe, run_filter
from svlab.samplers.sv.base import ALL_MODELS
from svlab.samplers.sv.observations import observations_of, refresh
from svlab.settings import Settings


class FilterOptions(Settings):
    particles: int = Field(ge=1, le=MOST_PARTICLES)
    seed: int


def log_likelihood(
    model: Model, data: Data, parameters: Mapping[str, object], *, particles: int = 10_000, seed: int = 0
) -> float:
    """The log of an unbiased estimate of the likelihood, with h and the scales of t errors integrated out.

    `data` are as the user gave them, not yet prepared. `parameters` may leave out those that the prior fixes,
    and mu, which is then 0. The prior plays no other part. The estimate's variance falls as 1 / `particles`.
    """
    if not isinstance(model, LatentAR1):
        raise InputError(f"the particle filter does not suit {model.name}; it fits: {', '.join(ALL_MODELS)}")
    options = FilterOptions.parse({"particles": particles, "seed": seed}, "log_likelihood")
    values = {"mu": 0.0, "nu": math.inf, "rho": 0.0} | model.truth(parameters)
    theta = np.array([values.get(name, 0.0) for name in model.layout])
    seen = observations_of(model.prepare(data))
    mu, phi, sigma, nu, rho = theta[[MU, PHI, SIGMA, NU, RHO]].tolist()

    constant = -0.5 * math.log(2 * math.pi)
    if model.heavy:
        from scipy.special import betaln

        constant = -betaln(0.5, nu / 2) - 0.5 * math.log(nu - 2)
    result = constant * seen.observed.sum()
    if model.multivariate:
        theta[COEFFICIENTS:] = 2 * np.log(theta[COEFFICIENTS:])
        result -= 0.5 * seen.observed @ theta[COEFFICIENTS:]

    refresh(seen, model.kernel_prior, theta)
    law = Dynamics(mu, phi, sigma, rho, nu, mu, sigma / math.sqrt(1 - phi**2))
    cloud = new_cloud(options.particles, seen.length, history=False)
    observe(cloud, seen, law, 0.0)
    stream = new_stream("log-likelihood", options.seed)
    return float(result + run_filter(stream, cloud, seen, law, seen.weight, False))
