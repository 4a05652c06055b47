"""dask on three hosts, which are network namespaces with one file system, when a worker is cut off."""

import subprocess

import pytest
from support.executors import alive, draws, resumed_sweeps, until
from support.studies import Lab

pytestmark = pytest.mark.slow
HEAD = "10.0.0.1"


class Host:
    """A network namespace, which lasts as long as the test's processes."""

    def __init__(self, run, *unshare):
        holder = run.start(*unshare, "sh", "-c", "ip link set lo up && echo ready && exec sleep 3600")
        until(lambda: "ready" in holder.output, holder)
        self.pid = holder.pid
        self.inside = ["nsenter", f"--target={self.pid}", "--user", "--net", "--preserve-credentials"]

    def ip(self, *commands):
        subprocess.run([*self.inside, "ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


@pytest.fixture
def head(run):
    """The host of the scheduler and the workflow. Its bridge leads to the workers, and nowhere else."""
    unshare = "unshare", "--map-root-user", "--net"
    if subprocess.call(["env", *unshare, "ip", "link", "add", "switch", "type", "bridge"]):
        pytest.skip("needs iproute2 and network namespaces")
    host = Host(run, *unshare)
    host.ip("link add switch up type bridge", f"address add {HEAD}/24 dev switch")
    return host


def start_worker(run, head, scheduler, number, *options):
    host, address = Host(run, *head.inside, "unshare", "--net"), f"10.0.0.{number}"
    head.ip(f"link add port{number} up master switch type veth peer name eth0 netns {host.pid}")
    host.ip(f"address add {address}/24 dev eth0", "link set eth0 up")
    return run.worker(scheduler, "--nthreads=1", *options, host=address, inside=host.inside)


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
