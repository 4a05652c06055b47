"""Models that svlab knows only by their priors and simulator, in studies."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.executors import Processes
from support.studies import Lab

import svlab
from svlab.errors import InputError, SvlabWarning
from svlab.report.build import build_report
from svlab.samplers.plugins import samplers_in
from svlab.study import cases

SUPPORT = Path(__file__).parents[1] / "support"
TRUTH = {"length": 40, "centre": [1, -1], "slopes": [[0.5, 0], [0, 2]]}


def lab_of(folder, name, reference, **settings):
    usual = {
        "models": [{"file": "mine.py"}],
        "samplers": [{"file": "mine.py"}],
        "verdict": reference
        and {"sampler": {"file": "mine.py", "name": reference}, "draws": 500, "burnin": 0},
        "draws": 600,
        "burnin": 0,
    }
    shutil.copy(SUPPORT / f"{name}.py", folder / "mine.py")
    return Lab(folder, **usual | settings)


def arrivals(folder, reference="direct", **settings):
    return lab_of(
        folder, "arrivals", reference, **{"data": [{"simulate": {"length": 30, "rate": 3}}]} | settings
    )


def as_in_a_new_process():
    for function in samplers_in, cases._with_code, cases._simulate_once:
        function.cache_clear()


def test_the_verdict_catches_a_wrong_sampler_across_the_grid(tmp_path):
    models = [{"file": "mine.py", "prior": ["default", {"rate": "gamma(20, 2)"}]}]
    data = [{"simulate": {"length": [20, 40], "rate": [2, 6]}}]
    results = arrivals(tmp_path, models=models, data=data, pack=True).run()
    runs = results.runs[~results.runs["is_reference"]]
    verdicts = runs.groupby("sampler")["verdict"].agg(lambda words: (len(words), *set(words))).to_dict()
    assert verdicts == {"direct": (8, "agrees"), "stepwise": (8, "agrees"), "too-wide": (8, "disagrees")}
    build_report(results)
    assert "too-wide" in (results.folder / "report.html").read_text(encoding="utf-8")


def test_calibration_needs_no_reference(tmp_path):
    data = [{"simulate": {"length": 10, "truth": "prior"}}]
    report = [{"title": "Ranks", "show": [{"kind": "calibration", "name": "ranks"}]}]
    results = arrivals(tmp_path, False, data=data, seeds=60, draws=100, report=report).run()
    build_report(results)
    table = pd.read_csv(results.folder / "tables/ranks.csv")
    assert dict(table.iloc[:, [0, -1]].to_numpy()) == {
        "direct": "passes",
        "stepwise": "passes",
        "too-wide": "fails",
    }


IGNORES_THE_DATA = """

class PriorOnly(svlab.OutsideSampler):
    name, models = "prior-only", ("arrivals",)

    def run(self, draws, burnin, seed):
        return {"rate": np.random.default_rng(seed).gamma(2, 1, draws)}
