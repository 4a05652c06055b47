"""Name the files in a study's folder. Snakemake imports this module, so it must stay light."""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from svlab.storage.files import DamagedFile, header, parse_header, write_text
from svlab.storage.retry import retrying

COMPILE = "compile"
"""The name of the job that comes before a study's others."""
_FOLDERS = {"chain": "chains", "reference": "references", "sketch": "sketches"}


def study_name(file: Path) -> str:
    """Return the name of a study's folder: its file's, without what a shell or Snakemake would misread."""
    return re.sub(r"[^\w.-]+", "-", file.stem).strip(".-") or "study"


def read_record(path: Path, kind: str) -> dict[str, Any]:
    """Read a JSON file of this kind. Return an empty dictionary if it is absent or damaged."""
    try:
        return parse_header(path, retrying(path, path.read_bytes), kind)
    except (OSError, DamagedFile):
        return {}


def write_record(path: Path, kind: str, content: dict[str, Any]) -> None:
    """Write a JSON file with svlab's header. A file that has this content already is not touched."""
    record = json.dumps(header(kind) | content, indent=1)
    if read_record(path, kind) != json.loads(record):
        write_text(path, record + "\n")


@dataclass(frozen=True)
class Layout:
    """The paths in one study's folder. Those under `work` are svlab's own, and are made again when lost."""

    folder: Path

    @cached_property
    def work(self) -> Path:
        return self.folder / ".svlab"

    def name_of(self, path: Path) -> str:
        """Return a file's name within the folder, which is the same on a worker and in object storage."""
        return path.relative_to(self.folder).as_posix()

    def result(self, kind: str, run: str) -> Path:
        return self.folder / f"{_FOLDERS.get(kind, kind)}/{run}.parquet"

    def paths(self, run: str) -> Path:
        return self.result("paths", run)

    def data(self, digest: str) -> Path:
        return self.result("data", digest[:20])

    def checkpoint(self, run: str) -> Path:
        return self.folder / f"checkpoints/{run}.npz"

    def states_of(self, lineage: str) -> Path:
        return self.folder / f"states/{lineage}.npz"

    def failure(self, run: str) -> Path:
        return self.folder / f"failures/{run}.json"

    def job(self, name: str, suffix: str) -> Path:
        """Return a job's file of runs (`parquet`), parcel (`zip`), progress (`progress`) or end (`done`)."""
        return self.work / f"jobs/{name}.{suffix}"

    def log(self, name: str) -> Path:
        return self.folder / f"logs/{name}.log"

    @property
    def study(self) -> Path:
        """The file of the study's title, scale and `report` section."""
        return self.work / "study.json"

    @property
    def runs(self) -> Path:
        return self.work / "runs.parquet"

    @property
    def schedule(self) -> Path:
        """The file of the jobs, with what each asks of a scheduler."""
        return self.work / "schedule.json"

    @property
    def origin(self) -> Path:
        """The file of the address of the object store that the folder mirrors, if it mirrors one."""
        return self.work / "origin.json"

    @property
    def trials(self) -> Path:
        """The file of the costs that short trials found for the researcher's own samplers and models."""
        return self.work / "trials.json"

    @property
    def outcomes(self) -> Path:
        """The file of each run's status and verdict, as of the last summary."""
        return self.work / "outcomes.parquet"

    @property
    def statistics(self) -> Path:
        """The file of the summary's numbers, by run and parameter."""
        return self.work / "statistics.parquet"

    @property
    def missing_runs(self) -> Path:
        """The file of the runs that the last summary lacks."""
        return self.work / "holes.json"

    @property
    def answer(self) -> Path:
        """The file of the last report's main findings, for the terminal and the index of studies."""
        return self.work / "answer.json"

    @property
    def summary(self) -> Path:
        return self.folder / "summary.csv"

    @property
    def report(self) -> Path:
        return self.folder / "report.html"
