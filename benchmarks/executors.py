"""Two cores against one, and dask against none: python benchmarks/executors.py [--seconds 105]

One study is run three times, from the command to the finished report, with its kernels already compiled. It
has 48 `transport` runs on simulated series of 2,500 dates, with draws enough for `--seconds` of sampling.
The benchmark takes a little over twice that long, and needs two idle cores.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import yaml
from scale import row, svlab

from svlab.study.results import Results

RUNS, BURNIN, TRIAL_DRAWS = 48, 500, 10_000


def write_study(file: Path, seeds: int, draws: int) -> Path:
    data = [{"simulate": {"length": 2500, "mu": 0, "phi": 0.97, "sigma": 0.2}}]
    table = [{"title": "Estimates", "show": [{"kind": "comparison"}]}]
    study = {
        "data": data,
        "seeds": seeds,
        "draws": draws,
        "burnin": BURNIN,
        "verdict": False,
        "report": table,
    }
    file.write_text(yaml.safe_dump(study))
    return file


def main(folder: Path, seconds: float) -> None:
    svlab("run", write_study(folder / "trial.yaml", 2, TRIAL_DRAWS), "--out", folder)
    pace = Results(folder / "trial").runs["seconds"].min() / TRIAL_DRAWS
    study = write_study(folder / "study.yaml", RUNS, max(100, round(seconds / RUNS / pace)))

    def wall(name: str, *options: object) -> float:
        return svlab("run", study, "--out", folder / name, *options).wall

    one, two = wall("one", "--cores", 1), wall("two", "--cores", 2)
    dask = wall("dask", "--cores", 2, "--profile", "dask")
    first, *others = (Results(folder / name / "study") for name in ("one", "two", "dask"))
    if not all(first.table(run).equals(other.table(run)) for other in others for run in first.runs["run"]):
        sys.exit("The executors gave different draws.")
    print("| Executor | Result | Target |\n|---|---|---|")
    row("`--cores 1`", f"{one:.1f} s", "")
    row("`--cores 2`", f"{two:.1f} s, {one / two:.2f} times as fast", "1.8 times")
    row("`--cores 2 --profile dask`", f"{dask:.1f} s, {dask / two - 1:+.0%} against `--cores 2`", "+15%")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=105)
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), parser.parse_args().seconds)
