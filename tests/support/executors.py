"""Workflows and dask clusters as real processes, and a small study to run on them."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from support.studies import wait_for
from svlab.storage.files import read_table

ROOT = Path(__file__).parents[2]
PATIENCE = 600
"""Only a broken test waits this long."""
# An idle dask process spends its time on measuring itself.
ENVIRONMENT = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
}
STUDY = """
data: [{simulate: {length: 1000, mu: 0, phi: 0.9, sigma: 0.3}}]
models: [sv]
paths: false
verdict: false
burnin: 20
draws: 100000
samplers: [single-site-walk]
seeds: 2
report: [{title: Results, show: [{kind: comparison, name: means}]}]
"""
"""Two runs, each long enough to be caught between its first checkpoint and its end."""


def until(condition, *processes):
    """Wait for a condition and return its value. Fails if one of the processes ends first."""

    def look():
        ended = any(process.poll() is not None for process in processes)
        value = condition()
        assert value or not ended, "\n".join(process.output for process in processes)
        return value

    return wait_for(look, PATIENCE)


def alive(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def with_tmpfs(folder, size="1m", then="true"):
    """The start of a command that sees an empty file system in place of a folder. Others do not."""
    script = f'mount -t tmpfs -o size={size} none "$0" && {then} && exec "$@"'
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, folder]
    if subprocess.call(["env", *prefix[:3], "true"]):
        pytest.skip("this machine allows no mount namespaces")
    return prefix


def chains(results):
    """The file of each finished run, by its name."""
    return {path.name: path for path in results.glob("*/chains/*.parquet")}


def half_done(results):
    """Whether one run has finished and the other has a checkpoint."""
    saved = {path.stem for path in results.glob("*/checkpoints/*.npz")}
    finished = {path.stem for path in chains(results).values()}
    return bool(finished and saved - finished)


def draws(results):
    return {name: read_table(path, "chain")[0] for name, path in chains(results).items()}


def resumed_sweeps(results):
    return sum(read_table(path, "chain")[1]["resumed_sweeps"] for path in chains(results).values())


class Process(subprocess.Popen):
    """A command in a process group of its own, as a terminal would start it."""

    def __init__(self, command, log, folder, environment):
        self.log = log
        with log.open("wb") as output:
            super().__init__(
                list(map(str, command)),
                cwd=folder,
                env=os.environ | ENVIRONMENT | environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    @property
    def output(self):
        return self.log.read_text()

    def family(self):
        with suppress(psutil.NoSuchProcess):
            return psutil.Process(self.pid).children(recursive=True)
        return []

    def interrupt(self):
        os.killpg(self.pid, signal.SIGINT)

    def succeeds(self):
        assert self.wait(PATIENCE) == 0, self.output
        return self.output

    def fails(self):
        assert self.wait(PATIENCE) != 0, self.output
        assert "Traceback" not in self.output, self.output
        return self.output


class Processes:
    """Starts commands in one folder, and ends on leaving those that are still running."""

    def __init__(self, folder):
        self.folder, self.environment, self._started = folder, {}, []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            if process.poll() is None:
                for member in [*process.family(), process]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
                process.wait()

    def start(self, *command):
        log = self.folder / f"process-{len(self._started)}.log"
        self._started.append(Process(command, log, self.folder, self.environment))
        return self._started[-1]

    def python(self, *arguments, inside=()):
        return self.start(*inside, sys.executable, "-m", *arguments)

    def snakemake(self, rules, profile, *options):
        (self.folder / "Snakefile").write_text(rules)
        return self.python("snakemake", "--profile", ROOT / "profiles" / profile, *options)

    def study(self, out, *options):
        """`svlab run` on the small study."""
        (self.folder / "small study.yaml").write_text(STUDY)
        return self.python("svlab.cli", "run", "small study.yaml", "--out", out, *options)

    def scheduler(self, *options, host="127.0.0.1", inside=()):
        """A dask scheduler, with its `file` and `address`."""
        file = self.folder / "scheduler.json"
        scheduler = self.python(
            "distributed.cli.dask_scheduler",
            *(f"--host={host}", "--port=0", "--no-dashboard", "--dashboard-address=127.0.0.1:0"),
            *("--scheduler-file", file, *options),
            inside=inside,
        )
        until(lambda: file.exists() and file.read_text().endswith("}"), scheduler)
        scheduler.file, scheduler.address = file, json.loads(file.read_text())["address"]
        return scheduler

    def worker(self, scheduler, *options, host="127.0.0.1", inside=()):
        worker = self.python(
            "distributed.cli.dask_worker",
            *(scheduler.address, f"--host={host}", "--no-dashboard", "--dashboard-address=127.0.0.1:0"),
            *("--no-nanny", "--local-directory", self.folder, *options),
            inside=inside,
        )
        until(lambda: "Registered to" in worker.output, worker)
        return worker
