"""Time a backtest of the S&P 500's last days, with a fresh fit for each, on one core.

    python benchmarks/backtest.py [--dates 500] [--refit-every 1] [MODEL ...]

Fails if 500 daily refits of `sv` take more than five CPU minutes.
"""

import argparse
import os
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pandas as pd

from svlab.backtests.refits import by_mcmc, plan_refits, run_refit
from svlab.baselines.registry import BASELINES, baseline_class
from svlab.data.datasets import load_dataset
from svlab.mcmc.runner import Method
from svlab.models.data import Data
from svlab.models.registry import build_model
from svlab.samplers.registry import choose_sampler

DRAWS, BURNIN = 2000, 500
MAX_SECONDS_A_DATE = 300 / 500


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", default=["sv", "garch"])
    parser.add_argument("--dates", type=int, default=500)
    parser.add_argument("--refit-every", type=int, default=1)
    arguments = parser.parse_args()
    data, slow = Data.of(load_dataset("sp500")), False
    refits = plan_refits(len(data), arguments.dates, arguments.refit_every, None)
    print("| Model | Refit every | CPU seconds | Median effective draws | Log score |")
    print("|---|---:|---:|---:|---:|")
    for name in arguments.models:
        if name in BASELINES:
            model = baseline_class(name)()
            estimate = model.draws
        else:
            model = build_model(name, mean="constant")
            estimate = by_mcmc(Method(model, choose_sampler("auto", model), {}, DRAWS, BURNIN))
        run_refit(model, estimate, data, refits[0])  # Compilation and imports are not timed.
        began = time.process_time()
        table = pd.concat([run_refit(model, estimate, data, refit) for refit in refits])
        cpu = time.process_time() - began
        ess = "" if name in BASELINES else f"{table['ess'].median():,.0f}"
        score = table["log_score"].sum()
        print(
            f"| `{name}` | {arguments.refit_every} | {cpu:.1f} | {ess} | {score:.1f} |",
            flush=True,
        )
        slow |= name == "sv" and cpu > MAX_SECONDS_A_DATE * arguments.dates
    return int(slow)


if __name__ == "__main__":
    sys.exit(main())
