"""`svlab panel`: many series, one table."""

import os
import signal

import numpy as np
import pandas as pd
import pytest
from support.executors import Processes, until

import svlab
from svlab.cli.steps import checked_study
from svlab.data.packaged import prices
from svlab.errors import InputError
from svlab.fitting.analysis import ForecastRequest
from svlab.fitting.panel import panel_of
from svlab.study.config.grid import expand
from svlab.study.config.schema import read_study
from svlab.study.jobs.execution import execute
from svlab.study.jobs.planning import Packing, plan_study
from svlab.study.panel import remove_earlier_fits, write_study
from svlab.study.store import Store

ODD = "=1+1 <b>"


@pytest.fixture(scope="module")
def wide():
    """Two indices, one that ends early, one that is constant and one with a negative price."""
    table = pd.concat([prices("sp500"), prices("nasdaq")], axis=1).tail(300).rename_axis("Date")
    early, broken = table["sp500"].where(np.arange(300) < 200), table["nasdaq"].copy()
    broken.iloc[5] = -3
    return table.assign(**{ODD: early, "flat": 10.0, "broken": broken})


def panel(processes, *arguments):
    return processes.python("svlab.cli", "panel", *arguments, "--cores=1")


def table_in(folder):
    return pd.read_csv(folder / "panel.csv", index_col="series")


@pytest.fixture(scope="module")
def folder(wide, tmp_path_factory):
    home = tmp_path_factory.mktemp("panel")
    wide.to_csv(home / "wide.csv")
    with Processes(home) as processes:
        output = panel(processes, "wide.csv", "--out", "my panel", "--position", "nasdaq=-1000").succeeds()
    assert "2 of 5 series could not be fitted" in output
    return home / "my panel"


def test_a_bad_series_is_reported_and_stops_no_other(folder):
    table = table_in(folder)
    assert table["status"].to_dict() == {
        **dict.fromkeys(["sp500", "nasdaq", f"'{ODD}"], "fitted"),
        **dict.fromkeys(["flat", "broken"], "failed"),
    }
    assert "constant" in table.loc["flat", "error"] and "below zero" in table.loc["broken", "error"]
    assert "its latest figures are older" in table.loc[f"'{ODD}", "warnings"]
    assert table["ess"].min() >= 1000
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "its latest figures are older" in page and "flat is constant" in page and ODD not in page


def test_a_row_is_what_a_fit_of_that_series_alone_gives(folder):
    row = table_in(folder).loc["nasdaq"]
    alone = svlab.fit(svlab.read_returns(folder.parent / "wide.csv", column="nasdaq"), cores=1)
    latest, risk = alone.volatility().iloc[-1], alone.risk(0.01, position=-1000).iloc[0]
    # The paths are recorded at a few hundred draws.
    assert row["volatility"] == pytest.approx(latest["mean"], abs=4 * latest["sd"] / 400**0.5)
    assert row["volatility_yearly"] == pytest.approx(row["volatility"] * 252**0.5, rel=1e-5)
    assert row["value_at_risk_money_1_0.01"] == pytest.approx(risk["value_at_risk_money"], rel=0.06)
    stored = svlab.load(folder / "fits", run=row["run"])
    paths = pd.read_csv(folder / "volatility.csv", index_col="date")
    assert paths["nasdaq"].to_numpy() == pytest.approx(stored.volatility()["mean"].to_numpy(), rel=1e-3)


def run_ids(home, source):
    file = write_study(home / f"{source}-panel", {"panel": [str(home / source)]}, {"name": "sv"}, 1000, 1)
    return {run.id for run in expand(read_study(file, "quick")).runs}


def test_a_wide_file_a_long_one_and_a_folder_are_the_same_panel(wide, tmp_path):
    good = wide[["sp500", "nasdaq"]]
    good.to_csv(tmp_path / "wide.csv")
    good.melt(ignore_index=False, var_name="Ticker", value_name="Close").to_csv(tmp_path / "long.csv")
    (tmp_path / "files").mkdir()
    for name, column in good.items():
        column.rename("Close").to_csv(tmp_path / f"files/{name}.csv")
    ids = [run_ids(tmp_path, source) for source in ("wide.csv", "long.csv", "files")]
    assert len(ids[0]) == 2 and ids[0] == ids[1] == ids[2]


def test_a_panel_with_nothing_to_fit_is_refused(wide, tmp_path):
    wide[["flat", "broken"]].to_csv(tmp_path / "bad.csv")
    with pytest.raises(InputError, match="no series can be fitted"):
        run_ids(tmp_path, "bad.csv")
    with pytest.raises(InputError, match="no series could be fitted; a: it crashed"):
        panel_of([("a", "", "it crashed")], ForecastRequest())


@pytest.mark.parametrize("name", ["fits.yaml", "fits"])
def test_a_users_file_is_not_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="is in the way"):
        write_study(tmp_path, {}, {}, 1000, 1)
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.slow
def test_it_resumes_after_ctrl_c_on_dask_and_a_new_day_replaces_the_old_fits(wide, tmp_path):
    rng, chains = np.random.default_rng(1), tmp_path / "many-panel/fits/chains"
    many = pd.DataFrame({f"s{n}": wide["sp500"] * rng.lognormal(0, 0.005, 300) for n in range(12)})
    many[:-1].to_csv(tmp_path / "many.csv")
    with Processes(tmp_path) as processes:
        first = panel(processes, "many.csv", "--ess=4000")
        until(lambda: list(chains.glob("*.parquet")), first)
        os.killpg(first.pid, signal.SIGINT)
        assert "the same command carries on" in first.fails()
        finished = {path: path.stat().st_mtime_ns for path in chains.glob("*.parquet")}
        assert 0 < len(finished) < 12 and not (tmp_path / "many-panel/panel.csv").exists()
        panel(processes, "many.csv", "--ess=4000", "--profile=dask").succeeds()
        assert all(path.stat().st_mtime_ns == time for path, time in finished.items())
        assert (table_in(tmp_path / "many-panel")["status"] == "fitted").sum() == 12
        many.to_csv(tmp_path / "many.csv")
        panel(processes, "many.csv", "--ess=400").succeeds()
    table = table_in(tmp_path / "many-panel")
    assert set(table["last"]) == {"2018-12-31"}
    assert {path.stem for path in chains.glob("*.parquet")} == set(table["run"])


def test_only_a_fit_whose_series_has_new_data_is_removed(wide, tmp_path):
    store = Store(tmp_path / "panel/fits")

    def fit(columns, last, model="sv"):
        wide.iloc[200:last].to_csv(tmp_path / "wide.csv")
        data = {"panel": [str(tmp_path / "wide.csv")], "columns": columns}
        file = write_study(tmp_path / "panel", data, {"name": model}, 1, 1)
        checked, grid = checked_study(file, "quick", store)
        for run in plan_study(checked, grid, store, Packing(1, 60, 60)).missing:
            execute(run, store, lambda *_: None)
        remove_earlier_fits(store)
        return [run.id for run in grid.runs]

    outdated, other_series = fit(["sp500", "nasdaq"], 290)
    (other_model,) = fit(["sp500"], 290, "sv-t")
    assert len(svlab.load(store.folder, outdated).y) == 89
    (latest,) = fit(["sp500"], 291)
    kept = {other_series, other_model, latest}
    for part in ("chains", "paths"):
        assert {path.stem for path in (store.folder / part).iterdir()} == kept
    assert len(list(store.folder.glob("states/*"))) == 3
    assert sorted(len(svlab.load(store.folder, run).volatility()) for run in kept) == [89, 89, 90]
