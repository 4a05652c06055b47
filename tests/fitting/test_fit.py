import _thread
import subprocess
import sys
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from support.reference import POSTERIORS

import svlab
from svlab import InputError, SvlabWarning
from svlab.models.data import MAX_DATA_VALUES
from svlab.samplers.transport.sampler import Transport

pytestmark = pytest.mark.filterwarnings("ignore:The chains are too short", "ignore:.*cannot describe")
SHORT = {"draws": 200, "burnin": 200, "chains": 2}


@pytest.fixture(scope="module")
def y():
    return svlab.load_dataset("sp500")["sp500"]


@pytest.fixture(scope="module")
def fit(y):
    with warnings.catch_warnings(action="error", category=SvlabWarning):
        return svlab.fit(y)


def test_importing_loads_nothing_heavy():
    heavy = "{'numpy', 'pandas', 'numba', 'pydantic', 'matplotlib', 'scipy'}"
    code = f"import sys, svlab.cli.app as app; app.build_app(); print({heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(svlab, name).__doc__ for name in svlab.__all__)
    assert not hasattr(svlab, "nothing")


def test_the_defaults_find_the_exact_posterior(fit):
    summary = fit.summary()
    assert " ".join(summary) == "mean sd mcse q2.5 q50 q97.5 inefficiency ess rhat"
    for name, (mean, _, error) in POSTERIORS["sp500_sv"].items():
        row = fit.summary(derived=True).loc[name]
        assert abs(row["mean"] - mean) < 4 * np.hypot(row["mcse"], error)
    assert list(fit.draws) == ["chain", "draw", "mu", "phi", "sigma"]
    assert fit.draws.groupby("chain").size().tolist() == [fit.info["draws"]] * 4
    assert fit.draws["phi"].mean() == pytest.approx(summary.loc["phi", "mean"])


def test_results_keep_the_index(fit, y):
    for result in (fit.volatility(), fit.residuals(), fit.path("h"), fit.y):
        assert result.index.equals(y.index)
    assert fit.volatility()["mean"].idxmax().strftime("%Y-%m") == "2008-10"
    assert fit.residual_diagnostics().loc["sp500", "sd"] == pytest.approx(1, abs=0.1)


def test_the_forecast_starts_from_the_last_volatility_and_agrees_with_the_risk(fit):
    forecast, risk = fit.forecast(10), fit.risk(0.95, 10, position=1000)
    assert forecast.index.tolist() == list(range(1, 11))
    assert forecast.loc[1, "volatility_mean"] == pytest.approx(fit.volatility()["mean"].iloc[-1], rel=0.04)
    loss = risk.loc[10, 0.05]
    assert loss["value_at_risk"] == pytest.approx(-forecast.loc[10, "cumulative_q5"], rel=0.03)
    assert loss["value_at_risk_money"] == pytest.approx(1000 * (1 - np.exp(-loss["value_at_risk"] / 100)))


def test_draws_depend_on_the_seed_and_not_on_the_cores(y):
    one, many, other = (
        svlab.fit(y, **SHORT, **given).draws for given in ({"cores": 1}, {"cores": 3}, {"seed": 2})
    )
    assert one.equals(many)
    assert not one.equals(other)


def test_chains_start_apart(y):
    first = svlab.fit(y, sampler="single-site-walk", draws=1, burnin=0, chains=8).draws
    assert first["mu"].nunique() == 8
    assert first["sigma"].max() > 1.5 * first["sigma"].min()


@pytest.mark.parametrize("scale", [0.01, 100])
def test_the_unit_only_scales_the_volatility(fit, y, scale):
    scaled = svlab.fit(y * scale, draws=1000, chains=2)
    assert not scaled.warnings
    ratio = scaled.volatility()["mean"] / fit.volatility()["mean"] / scale
    assert np.abs(ratio - 1).mean() < 0.02


