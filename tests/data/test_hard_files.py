"""Third parties' files that are easy to misread, and clean ones that must raise no alarm."""

import os
from pathlib import Path

import pandas as pd
import pytest
from support.files import read

from svlab.data.dates import calendar_of
from svlab.data.series_checks import series_warnings
from svlab.errors import InputError

FOLDER = Path(os.environ.get("SVLAB_TEST_DATA", "absent"))
HARD = FOLDER / "hard-files"
NEITHER_PRICES_NOR_RETURNS = ["growth_100.csv", "us_macro_quarterly.csv"]
pytestmark = pytest.mark.skipif(not HARD.is_dir(), reason="SVLAB_TEST_DATA names no folder with hard-files")


@pytest.mark.parametrize(
    ("name", "column", "count", "first", "dates"),
    [
        ("crsp_split_3for2.csv", None, 60, 2.92189, ("2002-04-12", "2002-07-08")),
        ("crsp_panel_unbalanced.csv", "CTWS", 29, 0, ("1997-01-03", "1997-02-12")),
        ("crsp_panel_unbalanced.csv", "PSC", 19, 3.77403, None),
        ("tushare_pre_close.csv", None, 59, -0.29467, None),
        ("mock_stata_days.csv", None, 59, None, ("2024-01-03", "2024-03-25")),
        ("crsp_negative_prc.csv", None, 59, 0.85837, None),
        ("finam_5min.csv", None, 59, -0.01152, ("2018-04-06 16:25", "2018-04-09 12:30")),
        ("eia_sourcekey.xlsx", "RWTC", 54, -0.06845, ("2019-12-05", "2020-02-24")),
        ("fredmd.csv", "S&P 500", 59, -1.54003, ("1959-02", "1963-12")),
        ("shiller.xlsx", "2", 59, 1.34230, ("1871-02", "1875-12")),
        ("kospi_current_price.csv", None, 59, 0.64912, ("2019-11-05", "2020-01-31")),
        ("mt4_no_header.csv", None, 44, 0.55409, None),
        ("sp500.csv.gz", None, 59, 1.34906, None),
    ],
)
def test_right_values(name, column, count, first, dates):
    y = read(HARD / name, *filter(None, [column])).series()
    assert y.count() == count
    assert first is None or y.iloc[0] == pytest.approx(first, abs=6e-6)
    assert dates is None or list(y.index[[0, -1]]) == list(map(pd.Timestamp, dates))


@pytest.mark.parametrize(
    ("name", "column", "check"),
    [
        ("crsp_split_3for2.csv", "PRC", "3-for-2 split"),
        ("own_long_gap.csv", "Close", "a gap in its dates, from 2020-03-20 to 2023-01-02"),
        ("ecb_isk_gap.csv", "ISK", "a gap in its dates, from 2008-12-09 to 2018-02-01"),
        ("intraday_overnight.csv", "2", "--overnight drop"),
        ("tushare_pre_close.csv", "change", "in money"),
    ],
)
def test_checks(name, column, check):
    (warning,) = read(HARD / name, column).warnings
    assert check in warning


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("crsp_panel_unbalanced.csv", "--column one of 'CTWS', 'PSC'"),
        ("own_zero_price.csv", "--missing 0 "),
        ("b3_matrix.csv", "layout is not read"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(InputError, match=message):
        read(HARD / name)


def test_a_zero_price_left_out():
    y = read(HARD / "own_zero_price.csv", missing="0").series()
    assert (len(y), round(y.iloc[0], 5)) == (57, 0.74713)


def test_six_days_a_week():
    assert calendar_of(read(HARD / "fx_six_day_week.csv", "5").returns.index).per_year == 312


def test_ratios_in_python():
    ratios = pd.read_csv(HARD / "own_price_ratios.csv", index_col=0)["ratio"]
    assert "ratios of prices" in series_warnings("ratio", ratios)[0]


@pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")
def test_fractions_in_python(tmp_path):
    import svlab

    fit = svlab.fit(pd.read_csv(HARD / "own_fractions.csv", index_col=0)["r"], draws=100, chains=1)
    assert "100 times too small" in fit.report(tmp_path / "fit", position=1e6).read_text()


@pytest.mark.parametrize("name", NEITHER_PRICES_NOR_RETURNS)
def test_series_that_are_neither_prices_nor_returns_are_refused(name):
    with pytest.raises(InputError, match=r"may be a price or a return.*--kind levels"):
        read(FOLDER / "series" / name, "*")


def test_macro_series_are_read_as_levels():
    reading = read(FOLDER / "series/us_macro_quarterly.csv", "*", kind="levels")
    assert reading.returns["FEDFUNDS"].iloc[0] == pytest.approx(4.5667 - 3.8567)
    assert not reading.warnings


def test_clean_files_raise_no_alarm():
    markets = [path for path in (FOLDER / "series").iterdir() if path.name not in NEITHER_PRICES_NOR_RETURNS]
    readings = [read(path, "*") for path in markets]
    readings += [read(path) for path in (FOLDER / "user-files").iterdir()]
    for reading in readings:
        assert not [text for text in reading.warnings if "simple or log" not in text]
        assert not [text for name in reading.returns for text in series_warnings(name, reading.series(name))]
