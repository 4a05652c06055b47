"""Define the auxiliary mixture samplers, which draw the mean, indicators, path and parameters in turn.

They differ in the last step. The centred update conditions on h, and is slow when sigma is small. The
non-centred one conditions on (h - mu) / sigma, and is slow when phi is near 1. Interweaving does both.
"""

from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from svlab.models.base import Model
from svlab.models.data import Data
from svlab.models.latent import COEFFICIENTS, LatentAR1, Prior
from svlab.numerics.arrays import Floats
from svlab.numerics.compile import kernel
from svlab.numerics.random import Stream
from svlab.numerics.tridiagonal import new_smoother
from svlab.samplers.mixture.components import draw_indicators, new_mixture, take_logs
from svlab.samplers.mixture.extended import new_tangents
from svlab.samplers.mixture.parameters import update_parameters, update_standardised
from svlab.samplers.mixture.regression import update_by_regression
from svlab.samplers.mixture.states import (
    CHOLESKY,
    EXTENDED,
    FFBS,
    Workspace,
    draw_path,
    update_path,
)
from svlab.samplers.sv.base import SVOptions, SVSampler
from svlab.samplers.sv.observations import Observations, record, update_coefficients
from svlab.samplers.sv.updates import RegressionOptions
from svlab.settings import Settings


@kernel
def _advance(
    stream: Stream,
    observations: Observations,
    prior: Prior,
    theta: Floats,
    h: Floats,
    work: Workspace,
    plan: tuple[tuple[bool, bool], bool, bool],
    counts: Floats,
    out: Floats,
) -> None:
    forms, correct, regression = plan
    for sweep in range(len(out)):
        update_coefficients(stream, observations, prior, theta, h)
        if sweep == 0 or theta.size > COEFFICIENTS:
            take_logs(observations, work.mixture)
        draw_indicators(stream, observations, work.mixture, work.smoother, h, correct)
        if correct:
            update_path(stream, observations, theta, work, h, counts)
        else:
            draw_path(stream, observations, theta, work, h)
        gaussian = not (correct or prior.leverage)
        if regression:
            for centered, is_made in ((True, forms[0]), (False, forms[1])):
                if is_made:
                    update_by_regression(stream, observations, prior, theta, h, centered)
            if forms[1]:
                update_standardised(stream, observations, prior, theta, h, work.smoother, gaussian, counts)
        else:
            update_parameters(stream, observations, prior, theta, h, work.smoother, forms, gaussian, counts)
        record(observations, theta, h, out[sweep])


class CorrectionOptions(SVOptions):
    correct: bool = True
    """Remove the approximation's error by Metropolis steps. Without it the sampler is approximate."""
    components: Literal[7, 10] = 10
    """The mixture of Kim, Shephard and Chib (7) or of Omori, Chib, Shephard and Nakajima (10)."""
    block: int = Field(300, ge=1, le=10**9)
    """The most dates that the correction accepts or refuses together."""


class MixtureOptions(RegressionOptions, CorrectionOptions):
    states: Literal["cholesky", "ffbs"] = "cholesky"
    """How the path is drawn. The two give the same draws, up to rounding."""


class ExtendedOptions(CorrectionOptions):
    components: Literal[7, 10] = 7
    block: int = Field(100, ge=1, le=10**9)
    interweave: bool = False
    """Follow the centred update of the parameters by the non-centred one."""


class MixtureSampler(SVSampler):
    """The base of the four mixture samplers."""

    handles = frozenset({"log variance"})
    moves = ("states", "noncentered")
    takes_random_walk = True
    Options: ClassVar[type[Settings]] = MixtureOptions
    forms = True, True
    """Whether the centred and the non-centred update are made."""

    def __init__(self, model: LatentAR1, data: Data, stream: Stream, **options: Any) -> None:
        super().__init__(model, data, stream, **options)
        length = len(data)
        self.work = Workspace(
            new_mixture(self.options.components, length),
            new_smoother(length),
            new_tangents(length * model.leverage),
            self._method(),
            self.options.block,
        )

    def _method(self) -> int:
        return FFBS if self.options.states == "ffbs" else CHOLESKY

    @classmethod
    def is_exact(cls, options: Any) -> bool:
        return bool(options.correct)

    @classmethod
    def cost(cls, model: Model, options: Any, length: int) -> float:
        per_date = (3.6e-8 if options.correct else 2e-8) + 3e-8 * ("leverage" in model.structure)
        return 3e-6 + per_date * length

    def advance(self, out: Floats) -> None:
        self._run(out, self.forms)

    def _run(self, out: Floats, forms: tuple[bool, bool]) -> None:
        plan = forms, self.options.correct, getattr(self.options, "updates", "") == "regression"
        _advance(
            self.stream, self.observations, self.prior, self.theta, self.h, self.work, plan, self.counts, out
        )


class MixtureCentered(MixtureSampler):
    """The mixture sampler with the parameters drawn given h (Kim, Shephard and Chib 1998)."""

    name = "mixture-centered"
    forms = True, False


class MixtureNoncentered(MixtureSampler):
    """The mixture sampler with the parameters drawn given the standardised path."""

    name = "mixture-noncentered"
    forms = False, True

    def warm_up(self, sweeps: range, total: int) -> None:
        """Warm up, interweaving in the first quarter: from a bad start an outlier can block every step."""
        self._run(np.empty((len(sweeps), self.theta.size)), (4 * sweeps.start < total, True))


class ASIS(MixtureSampler):
    """The mixture sampler with both updates interwoven (Kastner and Frühwirth-Schnatter 2014)."""

    name = "asis"


class ExtendedKalmanFFBS(MixtureSampler):
    """The mixture sampler with leverage, through the extended Kalman filter (Tsay 2010, section 12.8)."""

    name = "ekf-ffbs"
    handles = frozenset({"log variance", "leverage"})
    Options = ExtendedOptions

    def __init__(self, model: LatentAR1, data: Data, stream: Stream, **options: Any) -> None:
        super().__init__(model, data, stream, **options)
        self.forms = True, self.options.interweave

    def _method(self) -> int:
        return EXTENDED if self.model.leverage else FFBS
