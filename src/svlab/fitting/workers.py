"""Jobs on threads, with progress and a prompt stop. Kernels release the GIL."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from numba.core import event

from svlab.cores import core_count
from svlab.mcmc.chain import Chain
from svlab.render.progress import Progress

Result = TypeVar("Result")
Watch = Callable[[float], None]
"""A job calls it with the share that it has done. It raises if the job should stop."""

_TICK = 0.1


class _Workers(event.Listener):
    """What the workers share. It hears the compiler's passes, which run only when a kernel is not cached."""

    def __init__(self) -> None:
        self.threads: set[int] = set()
        self.stopped = self.compiled = False

    def check(self) -> None:
        if self.stopped:
            raise KeyboardInterrupt

    def on_start(self, _: Any) -> None:
        if threading.get_ident() in self.threads:
            self.compiled = True
            self.check()

    def on_end(self, _: Any) -> None:
        pass


def finish(chain: Chain, watch: Watch) -> Chain:
    """Run a chain to its end."""
    while not chain.run(_TICK):
        watch(chain.done / chain.total)
    return chain


def run_jobs(
    jobs: Sequence[Callable[[Watch], Result]], cores: int | None, progress: Progress
) -> list[Result]:
    """The jobs' results in order. An error in one, or Ctrl-C, stops them all, even while they compile."""
    workers = _Workers()
    shares = [0.0] * len(jobs)

    def run(number: int) -> Result:
        def watch(share: float) -> None:
            shares[number] = share
            workers.check()

        workers.threads.add(threading.get_ident())
        watch(0.0)
        result = jobs[number](watch)
        shares[number] = 1.0
        return result

    with event.install_listener("numba:run_pass", workers), ThreadPoolExecutor(core_count(cores)) as pool:
        try:
            futures = [pool.submit(run, number) for number in range(len(jobs))]
            while True:
                finished, waiting = wait(futures, _TICK, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                progress.update(sum(shares) / len(shares), workers.compiled)
                if not waiting:
                    return [future.result() for future in futures]
        finally:
            workers.stopped = True
            progress.close()
