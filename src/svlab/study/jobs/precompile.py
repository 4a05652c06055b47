"""Choose runs to try for a few sweeps before the jobs start, so that many do not compile at once.

A trial leaves a mark beside the compiled kernels, and is not repeated while the mark is there. A wrong mark
changes no result, since jobs compile what they lack.
"""

import functools
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from svlab.numerics.cache import kernel_folder, write_failure
from svlab.storage.files import write_text
from svlab.study.jobs.installation import digest_of_sources
from svlab.study.runs import Run, canonical, name_of, parsed


@functools.cache
def _installation() -> str:
    """Return a hash of svlab's sources. The CPU and compiler are told apart by the kernels' folder."""
    return digest_of_sources(Path(__file__).parents[2])


def sort_of(run: Run) -> str:
    """Return a key that is equal for runs that need the same kernels."""
    sampler = parsed(run.sampler)
    simulator = parsed(run.data).get("simulate", {}).get("name")
    switches = [value for value in sampler["options"].values() if isinstance(value, bool | str | None)]
    return canonical([simulator, parsed(run.model)["name"], sampler["name"], switches])


def _mark(run: Run) -> Path:
    """Return the path of a run's mark. It depends on the model's settings, which may select other kernels."""
    name = name_of(_installation(), sort_of(run), run.model, parsed(run.sampler).get("source"))
    return kernel_folder() / "precompiled" / name


def _precompiled(run: Run) -> bool:
    with suppress(OSError):
        return _mark(run).exists()
    return False


def runs_to_precompile(runs: Sequence[Run]) -> list[Run]:
    """Return the cheapest run of each sort that has not been tried with this cache."""
    chosen: dict[str, Run] = {}
    unlike = {(run.data, run.model, run.sampler): run for run in runs}
    for run in sorted(unlike.values(), key=lambda run: run.seconds):
        chosen.setdefault(sort_of(run), run)
    return [run for run in chosen.values() if not _precompiled(run)]


def mark_precompiled(run: Run) -> None:
    if not write_failure():  # Where the cache cannot be written, every study precompiles.
        with suppress(OSError):
            write_text(_mark(run), "")
