"""Makes the signature and the `help()` text of a model class from its fields."""

import inspect
import textwrap
import typing
from types import NoneType, UnionType
from typing import Annotated, Any, Literal

from pydantic import BaseModel
from pydantic.fields import FieldInfo


class _Text(str):
    """A text that a signature shows without quotes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def fields_in_order(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """Return a model's fields in the order in which they are shown.

    `name` comes first, then the other required fields, the class's own, and those that it inherits.
    """
    declared = [key for base in model.__mro__ for key in inspect.get_annotations(base)]

    def rank(key: str) -> tuple[bool, bool, int]:
        return key != "name", not model.model_fields[key].is_required(), declared.index(key)

    return {key: model.model_fields[key] for key in sorted(model.model_fields, key=rank)}


def signature_of(model: type[BaseModel]) -> inspect.Signature:
    """Return a signature with a keyword for each field, and types as a user would write them."""
    empty = inspect.Parameter.empty
    return inspect.Signature(
        [
            inspect.Parameter(
                key,
                inspect.Parameter.KEYWORD_ONLY,
                default=empty if field.is_required() else _default(field),
                annotation=_Text(_type_name(field.annotation)),
            )
            for key, field in fields_in_order(model).items()
        ]
    )


def help_of(model: type[BaseModel]) -> str | None:
    """Return the class's docstring, followed by the description of each of its keys."""
    written, fields = vars(model).get("__doc__"), fields_in_order(model)
    if not any(field.description for field in fields.values()):
        return written
    lines = [inspect.cleandoc(written or ""), "", "Keys:"]
    for key, field in fields.items():
        entry = f"{key}{' (required)' if field.is_required() else ''}: {field.description or ''}"
        lines.append(textwrap.fill(entry, 92, initial_indent="  ", subsequent_indent=" " * 6))
    return "\n".join(lines).lstrip()


def _default(field: FieldInfo) -> Any:
    return field.get_default(call_default_factory=True)


def _type_name(annotation: Any) -> str:
    """Write an annotation without its validators, and with a tuple as any sequence."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return _type_name(arguments[0])
    if origin is Literal:
        return f"Literal[{', '.join(map(repr, arguments))}]"
    if origin is tuple:
        return f"Sequence[{_type_name(arguments[0])}]"
    if origin in (typing.Union, UnionType):
        return " | ".join(map(_type_name, arguments))
    if annotation is NoneType:
        return "None"
    return getattr(annotation, "__name__", str(annotation)).replace("NaiveDatetime", "datetime")
