"""Sixteen float32 numbers at a time, real or complex, for use inside kernels.

Left to itself, LLVM vectorises only simple loops and keeps their sums in memory. With these types a kernel is written
as if for one frequency bin and runs on sixteen. LLVM splits them to fit the processor's registers.

An array holds lanes in its last axis, (..., 16), and complex lanes in its last two, (..., 2, 16). `load` and `store`
take the index before those axes, and check no bounds. The arithmetic operators mix both kinds and plain numbers.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import HAS_WIDE_REGISTERS

LANES = 16

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_FAST = ("contract",)

Parts = list[ir.Value]  # one vector, or the real and the imaginary one, or those and their sum


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(name=f"lanes{parts}")


_REAL, _COMPLEX = _Lanes(1), _Lanes(2)
_SPLIT = _Lanes(3) if HAS_WIDE_REGISTERS else _COMPLEX


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.parts))


def aligned_empty(*shape: int, make: Callable[..., Floats] = np.empty) -> Floats:
    """Return an array that starts on a cache line, so that no load of lanes straddles two."""
    count = math.prod(shape)
    spare = make(count + LANES, np.float32)
    skip = -spare.ctypes.data % (4 * LANES) // 4
    return spare[skip : skip + count].reshape(shape)


def aligned_zeros(*shape: int) -> Floats:
    return aligned_empty(*shape, make=np.zeros)


def aligned_copy(values: Floats) -> Floats:
    copy = aligned_empty(*values.shape)
    copy[...] = values
    return copy


def _unpack(context: Any, builder: ir.IRBuilder, kind: Any, value: ir.Value) -> Parts:
    if isinstance(kind, _Lanes):
        return [builder.extract_value(value, part) for part in range(kind.parts)]
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, ir.IntType(32)(0))
    return [builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))]


def _addresses(context: Any, builder: ir.IRBuilder, kinds: Any, values: Any) -> Parts:
    array_kind, index_kind = kinds[:2]
    array = context.make_array(array_kind)(context, builder, values[0])
    index = cgutils.unpack_tuple(builder, values[1]) if isinstance(index_kind, types.BaseTuple) else [values[1]]
    parts = array_kind.ndim - len(index)
    shape = cgutils.unpack_tuple(builder, array.shape)
    offset = index[0]
    for extent, position in zip(shape[1:], index[1:], strict=False):
        offset = builder.add(builder.mul(offset, extent), position)
    first = builder.mul(offset, offset.type(parts))
    vectors = builder.bitcast(array.data, _VECTOR.as_pointer())
    return [builder.gep(vectors, [builder.add(first, first.type(part))]) for part in range(parts)]


def _held_in(array: Any, index: Any) -> _Lanes | None:
    if array.layout != "C" or array.dtype != types.float32:
        return None
    return {1: _REAL, 2: _COMPLEX}.get(array.ndim - (len(index) if isinstance(index, types.BaseTuple) else 1))


def _load(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        addresses = _addresses(context, builder, signature.args, values)
        return cgutils.pack_array(builder, [builder.load(address, align=4, typ=_VECTOR) for address in addresses])

    kind = _held_in(array, index)
    return kind and (kind(array, types.unliteral(index)), build)


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        parts = _unpack(context, builder, value, values[2])
        for part, address in zip(parts, _addresses(context, builder, signature.args, values), strict=True):
            builder.store(part, address, align=4)

    return (types.void(array, types.unliteral(index), value), build) if _held_in(array, index) == value else None


load: Callable[..., Any] = intrinsic(_load)
store: Callable[..., None] = intrinsic(_store)


def _define(function: Any, count: int, result: Callable[..., Any], build: Callable[..., Parts]) -> Any:
    """Teach numba `function` of `count` arguments: `result` gives its type from theirs, and `build` its code."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        parts = build(builder, *(_unpack(context, builder, *pair) for pair in zip(signature.args, values, strict=True)))
        return cgutils.pack_array(builder, parts) if isinstance(signature.return_type, _Lanes) else parts[0]

    patterns: list[tuple[type, ...]]
    if count == 1:
        type_callable(function)(lambda _: lambda a: result(a))
        patterns = [(_Lanes,), (types.Number,)]
    else:
        type_callable(function)(lambda _: lambda a, b: result(a, b))
        patterns = [(_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)]
    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)
    return function


def _function(count: int, result: Callable[..., Any], build: Callable[..., Parts]) -> Callable[..., Any]:
    def inside_kernels_only(*_: Any) -> Any:
        raise TypeError("lanes exist only inside kernels")

    function: Callable[..., Any] = _define(inside_kernels_only, count, result, build)
    return function


def _wider(a: Any, b: Any) -> _Lanes | None:
    kinds = [kind for kind in (a, b) if isinstance(kind, _Lanes)]
    return max(kinds, key=lambda kind: kind.parts, default=None)


