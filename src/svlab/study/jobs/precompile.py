"""Which runs to try for a few sweeps before the fan-out, so that many jobs do not compile at once.

A trial leaves a mark beside the compiled kernels, and is not repeated while that holds. A wrong mark
changes no result: jobs compile what they lack.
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
    """A hash of svlab's sources. Each CPU and compiler has a folder of its own."""
    return digest_of_sources(Path(__file__).parents[2])


def sort_of(run: Run) -> str:
    """The same for runs that need the same kernels."""
    sampler, simulator = parsed(run.sampler), parsed(run.data).get("simulate", {}).get("name")
    switches = [value for value in sampler["options"].values() if isinstance(value, bool | str | None)]
    return canonical([simulator, parsed(run.model)["name"], sampler["name"], switches])


def _mark(run: Run) -> Path:
    """Another prior or mean may call other kernels, so a mark holds for one model's settings alone."""
    name = name_of(_installation(), sort_of(run), run.model, parsed(run.sampler).get("source"))
    return kernel_folder() / "precompiled" / name


def _precompiled(run: Run) -> bool:
    with suppress(OSError):
        return _mark(run).exists()
    return False


def runs_to_precompile(runs: Sequence[Run]) -> list[Run]:
    """The cheapest run of each sort that has not been tried with this cache."""
    chosen: dict[str, Run] = {}
    unlike = {(run.data, run.model, run.sampler): run for run in runs}
    for run in sorted(unlike.values(), key=lambda run: run.seconds):
        chosen.setdefault(sort_of(run), run)
    return [run for run in chosen.values() if not _precompiled(run)]


def mark_precompiled(run: Run) -> None:
    if not write_failure():  # Where the cache cannot be written, every study precompiles.
        with suppress(OSError):
            write_text(_mark(run), "")
