"""Gong's study file: it plans at both scales, and holds what the thesis prints."""

import math
from pathlib import Path

import pytest

from svlab.cli.steps import checked_study
from svlab.report.runs import Reader, records_of
from svlab.report.selection import Selection
from svlab.report.spec import read_sections
from svlab.study.cases import model_of
from svlab.study.runs import frame_of

FILE = Path(__file__).parents[2] / "config/studies/gong.yaml"


@pytest.fixture(scope="module", params=["quick", "full"])
def tables(request):
    study, grid = checked_study(FILE, request.param)
    frame, axes = frame_of(grid.runs)
    models = {run.id: model_of(run) for run in grid.runs}
    sections = read_sections(study.report, Selection(records_of(frame, axes, Reader(models.get)), axes))
    entries = [entry for section in sections for entry in section.entries]
    return {entry.kind.name: entry for entry in entries if entry.kind.name.startswith("table")}


def test_every_table_has_print_an_as_printed_run_and_an_exact_one(tables):
    assert tables.keys() == {f"table-5-{number}" for number in range(1, 18)}
    for entry in tables.values():
        assert entry.kind.printed
        for part in entry.parts[0].split(["experiment", "particles"]).values():
            assert sorted(run.exact for run in part.runs) == [False, True]


def test_printed_values_stand_in_the_right_columns(tables):
    """The naive SE follows from the SD, and the average from the inefficiencies."""
    for entry in tables.values():
        for row in entry.kind.printed:
            values = [float(value) for value in row[len(entry.kind.rows) :] if value is not None]
            if "naive_se" in entry.kind.statistics:
                mean, sd, naive, low, high = values[:5]
                assert naive == pytest.approx(sd / math.sqrt(30_000), abs=1e-5) and low < mean < high
            else:
                count = len(entry.kind.parameters)
                assert values[count] == pytest.approx(sum(values[:count]) / count, abs=1.1e-3)
