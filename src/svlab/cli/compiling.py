"""Compile on a second core the kernels that a first fit will need later."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from numba.core import event

from svlab.render.background import Background


def _compile(of_sampler: Callable[..., None] | None) -> None:
    """Compile what the sampler will need last, and then the report's filter, which all models share."""
    from svlab.filters.residuals import predictive_residuals
    from svlab.models.data import Data
    from svlab.models.registry import build_model

    model = build_model("sv")
    data = Data.of([1.0, -1.0])
    if of_sampler:
        of_sampler(model, data)
    predictive_residuals(model, model.typical | {"h_last": 0.0}, data)


class _FirstCompilation(event.Listener):
    def __init__(self, start: Callable[[], object]) -> None:
        self._start = start
        self._first = threading.Lock()

    def on_start(self, _: Any) -> None:
        if self._first.acquire(blocking=False):
            self._start()

    def on_end(self, _: Any) -> None:
        pass


def compiling_ahead(helper: Background, sampler: type) -> AbstractContextManager[Any]:
    """Return a context in which the first compilation starts the helper on the kernels needed later."""
    task = partial(_compile, getattr(sampler, "compile_ahead", None))
    return event.install_listener("numba:compile", _FirstCompilation(partial(helper.start, task)))
