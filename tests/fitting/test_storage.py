import json
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import svlab
from svlab import InputError
from svlab.fitting import storage
from svlab.storage.files import FORMAT

pytestmark = pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")
FIRST_FORMAT = Path(__file__).with_name("format-1")
"""Written by release 0.1.0. Every later release must read it: never write it again."""


def small_fit(seed=1, index=None):
    y = svlab.simulate(40)["y"]
    return svlab.fit(y if index is None else y.set_axis(index), draws=20, burnin=20, chains=2, seed=seed)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_first_format_still_loads():
    fit = svlab.load(FIRST_FORMAT)
    assert (fit.info["model"], fit.info["prior"]["phi"], fit.info["chains"]) == ("sv-t", "beta(20, 1.5)", 2)
    stored = pd.read_parquet(FIRST_FORMAT / "draws.parquet")
    assert fit.draws.equals(stored[["chain", "draw", "mu", "phi", "sigma", "nu", "mean", "coef_news"]])
    assert fit.volatility().index.equals(pd.bdate_range("2020-01-01", periods=30))
    assert fit.risk(0.01, x={"news": [0]})["value_at_risk"].item() > 0


def test_a_newer_format_is_refused_by_name(tmp_path):
    file = shutil.copytree(FIRST_FORMAT, tmp_path / "fit") / "draws.parquet"
    table = pq.read_table(file)
    header = json.loads(table.schema.metadata[b"svlab"]) | {
        "format": FORMAT + 1,
        "versions": {"svlab": "9.1"},
    }
    pq.write_table(table.replace_schema_metadata({"svlab": json.dumps(header)}), file)
    with pytest.raises(InputError, match=rf"format {FORMAT + 1}, from svlab 9\.1.*Upgrade"):
        svlab.load(file.parent)


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2000-01", periods=40, freq="M"),
        pd.date_range("2020", periods=40, freq="h", tz="Asia/Tokyo", name="time"),
        pd.Index([f"row {n}" for n in range(40)]),
        pd.MultiIndex.from_product([range(4), range(10)]),
    ],
    ids=["periods", "zone", "text", "levels"],
)
def test_the_index_survives(index, tmp_path):
    assert svlab.load(small_fit(index=index).save(tmp_path)).volatility().index.equals(index)


def test_damage_is_named(tmp_path):
    one, other = small_fit().save(tmp_path / "one"), small_fit(2).save(tmp_path / "other")
    with pytest.raises(InputError, match="holds several fits"):
        svlab.load(tmp_path)
    shutil.copy(other / "paths.parquet", one)
    with pytest.raises(InputError, match="another fit"):
        svlab.load(one)
    (other / "draws.parquet").write_bytes((other / "draws.parquet").read_bytes()[:-50])
    with pytest.raises(InputError, match="damaged"):
        svlab.load(other)
    with pytest.raises(InputError, match="not a saved fit"):
        svlab.load(tmp_path / "nowhere")


def test_saving_again_replaces_only_its_own_files(tmp_path):
    small_fit().save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    second = small_fit(2)
    assert svlab.load(second.save(tmp_path)).draws.equals(second.draws)
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["data.parquet", "svlab.json"])
@pytest.mark.parametrize("saved_before", [False, True])
def test_a_users_file_is_never_replaced(tmp_path, name, saved_before):
    if saved_before:
        small_fit().save(tmp_path)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{name} is in the way"):
        small_fit(2).save(tmp_path)
    assert contents(tmp_path) == before


def test_a_failed_save_leaves_the_earlier_fit(tmp_path, monkeypatch):
    before, write = contents(small_fit().save(tmp_path)), storage.write_table

    def full_disk(path, *arguments):
        if path.name == "paths.parquet":
            raise OSError("No space left on device")
        write(path, *arguments)

    monkeypatch.setattr(storage, "write_table", full_disk)
    with pytest.raises(OSError, match="No space"):
        small_fit(2).save(tmp_path)
    assert contents(tmp_path) == before
