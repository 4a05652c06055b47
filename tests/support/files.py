"""Small made-up files of prices, and a way to follow the advice in a message."""

import re
import shlex

import numpy as np
import pandas as pd

from svlab.data.reader import ReadOptions, read_file

DAYS = pd.bdate_range("2021-03-01", periods=80)


def write_tree(folder, texts):
    """Write each text to the file of its name under the folder."""
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def walk(size=80, sd=0.012, seed=1):
    return np.round(100 * np.exp(np.cumsum(np.random.default_rng(seed).normal(0, sd, size))), 4)


PRICES = walk()


def returns_of(prices):
    return 100 * np.diff(np.log(np.asarray(prices, float)))


def bars(close=PRICES, seed=2):
    """Open, High, Low and Close, with ranges as wide as a random walk's."""
    noise = np.random.default_rng(seed).normal(0, 1, (3, len(close)))
    opens = np.r_[close[0], close[:-1]] * (1 + 0.002 * noise[0])
    high = np.maximum(opens, close) * (1 + 0.005 * abs(noise[1]))
    low = np.minimum(opens, close) * (1 - 0.005 * abs(noise[2]))
    table = pd.DataFrame({"Open": opens, "High": high, "Low": low, "Close": close}).round(4)
    return table.set_axis(pd.bdate_range(DAYS[0], periods=len(close), name="Date"))


def closes(prices=PRICES, dates=DAYS):
    return pd.DataFrame({"Date": dates, "Close": prices})


def read(path, *columns, **options):
    return read_file(path, columns, ReadOptions.of(options))


def advised(message, flag):
    """The value that a message gives for an option, as a shell would pass it on."""
    return shlex.split(re.search(rf"{flag} (?:one of )?('[^']*'|[^\s,;]+)", str(message))[1])[0]
