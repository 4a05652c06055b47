"""From the stored runs to one tidy summary with verdicts. It holds one run's draws at a time."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from svlab.mcmc.columns import by_chain, paths_in, stride_for
from svlab.mcmc.diagnostics import COLUMNS
from svlab.mcmc.verdict import NO_PATHS, Paths, Statistics, Verdict, describe, effective_draws, judge
from svlab.numerics.arrays import Floats
from svlab.storage.csv import stream_csv
from svlab.storage.files import DamagedFile, read_table, write_table
from svlab.study.layout import write_record
from svlab.study.results import Results
from svlab.study.runs import CHAIN, REFERENCE, Run, distinct, parsed, read_runs
from svlab.study.store import DONE, NOT_INSTALLED, Store

if TYPE_CHECKING:
    import pyarrow as pa

_OUTCOME = (
    *("run", "posterior", "stamp", "status", "error", "verdict", "reason"),
    *("seconds", "acceptance", "drawn", "capped"),
)
_STATISTICS = (
    *("run", "posterior", "parameter", "derived", "fixed"),
    *COLUMNS,
    *("ess_per_second", "truth", "reference_mean", "discrepancy"),
)
_MAX_MISSING_NAMED = 5


def _statistics(
    run: Run, draws: dict[str, Floats], metadata: dict[str, Any], derived: list[str]
) -> Statistics:
    """Those that the worker stored, and those of parameters that were asked for later."""
    stored = {
        name: {key: math.nan if value is None else value for key, value in numbers.items()}
        for name, numbers in metadata["statistics"].items()
    }
    if not stored.keys() >= set(derived):
        from svlab.study.cases import model_of

        draws = model_of(run).derived(draws)
    return {name: stored.get(name) or describe(draws[name]) for name in (*metadata["parameters"], *derived)}


def _with_quantities(
    run: Run, draws: dict[str, Floats], statistics: Statistics, metadata: dict[str, Any]
) -> tuple[Statistics, dict[str, Any]]:
    """The statistics and the metadata, with what the researcher's files derive from draws and truth."""
    from svlab.study.cases import model_of
    from svlab.study.quantities import derive, quantities_of

    quantities, model = quantities_of(run), model_of(run)
    further = {name: describe(own) for name, own in derive(quantities, model, draws).items()}
    truth = {name: value for name, value in metadata["truth"].items() if value is not None}
    return {**statistics, **further}, metadata | {"truth": truth | derive(quantities, model, truth)}


def _paths(table: "pa.Table | None", draws: dict[str, Floats]) -> Paths:
    if table is None:
        return NO_PATHS
    chains, length = next(iter(draws.values())).shape
    return Paths(paths_in(table), chains * math.ceil(length / stride_for(length)))


class _Described(NamedTuple):
    """What other runs are held against."""

    statistics: Statistics
    paths: Paths


