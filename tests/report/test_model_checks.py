"""The kinds that choose among models, check them, and vary their priors."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import arrivals
from support.answers import unsupported
from support.in_process import report_table, run_here

import svlab
from svlab.errors import InputError
from svlab.report.build import build_report, report_page
from svlab.study.config.nodes import read_document

pytestmark = pytest.mark.filterwarnings("ignore:The chains are too short")
EXAMPLE = Path(__file__).parents[2] / "examples/model-choice/study.yaml"
SHORT = {"draws": 300, "burnin": 200, "verdict": False}
STATE = {"length": 80, "phi": 0.8, "sigma": 0.6}
YEAR = {"dataset": "sp500", "from": 2008, "to": 2008}


@pytest.fixture(autouse=True)
def small_figures(monkeypatch):
    monkeypatch.setattr("svlab.render.figure.DOTS_PER_INCH", 40)


def reported(folder, study, *entries, **options):
    results = run_here(folder, SHORT | study | {"report": [{"title": "A", "show": list(entries)}]}, **options)
    build_report(results)
    return results


def fits_by(results, *axes):
    runs = results.runs[results.runs["status"] == "done"].set_index(list(axes))["run"]
    return {labels: svlab.load(results.folder, run) for labels, run in runs.items()}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Under sv")
def test_shares_count_the_winner_on_each_seed_s_series(tmp_path):
    data = [{"simulate": STATE}, {"simulate": STATE | {"model": "sv-leverage", "rho": -0.8}}]
    models = ["sv", "sv-leverage"]
    entries = [
        {"kind": "model-choice", "name": "criteria", "criteria": ["loo", "dic"]},
        {"kind": "bayes-factors", "name": "odds"},
    ]
    results = reported(tmp_path, {"data": data, "models": models, "seeds": 3}, *entries)
    scores = {}
    for labels, fit in fits_by(results, "true_model", "seed", "model").items():
        own = fit.information_criteria()["estimate"]
        evidence = fit.log_marginal_likelihood()[0]
        scores[labels] = {"Leave-one-out": own["elpd_loo"], "DIC": -own["dic"], "Bayes factor": evidence}
    scores = pd.DataFrame(scores).T.sort_index()
    table = pd.concat([report_table(results, name) for name in ("criteria", "odds")])
    assert len(table) == 6
    for _, row in table.iterrows():
        wins = scores.loc[row["True model"], row["Criterion"]].unstack().idxmax(axis=1) == "sv"
        assert row["Series"] == 3
        assert row["Chosen model sv"] == pytest.approx(wins.mean())
        assert row["Chosen model sv se"] == pytest.approx(wins.astype(float).sem())
        assert row["Chosen model sv-leverage"] == pytest.approx(1 - wins.mean())
    page = report_page(results)[0]
    assert len([each for each in page.findings if "true model" in each.headline]) == 2
    assert not unsupported(page)


def test_a_series_that_lacks_a_rival_is_left_out_and_said_to_be(tmp_path):
    study = {"data": [{"simulate": STATE}], "models": ["sv", "sv-t"], "seeds": 3}
    entry = {"kind": "model-choice", "name": "shares", "criteria": "dic"}
    results = reported(tmp_path, study, entry, leave_out=lambda run: run.seed == 2 and "sv-t" in run.model)
    assert report_table(results, "shares")["Series"].tolist() == [2]
    assert "1 of 3 series are left out" in (results.folder / "report.html").read_text(encoding="utf-8")


def test_one_series_has_the_criteria_of_its_fits(tmp_path):
    entry = {"kind": "model-choice", "name": "criteria", "criteria": "loo"}
    results = reported(tmp_path, {"data": [YEAR], "models": ["sv", "sv-leverage"], "seeds": 1}, entry)
    table = report_table(results, "criteria").set_index("Model")
    assert table["Leave-one-out Log density"].is_monotonic_decreasing
    for model, fit in fits_by(results, "model").items():
        own = fit.information_criteria()["estimate"].tolist()
        assert table.loc[model, ["Leave-one-out Log density", "DIC Value"]].tolist() == pytest.approx(own)


def test_a_model_of_your_own_is_checked_by_your_own_statistic(tmp_path):
    (tmp_path / "arrivals.py").write_text(Path(arrivals.__file__).read_text(encoding="utf-8"))
    (tmp_path / "mine.py").write_text("def zeros(y):\n    return (y == 0).mean()\n")
    counts = np.tile([0, 0, 9, 11], 10)
    pd.DataFrame({"y": counts}).to_csv(tmp_path / "counts.csv", index=False)
    study = {
        "data": [{"file": "counts.csv", "raw": True}],
        "models": [{"file": "arrivals.py", "name": "arrivals"}],
        "samplers": [{"file": "arrivals.py", "name": "direct"}],
        "seeds": 1,
    }
    entry = {"kind": "predictive-checks", "name": "checks", "statistics": ["mean", "mine.py"]}
    results = reported(tmp_path, study, entry, entry | {"name": "prior", "prior": True})
    table = report_table(results, "checks").set_index("Statistic")
    assert table["Observed"].to_dict() == {"Mean": 5, "zeros": 0.5}
    assert table.loc["zeros", "p-value"] == pytest.approx(0.002)
    assert table.loc["Mean", "p-value"] > 0.5
    assert report_table(results, "prior")["Simulated Median"][0] == pytest.approx(1.68, abs=0.2)
    assert "miss the zeros" in report_page(results)[0].findings[0].detail


def test_over_seeds_the_checks_give_the_share_of_flags(tmp_path):
    data = [{"simulate": STATE | {"model": "sv-t", "length": 300, "sigma": 0.1, "nu": 2.5}}]
    models = [{"name": "sv", "prior": {"sigma": 0.01}}, "sv-t"]
    entry = {"kind": "predictive-checks", "name": "flags", "statistics": "kurtosis", "simulations": 99}
    results = reported(tmp_path, {"data": data, "models": models, "seeds": 3}, entry)
    shares = report_table(results, "flags").set_index("Model")["Flagged by Any"]
    assert shares["sv"] == 1
    assert shares["sv-t"] < 0.5


@pytest.mark.parametrize("seeds", [1, 2])
def test_a_shift_is_in_standard_deviations_under_the_base_prior(tmp_path, seeds):
    models = [{"name": "sv", "prior": [{"mu": "normal(2, 0.1)"}, "default", {"phi": 0.5}]}]
    entry = {"kind": "prior-sensitivity", "name": "priors", "against": "default"}
    results = reported(tmp_path, {"data": [{"simulate": STATE}], "models": models, "seeds": seeds}, entry)
    table = report_table(results, "priors").set_index("Prior")
    mu = results.summary.query("parameter == 'mu'").set_index(["prior", "seed"])
    tight, base = mu.loc["mu: normal(2, 0.1)"], mu.loc["default"]
    shifts = (tight["mean"] - base["mean"]) / base["sd"]
    error = shifts.sem() if seeds > 1 else (np.hypot(tight["mcse"], base["mcse"]) / base["sd"]).item()
    row = table.loc["mu: normal(2, 0.1)", ["μ Mean", "μ Shift", "μ Shift se"]]
    assert row.tolist() == pytest.approx([tight["mean"].mean(), shifts.mean(), error])
    assert np.isnan([table.loc["default", "μ Shift"], table.loc["phi: 0.5", "φ Shift"]]).all()
    page = report_page(results)[0]
    assert "sensitive to the prior" in page.findings[0].headline
    assert not unsupported(page)
    assert (results.folder / "figures/priors-intervals.pdf").exists()


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"kind": "prior-sensitivity"}, "no model has two priors"),
        ({"kind": "predictive-checks", "statistics": "curtosis"}, "kurtosis"),
        ({"kind": "predictive-checks", "simulations": 50}, "at least 199"),
        ({"kind": "model-choice", "criteria": "waic"}, "criteria"),
    ],
)
def test_a_mistake_is_refused_before_any_run(tmp_path, entry, message):
    with pytest.raises(InputError, match=message):
        reported(tmp_path, {"data": [YEAR], "models": ["sv"]}, entry, leave_out=pytest.fail)


def test_a_fit_s_report_has_the_checks_and_on_request_the_criteria(tmp_path):
    y = svlab.load_dataset("sp500-1999-2018").loc["2006":"2011"]
    fit = svlab.fit(y, draws=200, burnin=200, chains=1)
    page = fit.report(tmp_path / "plain").read_text(encoding="utf-8")
    assert "miss the leverage correlation of the data" in page
    assert "Leave-one-out" not in page
    fit.report(tmp_path / "whole", criteria=True)
    table = pd.read_csv(tmp_path / "whole/tables/criteria.csv")
    assert table["DIC Value"].item() == pytest.approx(fit.information_criteria().loc["dic", "estimate"])


@pytest.mark.slow
def test_the_example_runs(tmp_path):
    study = read_document(EXAMPLE).plain() | {"seeds": 2, "draws": 200, "burnin": 200}
    for entry in study["data"]:
        entry["simulate"]["length"] = 60
    results = run_here(tmp_path, study)
    build_report(results)
    shares = report_table(results, "choices")[[f"Chosen model {name}" for name in study["models"]]]
    assert shares.sum(axis=1).tolist() == pytest.approx([1] * 9)
    assert len(report_table(results, "flags")) == 9


@pytest.mark.slow
def test_a_state_space_model_has_bayes_factors_but_no_dic(tmp_path):
    study = {"data": [{"simulate": STATE}], "models": ["sv", "sv-t", "sv-ar"], "seeds": 2}
    entry = {"kind": "model-choice", "name": "shares", "criteria": ["dic", "bayes-factor"]}
    results = reported(tmp_path, study, entry)
    table = report_table(results, "shares").set_index("Criterion")
    shares = table[[f"Chosen model {name}" for name in study["models"]]]
    assert table["Series"].tolist() == [2, 2] and shares.sum(axis=1).tolist() == [1, 1]
    assert shares["Chosen model sv-ar"].isna().tolist() == [True, False]
    assert "no DIC for sv-ar" in (results.folder / "report.html").read_text(encoding="utf-8")
