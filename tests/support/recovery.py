"""Whether a sampler finds the parameters behind a long simulated series, and resumes from a checkpoint."""

import numpy as np

from support.reference import run_chain
from svlab.mcmc.chain import Chain
from svlab.mcmc.paths import summarise_paths
from svlab.numerics.random import new_stream
from svlab.samplers.registry import sampler_class


def assert_recovered(model, truth, length, draws, burnin):
    """Each parameter is within four posterior sds of the truth. Returns the simulation, draws and paths."""
    simulation = model.simulate(model.truth(truth), length, np.random.default_rng(0))
    chain = run_chain(model, simulation.data, model.default_sampler, draws, burnin)
    columns = chain.draws()
    for name, value in simulation.parameters.items():
        assert abs(columns[name].mean() - value) < 4 * columns[name].std(), name
    return simulation, columns, summarise_paths([chain.record])


def assert_resumes(model, data, sampler, **options):
    """A chain that moves to a new sampler after every stride has the draws of one that never stopped."""
    whole, saved, finished = run_chain(model, data, sampler, 12, 12, **options), None, False
    while not finished:
        chain = Chain(sampler_class(sampler)(model, model.prepare(data), new_stream(0), **options), 12, 12)
        if saved:
            chain.restore(saved)
        finished = chain.run(0)
        saved = {key: array.copy() for key, array in chain.state.items()}
    np.testing.assert_equal(chain.draws(), whole.draws())
    np.testing.assert_equal(chain.record.mean, whole.record.mean)
