"""Stop a workflow on a signal, in such a way that its jobs save their checkpoints and end with it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from svlab.study.jobs.supervisor import STOP_SIGNALS

_REPEAT_SECONDS = 0.5


def _end_local_jobs(over: threading.Event) -> None:
    """Ask svlab's jobs below this process to end, and keep asking, since one may just be starting."""
    import psutil

    while not over.is_set():
        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                if process.cmdline()[1:5] == ["-P", "-m", "svlab.cli", "step"]:
                    process.terminate()
        over.wait(_REPEAT_SECONDS)


@contextmanager
def interrupting(local_jobs: bool) -> Iterator[None]:
    """Make SIGTERM and SIGHUP act as Ctrl-C does, upon which Snakemake cancels the jobs on a cluster.

    Snakemake only waits for jobs on this machine. With `local_jobs`, they are told to end.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    interrupted = threading.Event()
    over = threading.Event()

    def interrupt(number: int, _: object) -> None:
        if interrupted.is_set() and number != signal.SIGINT:
            return  # A closing terminal sends SIGHUP twice, and the second must not cut the cancelling short.
        interrupted.set()
        if local_jobs:
            threading.Thread(target=_end_local_jobs, args=(over,), daemon=True).start()
        raise KeyboardInterrupt

    earlier = {number: signal.signal(number, interrupt) for number in STOP_SIGNALS}
    try:
        yield
    finally:
        over.set()
        for number, handler in earlier.items():
            signal.signal(number, handler)
