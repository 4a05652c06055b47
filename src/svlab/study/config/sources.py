"""Turn the entries under `data` into points of the grid: simulations, data sets and users' files."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from svlab.data.reader.options import ReadOptions
from svlab.errors import DataUnavailable, InputError, unknown
from svlab.models.base import Model
from svlab.models.data import MAX_DATA_VALUES
from svlab.models.registry import foreign_columns
from svlab.study.config.formulas import PREFIX, at_truth, uses_truth
from svlab.study.config.keys import ANY_DATA, DATASET, FILE, SELECTION
from svlab.study.config.methods import ModelPoint, file_of, model_sweeps
from svlab.study.config.nodes import Node, StudyError
from svlab.study.config.schema import Sweep, constant, plain
from svlab.study.runs import canonical
from svlab.study.simulated import RegressorProcess
from svlab.study.tasks import Task
from svlab.wording import listing

if TYPE_CHECKING:
    from svlab.data.sample import Sample
    from svlab.data.selection import Columns

_SELECTION = (*ANY_DATA, *SELECTION)
_KEYS = {
    "simulate": tuple(ANY_DATA),
    "dataset": (*_SELECTION, *DATASET),
    "file": (*_SELECTION, *FILE, *ReadOptions.model_fields),
    "panel": (*SELECTION, *FILE, *ReadOptions.model_fields),
}
_MARK = "mark for no value"
Names = tuple[str, ...]


@dataclass(frozen=True)
class Source:
    """One data set, or a simulation for each seed. `text` is its specification as JSON."""

    node: Node
    text: str
    axes: dict[str, Any]
    series: Names
    regressors: Names
    length: int
    origin: str
    stand_in: str = ""
    sample: "Sample | None" = field(default=None, compare=False)
    seed: int | None = None
    """The seed of the series that all runs share, or None if each run simulates its own."""
    in_panel: bool = False
    """Whether the series is in a panel, where one that cannot be fitted is left out and stops no other."""
    simulator_file: str = ""
    """The researcher's file that must be run to simulate these data, if one must."""

    def fitted_by(self, point: ModelPoint) -> tuple[Model, str]:
        """Return the model and its JSON text, with these data's true values in the formulas of its prior."""
        formulas = {name: prior for name, prior in point.prior.items() if uses_truth(prior)}
        if not formulas:
            return point.build(self.series, self.regressors)
        truth = {axis: value for axis, value in self.axes.items() if axis.startswith(PREFIX)}
        if not truth or self.stand_in:
            name = next(iter(formulas))
            data = self.axes["data"]
            raise point.node.error(f"the prior of {name} needs true values, and {data} has no fixed ones")
        try:
            prior = point.prior | {name: at_truth(given, truth) for name, given in formulas.items()}
            return replace(point, prior=prior, _built={}).build(self.series, self.regressors)
        except InputError as error:
            values = ", ".join(f"{name} = {value:g}" for name, value in truth.items())
            cause = error if isinstance(error, StudyError) else point.node.error(error)
            raise StudyError(f"{cause} (at {values})") from None


def _names(node: Node | None) -> Names:
    return () if node is None or node.value == [] else tuple(item.text() for item in node.items())


def _positions(missing: Node | None, length: int) -> list[int]:
    """Return the positions, counted from 0, of the dates that `missing` counts from 1."""
    return sorted({item.integer(1, length) - 1 for item in missing.items()}) if missing else []


def _are_positions(missing: Node) -> bool:
    """Return whether `missing` lists positions, and is not a file's mark for no value, such as `closed`."""
    return isinstance(missing.value, list) or (type(missing.value) is int and missing.value > 0)


def _depth(node: Node) -> int:
    """Return how many lists deep a value is: 1 for a vector, and 2 for a matrix."""
    return 1 + _depth(node.value[0]) if isinstance(node.value, list) and node.value else 0


