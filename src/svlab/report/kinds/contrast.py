"""One sampler against others, as a sentence at the top of the report."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from pydantic import Field

from svlab.errors import InputError
from svlab.render.page import Finding
from svlab.render.table import number
from svlab.render.text import relabelled
from svlab.report.kind import Made, OfParameters, Several, Text
from svlab.report.performance import CLEAR, MAY_BE_ERROR, estimate, lead, methods
from svlab.report.selection import Selection
from svlab.report.statistics import bound_of, is_short, misses, slowest_of
from svlab.wording import counted, listing


class _Words(NamedTuple):
    better: str
    perhaps_better: str
    no_better: str
    worse: str
    wrong: str


_BOUNDS = {"": "", "≥": "at least ", "≤": "at most "}
_WORDS = {
    "inefficiency": _Words(
        "mixes better",
        "does not clearly mix better",
        "mixes no better",
        "mixes worse",
        "only seems to mix better",
    ),
    "ess_per_second": _Words(
        "is faster", "is not clearly faster", "is no faster", "is slower", "only seems to be faster"
    ),
}


class Contrast(OfParameters):
    """Runs on several series or seeds are pooled, as in `league`.

    "Better" and "worse" take a gap of two Monte Carlo standard errors. With five seeds or more these come
    from the spread between seeds. With fewer, the log of a run's inefficiency is given the variance 8 / ESS,
    and the noise of timing is not counted. A run that is too short, or hit its cap, can lose but not win, and
    one that disagrees "only seems" better.
    """

    sampler: Text
    """The label of the sampler in question."""
    against: Several[Text] = Field(min_length=1)
    """The labels of its rivals on the same posteriors."""
    measure: Literal["inefficiency", "ess_per_second"] = "inefficiency"
    """What to compare, for the slowest of `parameters`."""

    def check(self, runs: Selection) -> None:
        super().check(runs)
        runs.require_labels("sampler", "sampler", [self.sampler])
        runs.require_labels("against", "sampler", self.against)
        sides = runs.split(["sampler"])
        for name in (self.sampler, *self.against):
            if mixed := methods(sides[name,], []):
                raise InputError(
                    f"the runs of {name} differ in {listing(mixed)}; choose under where, or use each"
                )
            if {run.problem for run in sides[name,].runs} != {
                run.problem for run in sides[self.sampler,].runs
            }:
                raise InputError(f"against: {name} and {self.sampler} do not run on the same posteriors")

    def _relation(self, own: Selection, other: Selection) -> str:
        """What stands between the two names."""
        words = _WORDS[self.measure]
        score = lead(own, other, self.measure, self.parameters)
        if math.isnan(score) or own.missing_runs or other.missing_runs or misses(other.runs):
            return "cannot be compared with"
        if misses(own.runs):
            return f"{words.wrong} than" if score > CLEAR else "cannot be compared with"
        if abs(score) <= CLEAR:
            return f"{words.perhaps_better if score > 0 or is_short(other.runs) else words.no_better} than"
        # A short run flatters its sampler, so it can lose but not win.
        if is_short((own if score > 0 else other).runs):
            return "needs longer runs to be compared with"
        return f"{words.better if score > 0 else words.worse} than"

    def _detail(self, sides: dict[str, Selection], alike: bool) -> Iterator[str]:
        values = {name: estimate(side, self.measure, self.parameters).value for name, side in sides.items()}
        own, *others = (
            f"{_figure(value, bound_of(sides[name].runs, self.measure, value))} for {name}"
            for name, value in values.items()
        )
        slowest, figures = slowest_of(self.parameters), f"{own}, against {listing(others)}"
        if self.measure == "inefficiency":
            yield f"The inefficiency (draws for each independent one) of {slowest} is {figures}."
        else:
            yield f"A CPU second's worth of independent draws of {slowest} is {figures}."
        if (count := len(next(iter(sides.values())).runs)) > 1:
            yield f"These are geometric means of {counted(count, 'run')}."
        if alike:
            yield MAY_BE_ERROR
        if wrong := [name for name, side in sides.items() if misses(side.runs)]:
            yield f"The draws of {listing(wrong)} are not the posterior."
        if short := [name for name, side in sides.items() if is_short(side.runs)]:
            yield f"The chains of {listing(short)} are too short to give more than a bound."

    def build(self, runs: Selection) -> Iterator[Made]:
        parts = runs.split(["sampler"])
        sides = {relabelled(name, self.labels): parts[name,] for name in (self.sampler, *self.against)}
        (name, own), *others = sides.items()
        relations: dict[str, list[str]] = {}
        for other, side in others:
            relations.setdefault(self._relation(own, side), []).append(other)
        claims = ", and ".join(f"{relation} {listing(names)}" for relation, names in relations.items())
        shared = [axis for axis in ("data", *self.each) if axis not in own.varying()]
        where = own.runs[0].place(dict.fromkeys(shared))
        words = _WORDS[self.measure]
        alike = any(relation.startswith((words.perhaps_better, words.no_better)) for relation in relations)
        detail = " ".join(self._detail(sides, alike))
        headline = f"{name} {claims}{f' ({where})' if where else ''}."
        if name != self.sampler:  # A sampler's own name keeps its case.
            headline = headline[0].upper() + headline[1:]
        yield Finding(headline, detail, "bad" if misses(own.runs) else "")


def _figure(value: float, bound: str) -> str:
    return "unknown" if math.isnan(value) else f"{_BOUNDS[bound]}{number(value)}"


KIND = Contrast
