"""Do arithmetic on LLVM values, so that one formula generates code for numbers and vectors alike."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import cgutils

DOUBLE = ir.DoubleType()
WORD = ir.IntType(64)
INDEX = ir.IntType(32)


class Value:
    """A double or a 64-bit word, or a vector of either. Operators emit instructions."""

    def __init__(self, builder: Any, raw: Any) -> None:
        self.builder = builder
        self.raw = raw
        self.count: int = getattr(raw.type, "count", 0)
        self.is_float: bool = getattr(raw.type, "element", raw.type) == DOUBLE

    def _shaped(self, element: Any) -> Any:
        return ir.VectorType(element, self.count) if self.count else element

    def _operand(self, other: Value | float) -> Any:
        if isinstance(other, Value):
            return other.raw
        number = float(other) if self.is_float else other
        return ir.Constant(self.raw.type, [number] * self.count if self.count else number)

    def _emit(self, on_floats: str, on_words: str, other: Value | float) -> Value:
        operation = getattr(self.builder, on_floats if self.is_float else on_words)
        flags = ("contract",) if self.is_float else ()
        return Value(self.builder, operation(self.raw, self._operand(other), flags=flags))

    def constant(self, number: float) -> Value:
        """Return a constant of this value's type."""
        return Value(self.builder, self._operand(number))

    def __add__(self, other: Value | float) -> Value:
        return self._emit("fadd", "add", other)

    def __sub__(self, other: Value | float) -> Value:
        return self._emit("fsub", "sub", other)

    def __mul__(self, other: Value | float) -> Value:
        return self._emit("fmul", "mul", other)

    def __truediv__(self, other: Value | float) -> Value:
        return self._emit("fdiv", "udiv", other)

    def __neg__(self) -> Value:
        return Value(self.builder, self.builder.fneg(self.raw))

    def __and__(self, other: Value | int) -> Value:
        return self._emit("", "and_", other)

    def __or__(self, other: Value | int) -> Value:
        return self._emit("", "or_", other)

    def __xor__(self, other: Value | int) -> Value:
        return self._emit("", "xor", other)

    def __lshift__(self, other: int) -> Value:
        return self._emit("", "shl", other)

    def __rshift__(self, other: int) -> Value:
        return self._emit("", "lshr", other)

    def compare(self, relation: str, other: Value | float) -> Value:
        """Return the mask of a comparison, which is false where either side is NaN."""
        compare = self.builder.fcmp_ordered if self.is_float else self.builder.icmp_unsigned
        return Value(self.builder, compare(relation, self.raw, self._operand(other)))

    def choose(self, if_true: Value, if_false: Value) -> Value:
        """Return `if_true` where this mask holds, and `if_false` elsewhere."""
        return Value(self.builder, self.builder.select(self.raw, if_true.raw, if_false.raw))

    def recast(self) -> Value:
        """Return the same bits as words if they are doubles, or as doubles if they are words."""
        target = self._shaped(WORD if self.is_float else DOUBLE)
        return Value(self.builder, self.builder.bitcast(self.raw, target))

    def call(self, name: str) -> Value:
        """Apply one of LLVM's elementwise functions, such as `sqrt`."""
        suffix = f"v{self.count}f64" if self.count else "f64"
        signature = ir.FunctionType(self.raw.type, [self.raw.type])
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.{suffix}")
        return Value(self.builder, self.builder.call(function, [self.raw]))

    def spread(self, count: int) -> Value:
        """Return a vector with this number in every place."""
        empty = ir.Constant(ir.VectorType(self.raw.type, count), ir.Undefined)
        first = self.builder.insert_element(empty, self.raw, INDEX(0))
        return Value(self.builder, first).shuffle([0] * count)

    def shuffle(self, order: list[int], other: Value | None = None) -> Value:
        """Return the elements at the given places of this vector followed by `other`."""
        places = ir.Constant(ir.VectorType(INDEX, len(order)), order)
        return Value(self.builder, self.builder.shuffle_vector(self.raw, (other or self).raw, places))

    def polynomial(self, coefficients: list[float]) -> Value:
        """Evaluate a polynomial, constant first, computing its even and odd halves side by side."""
        square = self * self
        halves = []
        for part in (coefficients[0::2], coefficients[1::2]):
            result = self.constant(part[-1])
            for coefficient in reversed(part[:-1]):
                result = result * square + coefficient
            halves.append(result)
        return halves[1] * self + halves[0]