class Simulations:
    """A `simulate` entry of a study file. Each of its points is a `Simulated`."""

    def __init__(
        self, node: Node, label: str, names: Mapping[str, Names], missing: Node | None, stand_in: str = ""
    ) -> None:
        settings = node.mapping()
        self.node = node
        self.label = label
        self.missing = missing
        self.stand_in = stand_in
        self.series, self.regressors = (
            _names(settings.pop(key, None)) or names.get(key, ()) for key in ("series", "regressors")
        )
        self.processes: dict[str, dict[str, float]] = {}
        for name, entry in (settings.pop("processes").mapping() if "processes" in settings else {}).items():
            with entry.blamed():
                if name not in self.regressors:
                    raise unknown("regressor", name, self.regressors)
                self.processes[name] = RegressorProcess.parse(plain(entry.mapping()), name).model_dump()
        self.models: list[ModelPoint] = []
        model = settings.pop("model", None)
        if model:
            sweeps = model_sweeps(model, Task)
            if sum(sweep.size for sweep in sweeps) > 1:
                raise model.error("give one model; another needs a `simulate` entry of its own")
            self.models = [*sweeps[0]]
        self.from_prior = "truth" in settings
        if self.from_prior:
            truth = settings.pop("truth")
            if truth.value != "prior":
                raise truth.error(
                    "the only choice is `truth: prior`; for fixed true values, give each parameter as a key "
                    "beside `length`"
                )
        if "length" not in settings:
            raise node.error("a simulation needs a `length`")
        self.sweep = Sweep(settings)
        self.size = self.sweep.size
        self.named = self.sweep.swept
        """The settings that appear in the name of a point that has no label."""

    def build(self, point: ModelPoint) -> Model:
        """Return the model of a point as the simulator of these data."""
        usual = point.model_class.takes.default_series
        if any(map(uses_truth, point.prior.values())):  # The truth cannot wait for a prior that waits for it.
            stated = {name: prior for name, prior in point.prior.items() if not uses_truth(prior)}
            point = replace(point, prior=stated, _built={})
        regressors = tuple(dict.fromkeys(self.regressors + point.model_class.takes.simulated_regressors))
        return point.build(self.series or usual, regressors)[0]

    def keep_arrays_whole(self, fitted: Sequence[ModelPoint]) -> None:
        """Take a list as one value where the parameter is a vector or a matrix. A list of those sweeps."""
        axes: dict[str, int] = {}
        for point in reversed(self.models or fitted) if self.sweep.swept else ():
            with suppress(InputError):  # A model that does not suit these data is not their simulator.
                axes |= {name: len(array.shape) for name, array in self.build(point).parts.arrays.items()}
        whole = [key for key in self.sweep.swept if _depth(self.sweep.settings[key]) == axes.get(key)]
        self.named = [key for key in self.named if key not in whole]
        settings = self.sweep.settings
        self.sweep = Sweep({**settings, **{key: constant([settings[key]], settings[key]) for key in whole}})
        self.size = self.sweep.size

    def points(self, fitted: Sequence[ModelPoint]) -> Iterator["Simulated"]:
        """Return the simulated data at each point of the sweep.

        Without a `model`, the simulator is the first fitted model that the true values suit, or else sv.
        """
        simulators = self.models or [*fitted, *model_sweeps(constant("sv", self.node), Task)[0]]
        return (Simulated(self, point, simulators) for point in self.sweep)


