"""Latent paths with their bands, over the data and the truth."""

from collections.abc import Iterator, Sequence
from typing import Literal

from pydantic import Field

from svlab.fitting.views.labelled import Labelled
from svlab.fitting.views.paths import path_panel
from svlab.render import plots
from svlab.render.figure import Plot
from svlab.render.paths import Line, PathPanel, paths_plot
from svlab.report.kind import Several, require_known
from svlab.report.overlay import FigurePanel, Overlay


class Paths(Overlay):
    paths: Several[str] = []  # noqa: RUF012 - pydantic copies defaults
    """The paths to draw, such as `h`. The names are checked only after the runs. A model of returns shows its
    volatilities by default, and any other model shows its other paths."""
    band: Literal[0, 90, 95, 99] = 95
    """The band's probability in percent, or 0 for none."""
    data: bool = True
    """Draw the absolute returns under a volatility. If no path is a volatility, the data get their own
    panels."""
    across: int = Field(default=1, ge=1, le=4)
    """The number of panels in a row."""

    def draw(self, panels: Sequence[FigurePanel], legend: dict[str, str]) -> Iterator[Plot]:
        runs = [run for panel in panels for run, _ in panel.runs]
        known = list(dict.fromkeys(path for run in runs for path in run.posterior.paths))
        require_known("paths", "path", self.paths, known)
        volatilities = [path for path in known if path.startswith("volatility")]
        others = [path for path in known if path not in volatilities]
        of_returns = all(run.model.takes.returns for run in runs)
        paths = self.paths or (volatilities if of_returns else others) or known
        pairs = [(panel, path) for panel in panels for path in paths]
        if 1 < len(panels) == self.across:
            pairs = [(panel, path) for path in paths for panel in panels]
        cells = []
        for panel, path in pairs:
            fits = [
                Labelled(run.posterior, "", legend.get("", colour))
                for run, colour in panel.runs
                if path in run.posterior.paths
            ]
            if fits:
                cells.append(path_panel(fits, path, panel.title, self.band, self.data))
        if not cells:
            return
        caption = f"Posterior means{f' with {self.band}% bands' if self.band else ''}"
        if any(cell.under for cell in cells):
            caption += ", over the absolute returns in grey"
        elif self.data and all(run.same_data(runs[0]) for run in runs):
            caption += ", and the data in grey"
            cells += [
                PathPanel("", name, [], Line(plots.positions(y.index), y.to_numpy()))
                for name, y in runs[0].sample.y.items()
            ]
        yield paths_plot("", "Latent paths", caption + ".", cells, legend, self.across, len(panels) > 1)


KIND = Paths
