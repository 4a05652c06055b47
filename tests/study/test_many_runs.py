"""Studies that pack their runs, or keep no chains."""

import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support.commands import svlab_command
from support.executors import Processes, until
from support.studies import Lab

import svlab
from svlab.errors import InputError
from svlab.report.build import build_report
from svlab.storage.files import read_table, write_table
from svlab.study.cases import simulation_of
from svlab.study.jobs import worker
from svlab.study.packs import Packs

TIMES = ["seconds", "ess_per_second"]


def summary(lab):
    return pd.read_csv(lab.store.summary).drop(columns=TIMES)


def loose(lab):
    return [*lab.store.folder.glob("chains/*"), *lab.store.folder.glob("paths/*")]


@pytest.fixture
def packed(tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "RUNS_IN_A_PACK", 4)
    lab = Lab(tmp_path / "packed", seeds=10, pack=True)
    lab.run()
    return lab


def test_packs_hold_the_same_runs_in_few_files(packed, tmp_path):
    plain = Lab(tmp_path / "plain", seeds=10)
    plain.run()
    packs = sorted(packed.store.folder.glob("packs/*"))
    assert (len(packs), loose(packed)) == (3, [])
    assert packed.chains() == plain.chains()
    assert summary(packed).equals(summary(plain))
    assert not packed.plan().missing
    run = summary(plain)["run"][0]
    assert (
        svlab.load(packed.store.folder, run=run)
        .path("h")
        .equals(svlab.load(plain.store.folder, run=run).path("h"))
    )
    for pack in packs:
        with zipfile.ZipFile(pack) as archive:
            archive.extractall(packed.store.folder)
        pack.unlink()
    assert packed.chains() == plain.chains()


def test_runs_on_one_series_do_not_share_its_arrays(tmp_path):
    data = [{"simulate": {"length": 30, "phi": 0.9, "sigma": 0.3, "seed": 1}}]
    first, second = map(simulation_of, Lab(tmp_path, data=data, seeds=2).plan().runs)
    assert np.array_equal(first.data.y, second.data.y)
    first.data.y[:] = first.paths["h"][:] = 0
    assert second.data.y.all() and second.paths["h"].all()


def test_the_plan_counts_the_files(tmp_path):
    plain, packed = (Lab(tmp_path / str(pack), seeds=1000, pack=pack).plan().files for pack in (False, True))
    assert (plain, packed) == (2004, 10)


@pytest.mark.parametrize(("damage", "lost"), [("a byte", 1), ("cut short", 4), ("deleted", 4)])
def test_only_the_runs_of_a_damaged_pack_are_made_again(packed, damage, lost):
    before, pack = packed.chains(), min(packed.store.folder.glob("packs/*"))
    content = bytearray(pack.read_bytes())
    content[500] ^= 1
    pack.unlink()
    if damage != "deleted":
        pack.write_bytes(content if damage == "a byte" else content[:2000])
    packed.store = type(packed.store)(packed.store.folder)
    assert len(packed.plan().missing) == lost
    packed.run()
    assert packed.chains() == before


