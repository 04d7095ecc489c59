"""A pack of floats that kernels compute on as one value, held in vector registers.

The compiler vectorises only innermost loops. The detector's innermost loop runs over candidates,
while its parallel work lies across a packet's symbols, so it names that parallelism itself. LLVM
splits a pack to fit whatever vector units the processor has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 16

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _PackType(types.Type):
    pass


_PACK = _PackType("Pack")


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _emit(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: build(builder, *arguments)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    pointer = cgutils.get_item_pointer(context, builder, signature.args[0], array, arguments[1:3])
    return builder.bitcast(pointer, _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any, start: Any) -> Any:
    """`array[row, start : start + WIDTH]` of a contiguous float64 array, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _PACK(array, types.intp, types.intp), generate


@intrinsic
def store(_: Any, array: Any, row: Any, start: Any, pack: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, types.intp, pack), generate


@intrinsic
def full(_: Any, value: Any) -> Any:
    """A pack with `value` in every place."""

    def build(builder: Any, value: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return _PACK(types.float64), _emit(build)


@intrinsic
def add_squared_gap(_: Any, total: Any, left: Any, right: Any) -> Any:
    """total + (left − right)²."""

    def build(builder: Any, total: Any, left: Any, right: Any) -> Any:
        gap = builder.fsub(left, right)
        return builder.fadd(total, builder.fmul(gap, gap))

    return _PACK(total, left, right), _emit(build)


@intrinsic
def where_less(_: Any, left: Any, right: Any, if_so: Any, if_not: Any) -> Any:
    """Place by place, `if_so` where left < right and `if_not` elsewhere."""

    def build(builder: Any, left: Any, right: Any, if_so: Any, if_not: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", left, right), if_so, if_not)

    return _PACK(left, right, if_so, if_not), _emit(build)


@intrinsic
def add(_: Any, left: Any, right: Any) -> Any:
    """left + right."""
    return _PACK(left, right), _emit(lambda builder, left, right: builder.fadd(left, right))
