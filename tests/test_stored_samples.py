"""What the second release stored opens whole, and can be worked with. `support.stored_samples` wrote it."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.commands import svlab_command
from support.stored_samples import FITS, LAST_DATE, PANEL, contents_of, runs_in

import svlab
from svlab.cli.steps import checked_study
from svlab.study.jobs.planning import Packing, plan_study
from svlab.study.store import Store

SAMPLES = Path(__file__).parent / "released/samples-2"
RECORDED = json.loads((SAMPLES / "recorded.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")


@pytest.fixture
def samples(tmp_path):
    return shutil.copytree(SAMPLES, tmp_path / "samples")


def load(samples, name):
    folder, _, run = name.partition(":")
    return svlab.load(samples / folder, run=run or None)


def stored_bytes(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.suffix in (".zip", ".npz")}


@pytest.mark.parametrize("name", RECORDED)
def test_a_stored_fit_gives_the_draws_data_paths_and_summary_that_were_recorded(samples, name):
    found = contents_of(load(samples, name))
    for part, recorded in RECORDED[name].items():
        np.testing.assert_allclose(found[part], recorded, rtol=1e-9, atol=1e-12, err_msg=part)


def test_stored_fits_keep_their_choice_weights_and_draws_of_paths(samples):
    auto = load(samples, "auto").info
    assert (auto["model"], auto["correct_tails"]) == ("sv-skew-t-leverage", True)
    assert len(auto["choice"]["candidates"]) == 6
    updated = load(samples, "updated")
    assert updated.info["sampled_dates"] == len(updated.y) - 1
    realized = load(samples, "realized")
    assert realized.path_draws().shape == (4, len(realized.y))


@pytest.mark.parametrize("name", FITS)
def test_a_stored_fit_forecasts_what_the_release_did(samples, name):
    """Forecasts are simulated, so they agree only within their Monte Carlo error."""
    stored = pd.read_csv(samples / name / "forecast.csv").query("horizon == 1")
    forecast = load(samples, name).forecast(1)
    np.testing.assert_allclose(forecast["return_sd"], stored["return_sd"], rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", FITS)
def test_a_stored_fit_is_updated_and_reported(samples, name):
    length = len(load(samples, name).y)
    outcome = svlab_command("update", samples / name, samples / FITS[name].split()[0], "--cores", 1, "--json")
    assert outcome.status == 0, outcome.err
    (answer,) = json.loads(outcome.out)["fits"]
    assert answer["observations"] == len(load(samples, name).y) > length
    assert answer["last"] == LAST_DATE
    assert (samples / name / "report.html").is_file()
    if name == "auto":
        risk = pd.DataFrame(answer["risk"])
        assert set(risk["horizon"]) == {1, 3}
        np.testing.assert_allclose(risk["level"], 0.025)
        np.testing.assert_allclose(risk["value_at_risk_money"], -1e6 * np.expm1(-risk["value_at_risk"] / 100))


@pytest.mark.parametrize(("file", "folder"), [("packed.yaml", "packed"), ("panel/fits.yaml", "panel/fits")])
def test_a_stored_study_with_a_target_has_nothing_left_to_sample(samples, file, folder):
    store = Store(samples / folder)
    plan = plan_study(*checked_study(samples / file, "quick", store), store, Packing(1, 60, 60))
    assert not plan.missing


def test_a_packed_study_reports_again_from_its_packs(samples):
    study = samples / "packed"
    summary, packs = pd.read_csv(study / "summary.csv"), stored_bytes(study)
    assert not list(study.glob("chains/*"))
    shutil.rmtree(study / "tables")
    outcome = svlab_command("report", samples / "packed.yaml", "--out", samples)
    assert outcome.status == 0, outcome.err
    again = pd.read_csv(study / "summary.csv")
    assert set(summary) <= set(again)
    same = ["run", "parameter", "status", "draws", "target_ess", "mean", "sd", "q2.5", "q97.5", "seconds"]
    pd.testing.assert_frame_equal(again[same], summary[same])
    assert (study / "tables/estimates.csv").is_file()
    assert stored_bytes(study) == packs


@pytest.mark.slow
def test_a_stored_panel_is_made_again_from_its_own_fits(samples):
    tables = {name: pd.read_csv(samples / "panel" / name) for name in ("panel.csv", "volatility.csv")}
    runs = runs_in(samples / "panel/fits")
    subprocess.run([sys.executable, "-m", "svlab.cli", *PANEL.split()], cwd=samples, check=True)
    assert runs_in(samples / "panel/fits") == runs
    assert set(tables["panel.csv"]) <= set(pd.read_csv(samples / "panel/panel.csv"))
    pd.testing.assert_frame_equal(pd.read_csv(samples / "panel/volatility.csv"), tables["volatility.csv"])


def test_no_sample_names_a_folder_of_the_machine_that_wrote_it():
    for path in filter(Path.is_file, SAMPLES.rglob("*")):
        assert not re.search(rb"/(home|root|tmp|usr|work|Users)/", path.read_bytes()), path
