"""`auto`: what it chooses, from which data, and that the choice and the correction stay with the fit."""

import json

import numpy as np
import pandas as pd
import pytest
from support.in_process import report_table, run_here

import svlab
from svlab.backtests.refits import Contender, Refit
from svlab.errors import InputError
from svlab.evidence.candidates import Candidate, Choice
from svlab.evidence.selection import choose
from svlab.fitting.analysis import ForecastRequest, analyse
from svlab.fitting.panel import panel_of
from svlab.fitting.views.panel import panel_page
from svlab.mcmc.runner import Method
from svlab.models.data import Data
from svlab.models.registry import build_model
from svlab.models.univariate import auto
from svlab.models.univariate.auto import Auto, selector_from
from svlab.report.build import build_report
from svlab.samplers.registry import choose_sampler
from svlab.study.panel import fits_of
from svlab.study.store import Store

pytestmark = pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")
SHORT = {"draws": 200, "burnin": 200, "chains": 2, "cores": 1}
TRUTH = {
    "mu": 0,
    "phi": 0.95,
    "sigma": 0.3,
    "nu": 4,
    "rho": -0.8,
    "skew": -0.5,
    "xi": -1,
    "slope": 0.7,
    "tau": 0.4,
}


def simulated(name, length, **settings):
    model = build_model(name, **settings)
    return model.simulate(
        {key: TRUTH[key] for key in model.parameters}, length, np.random.default_rng(0)
    ).data


@pytest.fixture
def few(monkeypatch):
    """Two candidates of each sort, which spares the others' compilation."""
    monkeypatch.setattr(auto, "_FORMS", {"": 1, "-leverage": 3})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sv", "sv-t-leverage", "sv-skew-t"])
def test_the_true_model_is_chosen(name):
    choice = choose(Auto(), simulated(name, 3000), 1)
    found = {each.name: each.log_marginal_likelihood for each in choice.candidates}
    assert len(found) == 6 and max(found, key=found.get) == name
    assert set(name.split("-")) <= set(
        choice.model.split("-")
    )  # The prior odds may add a part, never drop one.


def test_prior_odds_times_marginal_likelihoods_give_the_probabilities():
    logs = {"a": (1, -10.0), "b": (3, -10.0 - np.log(2)), "failed": (9, None)}
    choice = Choice(
        "b", 9, (*(Candidate(name, False, *logs[name]) for name in logs), Candidate("c", True, 1, 0))
    )
    assert [(each.name, share) for each, share in choice.ranked(False)] == [
        ("b", pytest.approx(0.6)),
        ("a", pytest.approx(0.4)),
    ]
    assert Choice.of(json.loads(json.dumps(choice.plain()))) == choice


def test_the_fit_is_that_of_the_chosen_model_and_keeps_its_choice_and_correction(few, tmp_path):
    y = pd.Series(simulated("sv-leverage", 601).y[:, 0], name="y")
    prior = {"phi": "beta(20, 1.5)", "rho": "beta(3, 3)"}
    fit = svlab.fit(y[:600], "auto", prior=prior, **SHORT)
    named = svlab.fit(y[:600], "sv-leverage", prior=prior, **SHORT)
    assert fit.draws.equals(named.draws) and "chosen by auto" in repr(fit)
    choice = fit.info["choice"]
    assert choice["candidates"][1]["log_marginal_likelihood"] == pytest.approx(
        named.log_marginal_likelihood()[0], abs=0.4
    )
    assert "most probable of 2 models" in choice["reason"] and "choice" not in named.info

    risk = fit.risk()
    assert risk.equals(named.risk(correct_tails=True)) and named.risk().equals(fit.risk(correct_tails=False))
    assert list(named.risk()) == ["value_at_risk", "mcse", "expected_shortfall"]
    assert risk["uncorrected_value_at_risk"].tolist() == named.risk()["value_at_risk"].tolist()

    page = fit.report(tmp_path / "fit").read_text(encoding="utf-8")
    assert all(
        text in page for text in ("auto chose sv-leverage", "models that auto tried", "Tail correction")
    )
    assert f"{risk.loc[(1, 0.01), 'hits'] / 600:.2%} of the last 600" in page
    loaded = svlab.load(tmp_path / "fit")
    assert loaded.info["choice"] == choice and loaded.risk().equals(risk)
    updated = loaded.update(y[600:])
    assert updated.info["choice"] == choice and updated.risk()["dates"].tolist() == [601, 601]


