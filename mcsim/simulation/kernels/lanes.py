"""Arithmetic on several numbers at once, which Numba cannot find for itself in short loops.

A value of type `Lanes` holds a fixed number of floats, one in each lane. A mask is an integer whose
bit i stands for lane i. This finds which of the 8 margins from index `start` are negative:

    zeros = lanes.spread(0.0, 8)
    short = lanes.below(lanes.load(margins, start, lanes.ALL, zeros), zeros)

LLVM turns these operations into whatever vector instructions the processor has, and the results are
the same on any. Each is a Numba intrinsic, which works only in compiled code: it is given the types
of its arguments, and returns its signature and a function that generates its LLVM code.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

_Typed = tuple[Any, Callable[..., Any]]
_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
ALL = -1
"""The mask of every lane."""
Lanes = Any


def intrinsic(function: Callable[..., Any]) -> Any:
    """Numba's decorator, set to pass a constant's value, since a width must be known to compile."""
    return extending.intrinsic(prefer_literal=True)(function)


class LanesType(types.Type):  # type: ignore[misc]
    """The Numba type of `width` floats in one vector."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes{width}")


@extending.register_model(LanesType)
class _LanesModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(_DOUBLE, kind.width))


def _flags_of(builder: Any, mask: Any, width: int) -> Any:
    """A mask as LLVM wants it: a vector of one flag for each lane."""
    narrow = builder.trunc(mask, ir.IntType(width))
    return builder.bitcast(narrow, ir.VectorType(ir.IntType(1), width))


def _mask_of(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), _INT64)


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any, lanes: Any) -> Any:
    """A pointer to the lanes at index `start` of a contiguous array, whose type is `kind`."""
    data = cgutils.create_struct_proxy(kind)(context, builder, value=array).data
    return builder.bitcast(builder.gep(data, [start]), lanes.as_pointer())


@intrinsic
def spread(_: Any, value: Any, width: Any) -> _Typed | None:
    """Put `value` in each of `width` lanes. The width must be a constant."""
    if not isinstance(width, types.IntegerLiteral):
        return None

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        empty = ir.VectorType(_DOUBLE, width.literal_value)(ir.Undefined)
        first = builder.insert_element(empty, arguments[0], _INT32(0))
        return builder.shuffle_vector(
            first, empty, ir.VectorType(_INT32, width.literal_value)(None)
        )

    return LanesType(width.literal_value)(types.float64, width), code


@intrinsic
def load(_: Any, array: Any, start: Any, mask: Any, otherwise: Any) -> _Typed:
    """Read lanes from index `start` of the flattened array. A lane outside the mask is not read,
    so it may lie beyond the array, and takes its value from `otherwise`."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, width = arguments[3].type, otherwise.width
        address = _address(context, builder, array, arguments[0], arguments[1], lanes)
        given = [address, _INT32(8), _flags_of(builder, arguments[2], width), arguments[3]]
        kind = ir.FunctionType(lanes, [each.type for each in given])
        name = f"llvm.masked.load.v{width}f64.p0"
        return builder.call(builder.module.declare_intrinsic(name, fnty=kind), given)

    return otherwise(array, types.int64, types.int64, otherwise), code


@intrinsic
def store(_: Any, array: Any, start: Any, values: Any) -> _Typed:
    """Write every lane of `values`, from index `start` of the flattened array."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, array, arguments[0], arguments[1], arguments[2].type)
        builder.store(arguments[2], address, align=8)

    return types.void(array, types.int64, values), code


@intrinsic
def prefetch(_: Any, array: Any, start: Any, width: Any) -> _Typed:
    """Start to bring `width` numbers into the processor's cache. They may lie beyond the array."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first = _address(context, builder, array, arguments[0], arguments[1], _DOUBLE)
        kind = ir.FunctionType(ir.VoidType(), [first.type, _INT32, _INT32, _INT32])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        # A cache line holds 8 numbers. The constants mean: to read, to keep close, and as data.
        for line in range(0, width.literal_value, 8):
            builder.call(function, [builder.gep(first, [_INT64(line)]), *map(_INT32, (0, 3, 1))])

    return types.void(array, types.int64, width), code


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> _Typed:
    """Take the lanes in the mask from `chosen`, and the rest from `otherwise`."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(_flags_of(builder, arguments[0], chosen.width), *arguments[1:])

    return chosen(types.int64, chosen, otherwise), code


def _mask_operation(build: Callable[[Any, Any], Any]) -> Any:
    """Make an intrinsic that turns a mask into an integer, with the code that `build` generates."""

    @intrinsic
    def apply(_: Any, mask: Any) -> _Typed:
        return types.int64(types.int64), lambda _, builder, __, given: build(builder, given[0])

    return apply


count_lanes = _mask_operation(lambda build, mask: build.ctpop(mask))
"""The number of lanes in a mask."""
first_lane = _mask_operation(lambda build, mask: build.cttz(mask, ir.IntType(1)(0)))
"""The lowest lane in a mask, or 64 if the mask is empty."""


def _operation(build: Callable[[Any, Any, Any], Any], *, gives_mask: bool = False) -> Any:
    """Make an intrinsic that combines two values lane by lane, into lanes or into a mask."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> _Typed:
        def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            result = build(builder, *arguments)
            return _mask_of(builder, result) if gives_mask else result

        return (types.int64 if gives_mask else left)(left, right), code

    return apply


add = _operation(lambda build, a, b: build.fadd(a, b))
subtract = _operation(lambda build, a, b: build.fsub(a, b))
multiply = _operation(lambda build, a, b: build.fmul(a, b))
least = _operation(lambda build, a, b: build.select(build.fcmp_ordered("<", a, b), a, b))
most = _operation(lambda build, a, b: build.select(build.fcmp_ordered(">", a, b), a, b))
below = _operation(lambda build, a, b: build.fcmp_ordered("<", a, b), gives_mask=True)
at_most = _operation(lambda build, a, b: build.fcmp_ordered("<=", a, b), gives_mask=True)
