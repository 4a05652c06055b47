"""Running a researcher's Python file, which defines samplers or models."""

import hashlib
import sys
import traceback
import types
from pathlib import Path

from svlab.errors import InputError


def read_script(path: Path) -> tuple[bytes, str]:
    """A file's source and its digest."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return source, hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()[:16]


def run_script(path: Path) -> types.ModuleType:
    """The module that a file makes. An error in it is reported with its line."""
    source, digest = read_script(path)
    module = types.ModuleType(f"svlab_plugin_{digest}")
    vars(module).update(__file__=str(path), __digest__=digest)
    sys.modules[module.__name__] = module  # numba's cache and pydantic look classes up there.
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        place = f"{path}, line {lines[-1]}" if lines else path
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"{place}: {cause}") from None
    return module
