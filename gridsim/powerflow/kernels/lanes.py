"""A numba number type that holds one value for each of WIDTH cases.

Arithmetic on it compiles to vector instructions, so a kernel reads like scalar code and solves
WIDTH cases at once. LLVM's loop vectoriser cannot be relied on for this: in a sparse
factorisation it cannot prove that the blocks it reads and writes are distinct.

An array of lanes is (row, part, lane), and is read and written a whole row at a time. Lanes have
+, -, * and /, with each other or with plain numbers, and no minus sign: write `0.0 - x`. They have
no branches either: `larger` and `only_if` choose lane by lane.
"""

import operator
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from gridsim._types import Floats

WIDTH = 8
_CACHE_LINE_BYTES = 64

Lanes: TypeAlias = Any
Pair: TypeAlias = tuple[Lanes, Lanes]
Block: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    """What numba's type inference calls a value of lanes."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """Tells numba that lanes are one LLVM vector of doubles."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def allocate(rows: int, parts: int) -> Floats:
    """Zeros of shape (rows, parts, WIDTH), aligned so that no vector spans two cache lines."""
    size = rows * parts * WIDTH
    float_bytes = np.dtype(float).itemsize
    memory = np.zeros(size + _CACHE_LINE_BYTES // float_bytes)
    bytes_to_next_line = -memory.ctypes.data % _CACHE_LINE_BYTES
    offset = bytes_to_next_line // float_bytes
    return memory[offset : offset + size].reshape(rows, parts, WIDTH)


def _addresses(context: Any, builder: Any, signature: Any, args: Any, parts: int) -> list[Any]:
    """Pointers to the vectors of `array[row]`, the first two arguments of an intrinsic."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    first = builder.mul(row, row.type(parts * WIDTH))
    addresses = []
    for part in range(parts):
        index = builder.add(first, row.type(part * WIDTH))
        addresses.append(builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer()))
    return addresses


def _loader(parts: int) -> Any:
    """An intrinsic that reads a row of an array with so many parts, as a tuple of lanes."""

    @intrinsic
    def load(typing: Any, array: Any, row: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            addresses = _addresses(context, builder, signature, args, parts)
            values = [builder.load(address, align=8) for address in addresses]
            return context.make_tuple(builder, signature.return_type, values)

        return types.UniTuple(_LANES, parts)(array, row), generate

    return load


#: `load_pair(array, row)` reads a row of `allocate(rows, 2)`; the others, of 1, 3 and 4 parts.
load_one = _loader(1)
load_pair = _loader(2)
load_triple = _loader(3)
load_block = _loader(4)


@intrinsic
def store(typing: Any, array: Any, row: Any, values: Any) -> Any:
    """Write a tuple of lanes to a row of an array that has as many parts."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, signature, args, len(values))
        for address, value in zip(addresses, cgutils.unpack_tuple(builder, args[2]), strict=True):
            builder.store(value, address, align=8)
        return context.get_dummy_value()

    return types.none(array, row, values), generate


def _vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    """The value itself if it is lanes; a plain number repeated in every lane."""
    if numba_type == _LANES:
        return value
    number = context.cast(builder, value, numba_type, types.float64)
    in_first_lane = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    from_first_lane = ir.VectorType(ir.IntType(32), WIDTH)([0] * WIDTH)
    return builder.shuffle_vector(in_first_lane, in_first_lane, from_first_lane)


def _binary(instruction: Any) -> Any:
    """An intrinsic of two lanes or numbers, whose code `instruction(builder, a, b)` emits."""

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            a = _vector(context, builder, args[0], left)
            b = _vector(context, builder, args[1], right)
            return instruction(builder, a, b)

        return _LANES(left, right), generate

    return apply


def _define(python_operator: Any, instruction: str) -> None:
    """Make an operator compile to the LLVM instruction wherever an operand is lanes."""
    apply = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))

    @overload(python_operator, inline="always")
    def implement(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        if _LANES not in (left, right):
            return None
        return lambda left, right: apply(left, right)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _select_larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _select_if_flagged(builder: Any, value: Any, flag: Any) -> Any:
    zero = _VECTOR(None)
    return builder.select(builder.fcmp_ordered("!=", flag, zero), value, zero)


#: `larger(a, b)`, lane by lane. It is `b` where either is NaN.
larger = _binary(_select_larger)
#: `only_if(value, flag)` is the value where the flag is not zero, else zero, even for NaN.
only_if = _binary(_select_if_flagged)


@intrinsic
def zeros(typing: Any) -> Any:
    """Zero in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _VECTOR(None)

    return _LANES(), generate


@intrinsic
def square_root(typing: Any, value: Any) -> Any:
    """The square root, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64")
        return builder.call(root, args)

    return _LANES(value), generate