def awkward_series():
    rng = np.random.default_rng(5)
    calm = svlab.simulate(1000, seed=3)["y"].to_numpy()
    return {
        "thirty returns": calm[:30],
        "a crash": np.where(np.arange(1000) == 600, -20 * calm.std(), calm),
        "white noise": rng.standard_normal(1000),
        "phi near one": svlab.simulate(1000, phi=0.999, sigma=0.1)["y"],
        "phi below zero": svlab.simulate(1000, phi=-0.6, sigma=1)["y"],
        "gaps": np.where(np.isin(np.arange(1000) // 100, [0, 4, 5, 9]), np.nan, calm),
    }


@pytest.mark.slow
@pytest.mark.parametrize("case", list(awkward_series()))
def test_awkward_series_need_no_tuning(case):
    with warnings.catch_warnings(action="ignore", category=SvlabWarning):
        fit = svlab.fit(awkward_series()[case])
    # A fall of a fifth in one day is also what a split looks like.
    assert ["stock split" in warning for warning in fit.warnings] == [True] * (case == "a crash")
    assert np.isfinite(fit.volatility().to_numpy()).all()


def test_many_zeros_give_one_warning_with_a_remedy(y):
    with pytest.warns(SvlabWarning, match="30% of sp500 is exactly zero.*mark them missing") as caught:
        fit = svlab.fit(y.mask(np.arange(len(y)) % 10 < 3, 0.0))
    assert len(caught) == len(fit.warnings) == 1


def test_poor_mixing_names_a_remedy(y):
    with pytest.warns(SvlabWarning, match=r"R-hat is .* ESS is .* Raise draws to \d+.* sampler transport"):
        svlab.fit(y, sampler="single-site-walk", **SHORT)


def test_prices_are_noticed(y):
    with pytest.warns(SvlabWarning, match="looks like prices"):
        svlab.fit(100 * np.exp(y.cumsum() / 100), **SHORT)


def test_one_draw_and_no_free_parameter(y):
    assert len(svlab.fit(y, draws=1, chains=1).draws) == 1
    fixed = svlab.fit(y, prior={"mu": 0, "phi": 0.98, "sigma": 0.2}, **SHORT)
    assert fixed.warnings == []
    assert repr(fixed).count("fixed") == 3


RAMP = np.sin(np.arange(50.0))
REFUSED = [
    ({"y": []}, "empty"),
    ({"y": [np.nan] * 9}, "empty"),
    ({"y": [0.3] * 50}, "constant"),
    ({"y": [*RAMP, np.inf]}, "inf at position 50"),
    ({"y": np.broadcast_to(1.0, MAX_DATA_VALUES + 1)}, "limit is 5,000,000"),
    ({"y": "prices.csv"}, "read_returns"),
    ({"y": ["a", "b"]}, "real numbers"),
    ({"y": np.ones((9, 2))}, "one series"),
    ({"y": pd.Series(RAMP, pd.date_range("2020", periods=50)[::-1])}, "sort_index"),
    ({"y": pd.Series([1.0, -2.0], ["2020-01-02", "2020-01-01"])}, "oldest first"),
    ({"model": "svt"}, "did you mean 'sv-t'"),
    ({"sampler": "asis", "model": "sv-t"}, "does not suit"),
    ({"particles": 20}, "unknown option"),
    ({"prior": {"phi": 2}}, "prior of phi"),
    ({"draws": 0}, "draws must be"),
    ({"draws": 10**10}, "at most"),
    ({"chains": 1.5}, "chains must be"),
    ({"seed": -1}, "seed must be"),
    ({"cores": 0}, "cores must be"),
    ({"x": RAMP[1:]}, "one row for each date"),
]


@pytest.mark.parametrize(("given", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_bad_input_is_refused_before_sampling(given, message, monkeypatch):
    monkeypatch.setattr(Transport, "start", lambda _: pytest.fail("a chain was started"))
    with pytest.raises(InputError, match=message):
        svlab.fit(**{"y": RAMP} | given)


def test_regressors_are_matched_by_date(y):
    x = pd.Series(np.random.default_rng(1).standard_normal(len(y)), y.index, name="news")
    fit = svlab.fit((y + 2 * x).iloc[100:], x=x.iloc[::-1], **SHORT)
    assert fit.summary().loc["coef_news", "mean"] == pytest.approx(2, abs=0.1)
    assert fit.forecast(1, x={"news": [5]}).loc[1, "return_mean"] == pytest.approx(10, abs=0.6)


def test_an_interrupt_stops_every_chain(y, monkeypatch):
    advance, calls = Transport.advance, []

    def interrupting(self, out):
        if not calls:
            _thread.interrupt_main()
        calls.append(len(out))
        advance(self, out)

    monkeypatch.setattr(Transport, "advance", interrupting)
    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        svlab.fit(y, draws=1_000_000)
    assert threading.active_count() == threads
    assert sum(calls) < 1_000_000


def test_names_stay_text_in_the_reprs(y):
    fit = svlab.fit(y.rename("<b>\x1b[2J"), **SHORT)
    assert "\x1b" not in repr(fit)
    assert "phi" in repr(fit)
    assert "&lt;b&gt;" in fit._repr_html_()


def test_plots_take_and_return_axes(fit):
    from matplotlib.figure import Figure

    for draw in (fit.plot_volatility, fit.plot_forecast, fit.plot_residuals):
        axes = Figure().subplots()
        assert draw(ax=axes) is axes
        assert axes.lines
    assert fit.plot_path("h", Figure().subplots()).get_title() == "h"
    assert len(fit.plot_trace("phi", Figure().subplots()).lines) == 4
    row = Figure().subplots(1, 3)
    assert list(fit.plot_posterior(ax=row)) == list(row)
    with pytest.raises(InputError, match="3 axes are needed"):
        fit.plot_trace(ax=row[0])


def test_arviz_reads_the_draws(fit):
    from arviz_stats import summary

    theirs = summary(fit.to_arviz(), round_to="none")
    assert theirs["mean"].to_dict() == pytest.approx(fit.summary()["mean"].to_dict())
