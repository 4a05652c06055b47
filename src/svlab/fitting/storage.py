"""A fit as Parquet files that pandas, polars and R read without svlab."""

import dataclasses
import hashlib
import os
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from svlab.errors import InputError
from svlab.fitting.plan import Sampling
from svlab.fitting.posterior import Posterior
from svlab.mcmc.runs import path_columns, paths_from
from svlab.models.registry import build_model
from svlab.storage.files import DamagedFile, read_table, write_table

FILES = DRAWS, DATA, REGRESSORS, PATHS = (
    "draws.parquet",
    "data.parquet",
    "regressors.parquet",
    "paths.parquet",
)


def _storable(index: pd.Index) -> pd.Index:
    """The index, as text if Parquet has no type for its labels."""
    try:
        pa.table(pd.DataFrame(index=index))
    except (pa.ArrowException, ValueError, TypeError):
        return index.map(str)
    return index


def write_posterior(posterior: Posterior, folder: Path) -> None:
    """Write the files. Each names the same digest of the draws, so that files of two fits cannot be mixed."""
    draws = posterior.table(posterior.columns)
    shared = {"fit": hashlib.sha256(draws.to_numpy().tobytes() + posterior.data.y.tobytes()).hexdigest()}
    description = {
        "model": posterior.model.spec(),
        "run": dataclasses.asdict(posterior.run),
        "seconds": posterior.seconds,
        "acceptance": posterior.acceptance,
        "cautions": posterior.cautions,
        "unit": posterior.unit,
        "files": posterior.files,
        "source": posterior.source,
        "paths": list(posterior.paths),
    }
    write_table(folder / DRAWS, draws, "fit draws", shared | description)
    paths = path_columns(posterior.paths)
    index = _storable(posterior.y.index)
    for name, table in {DATA: posterior.y, REGRESSORS: posterior.x, PATHS: pd.DataFrame(paths)}.items():
        if table.shape[1]:
            write_table(folder / name, table.set_axis(index), f"fit {Path(name).stem}", shared)


def fits_in(folder: Path) -> list[Path]:
    """The folder itself, or those of the fits that it holds side by side."""
    inner = sorted(path.parent for path in folder.glob(f"[!.]*/{DRAWS}"))
    return inner if inner and not (folder / DRAWS).is_file() else [folder]


def read_posterior(place: str | os.PathLike[str]) -> Posterior:
    """The fit in a folder."""
    folder = Path(place).expanduser()
    if (inner := fits_in(folder)) != [folder]:
        raise InputError(f"{folder} holds several fits; choose one, such as {inner[0]}")
    if not (folder / DRAWS).is_file():
        raise InputError(f"{folder} is not a saved fit; give a folder that `svlab fit` or Fit.save wrote")
    draws, description = read_table(folder / DRAWS, "fit draws")
    try:
        return _assemble(folder, draws, description)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise DamagedFile(f"{folder / DRAWS} does not describe a whole fit; fit the data again") from None


def _assemble(folder: Path, draws: pa.Table, description: dict[str, Any]) -> Posterior:
    def companion(name: str) -> pd.DataFrame:
        table, metadata = read_table(folder / name, f"fit {Path(name).stem}")
        if metadata["fit"] != description["fit"]:
            raise DamagedFile(f"{folder / name} belongs to another fit than {DRAWS}; fit the data again")
        return table.to_pandas()

    model, run, y = build_model(**description["model"]), Sampling(**description["run"]), companion(DATA)
    stored = companion(PATHS) if description["paths"] else pd.DataFrame()
    paths = paths_from({column: values.to_numpy() for column, values in stored.items()})
    return Posterior(
        y=y,
        x=companion(REGRESSORS) if model.regressors else pd.DataFrame(index=y.index),
        model=model,
        run=run,
        columns={
            name: draws[name].to_numpy().reshape(run.chains, run.draws)
            for name in model.parameters + model.carried
        },
        paths=paths,
        seconds=description["seconds"],
        acceptance=description["acceptance"],
        cautions=tuple(description["cautions"]),
        unit=description["unit"],
        files=tuple(description["files"]),
        source=tuple(description["source"]),
    )
