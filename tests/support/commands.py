"""Files of prices, and a way to run the `svlab` command inside a test."""

import contextlib
import io
from typing import NamedTuple

import pandas as pd

from svlab.cli import main
from svlab.data.packaged import prices


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def svlab_command(*arguments):
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
    with contextlib.redirect_stdout(streams[0]), contextlib.redirect_stderr(streams[1]):
        status = main(list(map(str, arguments)))
    return Outcome(status, *(stream.buffer.getvalue().decode() for stream in streams))


def write_prices(folder, since="2016"):
    """`prices.csv` with the S&P 500 as `Close`, and `markets.csv` with `sp500` and `nasdaq`, up to 2018."""
    markets = pd.concat([prices("sp500"), prices("nasdaq")], axis=1).loc[since:].rename_axis("Date")
    markets.to_csv(folder / "markets.csv")
    markets["sp500"].rename("Close").to_csv(folder / "prices.csv")
    return markets
