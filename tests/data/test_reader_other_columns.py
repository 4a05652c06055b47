"""Columns beside the series: those that hold no text, and those of bars without headings."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import svlab

ROWS = 300
BYTES = [b"\xff\xfe" * 8] * ROWS
MINUTES = pd.date_range("2020-01-16 09:00", periods=ROWS, freq="min")


def walk(quotes_a_row, seed=1):
    steps = np.random.default_rng(seed).normal(0, 5e-5, ROWS * quotes_a_row)
    return 1.1 * np.exp(steps.cumsum()).reshape(ROWS, quotes_a_row)


@pytest.mark.parametrize(
    "unused",
    [
        pa.array(BYTES, pa.binary()),
        pa.array(BYTES, pa.large_binary()),
        pa.array(BYTES, pa.binary(16)),
        pa.array(BYTES, pa.binary()).dictionary_encode(),
        *([pa.array(BYTES, pa.binary(16)).cast(pa.uuid())] if hasattr(pa, "uuid") else []),
        pa.array(pd.interval_range(0, ROWS).array),
    ],
    ids=lambda column: str(column.type)[:24],
)
def test_a_parquet_column_that_has_no_text_is_passed_over(tmp_path, unused):
    close = walk(1)[:, 0]
    pq.write_table(pa.table({"id": unused, "Date": MINUTES, "Close": close}), tmp_path / "a.parquet")
    np.testing.assert_allclose(svlab.read_returns(tmp_path / "a.parquet"), 100 * np.diff(np.log(close)))


@pytest.mark.parametrize("quotes_a_bar", [1, 2, 4, 20])
@pytest.mark.parametrize(("separator", "time"), [(";", "%Y%m%d %H%M%S"), (",", "%Y-%m-%d %H:%M")])
def test_minute_bars_without_headings_or_volume_give_their_close(tmp_path, quotes_a_bar, separator, time):
    middle = walk(quotes_a_bar)
    quotes = (middle + np.random.default_rng(2).choice([-1e-4, 1e-4], middle.shape)).round(5)
    bars = np.c_[quotes[:, 0], quotes.max(axis=1), quotes.min(axis=1), quotes[:, -1]]
    table = pd.DataFrame(bars, MINUTES.strftime(time)).assign(volume=0)
    table.to_csv(tmp_path / "a.csv", sep=separator, header=False)
    np.testing.assert_allclose(svlab.read_returns(tmp_path / "a.csv"), 100 * np.diff(np.log(bars[:, 3])))


def test_four_series_that_happen_to_lie_like_bars_are_not_taken_for_them(tmp_path):
    levels = np.hstack([walk(1, seed) for seed in range(4)]) + np.array([0.01, 0.03, 0, 0.02])
    pd.DataFrame(levels.round(5), MINUTES).to_csv(tmp_path / "a.csv", header=False)
    with pytest.raises(svlab.InputError, match="several columns could be the series"):
        svlab.read_returns(tmp_path / "a.csv")
