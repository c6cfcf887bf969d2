"""Vectors of 32 integers for kernels, one lane per replica.

LLVM's vectoriser cannot be relied on to keep an accumulator in registers across a loop of unknown
length, so these few operations are emitted as vector instructions outright. LLVM lowers them to
whatever the processor has. A set of lanes is a 32-bit mask.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 32
_MASK = ir.IntType(LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)

Emitter = tuple[Any, Callable[..., Any]]


class _Vector(types.Type):
    def __init__(self, element: types.Integer) -> None:
        self.element = element
        super().__init__(f"lanes({element})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.IntType(vector.element.bitwidth), LANES))


def _splat(builder: Any, value: Any) -> Any:
    undefined = ir.VectorType(value.type, LANES)(ir.Undefined)
    first = builder.insert_element(undefined, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, undefined, ir.VectorType(ir.IntType(32), LANES)(None))


@intrinsic
def broadcast(_: Any, value: Any) -> Emitter:
    """`value` in every lane."""
    return _Vector(value)(value), lambda context, builder, signature, arguments: _splat(builder, *arguments)


@intrinsic
def add_where(_: Any, vector: Any, mask: Any, value: Any) -> Emitter:
    """`vector`, plus `value` in the lanes of `mask`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, mask, value = arguments
        return builder.add(
            vector,
            builder.and_(_splat(builder, value), builder.sext(builder.bitcast(mask, _FLAGS), vector.type)),
        )

    return vector(vector, types.uint32, vector.element), emit


def _comparison(negate: bool) -> Callable[..., Emitter]:
    def compare(_: Any, vector: Any, table: Any, start: Any) -> Emitter:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector, table, start = arguments
            data = context.make_array(signature.args[1])(context, builder, table).data
            limits = builder.load(
                builder.bitcast(builder.gep(data, [start]), vector.type.as_pointer()), align=1
            )
            left = builder.sub(vector.type(None), vector) if negate else vector
            return builder.bitcast(builder.icmp_signed("<=", left, limits), _MASK)

        return types.uint32(vector, table, types.int64), emit

    return compare


at_most = intrinsic(_comparison(negate=False))
"""The lanes i in which `vector[i] <= table[start + i]`."""
negation_at_most = intrinsic(_comparison(negate=True))
"""The lanes i in which `-vector[i] <= table[start + i]`."""
