"""Swap the rows and columns of sixteen lanes, inside a kernel."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bleedflow.dsp.compiled import HAS_WIDE_REGISTERS
from bleedflow.dsp.lanes import LANES

_FOUR = ir.VectorType(ir.FloatType(), 4)
_WIDTH = LANES if HAS_WIDE_REGISTERS else LANES // 2  # the rows that are done at a time, to stay within the registers


def _shuffled(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, order: Sequence[int]) -> ir.Value:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(order))(list(order)))


def _columns(builder: ir.IRBuilder, fours: list[ir.Value]) -> list[ir.Value]:
    """Return the four columns of `_WIDTH` rows. Rows four apart are joined, and each square is turned by itself."""
    while len(fours) > 4:
        order = range(2 * fours[0].type.count)
        fours = [_shuffled(builder, fours[at], fours[at + 4], order) for at in range(len(fours)) if not at & 4]
    for side in (1, 2):
        orders = [[at - side + _WIDTH if at & side else at for at in range(_WIDTH)]]
        orders += [[at + _WIDTH if at & side else at + side for at in range(_WIDTH)]]
        fours = [_shuffled(builder, fours[at & ~side], fours[at | side], orders[bool(at & side)]) for at in range(4)]
    return fours


def _transpose(_: Any, source: Any, rows: Any, target: Any, columns: Any) -> Any:
    def build(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        def addresses(place: int) -> list[ir.Value]:
            numbers = context.make_array(signature.args[place])(context, builder, values[place]).data
            first, step, count = (builder.extract_value(values[place + 1], at) for at in range(3))
            last = builder.sub(count, count.type(1))
            taken = [
                builder.select(builder.icmp_signed("<", at, last), at, last) for at in map(last.type, range(LANES))
            ]
            return [builder.gep(numbers, [builder.add(first, builder.mul(at, step))]) for at in taken]

        def vector(row: ir.Value, column: int, kind: ir.VectorType) -> ir.Value:
            return builder.bitcast(builder.gep(row, [ir.IntType(64)(column)]), kind.as_pointer())

        sources, targets = addresses(0), addresses(2)
        for row, column in product(range(0, LANES, _WIDTH), reversed(range(0, LANES, 4))):
            fours = [builder.load(vector(each, column, _FOUR), align=4, typ=_FOUR) for each in sources[row:][:_WIDTH]]
            for at, values in reversed(list(enumerate(_columns(builder, fours), column))):
                builder.store(values, vector(targets[at], row, values.type), align=4)

    layout = types.UniTuple(types.intp, 3)
    is_floats = all(each.layout == "C" and each.dtype == types.float32 for each in (source, target))
    return (types.void(source, layout, target, layout), build) if is_floats else None


transpose: Callable[..., None] = intrinsic(_transpose)
"""`transpose(source, (first, step, count), target, (first, step, count))`, with each array taken as flat.

Row i of either begins at `first + i * step`. Past its `count`, the source repeats its last row, and the target is left
as it is. They must not overlap, and no bounds are checked.
"""
