"""Treat the state equation without leverage as a regression of each move of h on its level."""

from svlab.numerics.compile import inline
from svlab.numerics.maths import log
from svlab.numerics.tridiagonal import first_precision
from svlab.samplers.sv.centered import Sums


@inline
def about(sums: Sums, start: float) -> tuple[float, float]:
    """Return the sums of x[t]^2 and x[t] (x[t+1] - x[t]), where x is the path moved to begin at `start`."""
    return sums.aa + start * (2.0 * sums.a + sums.n * start), sums.ad + start * sums.d


@inline
def first_state_density(first: float, mu: float, phi: float, sigma: float) -> float:
    """Return the log density of h[0], which the regression leaves out."""
    precision = first_precision(phi) / (sigma * sigma)
    return 0.5 * (log(precision) - precision * (first - mu) ** 2)
