"""dask on three hosts, which are network namespaces with one file system, when a worker is cut off."""

import pytest
from support.executors import alive, draws, resumed_sweeps, until
from support.hosts import HEAD, start_worker
from support.studies import Lab

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("returns", [False, True], ids=["for good", "and returns"])
def test_a_worker_is_cut_off(run, head, tmp_path, returns):
    """The worker that is cut off is far too slow to finish its run, so the other has to take it over.

    If it returns, it has been patient: its job is still running and holds the run's lock.
    """
    lab, local = (Lab(folder, seeds=2, draws=20_000) for folder in (run.folder, tmp_path / "local"))
    local.run()
    timeout = "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP"
    run.environment[timeout] = "11s"  # The least that dask takes.
    scheduler = run.scheduler(host=HEAD, inside=head.inside)
    run.environment |= {"TOY_PAUSE": "0.1", timeout: "3600s" if returns else "11s"}
    slow = start_worker(run, head, scheduler, 2)
    run.environment |= {"TOY_PAUSE": "0", timeout: "30s"}
    options = "--jobs=2", "--retries=0", "--dask-address", scheduler.address, "--until=summarise"
    config = "--config", "job_seconds=0.001", "checkpoint_seconds=0"
    command = "svlab.cli", "run", lab.file.name, "--profile=dask", "--", *options, *config
    workflow = run.python(*command, inside=head.inside)
    until(lambda: list(lab.store.folder.glob("checkpoints/*.npz")), workflow)
    quick = start_worker(run, head, scheduler, 3)
    until(lab.stamps, workflow)
    job = slow.family()
    assert job

    head.ip("link set port2 nomaster")  # Packets are lost, and neither end is told.
    if returns:
        until(lambda: "Remove worker" in scheduler.output and quick.family(), workflow)
        assert len(lab.stamps()) == 1
        assert slow.family()
        head.ip("link set port2 master switch")
    workflow.succeeds()
    results = lab.store.folder.parent
    assert resumed_sweeps(results) > 0
    assert len(draws(results)) == 2
    assert draws(results) == draws(local.store.folder.parent)
    until(lambda: not any(alive(process.pid) for process in job))
