"""What runs on a worker: one job's command, in a process group that ends when the job is no longer wanted.

This module is sent by value, so the scheduler and the workers need not have the plugin installed.
"""

import os
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import psutil

GRACE_SECONDS = 10
"""How long a job has to save its work, between SIGTERM and SIGKILL."""
_POLL_SECONDS = 0.2
_MAX_OUTPUT = 8000
# Ends a job's process group when its input closes, which happens even if the worker is killed.
_WATCHER = f"read -r _; kill -TERM -$1 && sleep {GRACE_SECONDS} && kill -KILL -$1"


@dataclass(frozen=True)
class Task:
    """A job as a worker sees it. `folders` must appear within `patience`, and `inputs` within `latency`."""

    command: list[str]
    directory: str
    environment: dict[str, str]
    threads: int
    folders: list[str]
    inputs: list[str]
    outputs: list[str]
    patience: float
    latency: float


class _Unwanted(Exception):
    """The job was cancelled, its workflow is gone, or the worker is closing."""


def run(task: Task) -> dict[str, Any]:
    """Run a job. The result has `worker`, and either `status` and `output` or why the worker is `unfit`."""
    from distributed import Reschedule, get_worker

    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]

    def until(ready: Callable[[], object], seconds: float = float("inf")) -> bool:
        deadline = time.monotonic() + seconds
        while state.state != "cancelled" and worker.status.name not in ("closing", "closed", "failed"):
            if (done := bool(ready())) or time.monotonic() > deadline:
                return done
        raise _Unwanted

    try:
        if unfit := _unfit(task, worker.state.nthreads, until):
            return {"worker": worker.address, "unfit": unfit}
        with _cores(worker, task.threads, until), tempfile.TemporaryFile() as output:
            status = _execute(task, output, until)
            output.seek(max(0, output.seek(0, os.SEEK_END) - _MAX_OUTPUT))
            text = output.read().decode(errors="replace").strip()
    except _Unwanted:
        raise Reschedule from None
    return {"worker": worker.address, "status": status, "output": text}


def _unfit(task: Task, cores: int, until: Callable[..., bool]) -> str:
    if task.threads > cores:
        return f"has {cores} of the {task.threads} cores that a job needs; give --max-threads {cores}"
    for paths, seconds in ((task.folders, task.patience), (task.inputs, task.latency)):
        for path in map(Path, paths):
            if not until(lambda: _exists(path), seconds):  # noqa: B023
                missing = next((p for p in reversed(path.parents) if not os.access(p, os.F_OK)), path)
                return (
                    f"cannot see {missing}. Every worker must see the results folder and the Python "
                    "environment, under the same paths as the workflow does"
                )
    return ""


def _exists(path: Path) -> bool:
    if not (found := os.access(path, os.F_OK)):
        time.sleep(_POLL_SECONDS)
    return found


@contextmanager
def _cores(worker: Any, count: int, until: Callable[..., bool]) -> Iterator[None]:
    """Hold some of a worker's cores. dask counts each task as one, however many threads its job has."""
    shared = threading.Lock(), threading.Semaphore(worker.state.nthreads)
    turn, free = vars(worker).setdefault("snakemake_cores", shared)
    with ExitStack() as held:
        with turn:
            for _ in range(count):
                until(lambda: free.acquire(timeout=_POLL_SECONDS))
                held.callback(free.release)
        yield


def _execute(task: Task, output: IO[bytes], until: Callable[..., bool]) -> int:
    for path in task.outputs:  # dask runs a task again if its worker died, and that may have left some.
        Path(path).unlink(missing_ok=True)
    # A nanny sets this for the worker's sake. It would slow down the job's allocations.
    inherited = {name: value for name, value in os.environ.items() if name != "MALLOC_TRIM_THRESHOLD_"}
    process = subprocess.Popen(
        task.command,
        cwd=task.directory,
        env=inherited | task.environment,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        start_new_session=True,
    )
    with process, _guarded(process.pid):
        until(lambda: _ended(process))
    return process.returncode


@contextmanager
def _guarded(group: int) -> Iterator[None]:
    """End a process group on leaving, or on the worker's death: first politely, then by force."""
    with subprocess.Popen(
        ["/bin/sh", "-c", _WATCHER, "watcher", str(group)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as watcher:
        try:
            yield
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(group, signal.SIGTERM)
                deadline = time.monotonic() + GRACE_SECONDS
                while _alive(group) and time.monotonic() < deadline:
                    time.sleep(_POLL_SECONDS)
                os.killpg(group, signal.SIGKILL)
            watcher.kill()


def _alive(group: int) -> bool:
    """Whether a group has a process that is not just waiting to be reaped."""
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if os.getpgid(pid) == group and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                return True
    return False


def _ended(process: subprocess.Popen[bytes]) -> bool:
    with suppress(subprocess.TimeoutExpired):
        process.wait(_POLL_SECONDS)
    return process.returncode is not None


def running(prefix: str, dask_worker: Any) -> int:
    """The number of a workflow's tasks that this worker is still on."""
    return sum(prefix in str(state.key) for state in dask_worker.state.executing)
