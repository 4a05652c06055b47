"""Machine code for one date's log density, which kernels reach through a pointer.

A density is a few loops over lanes and compiles in a fraction of a second, so it is not kept on disk, and the
kernels that call it are compiled once for every model. Terms of the data alone are computed once by NumPy, as
columns. Terms of the parameters alone are computed by `set_parameters`, as constants.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, registry
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from svlab.numerics.arrays import WIDTH, Floats, padded
from svlab.numerics.compile import inline
from svlab.numerics.expression import SCORE_NAME, Expression, evaluate_parts, in_order, named
from svlab.numerics.ir import DOUBLE, INDEX, WORD, Value
from svlab.numerics.lanes import VECTOR
from svlab.numerics.lowering import lower
from svlab.numerics.maths import exp, log, positive_log

IMPOSSIBLE = -1e100
"""What stands for a log density that is not finite."""
OBSERVED, SCORE = range(2)
"""The first two columns: 1 on observed dates, and a latent input that a sampler may change."""

_INTERLEAVED = 2
"""Sets of lanes in one pass of a loop. A density is a long chain of steps that wait for each other."""
_POINTER = DOUBLE.as_pointer()
_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360]


class Density(NamedTuple):
    """A compiled log density with its data. It has a second result, the error that leverage acts through."""

    constants_code: int
    lanes_code: int
    dates_code: int
    constants: Floats
    columns: Floats


def _from_libm(name: str, x: Value) -> Value:
    builder, result = x.builder, x.raw
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(DOUBLE, [DOUBLE]), name)
    for lane in map(INDEX, range(WIDTH)):
        value = builder.call(function, [builder.extract_element(x.raw, lane)])
        result = builder.insert_element(result, value, lane)
    return Value(builder, result)


def _gammaln(x: Value) -> Value:
    """Stirling's series, at x + 8 if x is small. Only lanes outside its range call the C library."""
    small, product = x.compare("<", 8), x
    for step in range(1, 8):
        product = product * (x + step)
    z = small.choose(x + 8, x)
    inverse = x.constant(1) / z
    series = (z - 0.5) * positive_log(z) - z + inverse * (inverse * inverse).polynomial(_STIRLING)
    series = series + 0.5 * math.log(2 * math.pi) - positive_log(small.choose(product, x.constant(1)))
    builder, bits = x.builder, ir.IntType(WIDTH)
    usual = builder.bitcast((x.compare(">", 1e-300) & x.compare("<", 1e300)).raw, bits)
    before = builder.block
    with builder.if_then(builder.icmp_signed("!=", usual, bits(-1)), likely=False):
        exact, inside = _from_libm("lgamma", x), builder.block
    result = builder.phi(VECTOR)
    result.add_incoming(series.raw, before)
    result.add_incoming(exact.raw, inside)
    return Value(builder, result)


def _truth(relation: str) -> Callable[[Value, Value], Value]:
    return lambda a, b: a.compare(relation, b).choose(a.constant(1), a.constant(0))


_OPERATIONS: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "exp": exp.formula,
    "log": lambda x: x.compare("<", 0).choose(x.constant(math.nan), log.formula(x)),
    "positive_log": positive_log,
    "sqrt": lambda x: x.call("sqrt"),
    "absolute": lambda x: x.call("fabs"),
    "floor": lambda x: x.call("floor"),
    "less": _truth("<"),
    "less_equal": _truth("<="),
    "equal": _truth("=="),
    "where": lambda condition, a, b: condition.compare("==", 0).choose(b, a),
    "gammaln": _gammaln,
    "arctan": lambda x: _from_libm("atan", x),
    **{name: lambda x, name=name: _from_libm(name, x) for name in ("sin", "cos", "tan", "erf", "erfc")},
}


def _lanes_at(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), VECTOR.as_pointer())


def _load(builder: Any, pointer: Any, index: Any) -> Value:
    return Value(builder, builder.load(_lanes_at(builder, pointer, index), align=8))


def _emit(builder: Any, roots: Sequence[Expression], copies: Sequence[dict[str, Value]]) -> None:
    """Complete each copy's known values up to the roots, taking the copies in turn at every operation."""
    for node in in_order(roots, lambda node: node.key in copies[0]):
        for known in copies:
            if node.operation == "constant":
                known[node.key] = Value(builder, ir.Constant(VECTOR, [node.label] * WIDTH))
            elif node.key not in known:
                known[node.key] = _OPERATIONS[node.operation](*(known[each.key] for each in node.arguments))


def _begin(module: Any, name: str, kinds: Sequence[Any]) -> tuple[Any, Any]:
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), kinds), f"{module.name}_{name}")
    return ir.IRBuilder(function.append_basic_block()), function.args