class Simulated:
    """Simulated data at one length and truth, or with truths from each fitted model's prior."""

    def __init__(self, entry: Simulations, point: dict[str, Node], simulators: Sequence[ModelPoint]) -> None:
        self.entry = entry
        self.simulators = simulators
        swept = "".join(f" {key}={point[key].plain()}" for key in entry.named)
        self.label = entry.label or f"simulated{swept}"
        self.length = point.pop("length")
        self.seed = point.pop("seed").integer(0) if "seed" in point else None
        self.given = point
        if entry.from_prior and point:
            raise next(iter(point.values())).error("with `truth: prior`, fix a value in the model's prior")
        self.fixed = None if entry.from_prior else self._source(*self._truth())

    def for_model(self, fitted: ModelPoint) -> Source:
        if self.fixed:
            return self.fixed
        point = self.entry.models[0] if self.entry.models else fitted
        model = self.entry.build(point)
        with self.entry.node.blamed():
            model.draw_prior(np.random.default_rng(0))
        return self._source(point, model, None)

    def _truth(self) -> tuple[ModelPoint, Model, dict[str, float]]:
        errors = []
        for point in self.simulators:
            try:
                model = self.entry.build(point)
                if model.parts.selector:
                    continue
                return point, model, model.truth(plain(self.given))
            except InputError as error:
                errors.append(error)
        named = (node for key, node in self.given.items() if str(errors[0]).startswith(f"{key} "))
        with next(named, self.entry.node).blamed():
            raise errors[0]

    def _source(self, point: ModelPoint, model: Model, truth: dict[str, float] | None) -> Source:
        length = self.length.integer(2, MAX_DATA_VALUES // len(model.series))
        if model.parts.check_simulator:
            with self.entry.node.blamed():
                model.parts.check_simulator(truth or model.draw_prior(np.random.default_rng(0)), length)
        # These stay out of the text unless they are given, since the text names the run.
        further = {"processes": self.entry.processes, "missing": _positions(self.entry.missing, length)}
        spec = {"truth": truth, "length": length} | {key: value for key, value in further.items() if value}
        simulator = model.spec() | {"revision": model.revision}
        if model.parts.simulator_digest:
            simulator["source"] = model.parts.simulator_digest
        if truth is not None:
            simulator["prior"] = {}
        axes = {"data": self.label, "length": length} | {f"true_{k}": v for k, v in (truth or {}).items()}
        values = ", ".join(f"{name} = {value:g}" for name, value in (truth or {}).items())
        return Source(
            self.entry.node,
            canonical({"simulate": simulator} | spec),
            axes | ({} if self.seed is None else {"data_seed": self.seed}),
            model.series,
            model.regressors,
            length,
            f"simulated from {model.name} with {values or 'truths drawn from the prior'}",
            self.entry.stand_in,
            seed=self.seed,
            simulator_file=file_of(point.node) if model.parts.simulator_digest else "",
        )


@dataclass(frozen=True)
class Observed:
    """An entry with one real data set."""

    source: Source
    size: int = 1
    foreign: Mapping[ModelPoint, frozenset[str]] = field(default_factory=dict)

    def points(self, fitted: Sequence[ModelPoint]) -> Iterator["Observed"]:
        with self.source.node.blamed():
            found = foreign_columns(
                [(point.model_class, point.options) for point in fitted], self.source.regressors
            )
        yield replace(self, foreign=dict(zip(fitted, found, strict=True)))

    def for_model(self, fitted: ModelPoint) -> Source:
        """Return the data for one model, without the columns that only other models' densities use."""
        with fitted.node.blamed():
            ranges = fitted.model_class.wanted_columns(fitted.options, self.source.regressors).ranges
        if not (self.foreign[fitted] or ranges) or self.source.sample is None:
            return self.source
        sample = self.source.sample.without(self.foreign[fitted])
        sample = sample.with_ranges() if ranges else sample
        return replace(self.source, text=_text_of(sample), regressors=tuple(sample.x), sample=sample)


@dataclass(frozen=True)
class Unreadable:
    """A series of a panel that cannot be read."""

    label: str
    cause: str


def _text_of(sample: "Sample") -> str:
    table = sample.table
    digest = hashlib.sha256(canonical([*table.columns, *table.index.astype(str)]).encode())
    digest.update(table.fillna(np.inf).to_numpy().astype("<f8").tobytes())
    return canonical({"sha256": digest.hexdigest(), "length": len(table)})


def _flag(entry: Mapping[str, Node], key: str) -> bool:
    return key in entry and entry[key].boolean()


def _columns(entry: Mapping[str, Node], series: Names, regressors: Names) -> "Columns":
    """Return the columns that an entry selects from its file.

    `regressors` are converted as the series are. `raw_regressors` stay unchanged, and `factors` become
    returns.
    """
    from svlab.data.selection import Columns

    given = {key: entry[key].text() for key in entry if key in ReadOptions.model_fields and key != "missing"}
    options = ReadOptions.of(given | {"missing": entry[_MARK].text() if _MARK in entry else None})
    raw = _flag(entry, "raw")
    standing = _names(entry.get("raw_regressors"))
    factors = _names(entry.get("factors"))
    if regressors and not series:
        raise InputError("with `regressors`, name the series too, under `columns`")
    if raw:
        standing = regressors + standing
    else:
        factors = regressors + factors
    return Columns(series, raw, standing, factors, options)


def _selected(sample: "Sample", entry: Mapping[str, Node], node: Node, label: str, origin: str) -> Source:
    hidden = _positions(entry.get("missing"), len(sample.y))
    if hidden:
        sample = replace(sample, y=sample.y.copy())
        sample.y.iloc[hidden] = np.nan
    if _flag(entry, "demean"):
        sample = replace(sample, y=sample.y - sample.y.mean())
    columns = tuple(sample.y), tuple(sample.x)
    return Source(node, _text_of(sample), {"data": label}, *columns, len(sample.y), origin, "", sample, 0)


def _panel(entry: Mapping[str, Node]) -> Iterator[Observed | Unreadable]:
    """Yield each series of a panel's files and folders as a data set of its own."""
    from svlab.data.panel import read_each

    node = entry["panel"]
    columns = _columns(
        entry, _names(entry.get("columns") or entry.get("column")), _names(entry.get("regressors"))
    )
    dates = (entry[key].text() if key in entry else None for key in ("from", "to"))
    for name, found in read_each([each.file_path() for each in node.items()], columns, *dates).items():
        if isinstance(found, InputError):
            yield Unreadable(name, str(found))
        else:
            origin = f"the file {listing(Path(file).name for file in found.provenance.files)}"
            yield Observed(replace(_selected(found, entry, node, name, origin), in_panel=True))


def _observed(kind: str, name: Node, entry: Mapping[str, Node]) -> Observed | Simulations:
    from svlab.data.selection import from_dataset, read_together

    series = _names(entry.get("columns") or entry.get("column"))
    regressors = _names(entry.get("regressors"))
    stem = name.file_path().stem if kind == "file" else name.text()
    label = entry["label"].text() if "label" in entry else ""
    try:
        sample = (
            read_together(name.file_path(), _columns(entry, series, regressors))
            if kind == "file"
            else from_dataset(stem, series, regressors)
        )
    except DataUnavailable as absent:
        if "fallback" not in entry:
            raise
        fallback = entry["fallback"].mapping(["simulate", "dataset", "from", "to", "fallback"])
        if "dataset" in fallback and "simulate" not in fallback:
            with fallback["dataset"].blamed():
                inherited = {key: node for key, node in entry.items() if key != "fallback"}
                return _observed(kind, fallback["dataset"], inherited | fallback)
        if fallback.keys() != {"simulate"}:
            raise entry["fallback"].error("expected {simulate: {...}} or {dataset: ...}") from None
        names = {"series": series, "regressors": regressors}
        return Simulations(fallback["simulate"], label or stem, names, entry.get("missing"), str(absent))
    dates = {key: entry[key].text() for key in ("from", "to") if key in entry}
    label = label or " ".join([stem, *series, *(f"{key} {date}" for key, date in dates.items())])
    for key, date in dates.items():
        with entry[key].blamed():
            sample = sample.between(since=date) if key == "from" else sample.between(until=date)
    origin = f"the {'file' if kind == 'file' else 'data set'} {name.text()}"
    return Observed(_selected(sample, entry, name, label, origin))


def data_entries(
    data: Node, task: type[Task], fitted: Sequence[ModelPoint]
) -> list[Observed | Simulations | Unreadable]:
    """Check the entries under `data` for the models that are `fitted`, and read the real series."""
    raw_by_default = all(point.model_class.takes.y == "unknown" for point in fitted)
    entries: list[Observed | Simulations | Unreadable] = []
    for node in data.items():
        given = node.mapping() if isinstance(node.value, dict) else {"dataset": node}
        kinds = [kind for kind in _KEYS if kind in given]
        if len(kinds) != 1:
            stray = [unknown("key", key, _KEYS) for key in given if not kinds and key not in _SELECTION]
            raise node.error(stray[0] if stray else f"give exactly one of: {', '.join(_KEYS)}")
        (kind,) = kinds
        entry = constant(given, node).mapping((kind, *_KEYS[kind]))
        if "separator" in _KEYS[kind] and "missing" in entry and not _are_positions(entry["missing"]):
            entry[_MARK] = entry.pop("missing")
        if raw_by_default and kind in ("file", "panel") and entry.keys().isdisjoint(("raw", "kind", "unit")):
            entry["raw"] = constant(True, node)
        if kind == "simulate":
            label = entry["label"].text() if "label" in entry else ""
            entries.append(Simulations(entry[kind], label, {}, entry.get("missing")))
            continue
        if not task.takes_demeaned and _flag(entry, "demean"):
            raise entry["demean"].error(
                "`demean` subtracts the mean of all dates, which is not known in advance; "
                "use `mean: constant` in the model"
            )
        if kind == "panel":
            with entry[kind].blamed():
                entries += _panel(entry)
            continue
        for name in entry[kind].items():
            with name.blamed():
                entries.append(_observed(kind, name, entry))
    simulations = [entry for entry in entries if isinstance(entry, Simulations)]
    for each in simulations:
        each.keep_arrays_whole(fitted)
    unlabelled = [entry for entry in simulations if not entry.label]
    for each in unlabelled if len(unlabelled) > 1 else []:
        each.named = list(each.sweep.settings)
    return entries