def test_no_flipped_bit_in_a_packs_directory_stops_a_study_or_gives_other_bytes(tmp_path):
    files = {tmp_path / f"chains/{name}.parquet": name.encode() * 50 for name in ("left", "right")}
    (tmp_path / "chains").mkdir()
    for path, content in files.items():
        path.write_bytes(content)
    Packs(tmp_path, "job").add(list(files))
    (pack,) = tmp_path.glob("packs/*")
    whole = pack.read_bytes()
    for bit in range(8 * whole.index(b"PK\x01\x02"), 8 * len(whole)):
        damaged = bytearray(whole)
        damaged[bit // 8] ^= 1 << bit % 8
        pack.write_bytes(damaged)
        packs = Packs(tmp_path)
        for path, content in files.items():
            member = packs.find(path)
            assert member is None or member.read() == content


def test_a_pack_with_a_damaged_directory_is_set_aside_and_its_runs_are_made_again(packed):
    before, pack = packed.chains(), min(packed.store.folder.glob("packs/*"))
    content = bytearray(pack.read_bytes())
    content[-4] ^= 0x40  # In the directory's own offset, from which those of all members follow.
    pack.write_bytes(content)
    packed.store = type(packed.store)(packed.store.folder)
    plan = packed.plan()
    assert (len(plan.missing), plan.damage) == (4, [f"{pack} is damaged or cut short"])
    assert (packed.store.folder / "set-aside" / pack.name).read_bytes() == content
    packed.run()
    assert packed.chains() == before


def test_an_archive_takes_chains_out_of_their_packs(packed, tmp_path):
    target = tmp_path / "all.zip"
    svlab_command("archive", packed.file, "--out", packed.store.folder.parent, "--chains", "--to", target)
    with zipfile.ZipFile(target) as archive:
        chains = [name for name in archive.namelist() if "/chains/" in name]
        assert [len(pd.read_parquet(archive.open(name))) for name in chains] == [100] * 10


@pytest.mark.slow
def test_a_packed_study_survives_kill_9(tmp_path):
    lab, plain = (
        Lab(tmp_path / str(pack), seeds=450, draws=30, burnin=0, pack=pack) for pack in (True, False)
    )
    lab.plan()
    with Processes(lab.file.parent) as processes:
        job = processes.python("svlab.cli", "step", "work", lab.store.folder, *lab.jobs)
        until(lambda: list(lab.store.folder.glob("packs/*.zip")) and 10 < len(loose(lab)) < 300, job)
        for process in (*job.family(), job):
            process.kill()
    finished = set(lab.stamps())
    for pack in lab.store.folder.glob("packs/*.zip"):
        with zipfile.ZipFile(pack) as archive:
            finished |= {Path(name).stem for name in archive.namelist()}
    assert 200 <= len(finished) < 450
    assert len(lab.plan().missing) == 450 - len(finished)
    lab.run()
    plain.run()
    assert summary(lab).equals(summary(plain))


def test_without_chains_the_summary_and_the_verdicts_are_the_same(tmp_path):
    settings = {
        "data": [{"simulate": {"length": 100, "phi": 0.9, "sigma": 0.4}}],
        "samplers": ["transport", "toy.py"],
        "draws": 2000,
        "burnin": 200,
        "verdict": {"draws": 1000},
    }
    lab, plain = (Lab(tmp_path / str(keep), keep_chains=keep, **settings) for keep in (False, True))
    for each in lab, plain:
        each.run()
        each.edit(derived="sigma2")
        assert not each.plan().missing
        each.run()
    rough = ["reason", "discrepancy"]
    assert summary(lab).drop(columns=rough).equals(summary(plain).drop(columns=rough))
    assert summary(lab)["verdict"].unique().tolist() == ["agrees", "disagrees"]
    scores = [summary(each)["discrepancy"].dropna().tolist() for each in (lab, plain)]
    assert scores[0] == pytest.approx(scores[1], abs=0.3, rel=0.02)
    assert not lab.stamps()
    with pytest.raises(InputError, match="keeps no chains"):
        svlab.load(lab.store.folder, run=summary(lab)["run"][0])
    assert "Efficiency" in build_report(lab.summarise()).read_text()

    lab.edit(report=[{"title": "All", "show": [{"kind": "chains", "title": "Traces"}]}])
    assert "Traces is left out, since the study keeps no chains" in build_report(lab.run()).read_text()
    lab.edit(keep_chains=True)
    plain.edit(keep_chains=False)
    assert (len(lab.plan().missing), len(plain.plan().missing)) == (2, 0)


def test_a_summary_that_is_written_in_pieces_is_the_same(packed, monkeypatch):
    whole = packed.store.summary.read_bytes()
    monkeypatch.setattr("svlab.study.summary._RUNS_IN_A_PIECE", 3)
    packed.summarise()
    assert packed.store.summary.read_bytes() == whole and len(summary(packed)) == 30


def test_a_job_on_simulated_data_starts_without_pandas_and_special_functions(tmp_path):
    lab = Lab(tmp_path, samplers=["transport"], pack=True)
    lab.plan()
    command = [sys.executable, "-X", "importtime", "-m", "svlab.cli", "step", "work", lab.store.folder]
    log = subprocess.run([*command, *lab.jobs], capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert imported & {"pyarrow.parquet", "pandas", "scipy.special"} == {"pyarrow.parquet"}
    assert not lab.plan().missing


@pytest.mark.parametrize("rows", [0, 5])
def test_arrays_are_stored_as_arrow_would_convert_them(tmp_path, rows):
    values = np.array([[1.5, np.nan], [-0.0, np.inf], [3, 4], [5, 6], [7, 8]])[:rows]
    columns = {
        "strided": values[:, 1],
        "reversed": values[::-1, 0].astype(np.float32)[::-1],
        "whole": np.arange(10)[: 2 * rows : 2],
        "masked": np.ma.masked_invalid(values[:, 1]),
        "flags": values[:, 0] > 2,
    }
    write_table(tmp_path / "table", columns, "chain", {})
    stored, expected = read_table(tmp_path / "table", "chain")[0], pa.table(columns)
    assert stored.schema.equals(expected.schema)
    assert repr(stored.to_pydict()) == repr(expected.to_pydict())
