"""This module prints text. It never reads text as markup, and keeps control characters from the terminal."""

import re
import shutil
import sys
import textwrap
from typing import TextIO

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def _write(text: str, stream: TextIO) -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(_CONTROL.sub("?", text).encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def say(text: str = "") -> None:
    """Print a result, to standard output."""
    _write(text, sys.stdout)


def note(text: str) -> None:
    """Print progress, a warning or an error, to standard error."""
    _write(text, sys.stderr)


def paragraph(text: str, indent: int = 0) -> str:
    """Return text wrapped to the terminal. Lines after the first are indented."""
    width = max(min(shutil.get_terminal_size((100, 24)).columns, 100), indent + 30)
    return textwrap.fill(text, width, subsequent_indent=" " * indent, break_on_hyphens=False)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Print a warning without its source line, in place of `warnings.showwarning`."""
    note(f"Warning: {message}")