def test_a_measure_is_used_only_if_it_helps_to_forecast_the_returns(few):
    data = simulated("sv-realized", 500)
    model = Auto(regressors=["rv"], measure="rv")
    good = choose(model, data, 1)
    assert good.winner.measured and sum(each.log_score is not None for each in good.candidates) == 2
    other = Data(data.y, data.x[::-1].copy())  # As persistent, but of other dates.
    assert not choose(model, other, 1).winner.measured


def test_highs_and_lows_come_with_the_data_unless_they_are_unsound_or_unwanted(few):
    y = svlab.load_dataset("nasdaq").iloc[-400:]
    fit = svlab.fit(y, "auto", **SHORT)
    assert (
        fit.info["regressors"] == ["High", "Low"]
        and "With the highs and lows" in fit.info["choice"]["reason"]
    )
    assert svlab.fit(y, "auto", ranges=False, **SHORT).info["regressors"] == []
    stale = pd.DataFrame({"High": 101.0, "Low": 99.0}, y.index)
    for x in (stale, stale * np.nan):
        info = svlab.fit(y, "auto", x=x, **SHORT).info
        assert info["regressors"] == [] and "did not use the highs and lows" in info["choice"]["reason"]


def test_a_backtest_chooses_from_each_window_alone(few):
    leverage = simulated("sv-leverage", 500).y
    y = np.vstack([leverage, np.random.default_rng(0).choice([-1, 1], (500, 1)) * leverage, leverage[:5]])
    model = Auto(prior={"rho": "uniform(-0.95, -0.6)"})
    forecaster = Contender(model, Method(model, choose_sampler("auto", model), {}, 100, 100))
    first, second = (
        forecaster.run(Data.of(y), Refit(start - 500, start, start + 5), 1) for start in (500, 1000)
    )
    assert {*first["chosen"]} == {"sv-leverage"} and {*second["chosen"]} == {"sv"}
    assert forecaster.run(Data.of(y[:503]), Refit(0, 500, 503), 1).equals(first.iloc[:3])
    assert "uncorrected_value_at_risk_0.01" in first


def test_compare_and_a_study_give_auto_alone_the_ranges_and_the_correction(few, tmp_path):
    y, models = svlab.load_dataset("nasdaq").loc["2017":], ["auto", "historical", "garch"]
    table = svlab.compare(y, models, dates=60, horizons=5, draws=100, burnin=100, cores=1)
    assert table["uncorrected_hits_0.01"].dropna().index.tolist() == ["auto"]
    assert table["h5_dates_0.05"].tolist() == [11] * 3 and table["mcs_p"].max() == 1
    study = {"data": [{"dataset": "nasdaq", "from": "2017"}], "models": models, "draws": 100, "burnin": 100}
    study["task"] = {"name": "backtest", "dates": 60, "refit_every": 60, "horizons": 5}
    study["report"] = [{"title": "A", "show": [{"kind": "backtest", "views": ["scores", "coverage"]}]}]
    results = run_here(tmp_path, study)
    assert "auto chose sv-realized" in build_report(results).read_text(encoding="utf-8")
    scores = report_table(results, "log-predictive-scores").set_index("Model")["Log score"]
    assert scores["auto"] == pytest.approx(table.loc["auto", "log_score"], abs=1) and np.isnan(
        scores["historical"]
    )
    assert len(report_table(results, "value-at-risk-over-longer-periods")) == 6


def test_the_default_names_auto_when_its_residuals_fail(capsys):
    from svlab.cli.printing import print_fit

    for name, fails in (("sv-skew-t", True), ("sv", False)):
        print_fit(analyse(svlab.fit(simulated(name, 500).y, **SHORT)._posterior, ForecastRequest(1)))
        assert ("--model auto" in " ".join(capsys.readouterr().out.split())) == fails


