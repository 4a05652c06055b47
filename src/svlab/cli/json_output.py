"""Keep standard output to one strict JSON object under `--json`."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

Answer = Callable[[Mapping[str, Any]], None]


@contextlib.contextmanager
def answering(wanted: bool) -> Iterator[Answer | None]:
    """Yield the function that prints JSON, if it is wanted. All other output then goes to stderr."""
    if not wanted:
        yield None
        return
    stream = sys.stdout
    with contextlib.redirect_stdout(sys.stderr):
        yield lambda record: print(json.dumps(record, indent=1, allow_nan=False), file=stream)
