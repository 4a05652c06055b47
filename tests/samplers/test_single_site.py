"""The four updates of one state, each against its conditional density."""

import numpy as np
import pytest
from scipy import stats

from svlab.numerics.random import new_stream
from svlab.samplers.single_site.draws import griddy, jpr, new_sites, reject, walk

SIZE = 20_003
UPDATES = {"walk": lambda *given: walk(*given, 0.0), "jpr": jpr, "reject": reject, "griddy": griddy}
SITES = {  # observed, square, mean, variance
    "daily": (1, 2.0, 0.3, 0.02),
    "rough": (1, 0.5, -1.0, 1.5),
    "missing": (0, 0.0, 0.5, 0.3),
    "nearly zero": (1, 1e-30, 0.0, 0.2),
    "crash": (1, 400.0, 0.0, 0.05),
    "typing error": (1, 1e24, -9.0, 0.05),
    "almost constant": (1, 3.0, 0.0, 1e-12),
    "unconstrained": (1, 3.0, 0.0, 900.0),
}


def conditional(count, square, mean, variance):
    """The density on a grid that is narrowed down to where it has mass."""
    low, high = -300, 300
    for _ in range(4):
        edges = np.linspace(low, high, 20_001)
        x = (edges[1:] + edges[:-1]) / 2
        log_density = -0.5 * (count * x + square * np.exp(-x) + (x - mean) ** 2 / variance)
        log_density -= log_density.max()
        low, high = edges[np.flatnonzero(log_density > -30)[[0, -1]] + [0, 1]]
        low, high = low - (edges[1] - edges[0]), high + (edges[1] - edges[0])
    return stats.rv_histogram((np.exp(log_density), edges), density=False)


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize("name", UPDATES)
def test_the_conditional_is_kept_and_the_states_move(name, site):
    law, stream, sites = conditional(*SITES[site]), new_stream(name, site), new_sites(2 * SIZE, 11)
    for array, value in zip(sites, SITES[site], strict=False):
        array[:] = value
    start = sites.state[:SIZE] = law.rvs(size=SIZE, random_state=0)
    accepted, tried = np.sum([UPDATES[name](stream, sites, SIZE) for _ in range(10)], axis=0)
    assert stats.kstest(sites.state[:SIZE], law.cdf).pvalue > 1e-4
    assert (sites.state[:SIZE] != start).mean() > 0.5
    assert accepted > 0.02 * tried, "the work for a draw is bounded, also at an outlier"


def test_the_inverse_gamma_is_a_close_proposal_on_daily_returns():
    """Against an envelope 1.2 times as high as a perfect fit, one candidate in 1.2 passes."""
    sites = new_sites(2 * SIZE)
    for array, value in zip(sites, (*SITES["daily"], 0.3), strict=False):
        array[:] = value
    accepted, tried = jpr(new_stream(0), sites, SIZE)
    assert accepted / tried == pytest.approx(1 / 1.2, abs=0.02)
