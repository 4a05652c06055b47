"""The Griddy Gibbs proposal."""

import numpy as np
import pytest
from scipy import stats

from svlab.numerics.arrays import padded
from svlab.numerics.griddy import propose_from_grid
from svlab.numerics.random import new_stream


def propose(stream, log_weights, current):
    weights = padded(len(log_weights), np.nan)
    weights[: len(log_weights)] = log_weights
    return propose_from_grid(stream, weights, len(log_weights), 2.0, 6.0, current)


@pytest.mark.parametrize("cells", [4, 8, 13, 43])
def test_proposals_have_the_density_that_is_reported(cells):
    shares = np.random.default_rng(cells).dirichlet(np.full(cells, 3))
    grid, tails = (
        stats.rv_histogram((shares, np.linspace(2, 6, cells + 1)), density=False),
        stats.cauchy(4, 2),
    )
    stream = new_stream(cells)
    x, corrections = np.array([propose(stream, np.log(shares) - 5000, 3.3) for _ in range(20_000)]).T
    assert stats.kstest(x, lambda x: 0.999 * grid.cdf(x) + 0.001 * tails.cdf(x)).pvalue > 1e-3
    assert ((x < 2) | (x > 6)).any()
    log_density = np.log(0.999 * grid.pdf([3.3, *x]) + 0.001 * tails.pdf([3.3, *x]))
    np.testing.assert_allclose(corrections, log_density[0] - log_density[1:], atol=1e-9)


def test_a_grid_outside_the_support_proposes_no_move():
    assert propose(new_stream(0), np.full(10, -np.inf), 3.3) == (3.3, 0.0)
