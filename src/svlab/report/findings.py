"""What every report says first: which runs can be trusted, which are fastest, and what is missing."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from svlab.mcmc.verdict import FALSE_ALARMS
from svlab.render.page import Finding
from svlab.render.table import Tone, number
from svlab.report.performance import CLEAR, MAY_BE_ERROR, lead
from svlab.report.runs import RunRecord
from svlab.report.selection import Selection
from svlab.report.statistics import average, is_short, may_rank, misses, speed
from svlab.wording import counted, listing


def _name(run: RunRecord) -> str:
    """Its sampler's, in quotes if a comma in it would be misread."""
    name = str(run.labels["sampler"])
    return f"“{name}”" if "," in name else name


def _by_sampler(runs: Sequence[RunRecord], everything: Sequence[RunRecord], most: int = 12) -> str:
    """`pgas (2 of 6 runs) and asis (1 of 4 runs)`."""
    totals = Counter(map(_name, everything))
    counts = Counter(map(_name, runs))
    return listing(
        (f"{name} ({count:,} of {counted(totals[name], 'run')})" for name, count in counts.items()), most
    )


class _Rival(NamedTuple):
    """The seeds of one method on one posterior."""

    rate: float
    seeds: Selection
    fit: bool
    wrong: bool
    short: bool

    @property
    def run(self) -> RunRecord:
        return self.seeds.runs[0]

    @property
    def sampler(self) -> str:
        return str(self.run.labels["sampler"])


class _Duel(NamedTuple):
    """The first and the second of a contest, among those that may be ranked, and every sampler in it."""

    best: _Rival
    second: _Rival
    entrants: set[str]

    @property
    def is_clear(self) -> bool:
        return lead(self.best.seeds, self.second.seeds, "ess_per_second") > CLEAR


def _contests(runs: Selection) -> list[list[_Rival]]:
    """For each posterior its samplers, seeds averaged, the fastest first."""
    contests = defaultdict(list)
    for part in runs.split(runs.distinguishing()).values():
        if not math.isnan(rate := average([speed(run) for run in part.done])[0]):
            rival = _Rival(rate, part, may_rank(part.runs), misses(part.runs), is_short(part.runs))
            contests[rival.run.problem].append(rival)
    return [sorted(rivals, key=lambda rival: -rival.rate) for rivals in contests.values() if len(rivals) > 1]


def _names(runs: Sequence[RunRecord], one: str, several: str) -> str:
    """Their samplers, and a verb that suits the number of those."""
    names = dict.fromkeys(map(_name, runs))
    return f"{listing(names)} {one if len(names) == 1 else several}"


def _wrong(judged: Sequence[RunRecord], contests: Sequence[Sequence[_Rival]]) -> Iterator[Finding]:
    by_sampler = defaultdict(list)
    for run in judged:
        by_sampler[_name(run), run.exact].append(run)
    missing = {key for key, runs in by_sampler.items() if misses(runs)}
    disagreeing = [run for run in judged if run.verdict == "disagrees"]
    wrong = [run for run in disagreeing if (_name(run), run.exact) in missing]
    if inexact := [run for run in wrong if not run.exact]:
        detail = (
            f"However well they mix, the draws follow another distribution: {_by_sampler(inexact, judged)}."
        )
        if misled := sum(rivals[0].wrong and not rivals[0].run.exact for rivals in contests):
            where = f" on {misled:,} of {len(contests):,} posteriors" if len(contests) > 1 else ""
            detail += f" Speed alone would pick one of them{where}."
        yield Finding(f"{_names(inexact, 'misses', 'miss')} the posterior.", detail, "bad")
    if exact := [run for run in wrong if run.exact]:
        detail = (
            "A slow chain can be trapped, so try more draws and a longer warm-up, then look for an error: "
            f"{_by_sampler(exact, judged)}. The first one's reason: {exact[0].reason}"
        )
        total = sum(len(by_sampler[name, is_exact]) for name, is_exact in missing if is_exact)
        seldom = f" in {len(exact):,} of {total:,} runs" if 2 * len(exact) < total else ""
        headline = f"{_names(exact, 'misses', 'miss')} the posterior{seldom}, but should be exact."
        yield Finding(headline, detail, "bad")
    if rare := [run for run in disagreeing if (_name(run), run.exact) not in missing]:
        yield Finding(
            f"{_names(rare, 'disagrees', 'disagree')} no more often than false alarms can explain.",
            f"At most {FALSE_ALARMS:.0%} of the seeds do so at any point of the grid: "
            f"{_by_sampler(rare, judged)}.",
        )


def _duels(contests: Sequence[Sequence[_Rival]]) -> Iterator[_Duel]:
    for rivals in contests:
        fit = [rival for rival in rivals if rival.fit]
        if others := [rival for rival in fit[1:] if len(contests) == 1 or rival.sampler != fit[0].sampler]:
            yield _Duel(fit[0], others[0], {rival.sampler for rival in rivals})


