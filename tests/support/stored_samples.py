"""Small fits, a panel and a study, to pin what a release stores. All their data are simulated.

`python -m support.stored_samples FOLDER` writes them with the installed svlab, and records in
`recorded.json` what that svlab reads back.
"""

import contextlib
import json
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import svlab

LAST_DATE = "2020-12-31"
"""Each file of data ends on this date, a few rows after its fit, which can thus be updated."""
_SHORT = "--chains 2 --draws 60 --burnin 300 --cores 1 --quiet"
FITS = {
    "auto": "skewed.csv --kind log-returns --unit percent --model auto "
    "--position 1000000 --level 0.975 --horizon 3",
    "realized": "ranges.csv --model sv-realized-t-leverage --path-draws 2",
    "density": "counts.csv --model counts.py",
    "factor": "prices.csv --model factor-sv",
    "updated": "prices.csv -c a --model sv-t-leverage --draws 600 --chains 1",
}
PANEL = "panel prices.csv -c a -c b --ess 30 --cores 1 --quiet --out panel"
_STUDY = """\
data:
  - simulate: {length: 60, mu: 0, phi: 0.9, sigma: 0.4}
models: [sv]
samplers: [transport, asis]
draws: {ess: 20, min: 100, max: 400}
burnin: 200
pack: true
verdict: {chains: 1, draws: 200, burnin: 200}
report:
  - title: Estimates
    show:
      - {kind: estimates, name: estimates}
"""
_REMADE = ("*.html", "figures", "logs", ".snakemake", "__pycache__", "counts.py")
"""These are large, or tell of the machine that wrote them. The user's density must open without its file."""


def _write(table, name):
    dates = pd.bdate_range(end=LAST_DATE, periods=len(table), name="Date")
    table.set_axis(dates).to_csv(name, float_format="%.6g")


def _write_data():
    skewed = svlab.simulate(600, "sv-skew-t-leverage", mu=0, phi=0.95, sigma=0.3, rho=-0.7, nu=6, skew=-0.6)
    _write(skewed[["y"]].round(3), "skewed.csv")
    measured = svlab.simulate(120, "sv-realized-t-leverage", mu=0)
    close = 100 * np.exp(measured["y"].cumsum() / 100)
    half_range = np.exp(np.sqrt(measured["realized_variance"] * np.log(16)) / 200)
    _write(
        pd.DataFrame({"High": close * half_range, "Low": close / half_range, "Close": close}), "ranges.csv"
    )
    shutil.copy(Path(__file__).parents[2] / "examples/own-model/counts.py", "counts.py")
    _write(svlab.simulate(80, "counts.py", mu=2, size=8)[["y"]], "counts.csv")
    returns = svlab.simulate(80, "factor-sv", series=list("abc"))[list("abc")]
    _write(100 * np.exp(returns.cumsum() / 100), "prices.csv")
    Path("packed.yaml").write_text(_STUDY)


def _run(command):
    subprocess.run([sys.executable, "-m", "svlab.cli", *command.split()], check=True)


def contents_of(fit):
    """Return a fit's stored numbers in brief: the moments of every column of its draws, data and paths."""
    tables = {"draws": fit.draws, "y": pd.DataFrame(fit.y)}
    tables |= {f"path {name}": fit.path(name) for name in fit.path_names}
    found = {}
    for name, table in tables.items():
        for column, values in table.astype(float).items():
            found[f"{name}: {column}"] = [len(values), values.mean(), values.std(), values.iloc[-1]]
    for parameter, row in fit.summary().iterrows():
        found[f"summary: {parameter}"] = row[["mean", "sd", "q2.5", "q97.5"]].tolist()
    return found


def runs_in(study):
    """Return the ids of a study's runs."""
    return pd.read_csv(Path(study) / "summary.csv")["run"].unique().tolist()


def _record():
    fits = {name: svlab.load(name) for name in FITS}
    for study in ("panel/fits", "packed"):
        fits |= {f"{study}:{run}": svlab.load(study, run=run) for run in runs_in(study)}
    lines = [f"{json.dumps(name)}: {json.dumps(contents_of(fit))}" for name, fit in fits.items()]
    Path("recorded.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _make_paths_relative():
    """Take the working folder out of the only files that name it. Nothing else in a sample is edited."""
    roots = {"panel/fits.yaml": "..", "panel/fits/.svlab/study.json": ".", "packed/.svlab/study.json": "."}
    for name, root in roots.items():
        file = Path(name)
        file.write_text(file.read_text().replace(str(Path.cwd()), root))


def write_samples():
    """Write every sample in the working folder."""
    _write_data()
    for name, arguments in FITS.items():
        _run(f"fit {_SHORT} {arguments} --until 2020-12-28 --out {name}")
    _run("update updated prices.csv --until 2020-12-29 --cores 1 --quiet")
    _run(PANEL)
    _run("run packed.yaml --cores 1 --out .")
    _record()
    for name in FITS:
        shutil.rmtree(f"{name}/tables")
    _make_paths_relative()
    for name in _REMADE:
        for path in list(Path().rglob(name)):
            shutil.rmtree(path) if path.is_dir() else path.unlink()


if __name__ == "__main__":
    warnings.simplefilter("ignore", svlab.SvlabWarning)
    Path(sys.argv[1]).mkdir()
    with contextlib.chdir(sys.argv[1]):
        write_samples()
