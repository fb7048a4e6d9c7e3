"""Swap the rows and columns of sixteen lanes, inside a kernel."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bleedflow.dsp.lanes import LANES

_VECTOR, _ORDER = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)


def _transposed(builder: ir.IRBuilder, rows: list[ir.Value]) -> list[ir.Value]:
    """Swap ever larger squares across the diagonal."""
    for side in (1, 2, 4, 8):
        orders = [[at - side + LANES if at & side else at for at in range(LANES)]]
        orders += [[at + LANES if at & side else at + side for at in range(LANES)]]
        rows = [
            builder.shuffle_vector(rows[at & ~side], rows[at | side], _ORDER(orders[bool(at & side)]))
            for at in range(LANES)
        ]
    return rows


def _transpose(_: Any, source: Any, rows: Any, target: Any, columns: Any) -> Any:
    def build(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        def addresses(place: int) -> list[ir.Value]:
            numbers = context.make_array(signature.args[place])(context, builder, values[place]).data
            first, step, count = (builder.extract_value(values[place + 1], at) for at in range(3))
            last = builder.sub(count, count.type(1))
            taken = [
                builder.select(builder.icmp_signed("<", at, last), at, last) for at in map(last.type, range(LANES))
            ]
            starts = [builder.gep(numbers, [builder.add(first, builder.mul(at, step))]) for at in taken]
            return [builder.bitcast(start, _VECTOR.as_pointer()) for start in starts]

        loaded = [builder.load(address, align=4, typ=_VECTOR) for address in addresses(0)]
        for column, address in reversed(list(zip(_transposed(builder, loaded), addresses(2), strict=True))):
            builder.store(column, address, align=4)

    layout = types.UniTuple(types.intp, 3)
    is_floats = all(each.layout == "C" and each.dtype == types.float32 for each in (source, target))
    return (types.void(source, layout, target, layout), build) if is_floats else None


transpose: Callable[..., None] = intrinsic(_transpose)
"""`transpose(source, (first, step, count), target, (first, step, count))`, with each array taken as flat.

Row i of either begins at `first + i * step`. Past its `count`, the source repeats its last row, and the target is left
as it is. No bounds are checked.
"""
