"""The types of a model's fields: the range of each number, and the unit that it is in.

Every numeric field declares its unit by wrapping its type in one of the units below, as in
`mttr: Hours[NonNegative]` or `capacity: Power[Amount]`. Types such as `Fraction` and `Count` have
their unit built in. `units_of` reads the declarations back. They decide how a table's column is
converted, what is scaled when a resource is resized, and the headings of a report.
"""

from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeVar, get_args

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, Field

HOURS_PER_WEEK = 168
HOURS_PER_YEAR = 8760.0


class FieldUnit(NamedTuple):
    """The unit of measure of a numeric field."""

    kind: str
    """What is measured, such as "power". It is "count" for a number that takes no unit."""
    symbol: str = ""
    """What follows the field's name in a heading. "{power}" stands for the study's power unit."""
    hours: int = 1
    """The length of a unit of time, in hours."""


T = TypeVar("T")
Power = Annotated[T, FieldUnit("power", "{power}")]
Energy = Annotated[T, FieldUnit("energy", "{power}h")]
Cost = Annotated[T, FieldUnit("cost")]
Hours = Annotated[T, FieldUnit("time", "h")]
Days = Annotated[T, FieldUnit("time", hours=24)]
Weeks = Annotated[T, FieldUnit("time", hours=HOURS_PER_WEEK)]
PerYear = Annotated[T, FieldUnit("rate", "1/yr")]
Speed = Annotated[T, FieldUnit("speed", "m/s")]
Flow = Annotated[T, FieldUnit("flow", "m³/s")]
Metres = Annotated[T, FieldUnit("length", "m")]
Celsius = Annotated[T, FieldUnit("temperature")]
AsFraction = Annotated[T, FieldUnit("fraction")]
AsPercent = Annotated[T, FieldUnit("percent")]
Unitless = Annotated[T, FieldUnit("count")]


@cache
def units_of(model: type[BaseModel]) -> dict[str, FieldUnit]:
    """Return the unit of each field that declares one. Of nested declarations, the outer holds."""
    return {
        name: unit
        for name, field in model.model_fields.items()
        for unit in _units_within(field.annotation, *field.metadata)
    }


def _units_within(*annotations: Any) -> Iterator[FieldUnit]:
    """Yield every unit that the annotations declare, from the innermost to the outermost."""
    for each in annotations:
        yield from [each] if isinstance(each, FieldUnit) else _units_within(*get_args(each))


def optional(description: str) -> Any:
    """Declare a field that is None unless it is given."""
    return Field(default=None, description=description)


def _refuse_bool_or_text(value: Any) -> Any:
    """Refuse a boolean or a text, which pydantic would silently turn into a number."""
    if isinstance(value, bool | np.bool_):
        raise ValueError("must be a number, not true or false")
    if isinstance(value, str):
        raise ValueError(f"must be a number, not the text {value!r}. Write it without quotes")
    return value


def _check_name(name: str) -> str:
    if not name.strip():
        raise ValueError("must not be empty")
    if any(ord(letter) < 32 or 127 <= ord(letter) < 160 for letter in name):
        raise ValueError(f"{name!r} holds a control character. Remove it")
    return name


Number = Annotated[float, BeforeValidator(_refuse_bool_or_text)]
Whole = Annotated[int, BeforeValidator(_refuse_bool_or_text)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Fraction = AsFraction[Annotated[Number, Field(ge=0, le=1)]]
Percent = AsPercent[Annotated[Number, Field(ge=0, le=100)]]
Count = Unitless[Annotated[Whole, Field(ge=1)]]
Name = Annotated[str, AfterValidator(_check_name)]


def check_sums_to_one(probabilities: tuple[float, ...], key: str) -> None:
    """Refuse probabilities that do not sum to 1. The message calls them `key`."""
    total = sum(probabilities)
    if abs(total - 1) > 1e-6:
        raise ValueError(f"{key} sum to {total:.9g}. They must sum to 1")
