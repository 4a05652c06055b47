"""The bootstrap particle filter's estimate of a volatility model's likelihood."""

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from svlab.errors import InputError, whole_number
from svlab.models.base import Data, Model
from svlab.models.densities import log_constant
from svlab.models.latent import COEFFICIENTS, MU, NU, PHI, RHO, SIGMA, LatentAR1
from svlab.numerics.codegen import IMPOSSIBLE
from svlab.numerics.random import new_stream
from svlab.samplers.particle.base import MAX_PARTICLES
from svlab.samplers.particle.filter import Dynamics, new_cloud, observe, run_filter
from svlab.samplers.registry import sampler_class
from svlab.samplers.sv.observations import observations_of, refresh


def estimate_log_likelihood(
    model: Model, data: Data, parameters: Mapping[str, object], particles: int, seed: int
) -> float:
    """The log of an unbiased estimate of the likelihood, with h and the scales of t errors integrated out.

    `data` are not yet prepared. `parameters` may leave out those that the prior fixes, and mu if it is 0.
    """
    if not (pgas := sampler_class("pgas")).suits(model):
        raise InputError(f"the particle filter does not suit {model.name}; it fits: {', '.join(pgas.models)}")
    model = cast(LatentAR1, model)
    particles = whole_number("particles", particles, 1, MAX_PARTICLES)
    values = {"mu": 0.0, "nu": math.inf, "rho": 0.0} | model.truth(parameters)
    theta = np.array([values.get(name, 0.0) for name in model.layout])
    prepared, stream = model.prepare(data), new_stream("log-likelihood", seed)
    cloud = new_cloud(particles, len(prepared), history=False)
    if "density" in model.structure:
        from svlab.samplers.particle.formula import log_likelihood
        from svlab.samplers.sv.formula import evaluator_of

        evaluator = evaluator_of(cast(Any, model), prepared)
        result = log_likelihood(stream, cloud, observations_of(Data.of(prepared.y)), evaluator, theta)
        return float(result) if result > IMPOSSIBLE / 2 else -math.inf

    shift = model.log_variance_shift(values, prepared)[:, None]
    scale, terms = np.exp(shift / 2), len(model.coefficients)
    observations = observations_of(Data(prepared.y / scale, prepared.x[:, :terms] / scale))
    mu, phi, sigma, nu, rho = theta[[MU, PHI, SIGMA, NU, RHO]].tolist()

    result = log_constant(nu) * observations.observed.sum() - 0.5 * (shift * ~np.isnan(prepared.y)).sum()
    if model.multivariate:
        theta[COEFFICIENTS:] = 2 * np.log(theta[COEFFICIENTS:])
        result -= 0.5 * observations.observed @ theta[COEFFICIENTS:]

    refresh(observations, model.kernel_prior, theta)
    dynamics = Dynamics(mu, phi, sigma, rho, nu, mu, sigma if phi == 1 else sigma / math.sqrt(1 - phi**2))
    observe(cloud, observations, dynamics, 0.0)
    return float(result + run_filter(stream, cloud, observations, dynamics, observations.weight, False))
