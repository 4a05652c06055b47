"""The transport sampler for a state-space model: its arrays, its start, and its part of the warm-up."""

import math
from typing import Any

import numpy as np

from svlab.errors import InputError
from svlab.models.base import Model
from svlab.models.data import Data, Simulation
from svlab.models.latent import Prior
from svlab.models.priors.distributions import FAMILY, FIXED, LOWER, UPPER
from svlab.models.state_space.model import StateSpaceModel
from svlab.models.state_space.structure import STATE_SPACE
from svlab.numerics.arrays import WIDTH, Floats, padded
from svlab.numerics.codegen import IMPOSSIBLE
from svlab.numerics.random import Stream, fill_normal, generator
from svlab.numerics.stencil import new_columns
from svlab.samplers.state_space import StateSpaceSampler
from svlab.samplers.transport.proposal import new_proposal
from svlab.samplers.transport.state_space import sweep
from svlab.samplers.transport.state_space.approximation import (
    Approximation,
    Shape,
    factorise,
    hold_path,
    map_noise,
    take_path,
    use_parameters,
)
from svlab.samplers.transport.state_space.blocks import new_blocks, update_blocks
from svlab.samplers.transport.state_space.compiled import Followed, compile_model
from svlab.samplers.transport.state_space.fitting import SiteFitter
from svlab.samplers.transport.sweep import BLOCK, FROZEN, STEP, TUNING, WALK_SHARE
from svlab.samplers.transport.warm_up import ClimbingWarmUp

_SIDE = 0.3
"""The slopes of the sites are differences over so many of the proposal's standard deviations."""
_BOUNDED_REACH, _UNBOUNDED_REACH = 4.0, 12.0
"""The sites follow a parameter for so many standard deviations. An unbounded one often just shifts them."""
_REPAIRS = 300
"""The most passes of short blocks that may be spent on making a starting path possible."""