class _Program:
    """The code for a log density and an error, whose parameters stand in given rows."""

    def __init__(self, roots: Sequence[Expression], rows: Mapping[str, int], name: str) -> None:
        def is_constant(node: Expression) -> bool:
            return node.names <= rows.keys()

        def is_data(node: Expression) -> bool:
            return node.names.isdisjoint({*rows, "h", SCORE_NAME})

        def is_hoisted(node: Expression) -> bool:
            return is_constant(node) or is_data(node)

        self.roots = [lower(root, is_hoisted, is_data) for root in roots]
        leaves = [node for node in in_order(self.roots, is_hoisted) if node.names and is_hoisted(node)]
        self.constants = [node for node in leaves if is_constant(node)]
        self.columns = [node for node in leaves if is_data(node)]
        codegen = registry.cpu_target.target_context.codegen()
        self.library = codegen.create_library(name)
        module = self.library.create_ir_module(name)
        self._define_constants(module, rows)
        self._define_loop(module, "lanes")
        self._define_loop(module, "dates")
        self.library.add_ir_module(module)
        parts = "constants", "lanes", "dates"
        self.addresses = [self.library.get_pointer_to_function(f"{name}_{part}") for part in parts]

    def _define_constants(self, module: Any, rows: Mapping[str, int]) -> None:
        builder, (values, out) = _begin(module, "constants", [_POINTER] * 2)
        known = {named(name).key: _load(builder, values, WORD(row * WIDTH)) for name, row in rows.items()}
        _emit(builder, self.constants, [known])
        for place, node in enumerate(self.constants):
            builder.store(known[node.key].raw, _lanes_at(builder, out, WORD(place * WIDTH)), align=8)
        builder.ret_void()

    def _define_loop(self, module: Any, part: str) -> None:
        builder, arguments = _begin(module, part, [_POINTER] * 5 + [WORD] * 4)
        constants, columns, h, out, errors, stride, first, step, count = arguments

        def inputs(index: Any) -> dict[str, Value]:
            date = builder.add(first, builder.mul(index, step))

            def column(row: int) -> Value:
                place = builder.add(date, builder.mul(stride, WORD(row)))
                if part == "dates":
                    return _load(builder, columns, place)
                return Value(builder, builder.load(builder.gep(columns, [place]))).spread(WIDTH)

            known = {node.key: column(row) for row, node in enumerate(self.columns, SCORE + 1)}
            for row, node in enumerate(self.constants):
                known[node.key] = _load(builder, constants, WORD(row * WIDTH))
            known[named("h").key] = _load(builder, h, builder.mul(index, WORD(WIDTH)))
            return known | {named(SCORE_NAME).key: column(SCORE), "observed": column(OBSERVED)}

        def write(index: Any, known: dict[str, Value]) -> None:
            place, observed = builder.mul(index, WORD(WIDTH)), known["observed"].compare(">", 0)
            for root, target, otherwise in zip(self.roots, (out, errors), (IMPOSSIBLE, 0.0), strict=False):
                value = known[root.key]
                finite = value.call("fabs").compare("<", -IMPOSSIBLE).choose(value, value.constant(otherwise))
                kept = observed.choose(finite, value.constant(0))
                builder.store(kept.raw, _lanes_at(builder, target, place), align=8)

        whole = builder.sub(count, builder.srem(count, WORD(_INTERLEAVED)))
        for begin, end, size in (WORD(0), whole, _INTERLEAVED), (whole, count, 1):
            with cgutils.for_range_slice(builder, begin, end, WORD(size)) as (index, _):
                indices = [builder.add(index, WORD(offset)) for offset in range(size)]
                copies = [*map(inputs, indices)]
                _emit(builder, self.roots, copies)
                for each, known in zip(indices, copies, strict=True):
                    write(each, known)
        builder.ret_void()


_programs: dict[tuple[Any, ...], _Program] = {}


def compile_density(
    log_density: Expression, error: Expression | None, layout: Sequence[str], data: Mapping[str, Floats]
) -> Density:
    """A density of `h`, the latent score, the parameters in `layout` and the `data`. A missing `y` is NaN."""
    roots = [log_density] if error is None else [log_density, error]
    rows = {name: row for row, name in enumerate(layout) if any(name in root.names for root in roots)}
    key = (*(root.key for root in roots), *rows.items())
    if key not in _programs:
        with global_compiler_lock:
            if key not in _programs:
                _programs[key] = _Program(roots, rows, f"svlab_density_{len(_programs)}")
    program, length = _programs[key], len(data["y"])
    stride, count = padded(length).size, SCORE + 1 + len(program.columns)
    columns = padded(stride * count)[: stride * count].reshape(count, stride)
    columns[OBSERVED, :length] = ~np.isnan(data["y"])
    found = evaluate_parts(program.columns, data)
    for row, node in zip(columns[SCORE + 1 :], program.columns, strict=True):
        row[:length] = found[node.key]
    return Density(*program.addresses, padded(WIDTH * len(program.constants)), columns)  # type: ignore[call-arg]


@intrinsic
def _call(context: Any, address: Any, arrays: Any, numbers: Any) -> Any:
    """Call the code at an address with the data of contiguous arrays, and then some integers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arrays, cgutils.unpack_tuple(builder, arguments[1]), strict=True)
        values = [context.make_array(kind)(context, builder, array).data for kind, array in pairs]
        values += cgutils.unpack_tuple(builder, arguments[2])
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)

    fits = all(kind.layout == "C" and kind.dtype == types.float64 for kind in arrays)
    return (types.none(address, arrays, numbers), generate) if fits else None


@inline
def set_parameters(density: Density, values: Floats) -> None:
    """Use these parameters, a row of lanes for each, in the evaluations that follow."""
    _call(density.constants_code, (values, density.constants), ())


@inline
def evaluate_lanes(
    density: Density, first: int, step: int, count: int, h: Floats, out: Floats, errors: Floats
) -> None:
    """Overwrite `out` and `errors` for `count` sets of lanes of h. Set i is of the date `first + i step`."""
    arrays = density.constants, density.columns, h, out, errors
    _call(density.lanes_code, arrays, (density.columns.shape[1], first, step, count))


@inline
def evaluate_dates(density: Density, first: int, stop: int, h: Floats, out: Floats, errors: Floats) -> None:
    """Overwrite `out` and `errors` along a path, from `first` on, in whole lanes that reach `stop`."""
    arrays = density.constants, density.columns, h[first:], out[first:], errors[first:]
    _call(
        density.dates_code,
        arrays,
        (density.columns.shape[1], first, WIDTH, (stop - first + WIDTH - 1) // WIDTH),
    )
