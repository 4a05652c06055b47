"""This package is the `svlab` command. It imports heavy libraries late, so that it starts quickly."""

import atexit
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from svlab.errors import InputError, SvlabWarning
from svlab.render.terminal import note, show_warning

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
FAILED = 1
INTERRUPTED = 130
BROKEN_PIPE = 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. With `SVLAB_TRACEBACK=1`, an error is raised instead."""
    for name in _THREAD_LIMITS:
        os.environ.setdefault(name, "1")
    # Arrow's own allocator keeps what it has freed: a sixth of the memory of a large study's report.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Imports and the compiler make many objects that never die. Searching them for cycles wastes a second.
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            warnings.simplefilter("default", SvlabWarning)
            status = _run(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
    except KeyboardInterrupt:
        status = INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more at exit.
        return BROKEN_PIPE
    except Exception as error:
        if os.environ.get("SVLAB_TRACEBACK"):
            raise
        note(f"Error: {_explain(error)}")
        return getattr(error, "exit_code", FAILED)
    if status == INTERRUPTED:
        note("Interrupted.")
    return status


def load_numba() -> None:
    """Import numba early, since importing it from deep inside other modules takes 0.15 s longer."""
    importlib.import_module("numba")


def _run(arguments: list[str]) -> int:
    from svlab.cli.app import build_app

    status = build_app()(arguments or ["--help"], prog_name="svlab", standalone_mode=False)
    return status if isinstance(status, int) else 0


def _explain(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if hasattr(error, "format_message"):  # A usage error, whose class differs between versions of typer.
        context = getattr(error, "ctx", None)
        return f"{error.format_message()}\nSee `{context.command_path if context else 'svlab'} --help`."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror.lower()}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "out of memory; ask for fewer draws or chains, or use a shorter series"
    cause = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {cause}\nThis is a bug in svlab. Set SVLAB_TRACEBACK=1 to see where."