class _Summary:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.outcomes: list[tuple[Any, ...]] = []
        self.rows: list[tuple[Any, ...]] = []
        self.missing_runs: dict[str, str] = {}
        self.not_installed: dict[str, None] = {}
        self.software: dict[str, set[str]] = defaultdict(set)
        self.checksums: dict[str, str] = {}

    def add(self, run: Run, derived: list[str], reference: _Described | None) -> _Described | None:
        """Add a run's rows, and describe it if it has draws."""
        key, stamp = (run.id, run.reference), self.store.stamp(run)
        try:
            table, metadata, paths = self.store.read_whole(run)
        except DamagedFile:
            status, error = self.store.gap(run)
            self.outcomes.append((*key, "", status, error, "", "", math.nan, math.nan, 0, False))
            if status == NOT_INSTALLED:
                self.not_installed[error] = None
            else:
                self.missing_runs[run.id] = f"{run}: {error or 'not finished'}"
            return None
        for name, value in (metadata["versions"] | {"": metadata["hardware"]}).items():
            self.software[name].add(value)
        self.checksums.setdefault(run.data, metadata["data_sha256"])
        verdict, described, drawn, capped = Verdict("", "", {}), None, 0, False
        if run.kind in (CHAIN, REFERENCE):
            draws = by_chain(table, parsed(run.sampler)["chains"])
            own = _statistics(run, draws, metadata, derived)
            if "quantities" in parsed(run.notes):
                own, metadata = _with_quantities(run, draws, own, metadata)
            if target := parsed(run.sampler).get("target"):
                drawn, free = table.num_rows // parsed(run.sampler)["chains"], metadata["free"]
                capped = bool(free) and effective_draws(own, free) < target["ess"]
            state = [name for name in draws if name not in metadata["parameters"]]
            own_paths = _paths(paths, draws) if run.reference else NO_PATHS
            if run.kind == REFERENCE:
                described = _Described({**own, **{name: describe(draws[name]) for name in state}}, own_paths)
            elif reference:
                both = own_paths, reference.paths
                verdict = judge(draws, own, reference.statistics, metadata["free"], state, both)
            elif run.reference:
                verdict = Verdict("", "The reference run is missing.", {})
            self._add_rows(key, metadata, own, reference.statistics if reference else {}, verdict)
        acceptance = next(iter(metadata.get("acceptance", {}).values()), math.nan)
        self.outcomes.append(
            (*key, stamp, DONE, "", *verdict[:2], metadata["seconds"], acceptance, drawn, capped)
        )
        return described

    def _add_rows(
        self,
        key: tuple[str, str],
        metadata: dict[str, Any],
        own: Statistics,
        reference: Statistics,
        verdict: Verdict,
    ) -> None:
        for name, numbers in own.items():
            derived = name not in metadata["parameters"]
            fixed = numbers["sd"] == 0 if derived else name not in metadata["free"]
            truth = metadata["truth"].get(name)
            self.rows.append(
                (
                    *(*key, name, derived, fixed),
                    *(numbers[column] for column in COLUMNS),
                    numbers["ess"] / max(metadata["seconds"], 1e-9),
                    math.nan if truth is None else truth,
                    reference.get(name, {}).get("mean", math.nan),
                    verdict.discrepancies.get(name, math.nan),
                )
            )

    def write(self) -> None:
        import pandas as pd

        software = {name: sorted(values) for name, values in self.software.items()}
        provenance = {"hardware": software.pop("", []), "software": software, "checksums": self.checksums}
        write_table(self.store.statistics, pd.DataFrame(self.rows, columns=_STATISTICS), "statistics", {})
        write_table(
            self.store.outcomes, pd.DataFrame(self.outcomes, columns=_OUTCOME), "outcomes", provenance
        )
        named = list(self.missing_runs.values())[:_MAX_MISSING_NAMED]
        gaps = {"count": len(self.missing_runs), "first": named, "not_installed": list(self.not_installed)}
        write_record(self.store.missing_runs, "holes", gaps)


def summarise_study(store: Store) -> None:
    """Write `summary.csv` and what `Results` reads. A run without a whole result is marked as missing."""
    runs, _ = read_runs(store.runs)
    by_posterior: dict[str, list[Run]] = defaultdict(list)
    derived: dict[str, dict[str, None]] = defaultdict(dict)
    for run in runs:
        by_posterior[run.reference].append(run)
        derived[run.model] |= dict.fromkeys(parsed(run.notes)["derived"])
    merged = {run.id: run.paths for run in distinct(runs)}
    summary = _Summary(store)
    for group in by_posterior.values():
        reference = None
        for run in sorted(distinct(group), key=lambda run: run.kind != REFERENCE):
            described = summary.add(run._replace(paths=merged[run.id]), list(derived[run.model]), reference)
            reference = described or reference
    summary.write()
    del summary, runs, by_posterior
    table = Results(store.folder).summary
    table = table[~table["is_reference"]].drop(columns="is_reference")
    stream_csv(store.summary, table)


def lost_runs(store: Store, runs: Sequence[Run]) -> list[str]:
    """The finished runs of the present summary that gaps would replace in a summary of these runs."""
    import pandas as pd

    missing = {run.id for run in store.survey(distinct(runs)).missing}
    if not missing:
        return []
    try:
        table = read_table(store.outcomes, "outcomes", ["run", "status"])[0].to_pandas()
    except DamagedFile:
        try:
            table = pd.read_csv(store.summary, usecols=["run", "status"], dtype=str)
        except (OSError, ValueError):
            return []
    return sorted(set(table.loc[table["status"] == DONE, "run"]) - ({run.id for run in runs} - missing))
