"""Make one pass of single-site updates over a path.

States at even dates are independent given those at odd dates, and the other way round. So the pass takes one
half and then the other, and updates eight dates at once.
"""

from svlab.models.latent import MU, PHI, SIGMA
from svlab.numerics.arrays import Floats
from svlab.numerics.compile import kernel
from svlab.numerics.lanes import at, put
from svlab.numerics.random import Stream
from svlab.samplers.single_site.draws import Sites, griddy, jpr, reject, walk
from svlab.samplers.sv.observations import Observations

WALK, JPR, REJECT, GRIDDY = range(4)


@kernel
def gather(observations: Observations, theta: Floats, h: Floats, sites: Sites, parity: int) -> int:
    """Overwrite the sites with the conditionals of the even or the odd dates, and return their number."""
    mu = theta[MU]
    phi = theta[PHI]
    noise = theta[SIGMA] ** 2
    last = observations.length - 1
    share = 1.0 / (1.0 + phi * phi)
    size = (observations.length + 1 - parity) // 2
    for i in range(size):
        t = 2 * i + parity
        if 0 < t < last:
            gap = share * (at(h, t - 1) + at(h, t + 1) - 2.0 * mu)
            variance = share * noise
        elif t == 0 and phi == 1.0:  # A random walk has mu for the first state's other neighbour.
            gap, variance = (0.5 * (at(h, 1) - mu), 0.5 * noise) if last > 0 else (0.0, noise)
        elif last > 0:  # A stationary AR(1) is reversible, so either end depends on its neighbour alike.
            gap = at(h, 1 if t == 0 else t - 1) - mu
            variance = noise
        else:
            gap = 0.0
            variance = noise / (1.0 - phi * phi)
        put(sites.mean, i, mu + phi * gap)
        put(sites.variance, i, variance)
        put(sites.observed, i, at(observations.count, t))
        put(sites.square, i, at(observations.square, t))
        put(sites.state, i, at(h, t))
    return size


@kernel
def update_states(
    stream: Stream,
    observations: Observations,
    theta: Floats,
    h: Floats,
    sites: Sites,
    method: int,
    step: float,
) -> tuple[int, int]:
    """Update every h[t] once, and return the numbers of proposals accepted and made.

    The errors must be normal, without leverage. This reads only `length`, `count` and `square` of the data,
    and mu, phi and sigma of theta. `step` is that of `walk`.
    """
    accepted = tried = 0
    for parity in range(2):
        size = gather(observations, theta, h, sites, parity)
        if method == WALK:
            taken, made = walk(stream, sites, size, step)
        elif method == JPR:
            taken, made = jpr(stream, sites, size)
        elif method == REJECT:
            taken, made = reject(stream, sites, size)
        else:
            taken, made = griddy(stream, sites, size)
        for i in range(size):
            put(h, 2 * i + parity, at(sites.state, i))
        accepted = accepted + taken
        tried = tried + made
    return accepted, tried
