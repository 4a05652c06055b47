"""What every report says first: which runs can be trusted, which are fastest, and what is missing."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from svlab.report.page import Finding
from svlab.report.runs import Run
from svlab.report.selection import Selection
from svlab.report.statistics import average, may_rank, speed
from svlab.report.table import number
from svlab.report.text import counted, listing


def _by_sampler(runs: Sequence[Run], everything: Sequence[Run]) -> str:
    """`pgas (2 of 6 runs) and asis (1 of 4 runs)`."""
    totals = Counter(run.labels["sampler"] for run in everything)
    counts = Counter(run.labels["sampler"] for run in runs)
    return listing(
        (f"{name} ({count:,} of {counted(totals[name], 'run')})" for name, count in counts.items()), 12
    )


def _verdicts(judged: Sequence[Run]) -> Iterator[Finding]:
    right, wrong, short = (
        [run for run in judged if run.verdict == word] for word in ("agrees", "disagrees", "too short")
    )

    def share(runs: Sequence[Run], one: str, several: str) -> str:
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


def _fastest(runs: Selection) -> Iterator[Finding]:
    axes = [axis for axis in runs.distinguishing() if axis != "experiment"]
    contests: dict[str, list[tuple[float, Run]]] = defaultdict(list)
    for part in runs.split(axes).values():
        rate = average([speed(run) for run in part.done])[0]
        if may_rank(part.runs) and not math.isnan(rate):
            contests[part.runs[0].problem].append((rate, part.runs[0]))
    ranked = [sorted(rivals, key=lambda rival: -rival[0]) for rivals in contests.values() if len(rivals) > 1]
    if not ranked:
        return
    if len(ranked) == 1:
        own = runs.only(run for _, run in ranked[0]).distinguishing()
        (rate, best), (second_rate, second) = ranked[0][:2]
        headline = f"The fastest run that agrees is {best.label(own)}."
        detail = (
            f"Its slowest parameter gets {number(rate)} effective draws a CPU second, "
            f"against {number(second_rate)} for {second.label(own)}."
        )
    else:
        name, count = Counter(rivals[0][1].labels["sampler"] for rivals in ranked).most_common(1)[0]
        rates = [rivals[0][0] for rivals in ranked if rivals[0][1].labels["sampler"] == name]
        span = " to ".join(dict.fromkeys([number(min(rates)), number(max(rates))]))
        headline = f"The fastest sampler that agrees is {name}, on {count:,} of {len(ranked):,} posteriors."
        detail = f"There its slowest parameter gets {span} effective draws a CPU second."
    yield Finding(headline, detail)


def findings(study: Selection) -> Iterator[Finding]:
    """A run that several experiments share counts once."""
    unique = study.only({run.id: run for run in study.runs}.values())
    if holes := unique.holes:
        states = listing(
            f"{count:,} {status}" for status, count in Counter(run.status for run in holes).items()
        )
        detail = f"{states}: {_by_sampler(holes, unique.runs)}. "
        detail += "Tables mark the holes. Run the study again to fill them."
        yield Finding(f"{len(holes):,} of {counted(len(unique.runs), 'run')} did not finish.", detail, "bad")
    chains = unique.only(run for run in unique.runs if run.kind == "chain")
    yield from _verdicts([run for run in chains.done if run.verdict])
    yield from _fastest(chains)
