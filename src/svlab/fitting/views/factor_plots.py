"""Draw a factor model's figures. Their number and size do not grow with hundreds of series."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from svlab.fitting.covariance import loadings
from svlab.fitting.factor_structure import FactorStructure, Leftover
from svlab.fitting.views.labelled import Labelled
from svlab.fitting.views.paths import path_panel
from svlab.fitting.views.wording import last_date
from svlab.numerics.arrays import Floats
from svlab.render import plots
from svlab.render.figure import COLOURS, GREY, Plot
from svlab.render.panels import grid
from svlab.render.paths import Line, PathPanel, paths_plot
from svlab.render.text import plot_text, shortened

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_MAX_LABELS, _ACROSS = 50, 5


def _name_rows(axis: "Axis", names: Sequence[str], **style: Any) -> None:
    """Label an axis with every series' name, or with evenly spaced names and their places."""
    step = -(-len(names) // _MAX_LABELS)
    places = range(0, len(names), step)
    texts = [shortened(names[place]) + (f" ({place + 1})" if step > 1 else "") for place in places]
    axis.set_ticks(places, list(map(plot_text, texts)), size=8 if len(places) <= 30 else 6.5, **style)


def _draw_heat_map(figure: "Figure", matrix: Floats, names: Sequence[str]) -> None:
    from matplotlib import colormaps

    axes = figure.add_subplot()
    pairs = np.ma.masked_array(matrix, np.eye(len(matrix), dtype=bool))
    reach = max(float(np.abs(pairs).max()), 0.1)
    colours = colormaps["RdBu_r"].with_extremes(bad="#DDDDDD")
    image = axes.imshow(pairs, colours, vmin=-reach, vmax=reach, aspect="auto", interpolation="nearest")
    bar = figure.colorbar(image, shrink=0.6, aspect=30, label="correlation")
    bar.ax.set_ylim(min(0.0, pairs.min()), max(0.0, pairs.max()))
    _name_rows(axes.yaxis, names)
    _name_rows(axes.xaxis, names, rotation=90)
    axes.spines[:].set_visible(False)
    for (i, j), value in np.ma.ndenumerate(pairs) if len(names) <= 12 else ():
        shade = "white" if abs(value) > 0.6 * reach else "black"
        axes.text(j, i, f"{value:.2f}", ha="center", va="center", color=shade, size=8)


def heat_map(structure: FactorStructure) -> Plot:
    ordered = structure.correlation.iloc[structure.order, structure.order]
    caption = f"At {last_date(structure.posterior)}. Series that load alike stand together."
    if len(ordered) > _MAX_LABELS:
        caption += " Some are named, with their places; series.csv lists all in this order."
    draw = partial(_draw_heat_map, matrix=ordered.to_numpy(), names=list(ordered.index))
    return Plot("correlations", "Correlations", draw, caption, min(5.8, 2.6 + 0.15 * len(ordered)))


def _draw_loadings(figure: "Figure", values: Floats, names: Sequence[str], factors: Sequence[str]) -> None:
    """Draw the loadings. `values` holds the mean and the interval's ends, each by series and factor."""
    rows = np.arange(len(names))
    many = len(names) > _MAX_LABELS
    for place, axes in enumerate(grid(figure, len(factors), _ACROSS)):
        mean, low, high = values[..., place]
        axes.axvline(0, color="black", linewidth=0.5)
        axes.hlines(rows, low, high, color=COLOURS[5], linewidth=0.4 if many else 1.6)
        axes.plot(mean, rows, "o", color=COLOURS[0], markersize=0.8 if many else 2.5)
        axes.set_ylim(len(names) - 0.5, -0.5)
        axes.locator_params(axis="x", nbins=3)
        if place % _ACROSS:
            axes.set_yticks([])
            axes.spines["left"].set_visible(False)
        else:
            _name_rows(axes.yaxis, names)
        plots.label(axes, factors[place])


def loadings_plot(structure: FactorStructure) -> Plot:
    tables = [loadings(structure.posterior, key).iloc[structure.order] for key in ("mean", "q2.5", "q97.5")]
    names = list(tables[0].index)
    factors = structure.factor_names
    caption = (
        "Posterior means and 95% intervals, in the heat map's order. A loading is the series' move when the "
        "factor moves by its typical standard deviation. The strongest factor is first, and each has the "
        "sign that makes its loadings mostly positive."
    )
    draw = partial(_draw_loadings, values=np.array(tables), names=names, factors=factors)
    height = -(-len(factors) // _ACROSS) * min(5.2, 0.8 + 0.14 * len(names))
    return Plot("loadings", "Loadings", draw, caption, height)


def volatility_plot(structure: FactorStructure) -> Plot:
    fit = Labelled(structure.posterior)
    model = structure.model
    panels = [
        path_panel([fit], path)._replace(name=name)
        for name, path in zip(structure.factor_names, model.parts.joint_paths, strict=True)
    ]
    caption = "Posterior means in 95% intervals, given all the data. A factor's typical volatility is 1."
    across = 1 if len(panels) <= 4 else 2
    return paths_plot("factor-volatility", "The factors' volatilities", caption, panels, {}, across)


def average_correlation_plot(structure: FactorStructure) -> Plot:
    path = structure.average_correlation
    panel = PathPanel(
        "", "average correlation", [Line(plots.positions(path.index), path.to_numpy(), COLOURS[0])]
    )
    caption = "Over all pairs that have returns on the date. When it is high, diversifying helps least."
    return paths_plot("average-correlation", "Average correlation by date", caption, [panel], {})


def _draw_choice(figure: "Figure", shares: Floats, leftover: Leftover) -> None:
    fitted, left = grid(figure, 2, 2)
    fitted.bar(np.arange(len(shares)) + 1, 100 * shares, 0.6, color=COLOURS[0])
    plots.label(fitted, "What each factor explains", "factor", "share of variance (%)")
    places = np.arange(len(leftover.eigenvalues)) + 1
    left.scatter(
        places, leftover.eigenvalues, c=[COLOURS[1] if k <= leftover.patterns else GREY for k in places]
    )
    left.axhline(leftover.chance, color="black", linestyle="--", linewidth=0.8)
    plots.label(left, "What is left", "pattern", "eigenvalue")
    fitted.set_xticks(np.arange(len(shares))[:: 1 + len(shares) // 11] + 1)
    left.set_xticks(places)
    left.set_ylim(0, 1.1 * max(leftover.chance, leftover.eigenvalues[0]))


def choice_plot(structure: FactorStructure) -> Plot:
    caption = (
        "On the right, the largest eigenvalues of the correlations that remain once the model's are removed. "
        "With enough factors they stay below the dashes: 5% over the most that 19 random changes of sign "
        "gave. Over thousands of dates even a slight pattern shows, so let forecasts decide."
    )
    draw = partial(_draw_choice, shares=structure.shares.mean().to_numpy(), leftover=structure.leftover)
    return Plot("number-of-factors", "The number of factors", draw, caption, 2.2)
