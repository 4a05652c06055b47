"""No seed of the transport sampler sticks in a corner, and the moves that see to it are exact."""

import numpy as np
import pytest
from scipy import stats
from support.joint import LIMIT, assert_joint, worst_score
from support.reference import run_chain

from svlab.data.datasets import load_dataset
from svlab.mcmc.diagnostics import inefficiency
from svlab.models.data import Data
from svlab.models.registry import build_model
from svlab.numerics.random import new_stream
from svlab.samplers.transport.proposal import DEGREES, draw_candidates
from svlab.samplers.transport.sampler import Transport
from svlab.samplers.transport.states import lower_spike, measure_misfit

SP500 = load_dataset("sp500").to_numpy()[:, 0]
CALM = SP500[:500]
BUBBLE = load_dataset("sp500-1999-2018").to_numpy()[:500, 0]
CRASH = np.append(BUBBLE[:-1], -15 * BUBBLE.std())


def warmed_up(model, y, seed=0):
    sampler = Transport(model, model.prepare(Data.of(y)), new_stream(seed))
    sampler.start()
    sampler.warm_up(range(500), 500)
    return sampler


@pytest.mark.parametrize("name", ["sv-t", pytest.param("sv-t-leverage", marks=pytest.mark.slow)])
def test_the_worst_seed_is_near_the_median_after_a_crash(name):
    """The crash is either an outlier, with a small nu, or a rise of h, with a large one."""
    model, worst = build_model(name), []
    for seed in range(20):
        draws = run_chain(model, Data.of(CRASH), "transport", 2500, 500, seed).draws()
        worst.append(max(inefficiency(draws[key][None]) for key in model.parameters if key != "mu"))
    assert max(worst) < 3 * np.median(worst)


@pytest.mark.parametrize("name", ["sv", "sv-skew-t"])
def test_a_false_spike_at_a_large_return_soon_falls(name):
    prior = {"mu": -1, "phi": 0.9, "sigma": 0.5} | ({} if name == "sv" else {"nu": 50})
    y, date = CALM.copy(), 250
    y[date] = -4.0
    sampler = warmed_up(build_model(name, prior=prior), y)
    row, usual, waits = np.empty((1, sampler.theta.size)), sampler.sites.mean[date], []
    for _ in range(20):
        sampler.h[: len(y)] += 3.5 * 0.75 ** abs(np.arange(len(y)) - date)
        sweeps = 0
        while sampler.h[date] > usual + 1 and sweeps < 100:
            sampler.advance(row)
            sweeps += 1
        waits.append(sweeps)
    assert 0 < np.median(waits) < 10


class LocalMovesAlone(Transport):
    def advance(self, out):
        measure_misfit(*self.engine[1:6], self.gaussian.misfit)
        for row in out:
            self.move()
            self.record_last_state(self.theta)
            row[:] = self.theta

    def move(self):
        lower_spike(*self.engine[:7])


class UnweighedPick(LocalMovesAlone):
    """Picks the highest date, and leaves that choice out of the acceptance ratio."""

    def move(self):
        length = self.observations.length
        highest = self.h[:length].argmax()
        self.sites.mean[:] = 1e3
        self.sites.mean[highest] = -1e3
        super().move()


WILD = {"mu": -1, "phi": 0.8, "sigma": 1.5}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "prior"), [("sv", {}), ("sv-leverage", {"rho": -0.6})])
def test_the_local_move_keeps_the_joint_distribution(name, prior):
    assert_joint(build_model(name, prior=WILD | prior), LocalMovesAlone, length=30, sweeps=40, missing=(15,))


@pytest.mark.slow
def test_the_joint_test_catches_a_pick_that_is_not_weighed():
    assert worst_score(build_model("sv", prior=WILD), UnweighedPick, length=30, sweeps=40)[0] > LIMIT


def test_candidates_come_from_the_mixture_that_weighs_them():
    sampler = warmed_up(build_model("sv-t"), CRASH)
    proposal, free = sampler.proposal, sampler.free
    shares = np.append(1 - proposal.shares[1:].sum(), proposal.shares[1:])
    assert shares.min() > 0.001, "this posterior has every corner"
    points, weights = [], []
    for _ in range(3000):
        draw_candidates(sampler.stream, sampler.prior, proposal, 0.0)
        points.extend(proposal.points[free, 1:].T)
        weights.extend(proposal.weights[1:])
    parts = [
        share * stats.multivariate_t(centre[free], factor[free] @ factor[free].T, DEGREES).pdf(points)
        for share, centre, factor in zip(shares, proposal.centres, proposal.factors, strict=True)
    ]
    density = np.sum(parts, axis=0)
    assert np.ptp(np.log(density) + weights) < 1e-6
    assert abs(stats.ttest_1samp(parts / density, shares[:, None], axis=1).statistic).max() < 4
