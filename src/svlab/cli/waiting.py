"""Shorten a command's wait, by having a second process get ready to draw while the first imports."""

import threading
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from svlab.cores import core_count
from svlab.render import fans, page, panels, paths, residuals  # noqa: F401  So that the process has them.
from svlab.render.background import Background, background
from svlab.render.figure import Plot, for_screen, render


def _sketch(figure: Any) -> None:
    """Draw much of what a fit's figures have, so that whatever they load on first use is loaded."""
    values = np.arange(4.0)
    dates = np.arange("2000", "2004", dtype="datetime64[Y]")
    above, below = figure.subplots(2)
    paths.draw_path(above, paths.PathPanel("", "μ", [paths.Line(dates, values, edges=[values] * 2)]), True)
    panels.chain_view(below, "histogram", [panels.Layer(values[None])])
    below.set_title("$\\mu$")


def _load_matplotlib() -> None:
    """Load matplotlib's modules and fonts, and on the first use build its list of fonts."""
    for_screen(render(Plot("sketch", "", _sketch, height=2, width=2, pdf=False))["png"])


def other_cores(cores: int | None) -> AbstractContextManager[Background]:
    """Start a process that gets ready to draw. A program that has threads of its own gets none."""
    return background(core_count(cores) if threading.active_count() == 1 else 1, _load_matplotlib)
