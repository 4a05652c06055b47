"""Trim numba's compiler of the work that svlab's kernels do not need.

numba optimises each function three times, for reference counts that kernels do not have, and makes
machine code even of a function that is only ever inlined. The classes here override private methods of its
code library, so a numba later than `_NEWEST` keeps its own library, and compiling is merely slower.
"""

import functools
import gc
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, typed_passes, types
from numba.core.datamodel import default_manager, models

_NEWEST = (0, 68)
"""The last version of numba whose code library is known."""
_LARGE = 300
"""The number of instructions from which a kernel is too large for LLVM to inline."""
_WRAPPER = "_ZN7cpython"
"""The prefix of the function that unpacks a call from Python, which is not worth optimising."""
_YOUNG_OBJECTS = 20_000
"""The new objects between garbage collections while compiling, which makes millions of them."""


@functools.cache
def _is_large(library: Any) -> bool:
    functions = library._get_module_for_linking().functions
    own = (function for function in functions if not function.name.startswith(_WRAPPER))
    instructions = (each for function in own for block in function.blocks for each in block.instructions)
    return next(itertools.islice(instructions, _LARGE, None), None) is not None


class _KernelLibrary(codegen.JITCodeLibrary):
    """A kernel's code, which is optimised once and only then linked with the large kernels it calls."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._large: dict[Any, None] = {}

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, _InlineLibrary):
            self._large |= library._large
        elif _is_large(library):
            self._large[library] = None
            return
        super().add_linking_library(library)

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith(_WRAPPER) and not function.is_declaration:
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)
        for library in self._large:
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)


class _InlineLibrary(_KernelLibrary):
    """An inline function's code, which leaves its optimisation and machine code to its callers."""

    def _verify_declare_only_symbols(self) -> None:
        """Skip the check for undefined symbols, since the callers link the large kernels."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for module, linkage in (
            (self._shared_module, "linkonce_odr"),
            (self._final_module, "available_externally"),
        ):
            for function in module.functions:
                if not function.is_declaration and function.linkage != llvm.Linkage.internal:
                    function.linkage = linkage


@contextmanager
def _remembering_calls(context: Any) -> Iterator[None]:
    """Type each operator and intrinsic once for given arguments. numba tries all its templates every time."""
    if "resolve_function_type" in vars(context):  # A caller is being compiled.
        yield
        return
    resolve = context.resolve_function_type
    remembered = functools.cache(lambda function, arguments: resolve(function, arguments, {}))

    def resolve_once(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, types.Function):
            return resolve(function, arguments, keywords)
        return remembered(function, tuple(arguments))

    context.resolve_function_type = resolve_once
    try:
        yield
    finally:
        del context.resolve_function_type


class KernelCompiler(compiler.Compiler):
    """The compiler of kernels, which numba takes as a `pipeline_class`."""

    library: type = _KernelLibrary

    def define_pipelines(self) -> Any:
        """Return numba's pipelines without the fusing of array expressions, which would allocate."""
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [
                each for each in pipeline.passes if each[0] is not typed_passes.NopythonRewrites
            ]
            pipeline.finalize()
        return pipelines

    def compile_extra(self, function: Any) -> Any:
        if numba.version_info.short <= _NEWEST:
            self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
        thresholds = gc.get_threshold()
        gc.set_threshold(_YOUNG_OBJECTS if thresholds[0] else 0)
        try:
            with _remembering_calls(self.state.typingctx):
                return super().compile_extra(function)
        finally:
            gc.set_threshold(*thresholds)


class InlineCompiler(KernelCompiler):
    """The compiler of the functions that only kernels call."""

    library = _InlineLibrary


def _pass_whole(kind: type, model: Any) -> None:
    """Pass svlab's named tuples as one value. numba would take them apart, into hundreds of arguments."""

    class Whole(model):
        def get_argument_type(self) -> Any:
            return self.get_value_type()

        def as_argument(self, builder: Any, value: Any) -> Any:
            return value

        from_argument = as_argument

    def model_of(manager: Any, named: Any) -> Any:
        is_ours = named.instance_class.__module__.startswith("svlab.")
        return (Whole if is_ours else model)(manager, named)

    default_manager.register(kind, model_of)


_pass_whole(types.NamedTuple, models.TupleModel)
_pass_whole(types.NamedUniTuple, models.UniTupleModel)


def share_constants(dispatcher: Any) -> None:
    """Compile a kernel once for all integers, and not once more for each constant that a caller passes."""
    template_for = dispatcher.get_call_template

    def shared(arguments: Any, keywords: Any) -> Any:
        kinds = (kind.literal_type if isinstance(kind, types.IntegerLiteral) else kind for kind in arguments)
        return template_for(tuple(kinds), keywords)

    dispatcher.get_call_template = shared
