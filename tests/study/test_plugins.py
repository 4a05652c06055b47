import shutil
import sys
from pathlib import Path

import pytest
import yaml
from support.joint import assert_joint
from support.studies import TOY_FILE, Lab

from svlab.errors import InputError
from svlab.models.registry import build_model
from svlab.samplers import plugins, registry

EXAMPLE = Path(__file__).parents[2] / "examples/own-sampler"


@pytest.fixture
def new_process():
    """Forget what a process learns only once."""

    def forget():
        for cached in (plugins.samplers_in, plugins._module_digest, registry.installed):
            cached.cache_clear()

    forget()
    yield forget
    forget()


def test_the_example_keeps_the_posterior():
    sampler = plugins.samplers_in(EXAMPLE / "checkerboard.py")["checkerboard"]
    model = build_model("sv", prior={"mu": "normal(0, 1)"})
    assert_joint(model, sampler, length=9, replicates=1000, sweeps=6, missing=[3])


def test_the_example_study_gives_it_a_verdict(tmp_path):
    shutil.copy(EXAMPLE / "checkerboard.py", tmp_path)
    lab = Lab(tmp_path, **yaml.safe_load((EXAMPLE / "study.yaml").read_text()))
    lab.edit(seeds=1, samplers=["checkerboard.py"], verdict={"draws": 1000})
    own = lab.run().runs.iloc[0]
    assert (own["sampler"], own["verdict"]) == ("checkerboard", "agrees")
    assert 0.3 < own["acceptance"] < 1


def test_editing_the_file_reruns_only_its_runs(tmp_path, new_process):
    lab = Lab(tmp_path, samplers=["auto", "toy.py"], seeds=2)
    lab.run()
    (tmp_path / "toy.py").write_text(TOY_FILE.read_text().replace("1024", "512"))
    new_process()
    assert [str(run).count("sampler toy") for run in lab.plan().missing] == [1, 1]


def test_an_entry_point_joins_the_grid_and_is_rerun_when_it_changes(tmp_path, monkeypatch, new_process):
    info = tmp_path / "toys-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: toys\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[svlab.samplers]\ntoy = toy:Toy\n")
    lab = Lab(tmp_path, samplers=["toy"])
    monkeypatch.syspath_prepend(tmp_path)
    assert lab.run().runs["status"].tolist() == ["done"]
    (tmp_path / "toy.py").write_text(TOY_FILE.read_text() + "# changed\n")
    new_process()
    assert len(lab.plan().missing) == 1
    del sys.modules["toy"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import time", "import timed", r"toy.py, line 7: ModuleNotFoundError"),
        ("import time", "import", "SyntaxError.*line 7"),
        ('name = "toy"', "", "defines no sampler"),
        ('name = "toy"', 'name = "asis"', "one of svlab's samplers"),
        ('("sv",)', '"sv"', "must list the models"),
        ('("sv",)', '("sv-t",)', "does not suit sv"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place(tmp_path, old, new, message):
    lab = Lab(tmp_path)
    (tmp_path / "toy.py").write_text(TOY_FILE.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"study.yaml, line .*{message}"):
        lab.plan()
