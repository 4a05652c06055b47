"""This module applies `FigureOptions` to a drawn figure. It works on the axes, so it suits every kind."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from svlab.errors import PlacedError
from svlab.render.options import FigureOptions, Scale, Sharing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Direction = Literal["x", "y"]
_ABOVE_PANELS = 0.45
"""The inches of a figure's height that do not grow with its rows."""
_ROOM_FOR_A_LEGEND = 0.3
_TALLEST = 9.0
_OPTIONS: ContextVar[FigureOptions | None] = ContextVar("figure options", default=None)


@contextmanager
def drawing_with(options: FigureOptions) -> Iterator[None]:
    """Let `share_scales` know the options of the figure that is being drawn."""
    token = _OPTIONS.set(options)
    try:
        yield
    finally:
        _OPTIONS.reset(token)


def _unite(panels: Sequence["Axes"], groups: Sequence[Hashable], direction: Direction) -> None:
    together = defaultdict(list)
    for axes, group in zip(panels, groups, strict=True):
        together[group].append(axes)
    for members in together.values():
        limits = [getattr(axes, f"get_{direction}lim")() for axes in members]
        ends = (np.min(limits), np.max(limits))
        for axes, (first, last) in zip(members, limits, strict=True):
            axes.set(**{f"{direction}lim": ends if first < last else ends[::-1]})


def share_scales(panels: Sequence["Axes"], groups: Sequence[Hashable], direction: Direction = "y") -> None:
    """Give the drawn panels of each group one range, unless the figure's options say which share it."""
    if getattr(_OPTIONS.get(), f"share{direction}", None) is None:
        _unite(panels, groups, direction)


def _panels(figure: "Figure") -> list["Axes"]:
    return [axes for axes in figure.axes if axes.get_subplotspec() and axes.get_label() != "<colorbar>"]


def _position(axes: "Axes") -> tuple[int, int]:
    """Return a panel's row and column."""
    spec = axes.get_subplotspec()
    assert spec
    return spec.rowspan.start, spec.colspan.start


def _name_every_panel(panels: Sequence["Axes"]) -> None:
    """Copy to each panel the names that stand only at the edge of its row or column."""
    for axes in panels:
        row, column = _position(axes)
        beside = [other for other in panels if _position(other)[0] == row]
        stacked = [other for other in panels if _position(other)[1] == column]
        for name, others in (("ylabel", beside), ("xlabel", stacked), ("title", stacked)):
            texts = {getattr(other, f"get_{name}")() for other in others} - {""}
            if len(texts) == 1:
                axes.set(**{name: texts.pop()})
        if axes.yaxis.get_ticks_position() != "right":
            axes.tick_params(labelbottom=True, labelleft=True)


def name_edges_only(panels: Sequence["Axes"]) -> None:
    """Drop an axis's name where the panel to the left, or the one below, has the same."""
    names = {_position(axes): (axes.get_xlabel(), axes.get_ylabel()) for axes in panels}
    for axes in panels:
        row, column = _position(axes)
        if names.get((row + 1, column), ("", ""))[0] == axes.get_xlabel():
            axes.set_xlabel("")
        if names.get((row, column - 1), ("", ""))[1] == axes.get_ylabel():
            axes.set_ylabel("")


def _rearrange(figure: "Figure", across: int, keeps_height: bool) -> None:
    panels = _panels(figure)
    if figure.subfigs or len({axes.get_gridspec() for axes in panels}) > 1:
        raise PlacedError(
            "across", "this figure's panels do not lie in one grid, so they cannot be rearranged"
        )
    positions = sorted(set(map(_position, panels)))
    if len(positions) < 2:
        return
    _name_every_panel(panels)
    across = min(across, len(positions))
    rows = math.ceil(len(positions) / across)
    old_rows = positions[-1][0] + 1
    grid = figure.add_gridspec(rows, across)
    for axes, place in [(axes, positions.index(_position(axes))) for axes in panels]:
        axes.set_subplotspec(grid[place])
    name_edges_only(panels)
    if not keeps_height:
        height = figure.get_figheight()
        scaled = _ABOVE_PANELS + (height - _ABOVE_PANELS) * rows / old_rows
        figure.set_figheight(min(scaled, max(height, _TALLEST)))


