"""What every report says first: which runs can be trusted, which are fastest, and what is missing."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, compress
from typing import NamedTuple

from svlab.mcmc.verdict import FALSE_ALARMS
from svlab.render.page import Finding
from svlab.render.table import Tone, number
from svlab.report import pooling
from svlab.report.performance import CLEAR, MAY_BE_ERROR, estimate, lead
from svlab.report.runs import RunRecord
from svlab.report.selection import Selection
from svlab.report.statistics import is_short, may_rank, misses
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
    """The first and the second of a contest, among those that may be ranked, and everyone in the contest."""

    best: _Rival
    second: _Rival
    entrants: Sequence[_Rival]

    @property
    def is_clear(self) -> bool:
        return lead(self.best.seeds, self.second.seeds, "ess_per_second") > CLEAR


def _contests(runs: Selection) -> list[list[_Rival]]:
    """Return the methods of each posterior that has several, the fastest first.

    Methods whose seeds gave them different series are compared on the series that all of them ran on.
    """
    contests = []
    for methods in pooling.by_posterior(runs):
        parts = [part for part in methods if part.done]
        shared = frozenset.intersection(*map(pooling.problems, parts)) if parts else frozenset()
        if shared:
            parts = [part.only(run for run in part.runs if run.problem in shared) for part in parts]
        rivals = []
        for part in compress(parts, pooling.comparable(parts)):
            rate = estimate(part, "ess_per_second", ()).value
            if not math.isnan(rate):
                rivals.append(_Rival(rate, part, may_rank(part.runs), misses(part.runs), is_short(part.runs)))
        if len(rivals) > 1:
            contests.append(sorted(rivals, key=lambda rival: (-rival.rate, rival.sampler)))
    return contests


def _names(runs: Sequence[RunRecord], one: str, several: str) -> str:
    """Their samplers, and a verb that suits the number of those."""
    names = dict.fromkeys(map(_name, runs))
    return f"{listing(names)} {one if len(names) == 1 else several}"


def _seldom(wrong: Sequence[RunRecord], judged: Sequence[RunRecord]) -> str:
    """Return a headline's count of the runs that miss, if some sampler misses in under half of its own."""
    counts = Counter((_name(run), run.exact) for run in wrong)
    totals = Counter((_name(run), run.exact) for run in judged)
    if all(2 * count >= totals[sampler] for sampler, count in counts.items()):
        return ""
    return f" in {len(wrong):,} of {sum(totals[sampler] for sampler in counts):,} runs"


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
        seldom = _seldom(inexact, judged)
        yield Finding(f"{_names(inexact, 'misses', 'miss')} the posterior{seldom}.", detail, "bad")
    if exact := [run for run in wrong if run.exact]:
        detail = (
            "A slow chain can be trapped, so try more draws and a longer warm-up, then look for an error: "
            f"{_by_sampler(exact, judged)}. The first one's reason: {exact[0].reason}"
        )
        seldom = _seldom(exact, judged)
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
            yield _Duel(fit[0], others[0], rivals)


def _doubt(duels: Sequence[_Duel]) -> tuple[str, Tone]:
    """What to add if a speed is only a bound."""
    if any(duel.best.short for duel in duels):
        return " A leading run stopped short, so its lead may not hold.", "caution"
    if any(duel.second.short for duel in duels):
        return " A slower run stopped short, so the lead may be greater.", ""
    return "", ""


def _unsettled(leader: str, duels: Sequence[_Duel], runs: Selection) -> list[str]:
    """Return the exact samplers that no posterior shows to be faster or slower than the leader, or wrong."""
    settled = {leader}
    for duel in duels:
        rates = [rival.rate for rival in duel.entrants if rival.fit and rival.sampler == leader]
        if rates:
            settled |= {rival.sampler for rival in duel.entrants if rival.fit or rival.rate < max(rates)}
    exact = runs.only(run for run in runs.runs if run.exact).split(["sampler"])
    return sorted(str(name) for (name,), own in exact.items() if name not in settled and not misses(own.runs))


def _left_open(unsettled: Sequence[str]) -> str:
    """Return the end of a headline whose claim does not cover every exact sampler of the study."""
    return f", but the study does not rank it against {listing(unsettled, 4)}" if unsettled else ""


