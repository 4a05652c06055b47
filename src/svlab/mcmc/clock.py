"""A clock for sampling alone."""

import threading
import time
from typing import Any

from numba.core import event


class _CompileTime(event.Listener, threading.local):
    """The CPU time that each thread has spent compiling kernels or loading them from the cache."""

    depth = 0
    seconds = 0.0
    began = 0.0

    def on_start(self, _: Any) -> None:
        if self.depth == 0:
            self.began = time.thread_time()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.thread_time() - self.began


_COMPILING = _CompileTime()
event.register("numba:compiler_lock", _COMPILING)


def sampling_clock() -> float:
    """This thread's CPU seconds, less compilation. Other work on the machine hardly changes it."""
    return time.thread_time() - _COMPILING.seconds
