"""An update by one day against a fresh fit of the same data: CPU time, and agreement.

    python benchmarks/update.py [--days 1] [MODEL ...]

The data are the S&P 500 from 2009 to 2018, with its highs and lows for `auto`. With `--days`, the last so
many are added one at a time, and the time is the mean of an update, refits included. The largest difference,
among the parameters' means, the last volatility and the 1% value at risk, is in Monte Carlo standard errors.
It fails if that exceeds 4, or if one day takes more than a tenth of a fit's time.
"""

import argparse
import os
import sys
import tempfile
import time
import warnings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from arch.data import sp500

import svlab

MAX_SHARE, MAX_ERRORS = 0.1, 4.0


def figures(fit: svlab.Fit) -> pd.DataFrame:
    """Each figure's value and Monte Carlo error."""
    summary, risk, last = fit.summary(), fit.risk(0.01).iloc[0], fit.volatility().iloc[-1]
    rows = {name: (row["mean"], row["mcse"]) for name, row in summary.iterrows()}
    rows["volatility"] = last["mean"], last["sd"] / np.sqrt(summary["ess"].min())
    rows["value at risk"] = risk["value_at_risk"], risk["mcse"]
    return pd.DataFrame(rows, ["value", "error"]).T


def returns() -> pd.Series:
    with tempfile.TemporaryDirectory() as folder:
        sp500.load().loc["2009":"2018"].to_csv(f"{folder}/prices.csv")
        return svlab.read_returns(f"{folder}/prices.csv")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", default=["sv", "sv-t-leverage", "auto"])
    parser.add_argument("--days", type=int, default=1)
    arguments = parser.parse_args()
    y, failed = returns(), False
    warnings.simplefilter("ignore", svlab.SvlabWarning)
    print(
        "| Model | Days | Refits | Fit, s | Update, s | Share | Largest difference | Path, rms difference |"
    )
    print("|---|--:|--:|--:|--:|--:|---|--:|")
    for name in arguments.models:
        fit, refits = svlab.fit(y.iloc[: -arguments.days], name, cores=1), 0
        fit.update(y.iloc[-arguments.days :].head(1))  # Compilation and imports are not timed.
        began = time.process_time()
        for day in range(len(y) - arguments.days, len(y)):
            fit = fit.update(y.iloc[day : day + 1], cores=1)
            refits += "sampled_dates" not in fit.info
        updating, began = (time.process_time() - began) / arguments.days, time.process_time()
        fresh = svlab.fit(y, name, seed=2, cores=1)
        fitting = time.process_time() - began
        ours, theirs = figures(fit), figures(fresh)
        errors = ((ours["value"] - theirs["value"]) / np.hypot(ours["error"], theirs["error"])).abs()
        path = np.sqrt(np.mean(np.log(fit.volatility()["mean"] / fresh.volatility()["mean"]) ** 2))
        print(
            f"| `{name}` | {arguments.days} | {refits} | {fitting:.2f} | {updating:.3f} | "
            f"{updating / fitting:.3f} | {errors.max():.1f} ({errors.idxmax()}) | {path:.2%} |",
            flush=True,
        )
        failed |= not (errors <= MAX_ERRORS).all() or (arguments.days == 1 and updating > MAX_SHARE * fitting)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