def _doubt(duels: Sequence[_Duel]) -> tuple[str, Tone]:
    """What to add if a speed is only a bound."""
    if any(duel.best.short for duel in duels):
        return " A leading run stopped short, so its lead may not hold.", "caution"
    if any(duel.second.short for duel in duels):
        return " A slower run stopped short, so the lead may be greater.", ""
    return "", ""


def _fastest_run(duel: _Duel, runs: Selection, where: str) -> Finding:
    (best, second, _), (doubt, tone) = duel, _doubt([duel])
    axes = runs.only([best.run, second.run]).distinguishing() or ["sampler"]
    name, headline = best.run.label(axes), f"No exact run is clearly the fastest{where}."
    if clear := duel.is_clear:
        name, headline = "it", f"The fastest exact run is {name}{where}."
    detail = (
        f"A CPU second of {name} is worth {number(best.rate)} independent draws of its slowest parameter, "
        f"against {number(second.rate)} for {second.run.label(axes)}.{'' if clear else f' {MAY_BE_ERROR}'}"
    )
    return Finding(headline, detail + doubt, tone)


def _fastest_sampler(duels: Sequence[_Duel]) -> Finding:
    wins = Counter(duel.best.sampler for duel in duels)
    first, *tied = (name for name, count in wins.items() if count == max(wins.values()))
    if tied:
        share = f"{wins[first]:,} of the {len(duels):,} posteriors that several exact samplers find"
        detail = f"{listing([first, *tied])} each lead on {share}."
        return Finding("No sampler is the fastest overall.", detail)
    won = [duel for duel in duels if duel.best.sampler == first]
    lost = sum(first in duel.entrants for duel in duels) - len(won)
    ratios = [duel.best.rate / duel.second.rate for duel in won]
    span = " to ".join(dict.fromkeys([number(min(ratios)), number(max(ratios))]))
    detail = (
        f"It leads on {f'{len(won):,}' if lost else 'each'} of the {len(won) + lost:,} posteriors where it "
        f"meets other exact samplers, with {span} times the next one's independent draws a CPU second."
    )
    if unclear := sum(not duel.is_clear for duel in won):
        detail += f" On {unclear:,} of them its lead could be Monte Carlo error."
    doubt, tone = _doubt(won)
    often = "most often " if lost else ""
    return Finding(f"The fastest exact sampler is {often}{first}.", detail + doubt, tone)


def _fastest(contests: Sequence[Sequence[_Rival]], runs: Selection) -> Iterator[Finding]:
    if len(duels := list(_duels(contests))) == 1:
        yield _fastest_run(duels[0], runs, f" ({duels[0].best.run.place()})" if len(contests) > 1 else "")
    elif duels:
        yield _fastest_sampler(duels)


def _verdicts(judged: Sequence[RunRecord]) -> Finding:
    counts = Counter(run.verdict for run in judged)
    verbs = {"agrees": ("agrees", "agree"), "disagrees": ("disagrees", "disagree")}
    verbs["too short"] = ("is too short", "are too short")
    parts = [f"{counts[word]:,} {forms[counts[word] > 1]}" for word, forms in verbs.items() if counts[word]]
    detail = "A run agrees if it matches a long reference run of an exact sampler within Monte Carlo error."
    if short := [run for run in judged if run.verdict == "too short"]:
        detail += f" It takes more draws to tell for {_by_sampler(short, judged, 4)}."
    tone: Tone = (
        "good" if counts["agrees"] == len(judged) else "caution" if counts["agrees"] or short else "bad"
    )
    return Finding(f"Verdicts on {counted(len(judged), 'run')}: {listing(parts)}.", detail, tone)


def findings(study: Selection, own: Sequence[Finding] = ()) -> Iterator[Finding]:
    """The study's `own`, among those of every report. A run that several experiments share counts once."""
    unique = study.only({run.id: run for run in study.runs}.values())
    if missing_runs := unique.missing_runs:
        states = listing(
            f"{count:,} {status}" for status, count in Counter(run.status for run in missing_runs).items()
        )
        detail = f"{states}: {_by_sampler(missing_runs, unique.runs)}. "
        detail += "Tables show dashes for them. Run the study again to finish them."
        detail += "".join(
            dict.fromkeys(f" {run.error}." for run in missing_runs if run.status == "not installed")
        )
        yield Finding(
            f"{len(missing_runs):,} of {counted(len(unique.runs), 'run')} did not finish.", detail, "bad"
        )
    yield from own
    chains = unique.only(run for run in unique.runs if run.kind == "chain")
    judged, contests = [run for run in chains.done if run.verdict], _contests(chains)
    yield from _wrong(judged, contests)
    yield from _fastest(contests, chains)
    if judged:
        yield _verdicts(judged)
    elif chains.done and not own:
        detail = "No run was held against a reference run, so nothing here shows that it finds the posterior."
        yield Finding(f"{counted(len(chains.done), 'run')} finished, with no verdict.", detail, "caution")
