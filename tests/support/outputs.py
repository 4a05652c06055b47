"""The files, columns and JSON keys that the commands give. `python -m support.outputs` prints them."""

import contextlib
import json
import tempfile
from pathlib import Path

import pandas as pd

from support.commands import svlab_command, write_prices
from svlab.data.packaged import prices

_SHORT = "--draws 100 --burnin 100 --cores 1 --quiet"
_FIT = f"--until 2018-12-20 --chains 2 --position 1000 {_SHORT}"
COMMANDS = {
    "fit": f"fit prices.csv --model sv-t-leverage --horizon 2 --path-draws 2 {_FIT} --out fit",
    "auto": f"fit prices.csv --model auto {_FIT} --out chosen",
    "forecast": "forecast fit --horizon 3 --position 1000 --out forecast",
    "update": "update fit prices.csv --cores 1 --quiet --out update",
    "side-by-side": f"fit markets.csv -c sp500 -c nasdaq {_FIT} --out side-by-side",
    "portfolio": f"fit three.csv --model factor-sv --positions held.csv --chains 1 {_SHORT} --out portfolio",
    "compare": f"compare prices.csv -m sv -m garch --dates 30 {_SHORT} --out compare/scores.csv",
}
"""The files in the folder of a command's own name are pinned. Those of `auto` depend on its choice."""


def key_paths(value, path=""):
    """Yield the path to each value in a JSON document, such as `.fits[].risk[].level`."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from key_paths(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from key_paths(inner, f"{path}[]")
    if path and not path.endswith("[]"):
        yield path


def _columns(path):
    if path.suffix == ".parquet":
        return list(pd.read_parquet(path))
    if path.suffix == ".csv" and path.parent.name != "tables":
        return list(pd.read_csv(path))
    return []


def columns_by_file(folder):
    """Return the columns of each file under a folder. The headings of a report are prose, and left out."""
    files = sorted(path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): _columns(path) for path in files}


def outputs(folder):
    """Run each command in an empty folder, and return the names in its JSON and in each of its files."""
    markets = write_prices(folder, since="2018")
    markets.assign(oil=prices("wti")).dropna().to_csv(folder / "three.csv")
    (folder / "held.csv").write_text("series,position\nsp500,1000\nnasdaq,-500\noil,200\n")
    (folder / "compare").mkdir()
    found = {}
    with contextlib.chdir(folder):
        for name, command in COMMANDS.items():
            outcome = svlab_command(*command.split(), "--json")
            assert outcome.status == 0, outcome.err
            found[f"{name} --json"] = sorted(set(key_paths(json.loads(outcome.out))))
            for file, columns in columns_by_file(folder / name).items():
                found[f"{name}/{file}"] = columns
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        names = outputs(Path(temporary))
    print("{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(own)}" for key, own in names.items()) + "\n}")
