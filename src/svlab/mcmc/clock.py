"""Measure the CPU time of sampling, without that of compiling."""

import os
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


def programs_clock() -> float:
    """Return the CPU seconds of the programs that this process has run and waited for."""
    times = os.times()
    return times.children_user + times.children_system


def sampling_clock() -> float:
    """Return the CPU seconds of this thread and of child programs, less those spent on compiling."""
    return time.thread_time() + programs_clock() - _COMPILING.seconds
