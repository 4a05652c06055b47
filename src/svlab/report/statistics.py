"""The numbers that a table can show about a run, and how runs are ranked."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from svlab.mcmc.verdict import AGREES, DISAGREES, FALSE_ALARMS
from svlab.render.table import Cell, Tone
from svlab.render.text import symbol
from svlab.report.runs import RunRecord
from svlab.wording import listing

TONES: dict[str, Tone] = {"agrees": "good", "disagrees": "bad", "too short": "caution", "failed": "bad"}
MARKS_MEANING = (
    "A cell is marked † if one of its runs disagrees with the reference, ! if one did not finish, "
    "and * if one is too short to judge."
)


class Statistic(NamedTuple):
    """A column's title and meaning, and its format or else the statistic whose size sets its decimals."""

    title: str
    meaning: str
    format: str = ""
    scale: str = ""


OF_A_PARAMETER = {
    "truth": Statistic("True", "The value behind simulated data.", scale="sd"),
    "estimate": Statistic(
        "Mean (SD)", "The posterior mean, with the standard deviation in brackets.", scale="sd"
    ),
    "mean": Statistic("Mean", "The posterior mean.", scale="sd"),
    "sd": Statistic("SD", "The posterior standard deviation.", scale="sd"),
    "mcse": Statistic("MC error", "The Monte Carlo standard error of the mean.", scale="mcse"),
    "naive_se": Statistic(
        "Naive SE", "The standard deviation over the root of the number of draws.", scale="naive_se"
    ),
    "q2.5": Statistic("2.5%", "The posterior's 2.5% quantile.", scale="sd"),
    "q50": Statistic("Median", "The posterior median.", scale="sd"),
    "q97.5": Statistic("97.5%", "The posterior's 97.5% quantile.", scale="sd"),
    "inefficiency": Statistic("Inefficiency", "Draws per effective draw.", ",.1f"),
    "ess": Statistic("ESS", "The effective sample size.", ",.0f"),
    "ess_per_second": Statistic("ESS/s", "The effective draws a CPU second."),
    "rhat": Statistic("R-hat", "The rank-normalised split R-hat.", ".3f"),
}
OF_A_RUN = {
    "average_inefficiency": Statistic("Average", "The mean over the table's parameters.", ",.1f"),
    "worst_inefficiency": Statistic("Worst inefficiency", "The largest of the table's parameters'.", ",.1f"),
    "worst_ess_per_second": Statistic("Worst ESS/s", "The smallest of the table's parameters'."),
    "speed_up": Statistic("Speed-up", "That rate over the first exact sampler's on the same posterior."),
    "times_slower": Statistic("Times slower", "The first exact sampler's rate over this one's."),
    "times_slower_in_tails": Statistic("In the tails", "The same for the 5% and 95% quantiles."),
    "last_volatility_ess_per_second": Statistic(
        "Last volatility ESS/s", "The effective draws a CPU second of the last date's log variance."
    ),
    "times_slower_in_last_volatility": Statistic(
        "In the last volatility", "The first exact sampler's rate for that log variance over this one's."
    ),
    "acceptance": Statistic("Acceptance", "The acceptance rate of the main Metropolis step.", ".1%"),
    "draws": Statistic("Draws", "The kept draws of all chains.", ",.0f"),
    "seconds": Statistic("CPU seconds", "The CPU time, with warm-up and without compilation."),
    "volatility_rmse": Statistic(
        "Volatility RMSE", "The error of the volatility's posterior mean, on simulated data."
    ),
    "volatility_coverage": Statistic(
        "Volatility coverage", "The share of dates whose 95% band holds the true volatility.", ".1%"
    ),
}
RELATIVE = {
    "speed_up": 1,
    "times_slower": -1,
    "times_slower_in_tails": -1,
    "times_slower_in_last_volatility": -1,
}
"""Those that are a power of a run's rate over the first exact sampler's."""
MEANINGS = {
    "mcse": "The MC error is the Monte Carlo standard error of the mean.",
    "naive_se": "The naive SE is SD/√draws, which ignores autocorrelation.",
    "inefficiency": "The inefficiency is the number of draws that are worth one independent draw.",
    "worst_ess_per_second": "Worst ESS/s is the effective draws a CPU second of {slowest}.",
    "speed_up": "The speed-up is that rate over the first exact sampler's on the same posterior.",
    "times_slower": "Times slower is the first exact sampler's rate on the same posterior over the row's.",
    "times_slower_in_tails": "In the tails it is that of the effective draws of the 5% and 95% quantiles.",
    "last_volatility_ess_per_second": "The last volatility is the final date's log variance.",
    "times_slower_in_last_volatility": "“In the last volatility” is that ratio for the final log variance.",
    "volatility_rmse": "The volatility's RMSE is that of its posterior mean against the true path.",
    "volatility_coverage": "The volatility's coverage is the share of dates whose 95% band holds the truth.",
}
GEOMETRIC_MEANING = "Inefficiencies, effective draws, speeds and their ratios have geometric means."
BOUNDS_MEANING = (
    "≥ and ≤ mark bounds: a chain that hit its cap, or is too short, understates its inefficiency."
)


def of_parameter(run: RunRecord, parameter: str, statistic: str) -> float:
    """One of `OF_A_PARAMETER`, or NaN."""
    if statistic == "naive_se":
        return run.statistic(parameter, "sd") / math.sqrt(run.draws_kept)
    return run.statistic(parameter, "mean" if statistic == "estimate" else statistic)


