"""Priors at each cell's truth, and tables with any axes that summarise seeds."""

# ruff: noqa: RUF001
from pathlib import Path

import numpy as np
import pytest
from support.in_process import report_table, run_here
from support.studies import Lab

from svlab import load_report
from svlab.errors import InputError
from svlab.render.table_formats import to_csv
from svlab.report.build import build_report, report_page
from svlab.study.cases import model_of
from svlab.study.config.formulas import at_truth
from svlab.study.config.nodes import read_document

EXAMPLE = Path(__file__).parents[2] / "examples/published-design/study.yaml"
GRID = [{"simulate": {"length": 30, "phi": [0.5, 0.9], "sigma": [0.1, 0.3]}}]


@pytest.mark.slow
def test_the_example_gives_each_samplers_median_inefficiencies(tmp_path):
    assert len(EXAMPLE.read_text(encoding="utf-8").splitlines()) <= 35
    results = run_here(tmp_path, read_document(EXAMPLE).plain(), scale="quick")
    build_report(results)
    axes = ["sampler", "parameter", "true_sigma", "true_phi"]
    medians = results.summary.groupby(axes)["inefficiency"].median()
    table = report_table(results, "inefficiency")
    panels = load_report(results.folder).figure("inefficiency-curves").axes
    for place, sampler in enumerate(("C", "NC", "ASIS")):
        found = table[[f"Inefficiency, True φ = {phi} {sampler}" for phi in (0.5, 0.95)]].to_numpy()
        assert found.ravel() == pytest.approx(medians[sampler].to_numpy())
        curves = [[line for line in panel.lines if len(line.get_xdata()) > 1][place] for panel in panels]
        assert np.array([curve.get_ydata() for curve in curves]) == pytest.approx(found)
    # The paper's finding: each form fails in a corner of the grid, and interweaving in neither.
    assert medians["C", "sigma", 0.1, 0.5] > 3 * medians["ASIS", "sigma", 0.1, 0.5]
    assert medians["NC", "mu", 0.5, 0.95] > 3 * medians["ASIS", "mu", 0.5, 0.95]
    for run in results.runs.itertuples():
        prior = results.model(run.run).prior
        (a, b), (shape, rate) = prior["phi"].arguments, prior["sigma2"].arguments
        assert (2 * a / (a + b) - 1, shape / rate) == pytest.approx((run.true_phi, run.true_sigma**2))


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        ("inverse-gamma(2, (1 + true_phi) * 2)", "inverse-gamma(2, 3)"),
        ("normal(-true_phi, exp(log(true_phi)) ** 2)", "normal(-0.5, 0.25)"),
        ("sqrt(true_phi / 2)", "0.5"),
        ("true_phi * (1 + 1)", "1"),
        ({"normal": ["true_phi", 2]}, {"normal": ["0.5", 2]}),
    ],
)
def test_formulas(prior, expected):
    assert at_truth(prior, {"true_phi": 0.5}) == expected


def test_a_formula_gives_the_run_that_its_number_would(tmp_path):
    def runs(prior, phi):
        data = [{"simulate": {"length": 30, "phi": phi, "sigma": 0.3}}]
        return Lab(tmp_path, data=data, models=[{"name": "sv", "prior": {"phi": prior}}]).plan().runs

    low, high = runs("normal(true_phi, true_sigma / 3)", [0.5, 0.9])
    assert str(model_of(low).prior["phi"]) == "normal(0.5, 0.1)"
    assert high.id == runs("normal(0.9, 0.1)", 0.9)[0].id


@pytest.mark.parametrize(
    ("prior", "data", "message"),
    [
        ("normal(true_psi, 1)", GRID, "unknown true value 'true_psi'"),
        ("normal(true_phi ^ 2, 1)", GRID, "a formula takes numbers"),
        ("normal(true_phi.real, 1)", GRID, "a formula takes numbers"),
        ("normal(true_phi", GRID, "needs quotes"),
        ("normal(0, 1 / (true_phi - 0.9))", GRID, r"sd of normal.*\(at true_mu = 0, true_phi = 0.5"),
        ("normal(1 / (true_phi - 0.9), 1)", GRID, "has no value: .*division by zero.*true_phi = 0.9"),
        ("true_mu", ["sp500"], "needs true values, and sp500 has no fixed ones"),
        ("true_mu", [{"simulate": {"length": 30, "truth": "prior"}}], "needs true values"),
    ],
)
def test_a_bad_formula_is_refused_with_its_line(tmp_path, prior, data, message):
    with pytest.raises(InputError, match=rf"line \d+: models\[0\]: .*{message}"):
        Lab(tmp_path, data=data, models=[{"name": "sv", "prior": {"mu": prior}}]).plan()


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    samplers = [{"file": "toy.py", "fault": ["none", "raise"]}]
    with pytest.warns(UserWarning, match="the toy broke"):
        return Lab(tmp_path_factory.mktemp("lab"), data=GRID, samplers=samplers, seeds=5).run()


def pivot(results, **options):
    results.report = [{"title": "T", "show": [{"kind": "pivot", **options}]}]
    return report_page(results)[0].main_table


def test_cells_are_quantiles_and_means_over_the_seeds(results):
    table = pivot(
        results, rows="true_phi", columns="true_sigma", parameters="phi", statistics="sd",
        over_seeds=["q25", "median", "mean"], where={"fault": "none"},
    )  # fmt: skip
    assert table.groups() == [("", 1), ("SD, True σ = 0.1", 3), ("SD, True σ = 0.3", 3)]
    assert [column.title for column in table.columns[:4]] == ["True φ", "25% quantile", "median", "mean"]
    values = np.sort(
        results.summary.query("parameter == 'phi' and true_phi == 0.9 and true_sigma == 0.1")["sd"]
    )
    label, lower, median, mean, *_ = table.cells()[1]
    assert (label.value, lower.value, median.value) == (0.9, values[1], values[2])
    assert (mean.value, mean.spread) == pytest.approx((values.mean(), values.std(ddof=1) / 5**0.5))


def test_a_cell_whose_runs_failed_is_marked_in_every_format(results):
    table = pivot(results, rows=["true_sigma", "true_phi"], columns="fault", statistics="draws")
    assert [[cell.text for cell in row] for _, row in table.shown()[:2]] == [
        ["0.1", "0.5", "100", "–!"],
        ["", "0.9", "100", "–!"],
    ]
    assert to_csv(table).splitlines()[1] == "0.1,0.5,100.0,,!" and "0 to 5 seeds" in table.caption


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rows": "true_phi"}, "rows: runs that differ in .* would share a cell"),
        ({"rows": "data", "columns": "data"}, "columns: data is listed twice"),
        ({"rows": "phi"}, "rows: unknown axis 'phi'"),
        ({"rows": "data", "over_seeds": "q101"}, "over_seeds: choose"),
        ({"rows": "data", "statistics": ["sd", "seconds"]}, "need a table each"),
    ],
)
def test_a_bad_table_is_refused(results, options, message):
    with pytest.raises(InputError, match=message):
        pivot(results, **options)
