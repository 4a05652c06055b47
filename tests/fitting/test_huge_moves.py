"""The warning about a recent huge move that a fit takes for an outlier."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.commands import svlab_command

import svlab
from svlab.errors import SvlabWarning
from svlab.fitting.analysis import ForecastRequest
from svlab.fitting.huge_moves import RECENT_DATES, HugeMove, huge_move_warnings
from svlab.fitting.panel import panel_of
from svlab.fitting.views.panel import findings

pytestmark = pytest.mark.filterwarnings("ignore::svlab.errors.SvlabWarning")
SHORT = {"draws": 200, "burnin": 200, "chains": 1}
DATE, MOVE = "2017-12-29", -25.0


def returns(move=MOVE, later=0):
    """The S&P 500 with this move on `DATE`, and then some calm dates."""
    y = svlab.load_dataset("sp500-1999-2018")["sp500"].copy()
    y[DATE] = move
    end = y.index.get_loc(DATE) + 1 + later
    return y.iloc[end - 400 : end]


def about_outliers(warnings):
    return [text for text in warnings if "for an outlier" in text]


@pytest.fixture(scope="module")
def fit():
    return svlab.fit(returns(), "sv-t", **SHORT)


def test_it_names_the_date_and_gives_the_risk_after_a_change(tmp_path):
    with pytest.warns(SvlabWarning) as caught:
        fit = svlab.fit(returns(), "sv-t", **SHORT)
    (text,) = about_outliers(str(each.message) for each in caught)
    (outlier,) = fit._posterior.huge_moves
    expected = 2.3263 * np.sqrt(0.94 * fit.volatility()["mean"].tail(10).median() ** 2 + 0.06 * MOVE**2)
    assert outlier.changed_value_at_risk == pytest.approx(expected, rel=1e-4)
    assert f"fall of 25% in sp500 on {DATE}" in text
    assert f"at the 1% level is about {expected:.3g}%" in text
    assert text in fit.warnings
    assert text in svlab.load(fit.save(tmp_path)).warnings


def test_a_fit_whose_volatility_follows_the_move_does_not_warn():
    fit = svlab.fit(returns(), "sv", prior={"phi": 1}, **SHORT)
    assert fit.risk(0.01)["value_at_risk"].item() > -MOVE / 2
    assert not about_outliers(fit.warnings)


def test_a_volatility_that_falls_back_at_once_makes_an_outlier():
    fit = svlab.fit(returns(), "sv", prior={"phi": 0}, **SHORT)
    assert fit.volatility()["mean"].iloc[-1] > -MOVE / 6
    assert DATE in about_outliers(fit.warnings)[0]


@pytest.mark.parametrize("model", ["sv-t-leverage", "sv-skew-t-leverage", "sv-jumps"])
@pytest.mark.parametrize("move", [MOVE, -MOVE])
def test_a_move_some_dates_ago_is_named_too(model, move):
    y = returns(move, later=4)
    y.iloc[-2] = np.nan
    (text,) = about_outliers(svlab.fit(y, model, mean="ar1", **SHORT).warnings)
    assert DATE in text


def test_an_update_brings_it_and_later_drops_it():
    y = returns(later=RECENT_DATES)
    before = svlab.fit(y[y.index < DATE], "sv-t", **SHORT)
    assert not about_outliers(before.warnings)
    with pytest.warns(SvlabWarning) as caught:
        after = before.update(y[:DATE])
    assert DATE in about_outliers(str(each.message) for each in caught)[0]
    assert about_outliers(after.update(y.iloc[:-1]).warnings)
    assert not about_outliers(after.update(y).warnings)


def test_a_move_that_a_regressor_explains_is_no_outlier():
    market = returns().rename("market")
    y = (market + np.random.default_rng(0).normal(0, 0.3, len(market))).rename("fund")
    assert not about_outliers(svlab.fit(y, "sv-t", x=market, **SHORT).warnings)


@pytest.mark.slow
def test_the_commands_show_it(tmp_path, monkeypatch):
    monkeypatch.setattr("svlab.render.figure.DOTS_PER_INCH", 40)
    file, folder = tmp_path / "prices.csv", tmp_path / "fit"
    np.exp(returns(later=1).cumsum() / 100).rename("Close").rename_axis("Date").to_csv(file)
    words = f"in Close on {DATE} for an outlier"
    fitted = svlab_command("fit", file, "--model=sv-t", "--draws=200", f"--until={DATE}", "-o", folder)
    assert words in " ".join(fitted.err.split())
    assert words in (folder / "report.html").read_text(encoding="utf-8")
    for arguments in (["forecast", folder], ["update", folder, file]):
        outcome = svlab_command(*arguments, "--json")
        assert words in " ".join(json.loads(outcome.out)["fits"][0]["warnings"])
        assert words in " ".join(outcome.err.split())


def test_a_panel_names_the_date_in_its_findings_and_its_table(fit):
    calm = svlab.fit(returns(0.1), "sv-t", **SHORT)
    panel = panel_of([("wild", "1", fit._posterior), ("calm", "2", calm._posterior)], ForecastRequest())
    (detail,) = [each.detail for each in findings(panel) if "outlier" in each.headline]
    assert f"wild on {DATE} (14." in detail
    assert "calm" not in detail
    assert DATE in panel.table.loc["wild", "warnings"]


def test_many_series_share_one_warning():
    outliers = [HugeMove(f"s{number}", 7, 0.2, 20.0, 0.01, 0.025, 0.05, None) for number in range(6)]
    texts = huge_move_warnings(outliers)
    assert len(texts) == 4
    assert "s4 at position 7 (0.116) and s5 at position 7 (0.116)" in texts[-1]


@pytest.mark.slow
def test_the_devaluation_of_the_lira():
    file = Path(os.environ.get("SVLAB_TEST_DATA", "absent")) / "series/ecb_23_currencies.csv"
    if not file.is_file():
        pytest.skip("SVLAB_TEST_DATA does not hold the ECB's rates")
    y = 100 * np.log(pd.read_csv(file, index_col=0, parse_dates=True)["TRY"]).diff().dropna()
    fit = svlab.fit(y[:"2001-02-22"], "auto", **SHORT)
    assert "2001-02-22" in about_outliers(fit.warnings)[0]
    assert fit._posterior.huge_moves[0].changed_value_at_risk > y["2001-02-23":].head(10).abs().max()
