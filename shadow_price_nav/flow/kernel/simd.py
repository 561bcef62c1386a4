"""Eight-lane vectors for Numba, one commodity to a lane.

The hot loops are a few dozen commodities long and end in a sum, which LLVM's loop vectoriser
handles badly. These functions emit LLVM vector types directly, so they suit any processor.
They work in compiled code only, on C-contiguous 2-D arrays whose rows are padded to `LANES`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
_INDEX = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"{LANES}x{dtype}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


def _address(context: Any, builder: Any, array_type: Any, array: Any, row: Any, lane: Any) -> Any:
    fields = context.make_array(array_type)(context, builder, array)
    start = builder.mul(row, builder.extract_value(fields.shape, 1))
    pointer = builder.gep(fields.data, [builder.add(start, lane)], inbounds=True)
    return builder.bitcast(pointer, context.get_value_type(_Vector(array_type.dtype)).as_pointer())


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, order)


@intrinsic
def load(_: Any, array: Any, row: Any, lane: Any) -> Any:
    """Return the vector array[row, lane : lane + LANES]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return _Vector(array.dtype)(array, types.intp, types.intp), emit


@intrinsic
def store(_: Any, array: Any, row: Any, lane: Any, value: Any) -> Any:
    """Write `value` to array[row, lane : lane + LANES]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[3], _address(context, builder, array, *args[:3]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, _Vector(array.dtype)), emit


def _filled_with(dtype: Any) -> Any:
    @intrinsic
    def fill(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            empty = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
            number = context.cast(builder, args[0], value, dtype)
            return _shuffle(builder, builder.insert_element(empty, number, _INDEX(0)), [0] * LANES)

        return _Vector(dtype)(value), emit

    return fill


def _converted_to(dtype: Any, instruction: str) -> Any:
    @intrinsic
    def convert(_: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            target = context.get_value_type(signature.return_type)
            return getattr(builder, instruction)(args[0], target)

        return _Vector(dtype)(vector), emit

    return convert


def _lanewise(combine: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return combine(builder, *args)

        return left(left, left), emit

    return apply


def _across_lanes(combine: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def reduce(_: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = args[0]
            while value.type.count > 1:
                lanes = list(range(value.type.count))
                halves = lanes[: len(lanes) // 2], lanes[len(lanes) // 2 :]
                value = combine(builder, *(_shuffle(builder, value, half) for half in halves))
            return builder.extract_element(value, _INDEX(0))

        return vector.dtype(vector), emit

    return reduce


@intrinsic
def where_positive(_: Any, test: Any, value: Any) -> Any:
    """Return `value` in the lanes where `test` is above 0, and 0 in the others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = ir.Constant(args[0].type, None)
        return builder.select(builder.fcmp_ordered(">", args[0], zero), args[1], zero)

    return test(test, test), emit


@intrinsic
def any_less(_: Any, left: Any, right: Any) -> Any:
    """Whether `left` is less than `right` in any lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(left, left), emit


def _arithmetic(instruction: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _choice(comparison: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _define_operator(symbol: Any, instruction: str) -> None:
    apply = _lanewise(_arithmetic(instruction))

    @overload(symbol)
    def select(left: Any, right: Any) -> Any:
        def run(left: Any, right: Any) -> Any:
            return apply(left, right)

        return run if isinstance(left, _Vector) else None


single, double = _filled_with(types.float32), _filled_with(types.float64)
widen = _converted_to(types.float64, "fpext")
larger, smaller = _lanewise(_choice(">")), _lanewise(_choice("<"))
total, largest = _across_lanes(_arithmetic("fadd")), _across_lanes(_choice(">"))
_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
