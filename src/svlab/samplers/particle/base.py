"""What the particle samplers share."""

from typing import Annotated, Any

from pydantic import Field

from svlab.models.base import Model
from svlab.models.data import Data
from svlab.models.latent import LatentAR1
from svlab.numerics.random import Stream
from svlab.samplers.particle.filter import check_size, new_cloud
from svlab.samplers.sv.base import SVOptions, SVSampler

MAX_PARTICLES = 1_000_000

Positive = Annotated[float, Field(ge=1e-12, le=1e6)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]
Rate = Annotated[float, Field(gt=0, lt=1)]


class ParticleOptions(SVOptions):
    particles: int = Field(20, ge=2, le=MAX_PARTICLES)
    """The number of particles, the reference included."""


class ParticleSampler(SVSampler):
    """A sampler that draws h by a conditional particle filter."""

    def __init__(self, model: LatentAR1, data: Data, stream: Stream, **options: Any) -> None:
        super().__init__(model, data, stream, **options)
        self.cloud = new_cloud(self.options.particles, len(data))

    @classmethod
    def check_size(cls, options: Any, draws: int, length: int) -> None:
        check_size(options.particles, length)

    @classmethod
    def cost(cls, model: Model, options: Any, length: int) -> float:
        filtering = (50 + 7 * options.particles) * (1.5 if getattr(options, "backward", False) else 1)
        return 5e-6 + 1e-9 * length * (filtering + 120 * len(model.structure & {"t errors", "density"}))
