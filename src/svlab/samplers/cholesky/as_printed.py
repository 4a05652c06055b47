"""Reproduce the sampler of Tsay (2010, Example 12.4), whose grids are bounded as in his Example 12.3."""

from pydantic import Field

from svlab.samplers.cholesky.samplers import CholeskySingleSite, GridOptions
from svlab.samplers.single_site.as_printed import PrintedGriddy


class BoundedGridOptions(GridOptions):
    points: int = Field(500, ge=4, le=10_000)
    """The size of each variance's grid."""
    neighbours: bool = True
    """If false, a variance's density leaves out the state equation. That comes nearer the printed table."""


class PrintedCholesky(CholeskySingleSite):
    """Griddy Gibbs for each equation's variances, on grids bounded by a GARCH fit to its residuals."""

    name = "cholesky-single-site-as-printed"
    equation_sampler = PrintedGriddy
    moves = PrintedGriddy.moves
    exact = False
    Options = BoundedGridOptions
