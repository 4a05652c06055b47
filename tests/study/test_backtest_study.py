"""Backtests as studies, from a file of prices to the report."""

import numpy as np
import pandas as pd
import pytest
from support.backtests import backtest
from support.in_process import report_table, run_here

from svlab.baselines.registry import baseline_class
from svlab.data.packaged import prices
from svlab.errors import InputError
from svlab.models.data import Data
from svlab.report.build import build_report
from svlab.study import backtest as module

PRICES = prices("sp500").iloc[:201].rename("Close")
STUDY = {
    "data": [{"file": "prices.csv"}],
    "models": [{"name": "sv", "mean": "constant"}, "garch"],
    "draws": 60,
    "burnin": 60,
    "task": {"name": "backtest", "dates": 12, "refit_every": 2, "levels": [0.7, 0.01]},
}


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(module, "REFITS_A_PART", 4)


def run(folder, levels=PRICES, leave_out=lambda run: False, **changes):
    folder.mkdir(exist_ok=True)
    levels.to_csv(folder / "prices.csv")
    return run_here(folder, STUDY | changes, leave_out)


def forecasts(results, model):
    return pd.concat(map(results.table, results.runs.query("model == @model")["run"])).set_index("position")


def test_no_forecast_of_a_study_sees_its_future(tmp_path):
    """Later prices change every run's name, yet no bit of an earlier forecast."""
    shaken = PRICES.copy()
    shaken.iloc[196:] *= np.array([1.3, 1.2, 1.9, 1.9, 2.5])  # Return 195 is the first to change.
    before, after = run(tmp_path / "before"), run(tmp_path / "after", shaken)
    assert set(before.runs["run"]).isdisjoint(after.runs["run"])
    for model in ("sv", "garch"):
        ours, theirs = (forecasts(each, model).filter(regex="mean|sd|risk|short") for each in (before, after))
        assert (ours != theirs).any(axis=1).to_dict() == {t: t > 195 for t in range(188, 200)}


def test_the_parts_make_one_backtest_and_the_report_sums_it(tmp_path):
    results = run(tmp_path)
    assert results.runs["part"].tolist() == [1, 2, 1, 2]
    garch, data = baseline_class("garch")(), Data.of(results.sample(results.runs["run"][0]).y)
    whole = backtest(garch, garch.draws, data, 12, refit_every=2, levels=[0.01, 0.3])
    assert forecasts(results, "garch").equals(whole)
    page = build_report(results).read_text(encoding="utf-8")
    scores = report_table(results, "log-predictive-scores").set_index("Model")
    totals = [forecasts(results, model)["log_score"].sum() for model in ("sv", "garch")]
    assert scores["Log score"].tolist() == pytest.approx(totals)
    assert scores.loc["sv", "Gain"] == pytest.approx(totals[0] - totals[1])
    hits = report_table(results, "value-at-risk").set_index(["Level", "Model"])["Hits Seen"]
    assert hits["30%", "garch"] == (whole["realised"] < -whole["value_at_risk_0.3"]).sum() > 0
    assert len(list(results.folder.glob("figures/*.png"))) == 3 and "rest on few draws" in page


def test_models_are_compared_on_the_dates_that_all_finished(tmp_path):
    report = [{"title": "Scores", "show": [{"kind": "backtest", "views": "scores", "against": "sv"}]}]
    results = run(
        tmp_path, leave_out=lambda run: "garch" in run.model and '"part":2' in run.task, report=report
    )
    assert "1 part did not finish" in build_report(results).read_text(encoding="utf-8")
    shown = report_table(results, "log-predictive-scores")["Log score"][0]
    assert shown == pytest.approx(forecasts(results, "sv")["log_score"].iloc[:8].sum())


def test_several_series_and_seeds(tmp_path):
    truth = {"phi": 0.9, "sigma": 0.3, "beta_a": 1, "beta_b": 2}
    results = run(
        tmp_path,
        data=[{"simulate": {"model": "common-sv", "series": ["a", "b"], "length": 150} | truth}],
        models=["cholesky-garch", "common-sv"],
        seeds=2,
        task={"name": "backtest", "dates": 5, "refit_every": 5, "window": 100},
        report=[{"title": "Scores", "show": [{"kind": "backtest", "views": "scores"}]}],
    )
    build_report(results)
    tables = [report_table(results, f"log-predictive-scores-simulated-seed-{seed}") for seed in (1, 2)]
    assert [table["Model"].tolist() for table in tables] == [["cholesky-garch", "common-sv"]] * 2
    assert tables[0]["Log score"][0] != tables[1]["Log score"][0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": [{"file": "prices.csv", "demean": True}]}, "mean: constant"),
        ({"models": ["ar-outliers"]}, "not a volatility model"),
        ({"models": ["garhc"]}, "did you mean 'garch'"),
        ({"models": [{"name": "garch", "prior": {"omega": 1}}]}, "takes no prior"),
        ({"task": {"name": "backtest", "dates": 190}}, "needs 220 dates, but the data have 200"),
        ({"task": {"name": "backtest", "levels": [99]}}, "like 0.01"),
        (
            {"report": [{"title": "A", "show": [{"kind": "backtest", "against": "bekk"}]}]},
            "unknown model 'bekk'",
        ),
    ],
)
def test_a_mistake_is_refused_before_any_run(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"line .*{message}"):
        run(tmp_path, **changes)
    assert not (tmp_path / "results").exists()