"""


def test_calibration_fails_a_sampler_that_ignores_the_data(tmp_path):
    lab = arrivals(
        tmp_path,
        False,
        data=[{"simulate": {"length": 10, "truth": "prior"}}],
        samplers=[{"file": "mine.py", "name": ["direct", "prior-only"]}],
        seeds=30,
        draws=100,
        report=[{"title": "Ranks", "show": [{"kind": "calibration", "name": "ranks"}]}],
    )
    with (tmp_path / "mine.py").open("a") as file:
        file.write(IGNORES_THE_DATA)
    results = lab.run()
    (tmp_path / "mine.py").unlink()
    as_in_a_new_process()
    build_report(results)
    right, ignoring = pd.read_csv(results.folder / "tables/ranks.csv").iloc[:, -3:].to_numpy()
    assert (right[-1], ignoring[-1]) == ("passes", "fails")
    assert ignoring[0] > 0.005 > ignoring[1]  # The ranks of the rate alone do not show it.


@pytest.mark.slow
def test_a_study_goes_through_dask_and_is_rebuilt_from_its_archive(tmp_path):
    calibration = {"data": [{"simulate": {"length": 10, "truth": "prior"}}], "seeds": 60, "draws": 100}
    lab = arrivals(
        tmp_path,
        experiments={"verdict": None, "ranks": calibration | {"verdict": False}},
        report=[
            {"title": "Means", "where": {"experiment": "verdict"}, "show": [{"kind": "comparison"}]},
            {
                "title": "Ranks",
                "where": {"experiment": "ranks"},
                "show": [{"kind": "calibration", "name": "r"}],
            },
        ],
    )
    with Processes(tmp_path) as processes:
        scheduler = processes.scheduler()
        processes.worker(scheduler, "--nthreads=1")
        on_dask = "--profile", "dask", "--", "--dask-scheduler-file", scheduler.file
        processes.python("svlab.cli", "run", lab.file, "--out", "results", *on_dask).succeeds()
        judged = lab.summarise().runs.query("experiment == 'verdict' and not is_reference")
        assert list(judged["verdict"]) == ["agrees", "agrees", "disagrees"]
        outcomes = pd.read_csv(lab.store.folder / "tables/r.csv").iloc[:, -1]
        assert list(outcomes) == ["passes", "passes", "fails"]

        processes.python("svlab.cli", "archive", lab.file, "--out", "results", "--to", "p.zip").succeeds()
        shutil.unpack_archive(tmp_path / "p.zip", tmp_path)
        (tmp_path / "mine.py").unlink()
        processes.start(sys.executable, "p/rebuild.py", "--no-install", "--cores", "1").succeeds()
    rebuilt = tmp_path / "p/rebuilt/study/tables/r.csv"
    assert rebuilt.read_bytes() == (lab.store.folder / "tables/r.csv").read_bytes()


def test_discrete_parameters_and_constant_elements_get_a_verdict(tmp_path):
    data = [{"simulate": {"length": 25, "L": [[1, 0], [0.5, 1]], "shifted": [0, 1], "when": 9}}]
    runs = (
        lab_of(tmp_path, "change_point", "exact", data=data, draws=2000).run().runs.query("not is_reference")
    )
    assert runs.groupby("sampler")["verdict"].agg(set).to_dict() == {
        "exact": {"agrees"},
        "late": {"disagrees"},
    }


def test_discrete_parameters_and_constant_elements_are_calibrated(tmp_path):
    data = [{"simulate": {"length": 25, "truth": "prior"}}]
    report = [{"title": "Ranks", "show": [{"kind": "calibration", "name": "ranks"}]}]
    samplers = [{"file": "mine.py", "name": "exact"}]
    lab = lab_of(
        tmp_path, "change_point", False, data=data, samplers=samplers, seeds=25, draws=100, report=report
    )
    build_report(lab.run())
    (row,) = pd.read_csv(lab.store.folder / "tables/ranks.csv").to_dict("records")
    assert row["Calibration"] == "passes" and row["Draws ranked"] > 20
    assert [name for name in row if "L[" in name] == ["p-value L[2,1]"]


def test_a_stored_run_opens_whole_without_the_users_file(tmp_path):
    samplers = [{"file": "mine.py", "name": "sweeps"}]
    lab = lab_of(tmp_path, "levels", False, data=[{"simulate": TRUTH}], samplers=samplers, draws=50)
    (run,) = lab.run().runs["run"]
    (tmp_path / "mine.py").unlink()
    as_in_a_new_process()
    fit = svlab.load(lab.store.folder, run)
    assert fit.truth.attrs["parameters"]["slopes[sun,south]"] == 2 and not any(
        "again" in w for w in fit.warnings
    )
    assert list(fit.truth) == ["north", "south", "rain", "sun", "level[1]", "level[2]"]
    assert np.corrcoef(fit.path("level[2]")["mean"], fit.truth["level[2]"])[0, 1] > 0.9


def test_arrays_are_swept_judged_derived_and_tabled(tmp_path):
    (tmp_path / "own.py").write_text("def gap(centre):\n    return centre[..., 0] - centre[..., 1]\n")
    show = [{"kind": "comparison", "name": "means", "parameters": ["centre", "gap"]}, {"kind": "paths"}]
    lab = lab_of(
        tmp_path,
        "levels",
        "whole",
        data=[{"simulate": TRUTH | {"centre": [[1, -1], [3, 0]]}}],
        samplers=[{"file": "mine.py", "name": ["sweeps", "late-level"]}],
        draws={"ess": 300, "min": 200, "max": 2000},
        derived=["own.py"],
        report=[{"title": "Means", "show": show}],
    )
    results = lab.run()
    summary = results.summary[~results.summary["is_reference"]]
    assert set(summary.query("parameter == 'gap'")["truth"]) == {2, 3}
    assert set(summary.query("sampler == 'sweeps'")["verdict"]) == {"agrees"}
    assert summary.query("sampler == 'late-level'")["reason"].str.startswith("The path level[").all()
    build_report(results)
    assert "centre[2]" in (results.folder / "tables/means.csv").read_text(encoding="utf-8")


def test_a_file_is_taken_as_it_stands_and_options_are_axes(tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).uniform(50, 51, (30, 4)), columns=["a", "b", "rain", "sun"])
    table.to_csv(tmp_path / "weather.csv", index=False)
    data = [{"file": "weather.csv", "columns": ["a", "b"], "regressors": ["rain", "sun"]}]
    models, samplers = [{"file": "mine.py", "spread": [0.01, 5]}], [{"file": "mine.py", "name": "whole"}]
    results = lab_of(tmp_path, "levels", False, data=data, models=models, samplers=samplers, draws=50).run()
    widths = results.summary.query("parameter == 'slopes[sun,b]'").set_index("spread")["sd"]
    assert widths[0.01] < 0.02 < widths[5]
    np.testing.assert_allclose(svlab.load(results.folder, results.runs["run"][0]).y, table[["a", "b"]])


@pytest.mark.parametrize(
    ("old", "new", "rerun"),
    [
        ("shape / 9", "shape / 8", {("too-wide", "counts"), ("too-wide", "simulated")}),
        ("poisson(rate,", "poisson(2 * rate,", {("too-wide", "simulated"), ("direct", "simulated")}),
        ("A model with", "A small model with", set()),
    ],
)
def test_editing_the_file_reruns_only_what_changed(old, new, rerun, tmp_path):
    (tmp_path / "counts.csv").write_text("count\n" + "3\n1\n4\n0\n" * 10)
    data = [{"file": "counts.csv"}, {"simulate": {"length": 30, "rate": 3}}]
    lab = arrivals(tmp_path, False, data=data, samplers=[{"file": "mine.py", "name": ["direct", "too-wide"]}])
    before = set(lab.run().runs["run"])
    (tmp_path / "mine.py").write_text((tmp_path / "mine.py").read_text().replace(old, new))
    as_in_a_new_process()
    after = lab.run().runs
    assert set(after["status"]) == {"done"}
    assert set(map(tuple, after.loc[~after["run"].isin(before), ["sampler", "data"]].to_numpy())) == rerun


def test_a_simulator_that_changes_after_planning_is_not_run(tmp_path):
    lab = arrivals(tmp_path, False)
    run = lab.plan().runs[0]
    (tmp_path / "mine.py").write_text(
        (tmp_path / "mine.py").read_text().replace("poisson(rate,", "poisson(1,")
    )
    as_in_a_new_process()
    with pytest.raises(InputError, match="has changed since the study was planned"):
        cases.simulation_of(run)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"kind": "risk"}, "risk needs a model with the part `forecaster`, and arrivals is not a volatility"),
        ({"kind": "fan"}, "part `forecaster`"),
        ({"kind": "forecasts"}, "part `forecaster`"),
        ({"kind": "residuals"}, "part `residuals`"),
        ({"kind": "residual-plots"}, "part `residuals`"),
        ({"kind": "exact-answers"}, "part `exact_answers`"),
        ({"kind": "bayes-factors"}, "Bayes factors need models of the sv family"),
        ({"kind": "baseline-paths"}, "no volatility to show by default"),
        ({"kind": "degeneracy"}, "not of arrivals"),
    ],
)
def test_a_table_that_needs_a_missing_part_is_refused_when_planning(entry, message, tmp_path):
    with pytest.raises(InputError, match=rf"study.yaml, line \d+: report\[0\].show\[0\].*{message}"):
        arrivals(tmp_path, report=[{"title": "T", "show": [entry]}]).plan()


def test_a_verdict_needs_the_users_reference(tmp_path):
    lab = arrivals(tmp_path, verdict=True)
    with pytest.raises(
        InputError, match="verdict: svlab has no sampler to hold the runs of arrivals against"
    ):
        lab.plan()
    del lab.settings["verdict"]
    lab.edit()
    with pytest.warns(SvlabWarning, match="There are no verdicts"):
        assert len(lab.plan().runs) == 3
