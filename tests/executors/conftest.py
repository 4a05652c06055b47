import pytest
from support.executors import Processes, draws


@pytest.fixture
def run(tmp_path):
    (folder := tmp_path / "a folder").mkdir()
    with Processes(folder) as processes:
        yield processes


@pytest.fixture(scope="session")
def local_draws(tmp_path_factory):
    """The small study's draws on one core, with no executor."""
    with Processes(tmp_path_factory.mktemp("local")) as processes:
        processes.study("out", "--cores=1", "--", "--until=sample").succeeds()
    found = draws(processes.folder / "out")
    assert len(found) == 2
    return found
