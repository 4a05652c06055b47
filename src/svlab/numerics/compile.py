"""The decorators that turn a function into a compiled kernel.

Compiled code is cached in the user's cache folder, so the package's own folder may be read-only. numba
keeps a stale caller when a callee in another file changes, so each module's cache is keyed on its source
and on that of every svlab module it imports, however indirectly.
"""

import functools
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs

_SOURCE_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (svlab[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def cache_folder() -> Path:
    """Where compiled kernels are kept: `SVLAB_CACHE`, or the platform's cache folder."""
    return Path(os.environ.get("SVLAB_CACHE") or platformdirs.user_cache_dir("svlab"))


@functools.cache
def _read(path: Path) -> tuple[str, tuple[Path, ...]]:
    """A module's source, and the files of the svlab modules it imports."""
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    files = []
    for module, names in _IMPORT.findall(source):
        base = _SOURCE_ROOT.joinpath(*module.split("."))
        if base.is_dir():
            files += [base / f"{name}.py" for name in re.findall(r"\w+", names)]
        else:
            files.append(base.with_suffix(".py"))
    return source, tuple(files)


@functools.cache
def _fingerprint(path: Path) -> str:
    seen, waiting = set(), [path]
    while waiting:
        file = waiting.pop()
        if file not in seen:
            seen.add(file)
            waiting += _read(file)[1]
    return hashlib.sha256("".join(sorted(_read(file)[0] for file in seen)).encode()).hexdigest()[:16]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that releases the GIL and cannot allocate: an attempt is a compile error."""
    # "contract" allows fused multiply-adds. The other fast-math flags would break NaN and infinity.
    compiled = numba.njit(
        nogil=True, error_model="numpy", fastmath={"contract"}, no_cfunc_wrapper=True, _nrt=False
    )(function)
    folder = cache_folder() / "kernels" / _fingerprint(Path(function.__code__.co_filename))
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        compiled.enable_caching()
    except RuntimeError:
        pass  # No writable folder anywhere: compile on every start.
    finally:
        numba.config.CACHE_DIR = previous
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small function into its callers. It may take and return lanes; Python cannot call it."""
    return numba.njit(
        error_model="numpy",
        fastmath={"contract"},
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
    )(function)
