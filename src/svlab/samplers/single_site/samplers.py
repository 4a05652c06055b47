"""Define the single-site samplers, which update the mean, each state in turn, and the parameters.

All four are exact. They are cheap by the sweep and slow to mix, because neighbouring states pin each other.
"""

from typing import Any, ClassVar

from pydantic import Field

from svlab.models.base import Model
from svlab.models.data import Data
from svlab.models.latent import MU, SIGMA, LatentAR1, Prior, is_free
from svlab.numerics.arrays import Floats
from svlab.numerics.compile import kernel
from svlab.numerics.random import Stream
from svlab.samplers.base import tally
from svlab.samplers.single_site.draws import Sites, new_sites
from svlab.samplers.single_site.states import GRIDDY, JPR, REJECT, WALK, update_states
from svlab.samplers.sv.base import SVOptions, SVSampler
from svlab.samplers.sv.centered import update_centered
from svlab.samplers.sv.conjugate import update_conjugately
from svlab.samplers.sv.noncentered import update_noncentered
from svlab.samplers.sv.observations import Observations, record, update_coefficients
from svlab.samplers.sv.updates import ConjugateOptions
from svlab.settings import Settings

_SETTLING_PASSES = 20


@kernel
def _advance(
    stream: Stream,
    observations: Observations,
    prior: Prior,
    theta: Floats,
    h: Floats,
    sites: Sites,
    plan: tuple[int, float, bool, bool],
    counts: Floats,
    out: Floats,
) -> None:
    method, step, interweave, conjugate = plan
    for sweep in range(len(out)):
        update_coefficients(stream, observations, prior, theta, h)
        accepted, tried = update_states(stream, observations, theta, h, sites, method, step)
        counts[0, 0] += accepted
        counts[0, 1] += tried
        if conjugate:
            update_conjugately(stream, observations, prior, theta, h)
        else:
            update_centered(stream, observations, prior, theta, h)
        if interweave and (is_free(prior, MU) or is_free(prior, SIGMA)):
            tally(counts, 1, update_noncentered(stream, observations, prior, theta, h))
        record(observations, theta, h, out[sweep])


class SingleSiteOptions(ConjugateOptions, SVOptions):
    interweave: bool = False
    """Follow the centred update of the parameters by the non-centred one."""


class WalkOptions(SingleSiteOptions):
    step: float | None = Field(None, gt=0)
    """The sd of a proposal. By default about 2.4 times that of a state's conditional, which follows sigma."""


class GriddyOptions(SingleSiteOptions):
    points: int = Field(32, ge=4, le=10_000)
    """The size of each date's grid. A finer one raises the acceptance rate; every size is exact."""


class SingleSiteSampler(SVSampler):
    """The base of the four single-site samplers."""

    handles = frozenset({"log variance"})
    moves = ("states", "noncentered")
    takes_random_walk = True
    Options: ClassVar[type[Settings]] = SingleSiteOptions
    method: ClassVar[int]
    seconds_a_date: ClassVar[float]

    def __init__(self, model: LatentAR1, data: Data, stream: Stream, **options: Any) -> None:
        super().__init__(model, data, stream, **options)
        self.sites = new_sites(len(data), getattr(self.options, "points", 0))
        step = getattr(self.options, "step", None) or 0.0
        self.plan = self.method, step, self.options.interweave, self.options.updates == "conjugate"

    @classmethod
    def cost(cls, model: Model, options: Any, length: int) -> float:
        grid = 1.7e-9 * getattr(options, "points", 0)
        return 3e-6 + (cls.seconds_a_date + grid + 4e-9 * options.interweave) * length

    def start(self) -> None:
        """Start, and make a few exact passes, since a Metropolis step can stick far from a conditional."""
        super().start()
        for _ in range(_SETTLING_PASSES):
            update_states(self.stream, self.observations, self.theta, self.h, self.sites, REJECT, 0.0)

    def advance(self, out: Floats) -> None:
        _advance(
            self.stream,
            self.observations,
            self.prior,
            self.theta,
            self.h,
            self.sites,
            self.plan,
            self.counts,
            out,
        )


class SingleSiteWalk(SingleSiteSampler):
    """Random-walk Metropolis for each state in turn."""

    name = "single-site-walk"
    method = WALK
    seconds_a_date = 1.3e-8
    Options = WalkOptions


class SingleSiteJPR(SingleSiteSampler):
    """Accept-reject Metropolis from an inverse gamma for each state (Jacquier, Polson and Rossi 1994)."""

    name = "single-site-jpr"
    method = JPR
    seconds_a_date = 4.5e-8


class SingleSiteReject(SingleSiteSampler):
    """Rejection sampling from a normal envelope for each state (Kim, Shephard and Chib 1998)."""

    name = "single-site-reject"
    method = REJECT
    seconds_a_date = 1.7e-8


class SingleSiteGriddy(SingleSiteSampler):
    """Griddy Gibbs for each state (Tsay 2010, section 12.7.1), as a Metropolis proposal."""

    name = "single-site-griddy"
    method = GRIDDY
    seconds_a_date = 1.4e-7
    Options = GriddyOptions
