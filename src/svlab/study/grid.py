"""From a study's entries to its runs. Every mistake in the entries is found here, before any job starts."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from svlab.errors import unknown
from svlab.inference import paths
from svlab.inference.diagnostics import COLUMNS
from svlab.models.base import Data, Model
from svlab.study.document import Node
from svlab.study.methods import (
    MODEL_KEYS,
    SAMPLER_KEYS,
    ModelPoint,
    SamplerPoint,
    entry_of,
    model_sweeps,
    sampler_sweeps,
    shown,
)
from svlab.study.runs import CHAIN, LEADING_AXES, LENGTH_KEYS, REFERENCE, Run, canonical, name_of
from svlab.study.schema import Experiment, Study, constant, plain
from svlab.study.sources import Source, data_entries
from svlab.study.tasks import Task, task_class

MOST_RUNS = 1_000_000
REFERENCE_RUN: dict[str, Any] = {"sampler": "auto", "chains": 4, "draws": 10_000, "burnin": 1000}
_TAKEN = frozenset(LEADING_AXES).difference(["particles"]) | {
    *COLUMNS,
    *LENGTH_KEYS,
    *("run", "length", "kind", "exact", "posterior", "status", "error", "verdict", "reason", "seconds"),
    *("acceptance", "parameter", "derived", "fixed", "truth", "discrepancy"),
}
"""Columns of the summary. An option with such a name gets `model_` or `sampler_` before it."""


@dataclass(frozen=True)
class Grid:
    """A row for each experiment and run, references included, and the real data sets by their text."""

    runs: list[Run]
    observed: dict[str, Source]
    stand_ins: dict[str, None]
    """How to get each data set that a simulation replaces."""


def _demands(point: SamplerPoint, model: Model, length: int, keeps_paths: bool) -> tuple[float, float, float]:
    """Roughly the seconds, the bytes of memory and the bytes of disk that a run takes."""
    chains, draws = point.lengths["chains"], point.lengths["draws"]
    values = (1 + len(model.series)) * length
    particles = getattr(point.configure(model).settings, "particles", 0)
    sample = min(paths.MOST_VALUES, values * min(paths.MOST_PATHS, draws))
    stored = 8 * chains * draws * (len(model.parameters) + len(model.carried))
    calls = chains * 12 * math.sqrt(draws)
    return (
        point.seconds(model, length) + 0.005 + 5e-8 * stored + calls * (2e-5 + 8e-9 * values),
        chains * (10 * sample + length * (400 + 24 * particles)) + 20 * stored,
        5000 + stored + keeps_paths * 4 * values * (2 + len(paths.QUANTILES)),
    )


class _Block:
    """One experiment, with its entries checked and counted but not yet multiplied out."""

    def __init__(self, experiment: Experiment) -> None:
        settings = experiment.settings
        self.experiment, self.seeds, self.paths = experiment, experiment.seeds, settings["paths"].boolean()
        self.task = self._task(settings["task"]) if "task" in settings else None
        hooks = type(self.task[1]) if self.task else Task
        self.models = model_sweeps(settings["models"], hooks)
        kinds = dict.fromkeys(sweep.kind for sweep in self.models)
        self.samplers = {kind: sampler_sweeps(settings["samplers"], settings, kind, hooks) for kind in kinds}
        self.data = data_entries(settings["data"], hooks)
        methods = sum(model.size * each.size for model in self.models for each in self.samplers[model.kind])
        self.size = sum(entry.size for entry in self.data) * methods * len(self.seeds)

    @staticmethod
    def _task(node: Node) -> tuple[str, Task]:
        options = entry_of(node)
        with node.blamed():
            name = options.pop("name", constant("", node)).text()
            return name, task_class(name).parse(plain(options), name)

    def reference(self, kind: type[Model]) -> SamplerPoint | None:
        """The sampler that this experiment's runs of a model are held against."""
        node = self.experiment.settings["verdict"]
        detailed = isinstance(node.value, dict)
        if self.task or not (detailed or node.boolean()):
            return None
        settings = {key: constant(value, node) for key, value in REFERENCE_RUN.items()}
        settings |= node.mapping(REFERENCE_RUN) if detailed else {}
        sweeps = sampler_sweeps(settings["sampler"], settings, kind, Task)
        if sum(sweep.size for sweep in sweeps) > 1:
            raise settings["sampler"].error("the reference is one sampler, so nothing in it may sweep")
        return next(iter(sweeps[0]))

    def cells(self) -> Iterator[tuple[Source, ModelPoint, Sequence[SamplerPoint], SamplerPoint | None]]:
        """Each data set and model, with its samplers and its reference."""
        models = [point for sweep in self.models for point in sweep]
        samplers = {
            kind: [point for each in sweeps for point in each] for kind, sweeps in self.samplers.items()
        }
        references = {kind: self.reference(kind) for kind in self.samplers}
        for entry in self.data:
            for data in entry.points(models):
                for model in models:
                    yield data.for_model(model), model, samplers[model.kind], references[model.kind]


