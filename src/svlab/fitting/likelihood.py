"""The likelihood of a volatility model at given parameters."""

from collections.abc import Mapping
from typing import Any

from svlab.errors import InputError
from svlab.fitting.inputs import sample_of
from svlab.fitting.plan import choose_seed
from svlab.models.data import Data
from svlab.models.registry import ModelChoice, find_model
from svlab.samplers.particle.likelihood import estimate_log_likelihood


def log_likelihood(
    y: Any,
    model: ModelChoice = "sv",
    *,
    parameters: Mapping[str, float],
    x: Any = None,
    particles: int = 10_000,
    seed: int | None = 1,
    **options: Any,
) -> float:
    """The log of the particle filter's unbiased estimate of the likelihood.

    `parameters` are by name, such as `{"mu": 0, "phi": 0.99, "sigma": 0.16}` or a fit's `summary()["mean"]`.
    `y`, `x` and the model's options are as in `fit`. The estimate's variance falls as 1 / `particles`;
    compare a few seeds to see it.
    """
    if not hasattr(parameters, "keys"):
        raise InputError(f"parameters must map names to values, like {{'phi': 0.9}}; got {parameters!r}")
    sample = sample_of(y, x)
    built = find_model(model)(series=sample.y.columns, regressors=sample.x.columns, **options)
    data = Data.of(sample.for_models.y, sample.for_models.x)
    return estimate_log_likelihood(built, data, dict(parameters), particles, choose_seed(seed))
