"""Passes the kernels' named tuples by reference.

Numba passes a named tuple of arrays as hundreds of separate numbers, to every function that takes
it. A reference is one pointer to the tuple. A kernel reads its fields with the same syntax, and
gets another reference for a field that is a named tuple.

The one private part of Numba used here is `AttributeTemplate`, which gives the fields their types.
If that stops working, the tuples are passed by value, with the same results.
"""

import contextlib
import hashlib
from collections.abc import Callable
from typing import Any

from numba import extending, types
from numba.core import cgutils

from mcsim.simulation.kernels.internals import warn_of_fallback


class ReferenceType(types.Type):  # type: ignore[misc]
    """The Numba type of a pointer to a named tuple, whose own type is `target`."""

    def __init__(self, target: Any) -> None:
        self.target = target
        # The name goes into every function's symbol, and the target's is thousands of letters long.
        digest = hashlib.sha256(str(target).encode()).hexdigest()[:16]
        super().__init__(f"{target.instance_class.__name__}Reference{digest}")


@extending.register_model(ReferenceType)
class _ReferenceModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: ReferenceType) -> None:
        super().__init__(manager, kind, manager[kind.target].get_value_type().as_pointer())


def _passed_as(kind: Any) -> Any:
    """A reference if `kind` is the type of a named tuple, and otherwise `kind` itself."""
    return ReferenceType(kind) if isinstance(kind, types.BaseNamedTuple) else kind


with contextlib.suppress(ImportError):  # `_can_read_fields` then says no
    from numba.core.typing.templates import AttributeTemplate

    @extending.infer_getattr
    class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
        key = ReferenceType

        def generic_resolve(self, kind: ReferenceType, name: str) -> Any:
            fields = kind.target.fields
            return _passed_as(kind.target[fields.index(name)]) if name in fields else None


def _can_read_fields(typing_context: Any, kind: ReferenceType) -> bool:
    with contextlib.suppress(Exception):
        if typing_context.resolve_getattr(kind, kind.target.fields[0]) is not None:
            return True
    warn_of_fallback("pass tuples by reference")
    return False


def _read_field(context: Any, builder: Any, kind: ReferenceType, pointer: Any, name: str) -> Any:
    """Generate the code for `reference.name`."""
    position = kind.target.fields.index(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, position)
    if isinstance(kind.target[position], types.BaseNamedTuple):
        return address
    value = builder.load(address)
    # Without this promise, LLVM would read every array's address again after each write to one.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return _counted(context, builder, kind.target[position], value)


extending.lower_getattr_generic(ReferenceType)(_read_field)


def _counted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """If Numba is counting the references to arrays, it will release `value`, so count it."""
    if context.enable_nrt:
        context.nrt.incref(builder, kind, value)
    return value


@extending.intrinsic  # type: ignore[untyped-decorator]
def by_reference(typing_context: Any, arguments: Any) -> tuple[Any, Callable[..., Any]]:
    """The tuple of `arguments`, with a reference in place of each named tuple.

    The function that receives them must call `never_inline`. LLVM is promised that their fields
    never change, which is untrue in the caller, where they are written.
    """
    kinds = [_passed_as(kind) for kind in arguments]
    references = [kind for kind in kinds if isinstance(kind, ReferenceType)]
    usable = all(_can_read_fields(typing_context, kind) for kind in references)
    passed = types.BaseTuple.from_types(kinds) if usable else arguments

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = [
            cgutils.alloca_once_value(builder, value) if isinstance(kind, ReferenceType) else value
            for kind, value in zip(passed, cgutils.unpack_tuple(builder, given[0]), strict=True)
        ]
        return _counted(context, builder, passed, context.make_tuple(builder, passed, values))

    return passed(arguments), generate


@extending.intrinsic  # type: ignore[untyped-decorator]
def never_inline(_: Any) -> tuple[Any, Callable[..., Any]]:
    """Keep the function that calls this from being merged into its own callers."""
    return types.void(), lambda _, builder, *__: builder.function.attributes.add("noinline")
