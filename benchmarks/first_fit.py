"""How long an analyst waits: `svlab fit` on ten years of daily prices, report included.

    python benchmarks/first_fit.py

The first fit starts with no compiled kernels and no font cache. The others are medians of a few runs.
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from svlab.data.packaged import prices

REPEATS = 3
SVLAB = ["-m", "svlab.cli"]
FIT = [*SVLAB, "fit", "prices.csv"]
CASES = [
    ("`svlab fit prices.csv`, the first time", FIT, 1),
    ("`svlab fit prices.csv`", FIT, REPEATS),
    ("`svlab fit prices.csv --model sv-t-leverage`", [*FIT, "--model", "sv-t-leverage"], REPEATS),
    ("`svlab forecast prices-sv`", [*SVLAB, "forecast", "prices-sv"], REPEATS),
    ('`python -c "import svlab"`', ["-c", "import svlab"], REPEATS),
]


def measure(arguments: list[str], folder: Path) -> tuple[float, float, bool]:
    """Wall seconds, CPU seconds, and whether the command said that it was compiling."""
    caches = {"SVLAB_CACHE": str(folder / "kernels"), "MPLCONFIGDIR": str(folder / "fonts")}
    began, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=os.environ | caches, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used
    return time.perf_counter() - began, cpu, "Compiling" in done.stderr


def main() -> None:
    print("| Command | Seconds | CPU seconds | Says it compiles |\n|---|--:|--:|---|")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        prices("sp500").loc["2009":"2018"].rename("Close").to_csv(folder / "prices.csv")
        for name, arguments, repeats in CASES:
            walls, cpus, notices = zip(*(measure(arguments, folder) for _ in range(repeats)), strict=True)
            wall, cpu = statistics.median(walls), statistics.median(cpus)
            print(f"| {name} | {wall:.2f} | {cpu:.2f} | {'yes' if any(notices) else 'no'} |", flush=True)


if __name__ == "__main__":
    main()