def _fastest_run(duel: _Duel, runs: Selection) -> Finding:
    (best, second, entrants), (doubt, tone) = duel, _doubt([duel])
    axes = runs.only(rival.run for rival in entrants).distinguishing() or ["sampler"]
    posteriors = pooling.layout(runs).posteriors
    where = f" ({best.run.place(dict.fromkeys(['data', *posteriors]))})" if posteriors else ""
    unsettled = _unsettled(best.sampler, [duel], runs)
    verb = "seems to be" if best.short else "is"
    name, clear = best.run.label(axes), duel.is_clear
    if unsettled:
        claim = f"{verb} faster" if clear else "is not clearly faster"
        headline = f"{name} {claim} than {second.run.label(axes)}{where}{_left_open(unsettled)}."
    elif clear:
        name, headline = "it", f"The fastest exact run {verb} {name}{where}."
    else:
        headline = f"No exact run is clearly the fastest{where}."
    detail = (
        f"A CPU second of {name} is worth {number(best.rate)} independent draws of its slowest parameter, "
        f"against {number(second.rate)} for {second.run.label(axes)}.{'' if clear else f' {MAY_BE_ERROR}'}"
    )
    return Finding(headline, detail + doubt, tone)


def _outrun(duels: Sequence[_Duel]) -> set[str]:
    """Return the samplers that are slower than some other on most of the posteriors that the two share."""
    ahead: Counter[tuple[str, str]] = Counter()
    for duel in duels:
        order = dict.fromkeys(rival.sampler for rival in duel.entrants if rival.fit)
        ahead.update(combinations(order, 2))
    return {slower for (faster, slower), count in ahead.items() if count > ahead[slower, faster]}


def _fastest_sampler(duels: Sequence[_Duel], runs: Selection) -> Finding:
    """Name a leader. To lead often is not enough, since a sampler may have had only slow rivals."""
    wins = Counter(sorted(duel.best.sampler for duel in duels))
    unbeaten = wins.keys() - _outrun(duels)
    most = max((wins[name] for name in unbeaten), default=0)
    leaders = [name for name in unbeaten if wins[name] == most]
    if len(leaders) != 1:
        shares = listing(f"{name} on {count:,}" for name, count in wins.most_common())
        detail = (
            f"Of the {len(duels):,} posteriors that several exact samplers find, the lead goes to {shares}."
        )
        return Finding("The study shows no exact sampler to be the fastest overall.", detail)
    (first,) = leaders
    won = [duel for duel in duels if duel.best.sampler == first]
    entered = [duel for duel in duels if any(rival.sampler == first for rival in duel.entrants)]
    lost = len(entered) - len(won)
    ratios = [duel.best.rate / duel.second.rate for duel in won]
    span = " to ".join(dict.fromkeys([number(min(ratios)), number(max(ratios))]))
    detail = (
        f"It leads on {f'{len(won):,}' if lost else 'each'} of the {len(won) + lost:,} posteriors where it "
        f"meets other exact samplers, with {span} times the next one's independent draws a CPU second."
    )
    if unclear := sum(not duel.is_clear for duel in won):
        detail += f" On {unclear:,} of them its lead could be Monte Carlo error."
    doubt, tone = _doubt(won)
    unsettled = _unsettled(first, entered, runs)
    verb = "seems to be" if any(duel.best.short for duel in won) else "is"
    often = "most often " if lost else ""
    if unclear == len(won):
        headline = "No exact sampler is clearly the fastest."
        detail = detail.replace("It leads", f"{first} leads", 1)
    elif unsettled:
        met = {rival.sampler for duel in entered for rival in duel.entrants if rival.run.exact}
        slower = listing(sorted(met - {first, *unsettled}), 4)
        headline = f"{first} {verb} {often}faster than {slower}{_left_open(unsettled)}."
    else:
        headline = f"The fastest exact sampler {verb} {often}{first}."
    return Finding(headline, detail + doubt, tone)


def _fastest(contests: Sequence[Sequence[_Rival]], runs: Selection) -> Iterator[Finding]:
    duels = list(_duels(contests))
    if len(duels) == 1:
        yield _fastest_run(duels[0], runs)
    elif duels:
        yield _fastest_sampler(duels, runs)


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
    unique = pooling.distinct(study)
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
