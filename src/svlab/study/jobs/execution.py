"""Carrying out one run and storing its result."""

import hashlib
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from svlab.errors import SvlabWarning
from svlab.mcmc.chain import Chain
from svlab.mcmc.checkpoints import restore_checkpoint, save_checkpoint, started_chains
from svlab.mcmc.clock import sampling_clock
from svlab.mcmc.paths import summarise_paths
from svlab.mcmc.runs import by_draw, path_columns, pool
from svlab.mcmc.verdict import describe
from svlab.models.base import Data
from svlab.numerics.random import new_stream
from svlab.storage.files import DamagedFile
from svlab.study.cases import case_of
from svlab.study.runs import CHAIN, REFERENCE, Run, parsed
from svlab.study.store import Store
from svlab.study.tasks import Case, task_class

TICK = 0.25
Watcher = Callable[[float, Callable[[], None]], None]
"""Called every `TICK` seconds with the share that is done, and a function that saves a checkpoint."""


def _start(run: Run, case: Case, prepared: Data, number: int) -> Chain:
    assert case.sampler is not None
    sampler = case.sampler(case.model, prepared, new_stream(run.id, number), **case.options)
    return Chain(sampler, case.draws, case.burnin)


def _resume(run: Run, case: Case, prepared: Data, store: Store) -> list[Chain]:
    """The chains of the run's checkpoint, if it has a whole one."""
    if not (path := store.checkpoint(run.id)).exists():
        return []
    try:
        chains = [_start(run, case, prepared, number) for number in range(started_chains(path, run.id))]
        restore_checkpoint(path, run.id, chains)
    except DamagedFile as error:
        warnings.warn(f"{error}; the run starts again", SvlabWarning, stacklevel=1)
        return []
    return chains


def _sample(run: Run, case: Case, store: Store, watch: Watcher) -> tuple[list[Chain], int]:
    """The finished chains, and how many of their sweeps came from a checkpoint."""
    prepared = case.model.prepare(case.data)
    chains = _resume(run, case, prepared, store)
    resumed = sum(chain.done for chain in chains)

    def save() -> None:
        save_checkpoint(store.checkpoint(run.id), run.id, chains)

    for number in range(case.chains):
        if number == len(chains):
            chains.append(_start(run, case, prepared, number))
        chain, finished = chains[number], False
        while not finished:
            finished = chain.run(TICK)
            watch((number + chain.done / chain.total) / case.chains, save)
    return chains, resumed


def _path_columns(chains: Sequence[Chain]) -> dict[str, Any]:
    summary = summarise_paths([chain.record for chain in chains])
    return {name: values.astype(np.float32) for name, values in path_columns(summary).items()}


def _storable(numbers: dict[str, float]) -> dict[str, float | None]:
    return {key: float(value) if math.isfinite(value) else None for key, value in numbers.items()}


def execute(run: Run, store: Store, watch: Watcher) -> None:
    """Carry out a run, from its checkpoint if it has one."""
    case, simulation = case_of(run, store)
    metadata: dict[str, Any] = {
        "data_sha256": hashlib.sha256(case.data.y.tobytes() + case.data.x.tobytes()).hexdigest()
    }
    if run.kind not in (CHAIN, REFERENCE):
        spec = parsed(run.task)
        task = task_class(run.kind).parse(spec["options"], run.kind)
        began = sampling_clock()
        table = task.run(spec["part"], case)
        store.write(run, table, metadata | {"seconds": sampling_clock() - began})
        return
    chains, resumed = _sample(run, case, store, watch)
    model, pooled = case.model, pool(chains)
    for name in model.parameters:
        if (bad := np.argwhere(~np.isfinite(pooled.columns[name]))).size:
            raise FloatingPointError(f"{name} is not finite at draw {bad[0, 1]} of chain {bad[0, 0]}")
    columns = model.derived(pooled.columns) | pooled.columns
    truth = simulation and model.derived(dict.fromkeys(model.parameters, math.nan) | simulation.parameters)
    metadata |= {
        "parameters": model.parameters,
        "free": [name for name in model.parameters if name not in model.fixed],
        "seconds": pooled.seconds,
        "warm_up_seconds": sum(chain.warm_up_seconds for chain in chains),
        "resumed_sweeps": resumed,
        "acceptance": _storable(pooled.acceptance),
        "truth": _storable((truth or {}) | simulation.parameters) if simulation else {},
        "statistics": {
            name: _storable(describe(columns[name]))
            for name in (*model.parameters, *parsed(run.notes)["derived"])
        },
    }
    store.write(run, by_draw(pooled.columns), metadata, _path_columns(chains) if run.paths else None)


def precompile(run: Run, store: Store) -> None:
    """Make a few sweeps of a run and store nothing, so that its kernels are compiled."""
    case = replace(case_of(run, store)[0], draws=2, burnin=20)
    if case.sampler:
        _start(run, case, case.model.prepare(case.data), 0).run()