def _over(
    run: RunRecord, names: Sequence[str], statistic: str, reduce: Callable[[list[float]], float]
) -> float:
    """NaN if a free parameter has no value, as when it never moved."""
    values = [of_parameter(run, name, statistic) for name in run.among(names)]
    return reduce(values) if values and not any(map(math.isnan, values)) else math.nan


def speed(run: RunRecord, parameters: Sequence[str] = ()) -> float:
    """The effective draws a second of the slowest of these parameters, by default of all the free ones."""
    return _over(run, parameters, "ess_per_second", min)


def slowest_of(parameters: Sequence[str]) -> str:
    """In words, the parameter that `speed` is of."""
    names = listing(map(symbol, parameters))
    return f"the slowest of {names}" if len(parameters) > 1 else names or "the slowest parameter"


def of_run(run: RunRecord, parameters: Sequence[str], statistic: str) -> float:
    """One of `OF_A_RUN`, or NaN. One that is `RELATIVE` is left for the table to divide."""
    if statistic == "times_slower_in_tails":
        sizes = [run.tail_ess.get(name, math.nan) for name in run.among(parameters)]
        return float(np.min(sizes)) / run.seconds if sizes else math.nan
    if "last_volatility" in statistic:
        return run.last_volatility_ess / run.seconds if run.seconds else math.nan
    if statistic in ("worst_ess_per_second", *RELATIVE):
        return speed(run, parameters)
    if statistic.endswith("inefficiency"):
        return _over(run, parameters, "inefficiency", max if statistic.startswith("worst") else fmean)
    if statistic.startswith("volatility_"):
        return run.volatility_errors.get(statistic.removeprefix("volatility_"), math.nan)
    return {"acceptance": run.acceptance, "seconds": run.seconds, "draws": run.draws_kept}[statistic]


def is_geometric(statistic: str) -> bool:
    """Return whether a statistic measures mixing or speed, and so has a geometric mean over runs."""
    return statistic in RELATIVE or not {"inefficiency", "ess"}.isdisjoint(statistic.split("_"))


def log_variance(effective_draws: float) -> float:
    """Roughly that of the log of one chain's estimated inefficiency. A test holds it against simulations."""
    return 8 / effective_draws


def mixing_error(runs: Sequence[RunRecord], parameters: Sequence[str]) -> float:
    """Return the relative Monte Carlo error of the runs' mixing or speed, from their effective draws.

    It is that of the slowest of the parameters, or NaN if no run has finished.
    """
    sizes = [run.draws_kept / of_run(run, parameters, "worst_inefficiency") for run in runs if run.done]
    return math.sqrt(sum(map(log_variance, sizes))) / len(sizes) if sizes and all(sizes) else math.nan


def figure_cell(
    runs: Sequence[RunRecord], statistic: str, parameters: Sequence[str], value: float, spread: float | None
) -> Cell:
    """Return the cell of a statistic. A figure of mixing gets any bound, and the digits that are known."""
    error = value * mixing_error(runs, parameters) if is_geometric(statistic) else None
    return Cell(value, spread, bound=bound_of(runs, statistic, value), error=error)


def is_short(runs: Sequence[RunRecord]) -> bool:
    """Whether the figures of mixing of runs that share a row are only bounds."""
    return any(run.is_short for run in runs)


def misses(runs: Sequence[RunRecord]) -> bool:
    """Whether at some point of the grid more of the seeds disagree than false alarms can explain."""
    wrong = Counter(run.setting for run in runs if run.verdict == DISAGREES)
    judged = Counter(run.setting for run in runs if wrong and run.verdict)
    return any(count > FALSE_ALARMS * judged[each] for each, count in wrong.items())


def may_rank(runs: Sequence[RunRecord]) -> bool:
    """Whether runs that share a row can be called best: they are exact, one agrees, and they do not miss."""
    return all(run.exact for run in runs) and any(run.outcome == AGREES for run in runs) and not misses(runs)


def mark_of(runs: Sequence[RunRecord]) -> str:
    """The sign of the gravest outcome among the runs of a cell."""
    verdicts = {run.verdict for run in runs}
    if "disagrees" in verdicts:
        return "†"
    if not all(run.done for run in runs):
        return "!"
    return "*" if "too short" in verdicts else ""


def bound_of(runs: Sequence[RunRecord], statistic: str, value: float) -> str:
    """The sign before a figure of mixing that rests on a short run."""
    if math.isnan(value) or not is_short(runs):
        return ""
    return "≥" if statistic.endswith("inefficiency") else "≤" if "ess" in statistic.split("_") else ""


def ratio_signs(own: Sequence[RunRecord], base: Sequence[RunRecord], statistic: str) -> tuple[str, str]:
    """Return the bound and the mark of a ratio of two speeds, either of which may be too high."""
    above, below = (is_short(runs) for runs in (own, base)[:: RELATIVE[statistic]])
    if above and below:
        return "", "*"
    return "≤" if above else "≥" if below else "", ""


def verdict_cell(runs: Sequence[RunRecord]) -> Cell:
    """The verdict of the runs that share a row, or why there is none, with counts if they differ."""
    counts = Counter(run.outcome for run in runs)
    grave = [word for word in ("failed", "too short", "agrees") if word in counts]
    gravest = DISAGREES if misses(runs) else next(iter(grave), "")
    text = ", ".join(word if len(counts) == 1 else f"{word}: {counts[word]}" for word in sorted(counts))
    return Cell(text, tone=TONES.get(gravest, "quiet"))
