"""Effective draws a second of the worst parameter: `transport` against stochvol and NUTS.

    python benchmarks/transport.py [--draws 50000] [--seeds 10] [--peer-seeds 3] [--dkk FILE] [CASE ...]

Every sampler gets the same data, prior and estimator of the effective sample size, and one core. CPU time
counts the warm-up and leaves out compilation. A rate is the median over the seeds. The last column is the
inefficiency of the 2.5% and 97.5% quantiles, which over-relaxation cannot flatter.
"""

import argparse

import numpy as np
import pandas as pd
from peers import Run, missing, run_of

from svlab.data.datasets import load_dataset
from svlab.mcmc.diagnostics import inefficiency
from svlab.models.registry import build_model
from svlab.numerics.arrays import Floats

BURNIN = 1000
NUTS_DRAWS = 5000


def simulated(phi: float, sigma: float, length: int = 1000) -> Floats:
    model = build_model("sv")
    truth = model.truth({"phi": phi, "sigma": sigma})
    return model.simulate(truth, length, np.random.default_rng(1)).data.y[:, 0]


def cases(rates: str | None) -> dict[str, tuple[Floats, str]]:
    sp500 = load_dataset("sp500").to_numpy()[:, 0]
    found = {f"S&P 500, {model}": (sp500, model) for model in ("sv", "sv-t", "sv-leverage", "sv-t-leverage")}
    for phi, sigma in (0.85, 0.45), (0.98, 0.1), (0.5, 1), (0, 0.1):
        found[f"phi {phi}, sigma {sigma}"] = simulated(phi, sigma), "sv"
    if rates:
        returns = 100 * np.diff(np.log(pd.read_csv(rates)["DKK"].to_numpy()))
        found["DKK"] = returns - returns.mean(), "sv"
    return found


def measure(run: Run, y: Floats, model: str, draws: int, seeds: int) -> pd.DataFrame:
    """For each seed: microseconds a sweep, the worst inefficiencies, and effective draws a second."""
    rows = []
    for seed in range(1, seeds + 1):
        columns, seconds = run(y, model, draws, BURNIN, seed)
        worst = max(inefficiency(x[None]) for x in columns.values())
        tails = (x <= cut for x in columns.values() for cut in np.quantile(x, [0.025, 0.975]))
        tail = max(inefficiency(1.0 * below[None]) for below in tails)
        rows.append((1e6 * seconds / (draws + BURNIN), worst, tail, draws / worst / seconds))
    return pd.DataFrame(rows, columns=["sweep", "worst", "tail", "rate"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("only", nargs="*", metavar="CASE", help="parts of the names of the cases to run")
    parser.add_argument("--draws", type=int, default=50_000)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--peer-seeds", type=int, default=3)
    parser.add_argument("--dkk", help="a CSV file with a column DKK: the `exrates` data of stochvol")
    options = parser.parse_args()
    for reason in filter(None, map(missing, ("stochvol", "numpyro-nuts"))):
        print(reason)
    print("| Series | Sampler | µs a sweep | Inefficiency (worst seed) | Effective draws/s | Ratio | Tails |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for case, (y, model) in cases(options.dkk).items():
        if options.only and not any(part in case for part in options.only):
            continue
        found = {"transport": measure(run_of("transport"), y, model, options.draws, options.seeds)}
        if options.peer_seeds and not missing("stochvol"):
            found["stochvol"] = measure(run_of("stochvol"), y, model, options.draws, options.peer_seeds)
        if options.peer_seeds and not missing("numpyro-nuts") and case == "S&P 500, sv":
            found["NUTS"] = measure(run_of("numpyro-nuts"), y, model, NUTS_DRAWS, options.peer_seeds)
        for sampler, table in found.items():
            middle = table.median()
            ratio = found["transport"]["rate"].median() / middle["rate"]
            print(
                f"| {case} | {sampler} | {middle['sweep']:,.0f} "
                f"| {middle['worst']:.1f} ({table['worst'].max():.1f}) "
                f"| {middle['rate']:,.1f} | {ratio:,.0f} | {middle['tail']:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
