"""A unit and a source travel with the data, for as long as they are true."""

import pandas as pd
import pytest
from support.commands import svlab_command, write_prices

import svlab
from svlab.fitting.inputs import sample_of

pytestmark = pytest.mark.filterwarnings("ignore:The chains are too short")
SHORT = {"draws": 200, "burnin": 200, "chains": 1}


@pytest.fixture
def y(tmp_path):
    write_prices(tmp_path, "2018")
    return svlab.read_returns(tmp_path / "prices.csv")


def test_the_reader_s_unit_and_source_reach_the_page_and_the_saved_fit(y, tmp_path):
    page = svlab.fit(y.loc["2018-06":], **SHORT).report(tmp_path / "fit")
    assert "Volatility of Close in prices.csv" in page.read_text()
    assert "Value at risk (%)" in page.read_text()
    assert sample_of(svlab.load(page.parent).y).provenance == sample_of(y).provenance


@pytest.mark.parametrize(
    ("change", "unit"),
    [
        (lambda y: y.tail(30), "percent"),
        (lambda y: y.to_frame().dropna(), "percent"),
        (lambda y: y.clip(-3, 3).rename("other"), "percent"),
        (lambda y: y / 100, None),
        (lambda y: y * 100, None),
        (lambda y: y.cumsum(), None),
        (lambda y: y.to_frame().assign(fraction=y / 100), None),
    ],
)
def test_the_unit_survives_a_selection_and_not_a_rescaling(y, change, unit):
    assert sample_of(change(y)).provenance.unit == unit


def test_a_series_with_its_source_is_still_stored_by_pandas(y, tmp_path):
    y.to_frame().to_parquet(tmp_path / "y.parquet")
    assert pd.read_parquet(tmp_path / "y.parquet")["Close"].equals(y)


def test_a_doubt_about_the_unit_reaches_the_page(y, tmp_path):
    fit = svlab.fit(y / 100, **SHORT)
    with pytest.warns(svlab.SvlabWarning, match="take the returns as percent"):
        page = fit.report(tmp_path / "fit", position=1e6)
    assert "take the returns as percent" in page.read_text()
    assert "take the returns as percent" in svlab_command("forecast", page.parent, "--position", 1e6).err
    assert "as percent" not in fit.report(tmp_path / "fit", position=1e6, unit="fraction").read_text()


@pytest.mark.filterwarnings("error::svlab.SvlabWarning", "ignore:The chains are too short")
def test_a_calm_series_in_a_known_unit_raises_no_doubt(y, tmp_path):
    (y / 100).rename("return").to_csv(tmp_path / "peg.csv")
    calm = svlab.read_returns(tmp_path / "peg.csv", kind="log-returns", unit="percent")
    with pytest.warns(svlab.SvlabWarning, match="too short"):
        fit = svlab.fit(calm, **SHORT)
    risk = fit.risk(0.01, position=100).iloc[0]
    assert risk["value_at_risk_money"] == pytest.approx(risk["value_at_risk"], rel=1e-3)
