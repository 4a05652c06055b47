"""Reports of small real studies: verdicts, printed values, missing runs and stand-ins."""

# ruff: noqa: RUF001
import html
import re

import numpy as np
import pytest
from support.in_process import report_table, run_here

from svlab.errors import InputError
from svlab.report.build import build_report
from svlab.report.kind import kind_class, kind_names
from svlab.report.spec import check_report
from svlab.study.runs import read_runs
from svlab.study.store import Store

PRIOR = {"mu": 0, "phi_sigma": "bivariate-normal(0.95, 0.5, 0.075, 0.1, -0.25)"}
WRONG = "<i>wrong</i> $x_"
STUDY = {
    "data": [{"simulate": {"length": 300, "phi": 0.97, "sigma": 0.2, "seed": 1}}],
    "models": [{"name": "sv", "prior": PRIOR}],
    "samplers": [
        {"name": "pgas-joint-as-printed", "label": WRONG, "particles": 2},
        {"name": "pgas", "particles": [20, 60]},
    ],
    "seeds": 2,
    "draws": 2500,
    "burnin": 200,
    "verdict": {"draws": 2000},
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The runs with 60 particles stay unfinished."""
    return run_here(tmp_path_factory.mktemp("study"), STUDY, lambda run: '"particles":60' in run.sampler)


def report(results, *entries):
    """The page as plain text."""
    results.report = [{"title": "Results", "show": list(entries)}] if entries else None
    return html.unescape(re.sub(r"<[^>]*>", "", build_report(results).read_text(encoding="utf-8")))


def test_a_fast_run_that_disagrees_is_reported_first_and_never_best(results):
    statistics = ["worst_inefficiency", "worst_ess_per_second", "speed_up"]
    page = report(
        results,
        {"kind": "comparison", "name": "t", "rows": ["sampler", "particles"], "statistics": statistics},
    )
    table = report_table(results, "t")
    assert table["Verdict"].tolist() == ["disagrees", "agrees", "pending"]
    assert table["Worst inefficiency"][0] < table["Worst inefficiency"][1]
    assert table["Speed-up"][1] == 1
    rows = (results.folder / "tables/t.md").read_text(encoding="utf-8").splitlines()[-3:]
    assert [row.count("**") for row in rows] == [0, 6, 0]
    findings = page[page.index("Answer") : page.index("Contents")]
    assert f"“{WRONG}” misses the posterior" in findings and f"“{WRONG}” (2 of 2 runs)" in findings
    assert "2 of 7 runs did not finish" in findings
    assert "fastest" not in findings


def test_seeds_are_averaged_and_missing_runs_are_marked(results):
    report(
        results,
        {
            "kind": "comparison",
            "name": "t",
            "parameters": "sigma2",
            "statistics": ["mean", "truth"],
            "where": {"sampler": "pgas"},
        },
    )
    table = report_table(results, "t")
    done = results.runs.query("sampler == 'pgas' and particles == 20")["run"]
    first, second = (np.mean(results.posterior(run).columns["sigma"] ** 2) for run in done)
    assert table["Mean"][0] == pytest.approx((first + second) / 2)
    assert table["Mean standard error"][0] == pytest.approx(abs(first - second) / 2)
    assert table["True"][0] == pytest.approx(0.04)
    assert "| 60 | – | – | pending |" in (results.folder / "tables/t.md").read_text(encoding="utf-8")
    assert len(report_table(results, "unfinished")) == 2


PRINTED = {
    "kind": "comparison",
    "name": "t",
    "rows": ["parameter", "sampler"],
    "statistics": ["estimate", "inefficiency"],
    "printed": [["sigma", "Book", ["0.7770", 0.031]], ["phi", "Book", None, 66.6]],
}


def test_printed_rows_stand_above_ours(results):
    report(results, PRINTED | {"where": {"sampler": "pgas", "particles": [20, 500]}, "reference": True})
    table = report_table(results, "t")
    assert table["Parameter"].tolist() == ["φ"] * 3 + ["σ"] * 3
    assert table["Verdict"].tolist() == ["printed", "agrees", "reference"] * 2
    assert "| σ | Book | 0.7770 (0.0310) |  | printed |" in (results.folder / "tables/t.md").read_text(
        encoding="utf-8"
    )


def test_the_main_table_says_how_far_print_is_from_the_posterior(results):
    page = report(results, PRINTED | {"where": {"particles": 20, "seed": 1}, "main": True})
    (row,) = results.summary.query("particles == 20 and seed == 1 and parameter == 'sigma'").itertuples()
    assert f"lie up to {(0.777 - row.mean) / row.sd:.1f} posterior standard deviations" in page
    assert "lie up to" not in report(results, PRINTED | {"where": {"particles": 2, "seed": 1}, "main": True})


def test_the_default_report_has_tables_figures_and_provenance(results):
    page = report(results)
    assert {"efficiency", "posterior", "verdicts"} <= {
        path.stem for path in results.folder.glob("tables/*.tex")
    }
    assert {path.stem for path in results.folder.glob("figures/*.pdf")} == {
        "speed",
        "chains",
        "densities",
        "paths",
    }
    assert "1 run did not finish, and cannot be drawn: pgas, 60 particles" in page
    facts = results.provenance
    for fact in (facts["hardware"][0], facts["versions"]["numba"][0], facts["data"][0]["sha256"], "1 and 2"):
        assert len(fact) > 3 and fact in page


def test_every_view_is_drawn_and_each_names_its_files(results):
    one = {"seed": 1, "particles": [2, 20]}
    page = report(
        results,
        {"kind": "contours", "name": "joint", "where": one, "each": "sampler", "fold": "More"},
        {"kind": "chains", "name": "acf", "where": one, "views": "acf", "panels": "sampler"},
        {"kind": "paths", "name": "h", "where": one, "paths": "h", "band": 99},
        {"kind": "series", "name": "data", "views": ["level", "histogram", "acf-absolute"], "across": 3},
    )
    stems = {path.stem for path in results.folder.glob("figures/*.png")}
    assert stems == {"joint-i-wrong-i-x", "joint-pgas", "acf", "h", "data"}
    assert page.count("This run disagrees") == 1


def test_a_misspelt_path_is_refused_with_the_choices(results):
    with pytest.raises(InputError, match=r"report\[0\].show\[0\].paths: unknown path 'vol'.*h, volatility"):
        report(results, {"kind": "paths", "paths": "vol"})


def test_the_theoretical_autocorrelation_of_squares_is_that_of_the_simulator():
    (series,) = kind_class("series")(
        simulate=[{"label": "a", "phi": 0.8, "sigma": 0.4, "length": 10**6}]
    ).simulate
    squares = series.values() ** 2
    found = [np.corrcoef(squares[lag:], squares[:-lag])[0, 1] for lag in (1, 2, 3)]
    assert found == pytest.approx(series.square_correlations(3), abs=0.01)


def test_stand_in_data_are_declared_everywhere_and_never_compared_with_print(tmp_path, monkeypatch):
    monkeypatch.setenv("SVLAB_DATA", str(tmp_path))
    absent = {
        "dataset": "tsay-ge",
        "columns": ["ge"],
        "fallback": {"simulate": {"length": 100, "phi": 0.9, "sigma": 0.3}},
    }
    results = run_here(
        tmp_path, {"data": [absent], "models": ["sv"], "draws": 200, "burnin": 200, "verdict": False}
    )
    literal = {
        "kind": "table",
        "columns": ["a", "b"],
        "rows": [["Book", 0.777]],
        "where": {"data": "tsay-ge"},
    }
    page = report(results, PRINTED, literal, {"kind": "series"})
    assert "Book" not in page and "svlab data fetch" in page[: page.index("Contents")]
    assert page.count("Simulated stand-in data") == 2
    for suffix in ("csv", "md", "tex"):
        text = (results.folder / f"tables/t.{suffix}").read_text(encoding="utf-8")
        assert "stand-in" in text and "Book" not in text


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("chains", r"\]: expected keys and values"),
        ({}, r"\]: needs a kind; choose from: .*comparison"),
        ({"kind": "chain"}, r"\.kind: unknown kind 'chain' \(did you mean 'chains'"),
        ({"kind": "chains", "view": "acf"}, r"\.view: unknown key 'view' \(did you mean 'views'"),
        ({"kind": "chains", "views": ["acf", "x"]}, r"\.views\[1\]: .*'trace', 'acf' or 'histogram'"),
        ({"kind": "chains", "parameters": "sigam"}, r"\.parameters: unknown parameter 'sigam'.*sigma2"),
        ({"kind": "chains", "where": {"samplers": "x"}}, r"\.where: unknown axis 'samplers'"),
        ({"kind": "chains", "where": {"sampler": ["pgas", "pg"]}}, r"\.where\.sampler: unknown .* pgas"),
        ({"kind": "chains", "where": {"particles": 7}}, r"\.where\.particles: .*choose from: 2, 20, 60"),
        ({"kind": "chains", "each": "N"}, r"\.each: unknown axis 'N'"),
        ({"kind": "chains", "panels": "seed"}, r"\.panels: needs a single view"),
        ({"kind": "comparison", "rows": "sampler"}, r"\.rows: runs that differ in particles would share"),
        ({"kind": "comparison", "statistics": "avg"}, r"\.statistics: unknown statistic 'avg'"),
        ({"kind": "comparison", "printed": [["phi"]]}, r"\.printed\[0\]: has 1 entries.*parameter, sampler"),
        ({"kind": "comparison", "printed": [["pih", "pgas", "B", 1]]}, r"\.printed\[0\]: unknown parameter"),
        ({"kind": "series", "simulate": [{"label": 1, "phi": 1.2, "sigma": 1}]}, r"\.simulate\[0\]\.phi: "),
        ({"kind": "table", "columns": ["a"], "rows": [[1, 2]]}, r"\.rows\[0\]: has 2 values for 1"),
        ({"kind": "table", "rows": [[1]]}, r"\.columns: Field required"),
        ({"kind": "backtest"}, r"\]: backtest shows runs of the kind backtest"),
    ],
)
def test_mistakes_are_refused_with_their_place(results, entry, message):
    planned, _ = read_runs(Store(results.folder).runs)
    with pytest.raises(InputError, match=rf"^report\[0\]\.show\[0\]?{message}"):
        check_report([{"title": "T", "show": [entry]}], planned)


def test_every_kind_loads():
    assert all(kind_class(name).model_fields.keys() >= {"where", "each"} for name in kind_names())


def test_times_slower_is_the_first_exact_samplers_rate_over_the_rows(results):
    statistics = ["speed_up", "times_slower", "times_slower_in_tails"]
    rows = ["sampler", "particles", "seed"]
    report(results, {"kind": "comparison", "name": "t", "rows": rows, "statistics": statistics})
    table = report_table(results, "t").dropna(subset="Speed-up")
    assert (table["Speed-up"] * table["Times slower"]).to_numpy() == pytest.approx(1)
    runs = results.runs.query("status == 'done' and kind == 'chain' and seed == 1")
    files = [results.metadata(run) for run in runs["run"]]
    wrong, exact = (
        min(f["statistics"][name]["tail_ess"] for name in f["free"]) / f["seconds"] for f in files
    )
    assert table["In the tails"].iloc[0] == pytest.approx(exact / wrong)