class _Expansion:
    def __init__(self, study: Study) -> None:
        self.grid = Grid([], {}, {})
        self.size = 0
        self.places: dict[str, tuple[str, Node]] = {}
        self.rows: set[tuple[str, str]] = set()
        self.columns = {
            "model": self._option_columns(study, "model", MODEL_KEYS, frozenset()),
        }
        self.columns["sampler"] = {"particles": "particles"} | self._option_columns(
            study, "sampler", SAMPLER_KEYS, frozenset(self.columns["model"].values())
        )

    @staticmethod
    def _option_columns(
        study: Study, owner: str, own: Sequence[str], taken: frozenset[str]
    ) -> dict[str, str]:
        """The column of each option that some entry names."""
        entries = (
            entry_of(node) for each in study.experiments for node in each.settings[f"{owner}s"].items()
        )
        options = (key for entry in entries for key in entry if key not in own)
        return {key: f"{owner}_{key}" if key in _TAKEN | taken else key for key in options}

    def _option_axes(self, owner: str, values: Mapping[str, Any]) -> dict[str, Any]:
        return {column: shown(values[key]) for key, column in self.columns[owner].items() if key in values}

    def count(self, more: int, node: Node) -> None:
        self.size += more
        if self.size > MOST_RUNS:
            raise node.error(f"the grid has {self.size:,} runs or more; the limit is {MOST_RUNS:,}")

    def add(self, block: _Block) -> None:
        derived = block.experiment.settings.get("derived")
        asked = {node.text(): node for node in derived.items()} if derived and derived.value else {}
        offered: dict[str, None] = {}
        for source, point, samplers, reference in block.cells():
            model, text = point.build(source.series, source.regressors)
            if source.stand_in:
                self.grid.stand_ins[source.stand_in] = None
            if source.table is not None:
                self.grid.observed[source.text] = source
                with source.node.blamed():
                    model.prepare(
                        Data.of(source.table[list(source.series)], source.table[list(source.regressors)])
                    )
            own = list(model.derived(dict.fromkeys(model.parameters, 0.5))) if asked else []
            offered |= dict.fromkeys([*own, *model.parameters])
            axes = {"experiment": block.experiment.name, **source.axes, "model": point.label}
            axes |= {"prior": shown(point.prior)} | self._option_axes(
                "model", model.options.model_dump(mode="json")
            )
            notes = {
                "axes": axes,
                "derived": [name for name in asked if name in own and name not in model.parameters],
                "origin": source.origin,
                "stand_in": source.stand_in,
            }
            self._add_cell(block, source, model, text, notes, samplers, reference)
        for name, node in asked.items():
            if name not in offered:
                raise node.error(unknown("derived parameter", name, offered))

    def _add_cell(
        self,
        block: _Block,
        source: Source,
        model: Model,
        text: str,
        notes: dict[str, Any],
        samplers: Sequence[SamplerPoint],
        reference: SamplerPoint | None,
    ) -> None:
        """Add the runs of one data set and model: those of each sampler, then the reference runs."""
        posteriors: dict[int, str] = {}
        if reference:
            if not (method := reference.configure(model)).spec["exact"]:
                raise reference.node.error(f"the reference must be exact, and {method.spec['name']} is not")
            seeds = block.seeds if source.seed is None else [source.seed]
            posteriors = {seed: name_of(REFERENCE, source.text, text, method.text, seed) for seed in seeds}
        for point in [*samplers, *filter(None, [reference])]:
            method = point.configure(model)
            seconds, memory, disk = _demands(point, model, source.length, block.paths)
            own = {"sampler": point.label} | self._option_axes("sampler", method.spec["options"])
            if point is reference:
                described = json.dumps(
                    notes | {"axes": notes["axes"] | {"sampler": REFERENCE}, "file": point.file}
                )
                for seed, name in posteriors.items():
                    identity = name, REFERENCE, source.text, seed, text, method.text, "null"
                    own_seed = seed if source.seed is None else None
                    self._keep(Run(*identity, own_seed, name, block.paths, described, seconds, memory, disk))
                continue
            for kind, task, part, cost in self._parts(block, model, source.length, seconds):
                axes = notes["axes"] | own | part
                cell = name_of(kind, source.text, text, method.text, task)
                self._claim([axes, point.lengths], cell, point.node)
                described = json.dumps(notes | {"axes": axes, "file": point.file})
                keeps_paths = block.paths and kind == CHAIN
                for seed in block.seeds:
                    data_seed = seed if source.seed is None else source.seed
                    identity = (
                        name_of(cell, data_seed, seed),
                        kind,
                        source.text,
                        data_seed,
                        text,
                        method.text,
                        task,
                    )
                    posterior = posteriors.get(data_seed, "")
                    self._keep(Run(*identity, seed, posterior, keeps_paths, described, cost, memory, disk))

    def _parts(
        self, block: _Block, model: Model, length: int, seconds: float
    ) -> list[tuple[str, str, dict[str, int], float]]:
        """The kind, task, further axes and seconds of each run that one seed makes."""
        if not block.task:
            return [(CHAIN, "null", {}, seconds)]
        (name, task), node = block.task, block.experiment.settings["task"]
        with node.blamed():
            parts = task.parts(model, length)
        self.count((len(parts) - 1) * len(block.seeds), node)
        spec = {"options": task.model_dump(mode="json"), "revision": task.revision}
        return [
            (name, canonical(spec | {"part": part}), part, task.seconds(part, length, seconds))
            for part in parts
        ]

    def _claim(self, description: object, cell: str, node: Node) -> None:
        """Refuse two different runs that no table could tell apart."""
        if self.places.setdefault(name_of(description), (cell, node))[0] != cell:
            raise node.error(
                "two entries of data, models or samplers look alike; give them different `label`s"
            )

    def _keep(self, run: Run) -> None:
        if (run.id, run.notes) not in self.rows:
            self.rows.add((run.id, run.notes))
            self.grid.runs.append(run)


def expand(study: Study) -> Grid:
    """Every run of a study, in the order of its entries."""
    expansion = _Expansion(study)
    blocks = [_Block(experiment) for experiment in study.experiments]
    for block in blocks:
        expansion.count(block.size, block.experiment.node)
    for block in blocks:
        expansion.add(block)
    return expansion.grid
