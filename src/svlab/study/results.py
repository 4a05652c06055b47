"""A study's results as tables: what reports are made from."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from svlab.errors import InputError
from svlab.mcmc.runs import paths_from
from svlab.numerics.arrays import Floats
from svlab.storage.files import read_table
from svlab.study.layout import read_record
from svlab.study.runs import Run, distinct, frame_of, parsed, read_runs
from svlab.study.store import PENDING, Store

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

    from svlab.models.base import Model, Simulation

_KEY = ["run", "posterior"]


def columns_of(run: Run, table: "pa.Table") -> dict[str, Floats]:
    """A stored chain's columns as chains by draws."""
    chains = parsed(run.sampler)["chains"]
    return {name: table[name].to_numpy().reshape(chains, -1) for name in table.column_names[2:]}


class Results:
    """The folder of a study that has been summarised. A run is named by its id, from the column `run`."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._store = Store(self.folder)
        if not (study := read_record(self._store.study, "study")):
            raise InputError(f"{folder} holds no study; give a folder that `svlab run` wrote")
        self.name: str = self.folder.resolve().name
        self.title: str = study["title"]
        self.description: str = study["description"]
        self.scale: str = study["scale"]
        self.shortened: bool = study["shortened"]
        self.report: Any = study["report"]
        self._planned, _ = read_runs(self._store.runs)
        self._by_id = {run.id: run for run in distinct(self._planned)}
        self._frame, self.axes = frame_of(self._planned)

    @cached_property
    def runs(self) -> "pd.DataFrame":
        """A row for each experiment and run, with its axes, settings, status and verdict."""
        outcomes = read_table(self._store.outcomes, "outcomes")[0].to_pandas().drop(columns="stamp")
        table = self._frame.merge(outcomes, on=_KEY, how="left")
        return table.fillna({"status": PENDING, "error": "", "verdict": "", "reason": ""})

    @cached_property
    def summary(self) -> "pd.DataFrame":
        """`runs` with a row for each parameter. A run without draws keeps one row, with no parameter."""
        statistics = read_table(self._store.statistics, "statistics")[0].to_pandas()
        table = self.runs.merge(statistics.astype(dict.fromkeys(_KEY, str)), on=_KEY, how="left")
        flags = {name: table[name].eq(True) for name in ("derived", "fixed")}
        numbers = [name for name in statistics if name not in (*_KEY, *flags)]
        first = [*self.axes, *numbers[:10], "seconds", "ess_per_second", "verdict"]
        return table.assign(**flags)[[*first, *(name for name in table if name not in first)]]

    @cached_property
    def provenance(self) -> dict[str, Any]:
        """The versions and hardware that made the runs, their seeds, and a checksum of each data set.

        That of simulated data is of the first seed's series.
        """
        recorded = read_table(self._store.outcomes, "outcomes", [])[1]
        data = {}
        for text, notes in dict.fromkeys((run.data, run.notes) for run in self._planned):
            data[text] = {
                "data": parsed(notes)["axes"]["data"],
                "source": parsed(notes)["origin"],
                "length": parsed(text)["length"],
                "sha256": recorded["checksums"].get(text, ""),
            }
        return {
            "versions": recorded["software"],
            "hardware": recorded["hardware"],
            "seeds": sorted({run.seed for run in self._planned if run.seed is not None}),
            "data": list(data.values()),
        }

    def metadata(self, run: str) -> dict[str, Any]:
        """What the run's file says: its `spec`, timings, `acceptance` by move, versions and hardware."""
        return self._store.read(self._by_id[run])[1]

    def table(self, run: str) -> "pd.DataFrame":
        """The run's file as it is stored."""
        return self._store.read(self._by_id[run])[0].to_pandas()

    def model(self, run: str) -> "Model":
        from svlab.study.cases import model_of

        return model_of(self._by_id[run])

    def draws(self, run: str) -> dict[str, Floats]:
        """Chains by draws, for the parameters, what forecasts need, and every derived parameter."""
        columns = columns_of(self._by_id[run], self._store.read(self._by_id[run])[0])
        return columns | self.model(run).derived(columns) | columns

    def paths(self, run: str) -> "dict[str, pd.DataFrame]":
        """Each latent path's mean, sd and quantiles by date. Empty under `paths: false`."""
        import pandas as pd

        if not self._by_id[run].paths:
            return {}
        table, index = self._store.read_paths(self._by_id[run]), self.data(run).index
        paths = paths_from({name: table[name].to_numpy().astype(float) for name in table.column_names})
        return {path: pd.DataFrame(parts, index) for path, parts in paths.items()}

    def truth(self, run: str) -> "Simulation | None":
        """The parameters and paths behind simulated data."""
        from svlab.study.cases import simulation_of

        return simulation_of(self._by_id[run])

    def _inputs(self, run: str, part: str) -> "pd.DataFrame":
        import pandas as pd

        planned = self._by_id[run]
        names = parsed(planned.model)[part]
        if simulation := self.truth(run):
            return pd.DataFrame(simulation.data.y if part == "series" else simulation.data.x, columns=names)
        return read_table(self._store.data(parsed(planned.data)["sha256"]), "data")[0].to_pandas()[names]

    def data(self, run: str) -> "pd.DataFrame":
        """The series that the run fitted, by date."""
        return self._inputs(run, "series")

    def regressors(self, run: str) -> "pd.DataFrame":
        return self._inputs(run, "regressors")
