"""What is ambiguous or wrong names its line, and the option in the message settles it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from svlab.data.reader import read_returns
from svlab.errors import InputError, SvlabWarning


def dated(*cells, header="Date,Close", separator=","):
    return "\n".join([header, *(f"2021-03-{day:02}{separator}{cell}" for day, cell in enumerate(cells, 1))])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "file.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_returns(path, **options)

    return read


@pytest.mark.parametrize(
    ("text", "line", "settle", "prices"),
    [
        ("Date,Close\n01/02/2021,100\n01/03/2021,101", 2, {"date_order": "dmy"}, [100, 101]),
        (dated("100,50", "101,51", header="Date,A,B"), 2, {"column": "B"}, [50, 51]),
        (dated(100, 101) + "\n2021-03-02,102", 4, {"duplicates": "last"}, [100, 102]),
        (dated(100, 0, 102), 3, {"missing": "0"}, [100, 102]),
        (dated(100, -1, 102), 3, {"missing": "-1"}, [100, 102]),
        (dated(100, "closed", 102, 103), 3, {"missing": "closed"}, [100, 102, 103]),
        ("Close\n100\n101\nshut\n102", 4, {"missing": "shut"}, [100, 101, 102]),
        (dated("999", "1.001", header="Datum;Kurs", separator=";"), 3, {"decimal": ","}, [999, 1001]),
        (dated('"1,002"', "998"), 2, {"decimal": "."}, [1002, 998]),
        ("Date,Close\nday 1,100\nday 2,101", 2, {"date_column": "none"}, [100, 101]),
        ("A,B,Close\n2021-03-01,2021-04-02,5\n2021-03-02,2021-04-01,6", 2, {"date_column": "B"}, [6, 5]),
        (dated(1, 9, 2, 7, header="Date,x"), 2, {"kind": "prices"}, [1, 9, 2, 7]),
    ],
)
def test_the_named_option_settles_it(read, text, line, settle, prices):
    flag = "--" + next(iter(settle)).replace("_", "-")
    with pytest.raises(InputError, match=rf"file.csv: line {line}: [^\n]*{flag}"):
        read(text)
    assert_allclose(read(text, **settle), 100 * np.diff(np.log(prices)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("# a remark", "nothing but comments"),
        ("Close\n100\nabc\n101\n102", "line 3: 'abc'"),
        ("Close\n100\n101\n#####\n102", "line 4: '#####'"),
        ("Date,Close\nMar-29,5\nMar-30,6\nMar-31,5\nApr-01,6", "line 2: .*no year"),
        (dated("999", "1.001", header="Date\tClose", separator="\t"), "line 3: .*--decimal"),
        ("Date,Close\n", "no column of numbers"),
        ("<!DOCTYPE html><p>429</p>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text"),
        (b"\x1f\x8b\x08", "unpack"),
        (b"PK\x03\x04 cut short", "not a workbook"),
        (b"PAR1 cut short", "damaged"),
        (dated(100), "line 2: .*only price"),
        (dated(100, 101, "inf", 102), "line 4: 'inf'"),
        (dated(100, 101, "1e999", 102), "line 4: .*too large"),
        (dated(100, '"101', 102, 103), "line 3: .*never closed"),
        (dated("998.5", "999.5", "1,000.5", "997.5"), "line 4: 3 cells"),
        (dated("100,5", "101,5", "102,5"), "line 1: the header has 2 cells"),
        (dated("1.5,2.5", "1.6,2.6", "2.7", "1.8,2.8", header="Date,Close,Open"), "line 4: 2 cells"),
        (dated("1.5", "1.6", '"1,7"'), "line 4: .*decimal mark"),
        (dated("$100", "$101", "€102"), "line 4: .*another currency"),
        (dated("1%", "-2%", "0.01", header="Date,x"), "line 4: .*percent sign"),
        (dated(100, 101) + "\n2021-02-30,102", "line 4: '2021-02-30' is not a date"),
        (dated(100, 101, 102) + "\n2021-03-0x,102", "line 5: '2021-03-0x' is not a date"),
        (dated(100, 101, 102, header="Date,Close\n2021-02-2x,99"), "line 2: '2021-02-2x' is not a date"),
        (dated(100, 101) + "\n,102\n2021-03-04,103", "line 4: the date is missing"),
        ("Date,X\n13/01/2021,1\n14/01/2021,1\n01/15/2021,1", "line 4: .*--date-order"),
        ("Close\n100\n101\n102\n1O3.5", "line 5: '1O3.5' is not a number"),
        (dated(0.15, -0.14, 0.13, -0.16, header="Date,x"), "--unit percent or --unit fraction"),
        (dated(0.01, -0.02, 0.01, header="Date,Change %"), "--unit percent or --unit fraction"),
        (dated("1%", "-100%", "2%", header="Date,x"), "line 3: .*loss of 100%"),
        ("\n".join(map(str, np.random.default_rng(0).normal(1, 0.01, 60))), "one plus a return"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_faults(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "Clos"}, "--column one of 'Close'"),
        ({"column": "Date"}, "holds the dates"),
        ({"date_column": "When"}, "--date-column"),
        ({"sheet": "1"}, "not a workbook"),
        ({"unit": "percent"}, "has no unit"),
        ({"kind": "volumes"}, "option kind='volumes'"),
        ({"encoding": "latin-99"}, "not a text encoding"),
        ({"seperator": ";"}, "option seperator"),
    ],
)
def test_wrong_options(read, options, message):
    with pytest.raises(InputError, match=message):
        read(dated(100, 101, 102), **options)


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_returns(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read_returns(tmp_path)


def test_rows_out_of_order_are_sorted_with_a_warning(read):
    with pytest.warns(SvlabWarning, match="sorted by date, as line 5"):
        returns = read(dated(100, 101, 102) + "\n2021-02-01,99")
    assert_allclose(returns, 100 * np.diff(np.log([99, 100, 101, 102])))


def test_a_split_gets_a_warning(read):
    with pytest.warns(SvlabWarning, match="line 5; check for a stock split"):
        read(dated(100, 101, 102, 51, 52))
