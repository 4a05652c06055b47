"""The bootstrap particle filter's estimate of a volatility model's likelihood."""

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from svlab.errors import InputError, whole_number
from svlab.models.base import Model
from svlab.models.data import Data
from svlab.models.latent import COEFFICIENTS, MU, NU, PHI, RHO, SIGMA, LatentAR1
from svlab.models.univariate.densities import log_constant
from svlab.numerics.codegen import IMPOSSIBLE
from svlab.numerics.random import Stream, new_stream
from svlab.samplers.particle.base import MAX_PARTICLES
from svlab.samplers.particle.filter import Dynamics, new_cloud, observe, run_filter
from svlab.samplers.registry import sampler_class
from svlab.samplers.sv.observations import observations_of, refresh


class ParticleLikelihood:
    """The filter of one model on prepared data. With `history`, its `cloud` holds the last run's paths."""

    def __init__(self, model: LatentAR1, data: Data, particles: int, *, history: bool) -> None:
        self._model, self._data = model, data
        self.cloud = new_cloud(particles, len(data), history=history)
        self._evaluator = None
        if "density" in model.structure:
            from svlab.samplers.sv.formula import evaluator_of

            self._evaluator = evaluator_of(cast(Any, model), data)
            self._observations = observations_of(Data.of(data.y))
        else:
            self._observations = observations_of(Data(data.y, data.x[:, : len(model.coefficients)]))

    def estimate(self, stream: Stream, parameters: Mapping[str, float]) -> float:
        """The log of an unbiased estimate, with h and the scales of t errors integrated out."""
        model, data, observations = self._model, self._data, self._observations
        values = {"mu": 0.0, "nu": math.inf, "rho": 0.0, **parameters}
        theta = np.array([values.get(name, 0.0) for name in model.layout])
        if self._evaluator:
            from svlab.samplers.particle.formula import log_likelihood

            result = log_likelihood(stream, self.cloud, observations, self._evaluator, theta)
            return float(result) if result > IMPOSSIBLE / 2 else -math.inf

        mu, phi, sigma, nu, rho = theta[[MU, PHI, SIGMA, NU, RHO]].tolist()
        result = log_constant(nu) * observations.observed.sum()
        if (shift := model.log_variance_shift(values, data)[:, None]).any():
            scale = np.exp(shift / 2)
            observations = observations_of(Data(data.y / scale, data.x[:, : len(model.coefficients)] / scale))
            result -= 0.5 * (shift * ~np.isnan(data.y)).sum()
        if model.multivariate:
            theta[COEFFICIENTS:] = 2 * np.log(theta[COEFFICIENTS:])
            result -= 0.5 * observations.observed @ theta[COEFFICIENTS:]

        refresh(observations, model.kernel_prior, theta)
        dynamics = Dynamics(mu, phi, sigma, rho, nu, mu, sigma if phi == 1 else sigma / math.sqrt(1 - phi**2))
        observe(self.cloud, observations, dynamics, 0.0)
        return float(
            result + run_filter(stream, self.cloud, observations, dynamics, observations.weight, False)
        )


def estimate_log_likelihood(
    model: Model, data: Data, parameters: Mapping[str, object], particles: int, seed: int
) -> float:
    """The log of an unbiased estimate of the likelihood, with h and the scales of t errors integrated out.

    `data` are not yet prepared. `parameters` may leave out those that the prior fixes, and mu if it is 0.
    """
    if not (pgas := sampler_class("pgas")).suits(model):
        raise InputError(f"the particle filter does not suit {model.name}; it fits: {', '.join(pgas.models)}")
    particles, values = whole_number("particles", particles, 1, MAX_PARTICLES), model.truth(parameters)
    likelihood = ParticleLikelihood(cast(LatentAR1, model), model.prepare(data), particles, history=False)
    return likelihood.estimate(new_stream("log-likelihood", seed), values)
