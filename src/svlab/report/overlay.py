"""What the figures that draw several runs over one another share."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from svlab.errors import InputError
from svlab.report.figure import COLOURS
from svlab.report.kind import Kind, Made, Several, require_known
from svlab.report.runs import Run
from svlab.report.selection import Selection
from svlab.report.text import counted, listing

MOST_PANELS = 36


class Panel(NamedTuple):
    title: str
    runs: list[tuple[Run, str]]
    """Each finished run with its colour."""


class Overlay(Kind):
    """A figure with a panel for each combination of `panels`, in which each run has a colour."""

    panels: Several[str] = []  # noqa: RUF012 - pydantic copies defaults

    def check(self, runs: Selection) -> None:
        super().check(runs)
        require_known("panels", "axis", self.panels, runs.axes)
        parts = runs.split(self.panels).values()
        if len(parts) > MOST_PANELS:
            raise InputError(f"panels: gives {len(parts)} panels, and at most {MOST_PANELS} fit; use each")
        for part in parts:
            if len(part.runs) > len(COLOURS):
                raise InputError(
                    f"{len(part.runs)} runs would share a panel, and at most {len(COLOURS)} can; "
                    f"list {listing(part.naming())} under each, or choose fewer under where"
                )

    def draw(self, panels: Sequence[Panel], legend: dict[str, str]) -> Iterator[Made]:
        """The figure of one or more panels, none empty. `legend` has the colour of each name."""
        raise NotImplementedError

    def build(self, runs: Selection) -> Iterator[Made]:
        parts = runs.split(self.panels).values()
        axes = list(dict.fromkeys(axis for part in parts for axis in part.naming()))
        names = list(dict.fromkeys(run.label(axes) for run in runs.runs))
        colours = {name: COLOURS[place % len(COLOURS)] for place, name in enumerate(names)}
        panels = [
            Panel(part.runs[0].label(self.panels), [(run, colours[run.label(axes)]) for run in part.done])
            for part in parts
            if part.done
        ]
        legend = {run.label(axes): colour for panel in panels for run, colour in panel.runs}
        for name in list(legend):
            wrong = all(run.verdict == "disagrees" for run in runs.done if run.label(axes) == name)
            legend[f"{name} (disagrees)" if wrong and name else name] = legend.pop(name)
        if runs.holes:
            missing = listing(run.label(runs.naming()) or run.id for run in runs.holes)
            yield f"{counted(len(runs.holes), 'run')} did not finish, and cannot be drawn: {missing}."
        if panels:
            yield from self.draw(panels, legend)


def true_values(panel: Panel) -> dict[str, float]:
    """The true parameters, if all the panel's runs are on one simulated data set."""
    first = panel.runs[0][0]
    return first.true_values() if all(run.same_data(first) for run, _ in panel.runs) else {}


def sampled(panels: Sequence[Panel], parameters: Sequence[str]) -> list[str]:
    """Those of the parameters that some run has. By default the free ones."""
    had = dict.fromkeys(name for panel in panels for run, _ in panel.runs for name in run.among(parameters))
    return [name for name in parameters or had if name in had]