def _is_of_numbers(axes: "Axes", direction: Direction) -> bool:
    """Return whether an axis measures something, and does not list dates, names or the cells of a map."""
    from matplotlib.collections import QuadMesh
    from matplotlib.ticker import FixedLocator

    axis = getattr(axes, f"{direction}axis")
    if axis.have_units() or axes.images or any(isinstance(each, QuadMesh) for each in axes.collections):
        return False
    if not isinstance(axis.get_major_locator(), FixedLocator):
        return True
    labels = axis.get_major_formatter().format_ticks(axis.get_majorticklocs())
    return bool(labels) and all(
        not any(map(str.isalpha, label.replace("e+", "").replace("e-", ""))) for label in labels
    )


def plain_log_ticks(axes: "Axes", direction: Direction) -> None:
    """Label a logarithmic axis with plain numbers, at steps that suit its range."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    axis = getattr(axes, f"{direction}axis")
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(4))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter(NullFormatter())


def _rescale(panels: Sequence["Axes"], direction: Direction, scale: Scale) -> None:
    suitable = [axes for axes in panels if _is_of_numbers(axes, direction)]
    if scale == "log":
        ranges = [getattr(axes.dataLim, f"interval{direction}") for axes in suitable]
        suitable = [axes for axes, (low, high) in zip(suitable, ranges, strict=True) if 0 <= low <= high > 0]
        if not suitable:
            raise PlacedError(f"{direction}scale", "log needs an axis of numbers, none of them negative")
    changing = [axes for axes in suitable if getattr(axes, f"get_{direction}scale")() != scale]
    shared: list[Any] = [getattr(axes, f"get_{direction}lim")() for axes in changing]
    for axes in changing:
        axes.set(**{f"{direction}scale": scale})
        axes.autoscale(axis=direction)
    _unite(changing, shared, direction)


def _share(panels: Sequence["Axes"], direction: Direction, sharing: Sharing) -> None:
    """Give the panels that share an axis one range. Dates are never put on one axis with numbers."""
    groups = []
    for place, axes in enumerate(panels):
        row, column = _position(axes)
        group = {"all": 0, "row": row, "column": column, "none": place}[sharing]
        axis = getattr(axes, f"{direction}axis")
        groups.append((group, axis.have_units(), axis.get_scale()))
    _unite(panels, groups, direction)


def edit(figure: "Figure", options: FigureOptions) -> None:
    """Apply the options' layout, scales and shared ranges to a figure that has been drawn."""
    if options.across:
        _rearrange(figure, options.across, keeps_height=options.size is not None)
    settings: list[tuple[Direction, Scale | None, Sharing | None]] = [
        ("x", options.xscale, options.sharex),
        ("y", options.yscale, options.sharey),
    ]
    for direction, scale, sharing in settings:
        if scale:
            _rescale(_panels(figure), direction, scale)
        if sharing:
            _share(_panels(figure), direction, sharing)
        for axes in _panels(figure) if scale == "log" else ():
            if getattr(axes, f"get_{direction}scale")() == "log":
                plain_log_ticks(axes, direction)


def make_room_for_legends(figure: "Figure", keeps_height: bool) -> None:
    """Make a figure taller for a legend of several rows, so that the legend does not squeeze the panels."""
    if keeps_height:
        return
    for legend in figure.legends:
        height = legend.get_window_extent().height / figure.dpi
        if height > _ROOM_FOR_A_LEGEND:
            figure.set_figheight(figure.get_figheight() + height - _ROOM_FOR_A_LEGEND)