class StateSpaceTransport(ClimbingWarmUp, StateSpaceSampler):
    """`transport` for a state-space model."""

    name = "transport"
    default_draws = 2_500
    handles = frozenset({STATE_SPACE})
    moves = sweep.MOVES

    def __init__(self, model: StateSpaceModel, data: Data, stream: Stream, **options: Any) -> None:
        super().__init__(model, data, stream, **options)
        table, layout = model.prior_table, model.layout
        self.prior = Prior(table, np.empty(0), np.empty(0), False, False, False, False)
        self.free = table[:, FAMILY] != FIXED
        self.prior_draws = 5 * int(self.free.sum())
        self.proposal = new_proposal(len(layout), corners=0)._replace(level=np.empty(0))
        self.tuning = np.zeros(WALK_SHARE + 1)

        followed = [Followed(layout[row], *table[row, [LOWER, UPPER]]) for row in np.flatnonzero(self.free)]
        compiled = compile_model(self.formula, layout, followed)
        self.path_model = compiled.path_model
        head, step, width = self.path_model.head, self.path_model.step, self.path_model.width
        self.shape = shape = Shape(head + self.length, head, step, width, self.path_model.memory)
        room = (shape.dates + WIDTH) * step + width
        columns = self.path_model.lagged_data(self.inputs)
        sites = new_columns((len(followed) + 1) * compiled.rows, shape.dates)
        self.path = padded(room)
        self.approximation = Approximation(
            shape,
            compiled.lanes_band.bind(columns, sites),
            compiled.lanes_density.bind(columns, sites),
            values=padded((len(layout) + 2 * len(followed)) * WIDTH),
            band=padded(room * (width + 2) * WIDTH),
            noise=np.zeros(shape.dates * step),
            log_target=np.zeros(WIDTH),
        )
        along_dates = compiled.dates_band.bind(columns, sites), compiled.dates_density.bind(columns, sites)
        self.blocks = new_blocks(shape, *along_dates)
        recorder = sweep.Recorder(
            compiled.dates_states.bind(columns, sites),
            padded((shape.dates + WIDTH) * len(self.states)),
            self.states,
            np.array([self.formula.states.index(state) for state in model.formula.states]),
        )
        self.engine = sweep.Engine(
            self.stream, self.prior, self.theta, self.path, self.approximation,
            self.blocks, recorder, self.proposal, self.tuning, self.counts,
        )  # fmt: skip
        self.fitter = SiteFitter(compiled, self.approximation, columns, layout, followed)

        self.state |= {"path": self.path, "tuning": self.tuning}
        self.state |= {name: getattr(self.fitter, name) for name in ("table", "origins", "reaches")}
        self.state |= {
            name: getattr(self.proposal, name) for name in ("centres", "factors", "shares", "moments")
        }

    @classmethod
    def cost(cls, model: Model, options: Any, length: int) -> float:
        assert isinstance(model, StateSpaceModel)
        return 1e-5 + (3e-8 + 5e-8 * len(model.formula.states)) * length

    @property
    def noise(self) -> Floats:
        return self.approximation.noise

    def start(self) -> None:
        rng = generator(self.stream)
        self._begin_at(self.starting_parameters())
        fill_normal(self.stream, self.noise)
        if self.free.any():
            self._search(rng)
        self.move_to(
            self.parameters
            | {name: value for name, value in self.options.start.items() if name not in self.model.fixed}
        )
        self._redraw_path()
        sweep.record_states(self.engine, self.shape.head)

    def place(self, simulation: Simulation) -> None:
        self.move_to(self.model.guess(self.data, None))
        self.fitter.begin(self.theta)
        self.fitter.settle(self.theta, 0.1, iterations=2)
        self.proposal.factor[:] = np.diag(np.where(self.free, 0.5, 1.0))
        self._recentre(self.theta)
        self._widen_proposal()
        self.tuning[[BLOCK, STEP, WALK_SHARE]] = self.length / 3, 0.9, 0.5  # Every move gets its turn.
        super().place(simulation)
        path = self.path_model.path_of(self.state_paths, self.parameters, generator(self.stream))
        self.path[: len(path)] = path

    def _sweep(self, stage: int, out: Floats) -> None:
        sweep.sweep(self.engine, FROZEN if stage == FROZEN else TUNING, bool(self.free.any()), out)

    def _weigh(self) -> None:
        sweep.weigh(self.prior, self.proposal, self.approximation, np.empty(0), False)

    def _begin_at(self, parameters: dict[str, float]) -> None:
        """Fit the sites to a guess, and centre a narrow proposal there."""
        self.move_to(parameters)
        self.proposal.factor[:] = np.diag(np.where(self.free, 2 / math.sqrt(self.length + 100), 1.0))
        self.fitter.begin(self.theta)
        self._fit_sites(self.theta, 0.05)
        self._recentre(self.theta)
        self.tuning[[BLOCK, STEP, WALK_SHARE]] = 50.0, 0.9, 0.25

    def _fit_sites(self, theta: Floats, tolerance: float = 0.01) -> None:
        self.fitter.settle(theta, tolerance)
        point, sds = self._point_of(theta), np.linalg.norm(self.proposal.factor, axis=1)
        sides = [self._theta_at(point + _SIDE * step) for step in np.diag(sds)[self.free]]
        reaches = sds * np.where(np.isfinite(self.prior.table[:, LOWER]), _BOUNDED_REACH, _UNBOUNDED_REACH)
        self.fitter.follow(theta, sides, reaches[self.free])

    def _move_sites(self, to_centre: bool) -> None:
        self._fit_sites(self._centre())

    def _find_corners(self) -> None:
        pass

    def _redraw_path(self) -> None:
        """Take the path from the approximation. Where the model rules that out, start from the mean."""
        approximation = self.approximation
        use_parameters(approximation.values, self.theta)
        fill_normal(self.stream, self.noise)
        factorise(approximation, np.empty(0))
        map_noise(approximation)
        take_path(self.shape, approximation.band, 0, self.path)
        if not self._is_possible():
            self.path[: len(self.fitter.mean)] = self.fitter.mean
        for number in range(_REPAIRS):
            if self._is_possible():
                return
            update_blocks(
                self.stream, self.shape, self.blocks, approximation.values, self.path, 1 + number % 8, 1.0
            )
        raise InputError(
            f"transport found no starting point for {self.model.name}; give one in the option `start`, or "
            "priors nearer to the data's scale, or use pgas"
        )

    def _is_possible(self) -> bool:
        hold_path(self.approximation, self.path)
        return bool(self.approximation.log_target[0] > IMPOSSIBLE / 2)
