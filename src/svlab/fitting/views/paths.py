"""Choose what the panel of a latent path shows of some posteriors."""

from collections.abc import Sequence

from svlab.fitting.views.labelled import Labelled
from svlab.fitting.views.wording import in_units
from svlab.render import plots
from svlab.render.paths import Line, PathPanel
from svlab.render.text import path_label

EDGES = {90: ["q5", "q95"], 95: ["q2.5", "q97.5"], 99: ["q0.5", "q99.5"], 0: []}
"""The quantiles that bound each band."""


def path_panel(
    fits: Sequence[Labelled], path: str, title: str = "", band: int = 95, data: bool = True
) -> PathPanel:
    """Return the panel of a path in each posterior.

    If they share their data, it shows those and any truth.
    """
    is_probability = "probability" in path  # Its mean is the whole answer.
    lines = []
    for posterior, _, colour in fits:
        table = posterior.path(path)
        edges = [table[edge].to_numpy() for edge in EDGES[0 if is_probability else band] if edge in table]
        lines.append(Line(plots.positions(table.index), table["mean"].to_numpy(), colour, edges))
    first = fits[0].posterior
    dates = lines[0].dates
    series = {own: name for name, own in first.model.parts.volatility_paths.items()}.get(path)
    name = path_label(path)
    under = None
    truth = None
    if first.model.parts.volatility_paths and not first.model.takes.returns:
        series = None
        name = {"h": "latent state h", "volatility": "exp(h / 2)"}.get(path, name)
    if all(fit.posterior.y.equals(first.y) for fit in fits):
        if first.truth and path in first.truth.paths:
            truth = Line(dates, first.truth.paths[path])
        if data and series is not None:
            under = Line(dates, first.y[series].abs().to_numpy())
    return PathPanel(
        title, name if series is None else in_units(name, first.unit), lines, under, truth, is_probability
    )
