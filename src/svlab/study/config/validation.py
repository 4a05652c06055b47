"""Check a whole study file before any job starts. Every error names its line."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from svlab.errors import PlacedError
from svlab.storage.scripts import blaming
from svlab.study.config.grid import Grid, expand
from svlab.study.config.nodes import StudyError
from svlab.study.config.schema import Study, read_study
from svlab.study.revisions import with_finished_runs
from svlab.study.runs import Run
from svlab.study.store import Store


def validated_study(
    file: Path, scale: str, store: Store | None, check_report: Callable[[Any, Sequence[Run]], None]
) -> tuple[Study, Grid]:
    """Return a study and its runs. `store` may hold finished runs of earlier revisions, which then stay.

    Only the kinds of tables know their options, so the caller passes the function that checks the `report`.
    """
    study = read_study(file, scale)
    grid = expand(study)
    if store:
        grid.runs[:] = with_finished_runs(grid.runs, store)
    if study.report is not None:
        with study.root.mapping()["report"].blamed(), blaming(study.report_scripts):
            try:
                check_report(study.report, grid.runs)
            except PlacedError as error:
                raise StudyError(f"{file}, line {study.root.find(error.place).line}: {error}") from None
    return study, grid
