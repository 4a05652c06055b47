"""dask with workers on other hosts, which see neither the user's files nor the workflow's svlab."""

import os
import shutil
import signal

import pandas as pd
import pytest
from support.commands import svlab_command, write_prices
from support.executors import ROOT, alive, draws, resumed_sweeps, until, with_tmpfs
from support.hosts import HEAD, start_worker
from support.own_study import own_study, verdicts
from support.studies import Lab

from svlab.study.results import Results

pytestmark = [pytest.mark.slow, pytest.mark.remote]


class Cluster:
    """The user works in `home`. Each worker has a copy of svlab, and a scratch folder under `scratch`."""

    def __init__(self, run, head):
        self.run, self.head, self.hosts = run, head, 1
        self.home, self.scratch = run.folder / "home", run.folder / "scratch"
        self.home.mkdir()
        run.environment["DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP"] = "11s"  # The least that dask takes.
        self.scheduler = run.scheduler(host=HEAD, inside=[*head.inside, *with_tmpfs(self.home)])

    def worker(self, pause=0, edited=False):
        self.hosts += 1
        software = self.run.folder / f"software-{self.hosts}"
        shutil.copytree(ROOT / "src/svlab", software / "svlab")
        if edited:
            (software / "svlab/later.py").write_text("FEATURE = True")
        inside = [*with_tmpfs(self.home), *with_tmpfs(ROOT / "src")]
        inside += ["env", f"PYTHONPATH={software}", f"TOY_PAUSE={pause}"]
        options = "--local-directory", self.scratch
        return start_worker(self.run, self.head, self.scheduler, self.hosts, *options, inside=inside)

    def svlab(self, *arguments, options=()):
        address = "--dask-address", self.scheduler.address
        command = "svlab.cli", *arguments, "--profile=dask", "--", *address, "--retries=0", *options
        return self.run.python(*command, inside=self.head.inside)

    def study(self, lab):
        options = "--jobs=2", "--config", "job_seconds=0.001", "checkpoint_seconds=0"
        return self.svlab("run", lab.file, "--out", lab.store.folder.parent, options=options)

    def is_clean(self):
        return not list(self.scratch.glob("*/*/job-*"))

    def is_busy(self):
        return bool(list(self.scratch.glob("*/*/job-*/svlab-*")))


@pytest.fixture
def cluster(run, head):
    return Cluster(run, head)


def checkpoints(lab):
    return list(lab.store.folder.glob("checkpoints/*.npz"))


def test_a_users_own_study_gives_the_local_draws_though_workers_come_and_go(cluster, tmp_path):
    lab, local = own_study(cluster.home), own_study(tmp_path / "local")
    expected = local.run()
    cluster.worker(edited=True)
    refusal = cluster.study(lab).fails()
    assert "no dask worker can be used. The dask worker tcp://10.0.0.2:" in refusal
    assert not lab.stamps()

    slow = cluster.worker(pause=0.5)
    workflow = cluster.study(lab)
    until(lambda: checkpoints(lab) and cluster.is_busy(), workflow)
    until(lambda: "1 running" in svlab_command("status", lab.store.folder).out, workflow)
    job = slow.family()
    cluster.worker()
    slow.kill()

    output = workflow.succeeds()
    assert output.count("It gets no jobs.") == 1
    assert lab.chains() == local.chains()
    assert verdicts(Results(lab.store.folder)) == verdicts(expected)
    assert resumed_sweeps(lab.store.folder.parent) > 0
    assert lab.store.report.exists()
    assert not checkpoints(lab)
    until(lambda: cluster.is_clean() and not any(alive(process.pid) for process in job))


def test_one_command_carries_on_after_a_stop_a_kill_and_a_worker_that_is_cut_off(cluster, tmp_path):
    lab, local = (Lab(folder, draws=[100, 20_000]) for folder in (cluster.home, tmp_path / "local"))
    local.run()
    cluster.worker(pause=0.01)
    config = "--until=summarise", "--config", "job_seconds=1000000"

    def start(*more):
        return cluster.svlab("run", lab.file, "--out", lab.store.folder.parent, options=[*config, *more])

    # Without a checkpoint that is due, the only one is that which the job saves as it is stopped.
    lab.edit(draws=100)
    start().succeeds()
    finished = lab.stamps()
    lab.edit(draws=[100, 20_000])
    workflow = start()
    until(lambda: "left" in workflow.output, workflow)
    workflow.send_signal(signal.SIGTERM)
    workflow.fails()
    (checkpoint,) = checkpoints(lab)
    assert cluster.is_clean()

    def saves_again():
        saved = checkpoint.stat().st_mtime_ns
        workflow = start("checkpoint_seconds=0")
        until(lambda: checkpoint.stat().st_mtime_ns > saved, workflow)
        return workflow

    os.killpg(saves_again().pid, signal.SIGKILL)
    until(cluster.is_clean)

    workflow = saves_again()
    cluster.head.ip("link set port2 nomaster")  # Packets are lost, and neither end is told.
    cluster.worker()
    workflow.succeeds()
    assert finished.items() < lab.stamps().items()
    assert resumed_sweeps(lab.store.folder.parent) > 0
    assert draws(lab.store.folder.parent) == draws(local.store.folder.parent)
    until(cluster.is_clean)


def test_a_panel_needs_no_shared_disk(cluster):
    write_prices(cluster.home, since="2018")
    cluster.worker()
    out = cluster.home / "panel"
    cluster.svlab("panel", cluster.home / "markets.csv", "--out", out, "--ess=50").succeeds()
    volatility = pd.read_csv(out / "volatility.csv", index_col="date")
    assert sorted(volatility) == ["nasdaq", "sp500"]
    assert (volatility > 0).all(axis=None)
    assert cluster.is_clean()
