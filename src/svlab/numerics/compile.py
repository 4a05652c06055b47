"""Define the decorators that turn a function into a compiled kernel."""

from collections.abc import Callable
from typing import Any

import numba

from svlab.numerics.cache import enable_cache, record_source
from svlab.numerics.pipeline import InlineCompiler, KernelCompiler, share_constants


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that releases the GIL and cannot allocate: an attempt is a compile error."""
    # "contract" allows fused multiply-adds. The other fast-math flags would break NaN and infinity.
    compiled = numba.njit(
        nogil=True,
        error_model="numpy",
        fastmath={"contract"},
        no_cfunc_wrapper=True,
        _nrt=False,
        pipeline_class=KernelCompiler,
    )(function)
    share_constants(compiled)
    enable_cache(compiled, function)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small function into its callers. It may take and return lanes; Python cannot call it."""
    record_source(function)
    return numba.njit(
        error_model="numpy",
        fastmath={"contract"},
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
        pipeline_class=InlineCompiler,
    )(function)
