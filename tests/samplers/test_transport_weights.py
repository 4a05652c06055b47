"""The weights of the transport sampler's candidates: the exact one, and the rough one that screens them."""

import numpy as np
import pytest
from scipy import stats

from svlab.data.datasets import load_dataset
from svlab.mcmc.diagnostics import inefficiency
from svlab.models.data import Data
from svlab.models.latent import MU, PHI, RHO, SIGMA
from svlab.models.registry import build_model
from svlab.numerics.compile import kernel
from svlab.numerics.random import new_stream
from svlab.samplers.transport.gaussian import rebuild, refactorise, whiten
from svlab.samplers.transport.knots import follow_nu
from svlab.samplers.transport.parameters import log_joint
from svlab.samplers.transport.sampler import Transport
from svlab.samplers.transport.screening import screen
from svlab.samplers.transport.states import measure_misfit

SP500 = load_dataset("sp500").to_numpy()[:, 0]
screened = kernel(screen.py_func)


def warmed_up(name, y, sweeps=300):
    """A sampler, with the noise behind its path."""
    sampler = Transport(build_model(name), Data.of(y), new_stream(0))
    sampler.start()
    sampler.warm_up(range(sweeps), sweeps)
    sampler.advance(np.empty((1, sampler.theta.size)))  # It leaves its candidates in the proposal.
    refactorise(len(y), sampler.prior, sampler.theta, sampler.sites, sampler.gaussian)
    whiten(len(y), sampler.theta[MU], sampler.gaussian, sampler.h)
    return sampler


def exact_weights(sampler):
    """Moves to each of the last step's candidates in turn."""
    _, observations, prior, theta, h, sites, gaussian = sampler.engine[:7]
    for values in sampler.proposal.values[:5].T:
        theta[:5] = values
        follow_nu(observations.length, prior.leverage, theta, sites)
        refactorise(observations.length, prior, theta, sites, gaussian)
        rebuild(observations.length, theta[MU], gaussian, h)
        measure_misfit(observations, prior, theta, h, sites, gaussian.misfit)
        yield log_joint(observations.length, prior, theta, h, sites, gaussian)


@pytest.mark.parametrize("name", ["sv", "sv-leverage"])
def test_the_exact_weight_is_the_density_times_the_jacobian(name):
    y = SP500[:203].copy()
    y[[0, 7, 8]] = np.nan
    sampler, differences = warmed_up(name, y), []
    for weight in exact_weights(sampler):
        (mu, phi, sigma, rho), h = sampler.theta[[MU, PHI, SIGMA, RHO]], sampler.h[: len(y)]
        error, linked = np.nan_to_num(y * np.exp(-h / 2))[:-1], rho * ~np.isnan(y[:-1])
        mean = mu + phi * (h[:-1] - mu) + sigma * linked * error
        density = stats.norm.logpdf(h[0], mu, sigma / np.sqrt(1 - phi**2))
        density += stats.norm.logpdf(h[1:], mean, sigma * np.sqrt(1 - linked**2)).sum()
        density += np.nansum(stats.norm.logpdf(y, 0, np.exp(h / 2)))
        differences.append(weight - density - np.log(sampler.gaussian.sd[: len(y)]).sum())
    assert np.ptp(differences) < 1e-9


@pytest.mark.parametrize(("length", "unit"), [(17, 1), (64, 1e-4), (1721, 1e3)])
@pytest.mark.parametrize("name", ["sv", "sv-t", "sv-leverage", "sv-t-leverage"])
def test_the_rough_weights_are_nearly_the_exact_ones(name, length, unit):
    y = unit * SP500[:length]
    y[[3, 8]] = np.nan
    sampler, rough = warmed_up(name, y), np.zeros(8)
    _, observations, prior, _, _, sites, gaussian, proposal = sampler.engine[:8]
    screened(observations, prior, sites, gaussian, proposal.values, proposal.level[1], rough, sampler.extras)
    exact = np.array(list(exact_weights(sampler)))
    likely = np.argsort(-exact)[:4]
    assert np.ptp((rough - exact)[likely]) < 0.01 < np.ptp(exact[likely])


def test_the_sites_follow_nu_so_that_it_mixes_under_leverage():
    sampler = warmed_up("sv-t-leverage", SP500, 1000)
    draws = np.empty((6000, sampler.theta.size))
    sampler.advance(draws)
    assert max(inefficiency(column[None]) for column in draws.T[:5]) < 2.5
