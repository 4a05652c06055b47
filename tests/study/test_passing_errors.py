"""An error of the file system, such as NFS gives now and then, is not taken for damage."""

import errno
import os
import time
from pathlib import Path

import pyarrow as pa
import pytest
from support.studies import Lab

from svlab.errors import InputError
from svlab.study.layout import read_record


@pytest.fixture
def stale(monkeypatch):
    """Make the next few openings of a file fail. The list that is returned holds the errors to come."""
    monkeypatch.setattr(time, "sleep", lambda _: None)

    def stale(path, times):
        errors = [OSError(errno.ESTALE, os.strerror(errno.ESTALE))] * times

        def failing(opener):
            def opened(name, *arguments, **options):
                if errors and Path(name) == path:
                    raise errors.pop()
                return opener(name, *arguments, **options)

            return opened

        monkeypatch.setattr(pa, "OSFile", failing(pa.OSFile))
        monkeypatch.setattr(Path, "open", failing(Path.open))
        return errors

    return stale


def test_a_chain_is_read_again_and_never_set_aside(tmp_path, stale):
    lab = Lab(tmp_path)
    lab.run()
    (run,) = lab.plan().runs
    path, stamps = lab.store.result("chain", run.id), lab.stamps()
    errors = stale(path, 2)
    assert lab.store.is_whole(run)
    assert not errors
    stale(path, 100)
    with pytest.raises(InputError, match=f"{path.name} cannot be read now .Stale"):
        lab.store.is_whole(run)
    assert lab.stamps() == stamps


def test_a_checkpoint_is_read_again_and_never_given_up(tmp_path, stale, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    lab = Lab(tmp_path, chains=2)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(type(lab.store), "write", interrupt)
        lab.run(checkpoint_seconds=0)
    (run,) = lab.plan().runs
    errors = stale(lab.store.checkpoint(run.id), 100)
    monkeypatch.setattr(lab, "plan", lambda: None)
    with pytest.raises(InputError, match="cannot be read now"):
        lab.run()
    del errors[2:]
    assert lab.run().metadata(run.id)["resumed_sweeps"] > 0


def test_a_record_is_not_taken_for_absent(tmp_path, stale):
    lab = Lab(tmp_path)
    lab.plan()
    stale(lab.store.schedule, 2)
    assert read_record(lab.store.schedule, "schedule")["runs"] == 1
