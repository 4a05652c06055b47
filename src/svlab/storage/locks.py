"""Lock folders, so that commands which write the same folder take turns.

A lock ends with its process, even after `kill -9`. On a file system without locks, nothing waits.
"""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

_held: set[tuple[int, Path]] = set()
"""The locks that this process holds, as pairs of a thread's id and a folder."""


def _lock(folder: Path, stack: contextlib.ExitStack, on_wait: Callable[[Path], None] | None) -> bool:
    """Lock the folder until the stack closes. Return False if the folder was removed in the meantime."""
    try:
        import fcntl

        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if on_wait:
                on_wait(folder)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # A forked process may share the descriptor.
        return os.path.samestat(os.fstat(descriptor), folder.stat())
    except FileNotFoundError:
        return False
    except (ImportError, OSError):
        return True


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.rmdir()


@contextlib.contextmanager
def exclusive(folder: Path, on_wait: Callable[[Path], None] | None = None) -> Iterator[None]:
    """Hold a folder's lock. If another process or thread has it, call `on_wait` and wait.

    A folder that does not exist is made, and is removed again if it stays empty. The thread that holds
    the lock may take it again.
    """
    folder = folder.resolve()
    key = threading.get_ident(), folder
    if key in _held:
        yield
        return
    with contextlib.ExitStack() as stack:
        while True:
            absent = [path for path in (folder, *folder.parents) if not path.exists()]
            folder.mkdir(parents=True, exist_ok=True)
            if _lock(folder, stack, on_wait):
                break
            stack.close()
        stack.callback(_remove_if_empty, absent)
        _held.add(key)
        stack.callback(_held.remove, key)
        yield
