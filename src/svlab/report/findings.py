"""What every report says first: which runs can be trusted, which are fastest, and what is missing."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from svlab.render.page import Finding
from svlab.render.table import number
from svlab.report.runs import RunRecord
from svlab.report.selection import Selection
from svlab.report.statistics import average, may_rank, speed
from svlab.wording import counted, listing


def _by_sampler(runs: Sequence[RunRecord], everything: Sequence[RunRecord]) -> str:
    """`pgas (2 of 6 runs) and asis (1 of 4 runs)`."""
    totals = Counter(run.labels["sampler"] for run in everything)
    counts = Counter(run.labels["sampler"] for run in runs)
    return listing(
        (f"{name} ({count:,} of {counted(totals[name], 'run')})" for name, count in counts.items()), 12
    )


def _verdicts(judged: Sequence[RunRecord]) -> Iterator[Finding]:
    right, wrong, short = (
        [run for run in judged if run.verdict == word] for word in ("agrees", "disagrees", "too short")
    )

    def share(runs: Sequence[RunRecord], one: str, several: str) -> str:
        return f"{len(runs):,} of {counted(len(judged), 'run')} {one if len(runs) == 1 else several}"

    if wrong:
        detail = f"Their draws are not the posterior, however well they mix: {_by_sampler(wrong, judged)}. "
        if exact := [run for run in wrong if run.exact]:
            detail += f"Of these, {_by_sampler(exact, judged)} should be exact: "
            detail += "try a longer warm-up, then look for an error."
        else:
            detail += "No exact sampler is among them."
        yield Finding(f"{share(wrong, 'disagrees', 'disagree')} with the reference posterior.", detail, "bad")
    if right:
        detail = f"Means and tails match within Monte Carlo error: {_by_sampler(right, judged)}."
        yield Finding(f"{share(right, 'agrees', 'agree')} with the reference posterior.", detail, "good")
    if short:
        detail = f"More draws would settle it: {_by_sampler(short, judged)}."
        yield Finding(f"{share(short, 'is', 'are')} too short to judge.", detail, "caution")


class _Rival(NamedTuple):
    rate: float
    run: RunRecord
    fit: bool
    wrong: bool


def _contests(runs: Selection) -> list[list[_Rival]]:
    """For each posterior its samplers, seeds averaged, the fastest first."""
    contests = defaultdict(list)
    for part in runs.split(runs.distinguishing()).values():
        if not math.isnan(rate := average([speed(run) for run in part.done])[0]):
            wrong = any(run.verdict == "disagrees" for run in part.runs)
            contests[part.runs[0].problem].append(_Rival(rate, part.runs[0], may_rank(part.runs), wrong))
    return [sorted(rivals, key=lambda rival: -rival.rate) for rivals in contests.values() if len(rivals) > 1]


def _misleading(contests: Sequence[Sequence[_Rival]]) -> Iterator[Finding]:
    if winners := [rivals[0].run.labels["sampler"] for rivals in contests if rivals[0].wrong]:
        where = f" on {len(winners):,} of {len(contests):,} posteriors" if len(contests) > 1 else ""
        detail = f"The most effective draws a second come from {listing(dict.fromkeys(winners))} there."
        yield Finding(f"Speed alone would pick a wrong sampler{where}.", detail, "bad")


def _fastest(contests: Sequence[Sequence[_Rival]], runs: Selection) -> Iterator[Finding]:
    duels = []
    for best, *others in filter(None, ([rival for rival in rivals if rival.fit] for rivals in contests)):
        other_samplers = [
            rival for rival in others if rival.run.labels["sampler"] != best.run.labels["sampler"]
        ]
        duels += [(best, second) for second in (others if len(contests) == 1 else other_samplers)[:1]]
    if len(duels) == 1:
        ((best, second),) = duels
        axes = runs.distinguishing()
        detail = (
            f"Its slowest parameter gets {number(best.rate)} effective draws a CPU second, "
            f"against {number(second.rate)} for {second.run.label(axes)}."
        )
        yield Finding(f"The fastest run that agrees is {best.run.label(axes)}.", detail)
    elif duels:
        name, count = Counter(best.run.labels["sampler"] for best, _ in duels).most_common(1)[0]
        leads = [best.rate / second.rate for best, second in duels if best.run.labels["sampler"] == name]
        span = " to ".join(dict.fromkeys([number(min(leads)), number(max(leads))]))
        detail = (
            f"Of the {len(duels):,} posteriors where several samplers agree it leads on {count:,}, "
            f"with {span} times the effective draws a second of the next."
        )
        yield Finding(f"The fastest sampler that agrees is {name}.", detail)


def findings(study: Selection) -> Iterator[Finding]:
    """A run that several experiments share counts once."""
    unique = study.only({run.id: run for run in study.runs}.values())
    if missing_runs := unique.missing_runs:
        states = listing(
            f"{count:,} {status}" for status, count in Counter(run.status for run in missing_runs).items()
        )
        detail = f"{states}: {_by_sampler(missing_runs, unique.runs)}. "
        detail += "Tables show dashes for them. Run the study again to finish them."
        yield Finding(
            f"{len(missing_runs):,} of {counted(len(unique.runs), 'run')} did not finish.", detail, "bad"
        )
    chains = unique.only(run for run in unique.runs if run.kind == "chain")
    yield from _verdicts([run for run in chains.done if run.verdict])
    contests = _contests(chains)
    yield from _misleading(contests)
    yield from _fastest(contests, chains)
