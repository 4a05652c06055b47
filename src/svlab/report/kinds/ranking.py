"""The samplers' effective draws a second, with their verdicts."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

from svlab.errors import InputError
from svlab.report import plots
from svlab.report.figure import COLOURS, GREY, Plot
from svlab.report.kind import Made, OfParameters
from svlab.report.selection import Selection
from svlab.report.statistics import average, speed, verdict_cell
from svlab.report.table import Tone, number
from svlab.report.text import plot_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_BARS = 60
_COLOURS = {"good": COLOURS[0], "bad": COLOURS[1]}
_Bar = tuple[str, float, str, Tone]


def _draw(figure: "Figure", bars: Sequence[_Bar]) -> None:
    axes = figure.subplots()
    rates = [bar[1] for bar in bars if bar[1] > 0] or [1.0]
    axes.set(xscale="log", xlim=(min(rates) / 2, max(rates) * 2 * (max(rates) / min(rates) * 4) ** 0.25))
    left = axes.get_xlim()[0]
    for place, (_, rate, verdict, tone) in enumerate(bars):
        colour = _COLOURS.get(tone, GREY)
        end = rate if rate > 0 else left
        axes.barh(
            place, end - left, 0.62, left, color=colour, edgecolor=colour, fill=tone != "bad", linewidth=0.7
        )
        text = f"{number(rate)}, {verdict}" if rate > 0 else verdict
        axes.annotate(text, (end, place), (3, 0), textcoords="offset points", va="center", fontsize=8)
    axes.set_yticks(range(len(bars)), [plot_text(bar[0]) for bar in bars])
    axes.set_ylim(len(bars) - 0.4, -0.6)
    axes.minorticks_off()
    axes.xaxis.set_major_formatter("{x:,g}")
    plots.label(axes, x="Effective draws a CPU second of the slowest parameter")


class Ranking(OfParameters):
    """A bar for each run, seeds averaged. Those that agree come first, and those that disagree last."""

    def check(self, runs: Selection) -> None:
        super().check(runs)
        if (count := len(runs.split(runs.distinguishing()))) > MOST_BARS:
            raise InputError(f"{count} bars are more than the {MOST_BARS} that fit; use where or each")

    def build(self, runs: Selection) -> Iterator[Made]:
        bars: list[_Bar] = []
        axes = runs.distinguishing() or ["sampler"]
        for part in runs.split(axes).values():
            verdict = verdict_cell(part.runs)
            rate = average([speed(run, self.parameters) for run in part.done])[0]
            bars.append(
                (part.runs[0].label(axes), 0.0 if math.isnan(rate) else rate, verdict.value, verdict.tone)
            )
        bars.sort(key=lambda bar: ({"good": 0, "bad": 2}.get(bar[3], 1), -bar[1]))
        caption = "The scale is logarithmic. A run that disagrees is hollow and comes last, however fast."
        yield Plot("", "Speed of the samplers", partial(_draw, bars=bars), caption, 0.6 + 0.21 * len(bars))


KIND = Ranking
