"""Studies on dask give the draws of a local run, whatever happens to the workers."""

import re
import urllib.request

import psutil
import pytest
from support.executors import ROOT, STUDY, alive, draws, half_done, resumed_sweeps, until


@pytest.mark.slow
def test_a_local_cluster_is_private_has_a_dashboard_and_gives_the_same_draws(run, local_draws):
    workflow = run.study(
        "my results", "--profile=dask", "--cores=2", "--", "--until=summarise", "--config", "job_seconds=2"
    )
    link = until(
        lambda: re.search(r"dashboard: (http://127\.0\.0\.1:\d+/status)\n", workflow.output), workflow
    )
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(link[1]) as page:
        assert b"Dask" in page.read()
    cluster = [psutil.Process(workflow.pid), *psutil.Process(workflow.pid).children()]
    sockets = [
        [s for s in each.net_connections() if s.status == "LISTEN"] for each in cluster if alive(each.pid)
    ]
    assert sum(map(bool, sockets)) == 3, "the scheduler and two workers"
    assert {socket.laddr.ip for own in sockets for socket in own} == {"127.0.0.1"}

    output = workflow.succeeds()
    assert "scheduler: tls://127.0.0.1:" in output
    assert "in 2 jobs" in output
    assert draws(run.folder / "my results") == local_draws
    assert (run.folder / "my results/small-study/summary.csv").exists()
    until(lambda: not any(alive(each.pid) for each in cluster))


@pytest.mark.slow
def test_another_worker_carries_on_from_where_a_dead_one_was(run, local_draws):
    scheduler = run.scheduler()
    workers = [run.worker(scheduler, "--nthreads=1") for _ in range(2)]
    (run.folder / "study.yaml").write_text(STUDY)
    workflow = run.python(
        *("snakemake", "--snakefile", ROOT / "Snakefile", "--profile", ROOT / "profiles/dask"),
        *("--dask-address", scheduler.address, "--cores=1", "--retries=0", "--until=sample"),
        *("--config", "studies=study.yaml", "checkpoint_seconds=0"),
    )
    results = run.folder / "results"
    until(lambda: half_done(results), workflow)
    (busy,) = [worker for worker in workers if worker.family()]
    job = busy.family()
    busy.kill()

    workflow.succeeds()
    assert resumed_sweeps(results) > 0
    assert draws(results) == local_draws
    until(lambda: not any(alive(process.pid) for process in job))
