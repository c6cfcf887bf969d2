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


def _pointer(context: Any, builder: Any, kind: Any, array: Any, start: Any, vector_type: Any) -> Any:
    """To the vector that begins at `array[start]`."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), vector_type.as_pointer())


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
            pointer = _pointer(context, builder, signature.args[1], table, start, vector.type)
            limits = builder.load(pointer, align=1)
            left = builder.sub(vector.type(None), vector) if negate else vector
            return builder.bitcast(builder.icmp_signed("<=", left, limits), _MASK)

        return types.uint32(vector, table, types.int64), emit

    return compare


at_most = intrinsic(_comparison(negate=False))
"""The lanes i in which `vector[i] <= table[start + i]`."""
negation_at_most = intrinsic(_comparison(negate=True))
"""The lanes i in which `-vector[i] <= table[start + i]`."""


@intrinsic
def add_spins(_: Any, vector: Any, spins: Any, start: Any, factor: Any) -> Emitter:
    """`vector[i] + factor * spins[start + i]`. Without AVX-512 this takes half the time of `add_where`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, spins, start, factor = arguments
        pointer = _pointer(context, builder, signature.args[1], spins, start, vector.type)
        return builder.add(vector, builder.mul(_splat(builder, factor), builder.load(pointer, align=1)))

    return vector(vector, spins, types.int64, vector.element), emit


@intrinsic
def flip_spins(_: Any, spins: Any, start: Any, field: Any, table: Any, place: Any) -> Emitter:
    """Negate each `spins[start + i]` for which `-spins[start + i] * field[i] <= table[place + i]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        spins, start, field, table, place = arguments
        pointer = _pointer(context, builder, signature.args[0], spins, start, field.type)
        limits = builder.load(
            _pointer(context, builder, signature.args[3], table, place, field.type), align=1
        )
        old = builder.load(pointer, align=1)
        flipped = builder.sub(field.type(None), old)
        taken = builder.icmp_signed("<=", builder.mul(flipped, field), limits)
        builder.store(builder.select(taken, flipped, old), pointer, align=1)
        return context.get_dummy_value()

    return types.none(spins, types.int64, field, table, types.int64), emit
