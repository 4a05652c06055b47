"""Let kernels call a function that has an inline version for each kind of record."""

from collections.abc import Callable, Mapping
from typing import Any

from numba.extending import overload

from svlab.numerics.pipeline import InlineCompiler

# With numba's own compiler in between, a large kernel that a version calls would be left out of its caller's
# cached code, and a later process would crash on loading that.
_OPTIONS = {
    "error_model": "numpy",
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "pipeline_class": InlineCompiler,
}


def by_record(versions: Mapping[type, Any]) -> Callable[..., Any]:
    """Return a function for kernels that calls the `inline` version for the type of its first argument.

    The choice is made when compiling. Define the versions in the module of the kernels that call it, since
    that module's source names their cache.
    """

    def function(*arguments: Any) -> Any:
        raise NotImplementedError("only kernels can call this")

    @overload(function, jit_options=_OPTIONS)
    def _choose(*arguments):  # type: ignore[no-untyped-def]  # noqa: ANN002, ANN202 - numba compares signatures
        version = versions[arguments[0].instance_class]
        return lambda *arguments: version(*arguments)

    return function
