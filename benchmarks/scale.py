"""The workflow on many short runs: python benchmarks/scale.py [--runs 10000] [--cores 2] [--scaling] [--pack]

The study has 100 simulated series of 500 dates, a reference run for each, and `transport` runs of 2,000 draws
after 500, with paths and verdicts. Every figure is of whole commands, with the start of each process counted.
`--scaling` runs it again on one core, and `--pack` packs its runs and keeps no paths.
The 10,000 runs take about 15 minutes of CPU time and 1.3 GB of disk.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from svlab.storage.files import write_table
from svlab.study.results import Results
from svlab.study.runs import CHAIN, read_runs
from svlab.study.store import Store


class Usage(NamedTuple):
    wall: float
    cpu: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.wall:.1f} s ({self.cpu:.1f} s of CPU), {self.megabytes:.0f} MB"


def svlab(*arguments: object) -> Usage:
    """Run a command, and measure it with all its descendants. Memory is that of the largest process."""
    began = time.monotonic()
    with tempfile.TemporaryFile() as output:
        command = [sys.executable, "-m", "svlab.cli", *map(str, arguments)]
        _, status, used = os.wait4(subprocess.Popen(command, stdout=output, stderr=output).pid, 0)
        if status:
            output.seek(0)
            sys.exit(output.read().decode())
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return Usage(time.monotonic() - began, used.ru_utime + used.ru_stime, used.ru_maxrss / unit)


def write_study(file: Path, runs: int, pack: bool = False) -> Path:
    side = 10 if runs >= 10_000 else max(1, round((runs / 100) ** 0.5))
    truths = {"phi": np.linspace(0.5, 0.95, side).tolist(), "sigma": np.linspace(0.2, 0.65, side).tolist()}
    data = [{"simulate": {"length": 500, "mu": 0, "seed": 1, **truths}}]
    study = {"data": data, "seeds": runs // side**2, "draws": 2000, "burnin": 500}
    file.write_text(yaml.safe_dump(study | {"pack": pack, "paths": not pack}))
    return file


def writing_seconds(folder: Path, runs: int) -> float:
    """The CPU time of writing every run's files, from writing a sample of them again."""
    store = Store(folder)
    spent, sample = 0.0, [run for run in read_runs(store.runs)[0] if run.kind == CHAIN][:200]
    for run in sample:
        for path, kind in store.files(run):
            table, metadata = store.read_file(path, kind)
            columns = {name: table[name].to_numpy() for name in table.column_names}
            began = time.process_time()
            write_table(folder / "again" / f"{kind}-{path.name}", columns, kind, metadata)
            spent += time.process_time() - began
    return spent / len(sample) * runs


def row(measure: str, value: object, target: str) -> None:
    print(f"| {measure} | {value} | {target} |", flush=True)


def main(folder: Path, runs: int, cores: int, scaling: bool, pack: bool) -> None:
    study, out = write_study(folder / "many.yaml", runs, pack), folder / "results"
    svlab("run", write_study(folder / "warm.yaml", 1), "--out", out)
    print("| Measure | Result | Target |\n|---|---|---|")
    row(f"Planning {runs:,} runs", svlab("run", study, "--out", out, "--dry-run"), "10 s")
    wide = write_study(folder / "wide.yaml", min(10 * runs, 100_000))
    row(f"Planning {min(10 * runs, 100_000):,} runs", svlab("run", wide, "--out", out, "--dry-run"), "60 s")
    whole = svlab("run", study, "--out", out, "--cores", cores)
    row(f"The whole study with `--cores {cores}`", whole, "")
    seconds = Results(out / "many").runs["seconds"]
    sampling, writing = seconds.sum(), writing_seconds(out / "many", len(seconds))
    row(
        "Sampling and writing, for each run",
        f"{1e3 * sampling / runs:.1f} and {1e3 * writing / runs:.1f} ms",
        "",
    )
    row("CPU time outside those", f"{1 - (sampling + writing) / whole.cpu:.1%}", "10%" if pack else "20%")
    row("Files", f"{sum(path.is_file() for path in (out / 'many').rglob('*')):,}", "")
    row("Running it again with nothing to do", svlab("run", study, "--out", out, "--cores", cores), "15 s")
    row("Aggregating", svlab("step", "summarise", out / "many"), "1,000 MB")
    if scaling:
        alone = svlab("run", study, "--out", folder / "alone", "--cores", 1)
        row("The whole study with `--cores 1`", alone, "")
        ratio, pace = alone.wall / whole.wall, sampling / Results(folder / "alone/many").runs["seconds"].sum()
        gain = f"{ratio:.2f} times as fast, {ratio * pace:.2f} at an equal pace of sampling"
        row(f"{cores} cores against one", gain, "1.8 with two")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--scaling", action="store_true")
    parser.add_argument("--pack", action="store_true")
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), **vars(parser.parse_args()))
