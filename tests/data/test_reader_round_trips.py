"""A series written in any supported way comes back as it was, or not at all."""

import csv
import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from svlab.data.reader import ReadOptions, read_file, read_values
from svlab.errors import InputError

repeatable = settings(derandomize=True, deadline=None, database=None, max_examples=100)

DATES = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y"),
    *("%d-%b-%Y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%A, %B %d, %Y", "%d%b%Y", "%m/%d/%y"),
    *("%Y-%m-%dT16:00:00Z", "%Y-%m-%d 00:00:00+09:00", "%m/%d/%Y 04:00 PM"),
)
MARKS = ((".", ""), (".", ","), (".", "'"), (".", " "), (",", ""), (",", "."), (",", "\xa0"))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("round-trips") / "file"


@st.composite
def price_files(draw):
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    days = pd.bdate_range(f"{draw(st.integers(1995, 2024))}-{draw(st.integers(1, 12))}-20", periods=40)
    prices = np.round(draw(st.sampled_from([5, 1e3, 2e6])) * np.exp(rng.normal(0, 0.01, 40).cumsum()), 2)
    prices[list(draw(st.sets(st.integers(0, 39), max_size=4)))] = np.nan
    decimal, thousands = draw(st.sampled_from(MARKS))
    marks = {ord("."): decimal, ord(","): thousands}
    dress = draw(st.sampled_from(["{}", "${}", "{} €", "USD {}", " {} "]))
    gap = draw(st.sampled_from(["", ".", "null", "#N/A", "-"]))
    spelling, case = draw(st.sampled_from(DATES)), draw(st.sampled_from([str, str.upper, str.lower]))
    rows = [
        [case(day.strftime(spelling)), gap if np.isnan(p) else dress.format(f"{p:,.2f}".translate(marks))]
        for day, p in zip(days, prices, strict=True)
    ][:: draw(st.sampled_from([1, -1]))]
    rows.insert(draw(st.integers(0, 40)), draw(st.sampled_from([[], ["", ""]])))
    title = draw(st.sampled_from([[], [["Daily prices, 2024"], []], [["Symbol", "X"], ["Rows", "40"]]]))
    header = draw(st.sampled_from([[], [*title, [case("Date"), case("Close")]], [*title, ["", "XYZ"]]]))
    footer = draw(st.sampled_from([[], [[], ["Source: an exchange"]], [["Average", "12"]]]))
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t|")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows(header + rows + footer)
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    return text.getvalue().encode(encoding), pd.Series(prices, days)


@repeatable
@given(price_files())
def test_prices(path, case):
    content, prices = case
    path.write_bytes(content)
    expected = 100 * np.log(prices.dropna()).diff().dropna()
    returns = read_file(path).series()
    assert list(returns.index) == list(expected.index)
    assert_allclose(returns, expected, atol=1e-10)


@repeatable
@given(
    st.lists(st.floats(-1e15, 1e15), min_size=2, max_size=20),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(".,"),
)
def test_values_come_back_to_the_last_bit(path, values, separator, decimal):
    frame = pd.DataFrame({"x": values}, pd.date_range("2020-01-01", periods=len(values), name="date"))
    frame.to_csv(path, sep=separator, decimal=decimal)
    assert read_values(path, options=ReadOptions(decimal=decimal))["x"].tolist() == values


@repeatable
@given(st.integers(0, 1000), st.floats(0.3, 5), st.booleans(), st.booleans())
def test_returns(path, seed, volatility, simple, fraction):
    expected = volatility * np.random.default_rng(seed).standard_normal(100)
    expected[seed % 100] = np.nan
    written = (np.expm1(expected / 100) if simple else expected / 100) * (1 if fraction else 100)
    name = "simple return" if simple else "log return"
    pd.DataFrame({name: written}, pd.bdate_range("2020-01-01", periods=100)).to_csv(path)
    assert_allclose(read_file(path).series(), expected, atol=1e-10)


@repeatable
@given(price_files(), st.integers(0, 2000), st.integers(0, 300), st.text('019,;.-/:" \n\t#eé%', max_size=6))
def test_damage_gives_a_result_or_an_input_error(path, case, position, cut, junk):
    content = case[0]
    position %= len(content)
    path.write_bytes(content[:position] + junk.encode() + content[position + cut :])
    with suppress(InputError):
        returns = read_file(path).returns
        assert returns.index.is_monotonic_increasing
        assert not np.isinf(returns.to_numpy()).any()
