"""Squared distances between points and oriented boxes, in float32 and with SIMD.

They are written in LLVM's vector types, since Numba won't vectorise such short loops. A node has a
row of `WIDTH` numbers, one for each child, for each of these: three planes, each a unit normal and
an offset, and then three half sides.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types

from geosample._jit.slab_test import WIDTH

PACKET = 16  # points that are tested against one box together
BOX_ROWS = 15
_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_KEYS = ir.VectorType(_INT, WIDTH)
# A key is a distance's bits, with the child's number in the lowest. Keys sort as the distances do,
# and this one, which is a NaN, comes after them all.
_NO_KEY = _KEYS([2**31 - 1] * WIDTH)


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, item_type: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(data, item_type.as_pointer())


def _load_rows(builder: Any, pointer: Any, count: int, step: int = 1) -> list[Any]:
    return [builder.load(builder.gep(pointer, [_INT(n * step)]), align=4) for n in range(count)]


def _broadcast(builder: Any, number: Any, lanes: int) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, lanes)(None), number, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, lanes)(None))


def _squared_distances(builder: Any, box: list[Any], point: list[Any]) -> Any:
    """They are never NaN: an axis along which the point overflows counts for nothing."""

    def multiply_add(a: Any, b: Any, c: Any) -> Any:
        return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

    lanes = point[0].type.count
    total = zero = point[0].type(None)
    no_sign = ir.VectorType(_INT, lanes)([2**31 - 1] * lanes)
    for axis in range(3):
        height = box[4 * axis + 3]
        for component, coordinate in zip(box[4 * axis :], point, strict=False):
            height = multiply_add(component, coordinate, height)
        size = builder.and_(builder.bitcast(height, no_sign.type), no_sign)
        gap = builder.fsub(builder.bitcast(size, zero.type), box[12 + axis])
        gap = builder.select(builder.fcmp_ordered(">", gap, zero), gap, zero)
        total = multiply_add(gap, gap, total)
    return total


@extending.intrinsic  # type: ignore[untyped-decorator]
def queue_children(_: Any, node: Any, count: Any, point: Any, queue: Any) -> Any:
    """Fill `queue`, a row of `WIDTH` int32 keys, with the node's first `count` children."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = _pointer(context, builder, node, arguments[0], ir.VectorType(_FLOAT, WIDTH))
        xyz = [_broadcast(builder, builder.extract_value(arguments[2], n), WIDTH) for n in range(3)]
        squared = _squared_distances(builder, _load_rows(builder, rows, BOX_ROWS), xyz)
        numbers = _KEYS(list(range(WIDTH)))
        keys = builder.and_(builder.bitcast(squared, _KEYS), _KEYS([-WIDTH] * WIDTH))
        is_used = builder.icmp_signed("<", numbers, _broadcast(builder, arguments[1], WIDTH))
        keys = builder.select(is_used, builder.or_(keys, numbers), _NO_KEY)
        builder.store(keys, _pointer(context, builder, queue, arguments[3], _KEYS), align=4)
        return context.get_dummy_value()

    return types.none(node, types.int32, types.UniTuple(types.float32, 3), queue), generate


@extending.intrinsic  # type: ignore[untyped-decorator]
def take_nearest(_: Any, queue: Any) -> Any:
    """Remove the nearest child from the queue, and return its squared distance and its number.

    The distance is NaN if the queue is empty.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, queue, arguments[0], _KEYS)
        least = keys = builder.load(pointer, align=4)
        for bit in range(WIDTH.bit_length() - 1):
            other = builder.shuffle_vector(
                least, least, _KEYS([n ^ 1 << bit for n in range(WIDTH)])
            )
            least = builder.select(builder.icmp_signed("<", other, least), other, least)
        # A `select` would become a masked store, which is very slow on some AMD processors.
        ones = _KEYS([1] * WIDTH)
        is_least = builder.ashr(builder.sub(builder.sub(keys, least), ones), _KEYS([31] * WIDTH))
        builder.store(builder.or_(keys, builder.and_(is_least, _NO_KEY)), pointer, align=4)
        key = builder.extract_element(least, _INT(0))
        squared = builder.bitcast(builder.and_(key, _INT(-WIDTH)), _FLOAT)
        number = builder.zext(builder.and_(key, _INT(WIDTH - 1)), ir.IntType(64))
        return context.make_tuple(builder, signature.return_type, [squared, number])

    return types.Tuple([types.float32, types.int64])(queue), generate


@extending.intrinsic  # type: ignore[untyped-decorator]
def is_child_near(_: Any, node: Any, child: Any, points: Any, limits: Any) -> Any:
    """Whether a child's box is within the squared limit of any of the `(3, PACKET)` points."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(_FLOAT, PACKET)
        column = builder.gep(_pointer(context, builder, node, arguments[0], _FLOAT), [arguments[1]])
        box = [_broadcast(builder, n, PACKET) for n in _load_rows(builder, column, BOX_ROWS, WIDTH)]
        xyz = _load_rows(builder, _pointer(context, builder, points, arguments[2], vector), 3)
        most = builder.load(_pointer(context, builder, limits, arguments[3], vector), align=4)
        are_near = builder.fcmp_ordered("<=", _squared_distances(builder, box, xyz), most)
        bits = builder.bitcast(are_near, ir.IntType(PACKET))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(node, types.int64, points, limits), generate
