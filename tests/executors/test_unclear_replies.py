"""No reply of a batch scheduler is waited on for ever. Scripts stand in for its commands."""

import asyncio
import shutil
import subprocess
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest
import snakemake_executor_plugin_slurm as plugin
import yte
from support.executors import ROOT

from svlab.study.jobs import workarounds


@pytest.fixture
def reply(tmp_path, monkeypatch):
    """Set what some commands print. With None a command fails."""
    for tool in ("cat", "mkdir", "which"):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)

    def reply(**commands):
        for name, text in commands.items():
            script = "echo 'cannot connect' >&2; exit 1" if text is None else f"echo '{text}'"
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)

    return reply


@pytest.mark.parametrize(
    ("commands", "running"), [(["qstat"], "job_state = Q"), (["sbatch", "squeue"], "PENDING")]
)
def test_the_cluster_profile_gives_a_job_up_after_many_unclear_replies_in_a_row(reply, commands, running):
    def statuses(text, count):
        reply(**dict.fromkeys(commands, text))
        profile = yte.process_yaml((ROOT / "profiles/cluster/config.yaml").read_text())
        ask = f"{profile['cluster-generic-status-cmd']} 7\n"
        return subprocess.check_output(ask * count, shell=True, text=True).split()

    assert statuses(None, 60) + statuses(running, 100) + statuses(None, 60) == ["running"] * 220
    assert statuses("something new", 31) == ["running"] * 30 + ["failed"]


@pytest.fixture
def poll(reply, monkeypatch):
    """What the Slurm plugin makes of job 7 at some minute."""
    monkeypatch.setattr(plugin, "query_job_status", plugin.query_job_status)
    monkeypatch.setattr(plugin.Executor, "check_active_jobs", plugin.Executor.check_active_jobs)
    workarounds.notice_lost_slurm_jobs()

    def poll(minute, sacct, squeue):
        reply(sacct=sacct, squeue=squeue)
        monkeypatch.setattr(workarounds, "time", SimpleNamespace(monotonic=lambda: 60 * minute))
        executor = MagicMock(run_uuid="name", next_seconds_between_status_checks=1, _status_query_calls=0)
        executor.configure_mock(_status_query_min_seconds=0, _status_query_max_seconds=0)
        executor.workflow.executor_settings.status_attempts = 1
        executor.get_status_command.return_value = "sacct"

        async def check():
            jobs = [MagicMock(external_jobid="7")]
            return [job async for job in plugin.Executor.check_active_jobs(executor, jobs)]

        outcomes = {
            "waiting": asyncio.run(check()),
            "failed": executor.report_job_error.called,
            "done": executor.report_job_success.called,
        }
        return " ".join(name for name, happened in outcomes.items() if happened)

    return poll


@pytest.mark.parametrize(
    ("sacct", "squeue", "outcome"),
    [
        ("7|PREEMPTED", "7|PREEMPTED", "failed"),
        ("7|PREEMPTED", None, "failed"),
        ("7|PREEMPTED", "7|PENDING", "waiting"),
        ("7|CANCELLED by 1000", None, "failed"),
        (None, "7|COMPLETED", "done"),
    ],
)
def test_the_slurm_profile_asks_the_controller_when_accounting_is_unclear(poll, sacct, squeue, outcome):
    assert poll(0, sacct, squeue) == outcome


@pytest.mark.parametrize("unclear", [None, "", "7|SOMETHING_NEW"])
def test_the_slurm_profile_gives_a_job_up_after_half_an_hour_without_news(poll, unclear):
    assert poll(0, unclear, unclear) == "waiting"
    assert poll(100, "7|RUNNING", None) == "waiting"
    outcomes = [poll(minute, unclear, unclear) for minute in (101, 130, 132)]
    assert outcomes == ["waiting", "waiting", "failed"]
