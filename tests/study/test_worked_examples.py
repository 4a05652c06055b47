"""The studies in examples/inflation and examples/var, shortened, and the parts of their files."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from support.in_process import report_table, run_here

import svlab
from svlab.cli.steps import checked_study
from svlab.models.data import Data
from svlab.numerics.random import new_stream
from svlab.report.build import build_report
from svlab.study.jobs.planning import Packing, plan_study
from svlab.study.store import Store

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def var():
    return runpy.run_path(EXAMPLES / "var/var.py")


def study_of(name, folder):
    shutil.copy(EXAMPLES / name / f"{name}.py", folder)
    return yaml.safe_load((EXAMPLES / name / "study.yaml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("scale", ["quick", "full"])
@pytest.mark.parametrize("name", ["inflation", "var"])
def test_a_study_is_accepted_as_it_stands(name, scale, tmp_path):
    store = Store(tmp_path)
    study = checked_study(EXAMPLES / name / "study.yaml", scale, store)
    assert len(plan_study(*study, store, Packing(1, 60, 60)).missing) > 25


def test_the_data_sets_have_their_quarters():
    inflation, macro = svlab.load_dataset("us-inflation"), svlab.load_dataset("us-macro")
    assert list(inflation.index[[0, -1]].astype(str)) == ["1957-06-30", "2018-09-30"]
    assert list(macro.index[[0, -1]].astype(str)) == ["1959-06-30", "2009-09-30"]
    assert macro.iloc[0].tolist() == pytest.approx([400 * np.log(2778.801 / 2710.349), 2.34, 5.1, 3.08])
    assert 10 < inflation.loc["1980", "inflation"].mean() < 13
    assert len(inflation.dropna()) == 246 and len(macro.dropna()) == 202


@pytest.mark.parametrize(
    ("sampler", "tightness", "is_right"),
    [("AllEquations", 0.1, True), ("OwnEquation", 0.1, False), ("OwnEquation", 1e4, True)],
)
def test_the_draw_of_the_coefficients_keeps_their_joint_normal(var, sampler, tightness, is_right):
    """B is put at an exact draw given A and h, and drawn again. Under a flat prior both are right."""
    rng, count = np.random.default_rng(0), 1500
    y, z, precisions = rng.normal(size=(12, 3)), rng.normal(size=(12, 4)), rng.lognormal(size=(12, 3))
    A = var["triangular"](np.array([1.5, -1.0, 2.0]))
    model = var["model"](series=var["SERIES"], lags=1, tightness=tightness)
    chain = var[sampler](model, Data.of(y), new_stream(0))
    chain.read_priors()
    prior_mean, prior_sd = (each.ravel() for each in chain.prior_of_B)
    design = np.einsum("tj,ji,tk->tjik", np.sqrt(precisions), A, z).reshape(36, 12)
    target = (np.sqrt(precisions) * (y @ A.T)).ravel()
    covariance = np.linalg.inv(design.T @ design + np.diag(prior_sd**-2))
    mean = covariance @ (design.T @ target + prior_mean / prior_sd**2)
    draws = rng.multivariate_normal(mean, covariance, count)
    for B in draws.reshape(count, 3, 4):
        chain.draw_B(y, z, B, A, precisions, rng)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    errors = np.r_[white.mean(axis=1), (np.cov(white) - np.eye(12)).ravel() / np.sqrt(2)]
    assert (abs(errors).max() * np.sqrt(count) < 4.5) == is_right


def test_an_impulse_response_is_the_difference_that_a_shock_makes(var):
    rng = np.random.default_rng(0)
    B, a = rng.normal(0, 0.3, (3, 7)), np.array([0.5, -1.0, 2.0])
    found = var["responses"](B[None], a[None], 1, 2)[0]
    first, second = B[:, 1:4], B[:, 4:]
    impact = np.array([0, 1, -2.0])
    np.testing.assert_allclose(found, [impact, first @ impact, (first @ first + second) @ impact], atol=1e-12)


@pytest.mark.slow
def test_the_verdict_catches_the_var_sampler_that_ignores_later_equations(tmp_path):
    study = study_of("var", tmp_path)
    study["experiments"]["priors"]["models"][0]["quick"] = {"tightness": 0.2}
    study["experiments"] = {"priors": study["experiments"]["priors"]}
    study["report"] = study["report"][:1]
    results = run_here(tmp_path, study, scale="quick")
    verdicts = dict(results.runs.query("not is_reference")[["sampler", "verdict"]].to_numpy())
    assert verdicts == {"all-equations": "agrees", "own-equation": "disagrees"}
    build_report(results)
    assert list(results.folder.glob("figures/responses*.png"))


@pytest.mark.slow
def test_the_inflation_study_finds_a_trend_that_settled_and_passes_calibration(tmp_path):
    study = study_of("inflation", tmp_path)
    study["experiments"]["priors"]["quick"] = {"chains": 1, "draws": 1000, "burnin": 300}
    results = run_here(tmp_path, study, scale="quick")
    for run in results.runs.query("experiment == 'priors'")["run"]:
        fit = svlab.load(results.folder, run)
        trend, volatility = fit.path("trend")["mean"], fit.path("trend_sd")["q50"]
        assert trend["1974":"1981"].mean() > 7 > 3 > trend["1995":"2005"].mean()
        assert volatility["1974":"1981"].mean() > 3 * volatility["1995":"2005"].mean()
    build_report(results)
    assert report_table(results, "calibration").iloc[0, -1] == "passes"
