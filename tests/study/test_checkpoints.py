import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.studies import TOY_FILE, Lab

from svlab.errors import SvlabWarning
from svlab.mcmc import runner
from svlab.mcmc.chain import Chain
from svlab.mcmc.checkpoints import restore_checkpoint
from svlab.models.data import Data
from svlab.models.registry import build_model
from svlab.numerics.random import new_stream
from svlab.samplers.plugins import samplers_in
from svlab.storage.files import NewerFormat, read_table
from svlab.study.jobs import execution
from svlab.study.runs import write_runs

FIXTURES = Path(__file__).with_name("format-1")


def interrupt(lab, share):
    """Take the lab's one run to a share of its sweeps, and leave a checkpoint there."""
    (run,) = lab.plan().missing

    def watch(done, save):
        if done >= share:
            save()
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(runner, "TICK", 0)
        execution.execute(run, lab.store, watch)
    return run


@pytest.mark.parametrize("sampler", ["transport", "pgas-adaptive", "toy.py"])
def test_a_run_resumes_to_the_very_draws_and_paths_of_an_unbroken_one(tmp_path, sampler):
    whole, broken = (Lab(tmp_path / name, samplers=[sampler], chains=2, burnin=100) for name in "ab")
    for share in (0.1, 0.4, 0.5, 0.6, 0.9):  # In each chain's warm-up and draws, and between the chains.
        run = interrupt(broken, share)
    expected, resumed = whole.run(), broken.run()
    assert resumed.metadata(run.id)["resumed_sweeps"] == 360
    assert broken.chains() == whole.chains()
    assert resumed.posterior(run.id).path("h").equals(expected.posterior(run.id).path("h"))
    assert resumed.metadata(run.id)["acceptance"] == expected.metadata(run.id)["acceptance"]
    assert not broken.store.checkpoint(run.id).exists()


def test_a_custom_model_resumes_with_its_arrays_and_paths(tmp_path):
    file = str(TOY_FILE.with_name("levels.py"))
    settings = {
        "data": [{"simulate": {"length": 20, "truth": "prior"}}],
        "models": [{"file": file}],
        "samplers": [{"file": file, "name": "sweeps"}],
    }
    whole, broken = (Lab(tmp_path / name, **settings) for name in "ab")
    run = interrupt(broken, 0.5)
    expected, resumed = whole.run(), broken.run()
    assert resumed.metadata(run.id)["resumed_sweeps"] >= 60
    assert broken.chains() == whole.chains()
    assert resumed.posterior(run.id).path("level[2]").equals(expected.posterior(run.id).path("level[2]"))


@pytest.mark.parametrize("fault", ["cut", "altered", "foreign"])
def test_a_damaged_checkpoint_is_not_used(tmp_path, fault):
    whole, broken = (Lab(tmp_path / name, seeds=[2]) for name in "ab")
    path = broken.store.checkpoint(interrupt(broken, 0.5).id)
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    foreign = (FIXTURES / "checkpoint.npz").read_bytes()
    path.write_bytes({"cut": content[:999], "altered": content, "foreign": foreign}[fault])
    with pytest.warns(SvlabWarning, match="starts again"):
        broken.run()
    whole.run()
    assert broken.chains() == whole.chains()


def test_a_checkpoint_of_a_later_release_is_refused_by_name(tmp_path):
    lab = Lab(tmp_path)
    path = lab.store.checkpoint(interrupt(lab, 0.5).id)
    later = json.dumps({"kind": "checkpoint", "format": 2, "versions": {"svlab": "9.1"}})
    np.savez(path, svlab=np.frombuffer(later.encode(), np.uint8))
    with pytest.raises(NewerFormat, match=f"{path.name} has format 2, from svlab 9.1"):
        lab.plan()


def test_files_of_format_1_are_still_read(tmp_path):
    """The stored checkpoint, carried on, gives the stored chain, which the summary accepts."""
    table, described = read_table(FIXTURES / "chain.parquet", "chain")
    toy = samplers_in(TOY_FILE)["toy"](build_model("sv"), Data.of(np.ones(30)), new_stream())
    chain = Chain(toy, 100, 20)
    restore_checkpoint(FIXTURES / "checkpoint.npz", described["run"], [chain])
    assert 20 < chain.done < chain.total
    chain.run()
    assert chain.draws()["phi"].tolist() == table["phi"].to_pylist()

    lab = Lab(tmp_path, paths=False)
    run = lab.plan().runs[0]._replace(id=described["run"])
    write_runs(lab.store.runs, [run], {})
    (lab.store.folder / "chains").mkdir()
    shutil.copy(FIXTURES / "chain.parquet", lab.store.result("chain", run.id))
    assert lab.summarise().summary["mean"][1] == pytest.approx(chain.draws()["phi"].mean())
