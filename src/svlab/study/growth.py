"""Continue the chains of a finished run when a study raises their target or their cap.

Runs that differ only in target and cap are of one *lineage*: they share their random streams, and so their
first draws. The longest run leaves its samplers' states in a small file. That file only saves time, since a
run that starts afresh makes the same draws.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from svlab.mcmc.checkpoints import read_states, save_states
from svlab.mcmc.columns import by_chain
from svlab.mcmc.growth import Arrays, GrowingRunner, Target
from svlab.models.queries import identified
from svlab.storage.files import DamagedFile
from svlab.study.runs import Run
from svlab.study.store import Store


def target_of(sampler: Mapping[str, Any]) -> Target | None:
    """Return the target in a sampler's specification, or None for chains of a fixed length."""
    return Target(**sampler["target"], max=sampler["draws"]) if "target" in sampler else None


class _Saved(NamedTuple):
    """The states of the chains of `run` after `draws` draws."""

    run: str
    draws: int
    states: list[Arrays]


def _saved(run: Run, store: Store) -> _Saved:
    """Read the states that a run's lineage has left. Raise `DamagedFile` if there are none."""
    path = store.states_of(run.lineage)
    member = store.packed(path)
    described, states = read_states(path, run.lineage, member.read() if member else None)
    return _Saved(described["finished"], described["draws"], states)


def lineage_files(run: Run, store: Store) -> list[Path]:
    """List the files from which a run could go on: its lineage's states, and the run that left them."""
    try:
        earlier = run._replace(id=_saved(run, store).run)
    except DamagedFile:
        return []
    return [store.states_of(run.lineage), *(path for path, _ in store.files(earlier))]


def keep_states(run: Run, store: Store, runner: GrowingRunner) -> None:
    """Save the states of a finished run for its lineage, unless a longer run has saved its own."""
    draws, states = runner.last_doubling()
    store = store.of_all_jobs
    try:
        saved = _saved(run, store)
        longest = saved.draws if store.has(store.result(run.kind, saved.run)) else 0
    except DamagedFile:
        longest = 0
    if draws >= max(longest, 1):
        described = {"finished": run.id, "draws": draws}
        save_states(store.states_of(run.lineage), run.lineage, states, described)


def take_over(run: Run, store: Store, runner: GrowingRunner) -> bool:
    """Advance a fresh runner as far as its lineage has come.

    Return True if an earlier run already met the target, and so has been stored as this run's result.
    """
    store = store.of_all_jobs
    try:
        saved = _saved(run, store)
        earlier = run._replace(id=saved.run)
        table, metadata = store.read(earlier)
        columns = by_chain(table, runner.method.chains)
        length = table.num_rows // runner.method.chains
        other = target_of(metadata["spec"]["sampler"])
        assert other
        for own, theirs in zip(runner.target.lengths, other.lengths, strict=False):
            if own != theirs or own > length:
                break
            first = {name: values[:, :own] for name, values in columns.items()}
            if runner.target.stops(first, identified(runner.method.model)):
                if own == length:
                    store.copy(earlier, run)
                return own == length
    except DamagedFile:
        return False
    if saved.draws in runner.target.lengths[:-1]:
        runner.carry_on(saved.states, {name: values[:, : saved.draws] for name, values in columns.items()})
    return False