def _termwise(name: str) -> Callable[..., Parts]:
    def build(builder: ir.IRBuilder, a: Parts, b: Parts) -> Parts:
        parts = max(len(a), len(b))
        a, b = ([*value, ir.Constant(_VECTOR, None)][:parts] for value in (a, b))
        return [getattr(builder, name)(x, y, flags=_FAST) for x, y in zip(a, b, strict=True)]

    return build


def _multiply(builder: ir.IRBuilder, a: Parts, b: Parts) -> Parts:
    terms = [builder.fmul(x, y, flags=_FAST) for x in a for y in b]
    if len(terms) < 4:
        return terms
    return [builder.fsub(terms[0], terms[3], flags=_FAST), builder.fadd(terms[1], terms[2], flags=_FAST)]


def _add_product(builder: ir.IRBuilder, sum_: Parts, a: Parts, b: Parts) -> Parts:
    fused = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_VECTOR, [_VECTOR] * 3), f"llvm.fmuladd.v{LANES}f32"
    )
    if len(sum_) == 3:
        return [builder.call(fused, list(terms)) for terms in zip(a, b, sum_, strict=True)]
    sum_ = list(sum_)
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            sum_[(i + j) % 2] = builder.call(fused, [builder.fneg(x) if i + j == 2 else x, y, sum_[(i + j) % 2]])
    return sum_


def _plus_product(_: Any, sum_: Any, a: Any, b: Any) -> Any:
    def build(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        parts = (_unpack(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
        return cgutils.pack_array(builder, _add_product(builder, *parts))

    return (sum_(sum_, a, b), build) if sum_ == _wider(a, b) else None


def _split(builder: ir.IRBuilder, a: Parts) -> Parts:
    return [*a, builder.fadd(*a)] if HAS_WIDE_REGISTERS else a


def _joined(builder: ir.IRBuilder, a: Parts) -> Parts:
    return [builder.fsub(*a[:2]), builder.fsub(a[2], builder.fadd(*a[:2]))] if HAS_WIDE_REGISTERS else a


def _inner(builder: ir.IRBuilder, a: Parts, b: Parts) -> Parts:
    first, second = (builder.fmul(x, y, flags=_FAST) for x, y in zip(a, b, strict=True))
    return [builder.fadd(first, second, flags=_FAST)]


def _total(builder: ir.IRBuilder, a: Parts) -> Parts:
    kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
    reduce = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f32")
    return [builder.call(reduce, [ir.FloatType()(0), a[0]], fastmath=("reassoc",))]


def _root(builder: ir.IRBuilder, a: Parts) -> Parts:
    root = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{LANES}f32")
    return [builder.call(root, a)]


def _neighbours(builder: ir.IRBuilder, a: Parts) -> Parts:
    orders = ([1, *range(LANES - 1)], [*range(1, LANES), LANES - 2])
    below, above = (
        builder.shuffle_vector(a[0], a[0], ir.Constant(ir.VectorType(ir.IntType(32), LANES), order)) for order in orders
    )
    return [builder.fadd(below, above)]


def _pick(comparison: str) -> Callable[..., Parts]:
    return lambda builder, a, b: [builder.select(builder.fcmp_ordered(comparison, a[0], b[0]), a[0], b[0])]


for _plain, _in_place, _build in (
    (operator.add, operator.iadd, _termwise("fadd")),
    (operator.sub, operator.isub, _termwise("fsub")),
    (operator.mul, operator.imul, _multiply),
    (operator.truediv, operator.itruediv, lambda builder, a, b: [builder.fdiv(x, y) for x in a for (y,) in [b]]),
):
    _define(_plain, 2, _wider, _build)
    _define(_in_place, 2, _wider, _build)

plus_product: Callable[..., Any] = intrinsic(_plus_product)
"""`plus_product(sum, a, b)` is `sum + a * b`, in as few instructions as there can be."""
split = _function(1, lambda a: _SPLIT, _split)
"""Complex lanes for `plus_product` alone, which then needs three multiplications for four. That is Gauss's way, and
takes more registers, so with narrow ones it does nothing."""
joined = _function(1, lambda a: _COMPLEX, _joined)
"""The complex value of a sum of products of `split` lanes."""
real_lanes = _function(1, lambda a: _REAL, lambda builder, a: a[:1])
"""A number in every lane, or the real part of complex lanes."""
complex_lanes = _function(2, lambda a, b: _COMPLEX, lambda builder, a, b: a + b)
"""Complex lanes from real lanes and an imaginary part."""
imaginary_lanes = _function(1, lambda a: _REAL, lambda builder, a: a[1:])
conjugate = _function(1, lambda a: _COMPLEX, lambda builder, a: [a[0], builder.fneg(a[1])])
inner = _function(2, lambda a, b: _REAL, _inner)
"""The real part of `a * conjugate(b)`."""
total = _function(1, lambda a: types.float32, _total)
"""The sum over real lanes."""
root = _function(1, lambda a: _REAL, _root)
neighbours = _function(1, lambda a: _REAL, _neighbours)
"""The sum of the two lanes beside each lane, mirrored at the ends."""
larger = _function(2, lambda a, b: _REAL, _pick(">"))
smaller = _function(2, lambda a, b: _REAL, _pick("<"))