def test_what_auto_cannot_do_is_refused_before_any_sampling():
    y = np.random.default_rng(0).standard_normal(100)
    for call, message in [
        (lambda: svlab.fit(y, "auto", prior={"mu": "flat"}), "flat prior of mu"),
        (lambda: svlab.fit(y, "auto", "asis"), "does not suit the model auto"),
        (lambda: svlab.fit(np.c_[y, y[::-1]], "auto"), "auto takes one series"),
        (lambda: svlab.fit(y, "atuo"), "did you mean 'auto'"),
        (lambda: svlab.simulate(100, "auto"), "only for a fit, a panel or a backtest"),
        (lambda: svlab.fit(y, correct_tails="no"), "True, False or None"),
        (lambda: svlab.compare(y, horizons=0), "a horizon must be"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_an_update_that_samples_again_chooses_again(few):
    """The later returns have the opposite leverage, so that the whole has none."""
    y = simulated("sv-leverage", 700).y[:, 0]
    y, prior = pd.Series(np.r_[y[:300], -y[300:]]), {"rho": "uniform(-0.95, -0.7)"}
    old = svlab.fit(y[:300], "auto", prior=prior, **SHORT)
    new, fresh = old.update(y[300:]), svlab.fit(y, "auto", prior=prior, **SHORT)
    assert [fit.info["choice"]["model"] for fit in (old, new)] == ["sv-leverage", "sv"]
    assert new.info["choice"] == fresh.info["choice"] and new.risk().equals(fresh.risk())


def test_auto_is_made_again_without_a_measure_that_it_did_not_use():
    prior = {"tau": "gamma(3, 3)", "phi": "beta(30, 2)"}
    spec = Auto(prior, regressors=["rv"], measure="rv", mean="constant").spec()
    assert selector_from(spec, ["rv"]).spec() == spec
    assert selector_from(spec, []).spec() == Auto({"phi": prior["phi"]}, mean="constant").spec()


def test_each_series_of_a_panel_gets_its_own_model_and_correction(few, tmp_path):
    y = simulated("sv-leverage", 400).y[:, 0]
    returns = pd.DataFrame({"a": y, "b": np.random.default_rng(0).choice([-1, 1], 400) * y})
    returns.to_csv(tmp_path / "wide.csv", index=False)
    model = {"name": "auto", "prior": {"rho": "uniform(-0.95, -0.7)"}}
    study = {"data": [{"panel": "wide.csv", "raw": True}], "models": [model], "draws": 200, "burnin": 200}
    with pytest.raises(InputError, match="only for a fit, a panel or a backtest"):
        run_here(tmp_path, study)  # A verdict needs runs of one model.
    results = run_here(tmp_path, study | {"verdict": False})
    panel = panel_of(fits_of(Store(results.folder)), ForecastRequest())
    chosen = ["sv-leverage", "sv"]
    assert panel.table["model"].tolist() == [results.model(run).name for run in panel.table["run"]] == chosen
    assert panel.table["mean_rho"].isna().tolist() == [False, True]
    risk = svlab.load(results.folder, run=panel.table.loc["b", "run"]).risk(0.01).iloc[0]
    for name in ("value_at_risk", "uncorrected_value_at_risk", "hits"):
        assert panel.table.loc["b", f"{name}_1_0.01"] == pytest.approx(risk[name], rel=0.02)
    assert "Tail correction at 99%, next step" in [
        block.title for block in panel_page(panel, "").sections[0].blocks
    ]
    plain = panel_of(fits_of(Store(results.folder)), ForecastRequest(), correct_tails=False).table
    assert plain["value_at_risk_1_0.01"].equals(panel.table["uncorrected_value_at_risk_1_0.01"])


def test_auto_is_backtested_on_data_that_another_model_simulates(few, tmp_path):
    study = {"models": ["auto"], "draws": 50, "burnin": 50, "task": {"name": "backtest", "dates": 1}}
    results = run_here(tmp_path, study | {"data": [{"simulate": {"length": 60, "phi": 0.9, "sigma": 0.3}}]})
    assert results.provenance["data"][0]["source"].startswith("simulated from sv with")
    with pytest.raises(InputError, match="auto simulates nothing"):
        run_here(tmp_path, study | {"data": [{"simulate": {"length": 60, "truth": "prior"}}]})
