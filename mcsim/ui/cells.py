"""Turns the keys of the model into columns of the editor, and their values into text and back."""

import tomllib
import typing
from collections.abc import Iterator
from functools import cache
from typing import Any, Literal, NamedTuple

import mcsim
from mcsim import InputError
from mcsim.indices import INDICES
from mcsim.io.study_writer import inline
from mcsim.io.tables.checks import errors_at
from mcsim.io.tables.keys import Key, keys_of
from mcsim.model.base.model import Model

_MOST_VALUES_TYPED = 100
_WORDS = {"mttf": "MTTF", "mttr": "MTTR", "cov": "Coefficient of variation"}
_UNITS = {
    "power": "{power}",
    "energy": "{power}h",
    "cost": "per {power}h",
    "rate": "1/yr",
    "fraction": "0\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}1",
    "temperature": "°C",
    "speed": "m/s",
    "flow": "m³/s",
    "length": "m",
}
_UNIT_OF_KEY = {"mttf": "h", "mttr": "h"}


class Column(NamedTuple):
    """One key of the model as a column of the editor.

    `default` is the text of the key's default value, and `choices` are the words that it can be, if
    it takes only certain words.
    """

    key: Key
    help: str
    is_required: bool
    default: str
    choices: tuple[str, ...]

    @property
    def takes_a_file(self) -> bool:
        """Whether a cell of this column can be filled from an uploaded table."""
        return self.key.is_series or self.key.part is mcsim.InflowRecord

    @property
    def is_text(self) -> bool:
        """Whether the key holds one piece of text, and not a number or a list."""
        return self.key.kind == "text" and not self.key.depth

    def heading(self, power_unit: str) -> str:
        """The column's title, with its unit if it has one."""
        name = self.key.name
        if name in INDICES:
            return f"{INDICES[name].field_name} ({name})"
        unit = _UNIT_OF_KEY.get(name) or (None if self.key.part else _UNITS.get(self.key.kind))
        return title_of(name) + (f" ({unit.format(power=power_unit)})" if unit else "")

    def read(self, typed: str) -> Any:
        """Parse typed text into the value that a study file would hold. An empty cell is None."""
        text = typed.strip()
        if not text:
            return None
        is_word = text in self.choices and self.key.kind != "switch"
        if is_word or (self.is_text and not (self.key.part and text[0] == "{")):
            return typed
        return value_of(text, takes_a_list=bool(self.key.depth or self.key.part))


@cache
def columns_of(model: type[Model]) -> dict[str, Column]:
    """Describe each key of a class of the model, by its name in a study file."""
    columns = {}
    for key, field in zip(keys_of(model).values(), model.model_fields.values(), strict=True):
        has_default = not field.is_required() and field.default_factory is None
        default = cell_text(field.default) if has_default and field.default != () else ""
        choices = ("true", "false") if key.kind == "switch" else tuple(_choices(field.annotation))
        help_text = (field.description or "").replace("`", "")
        columns[key.name] = Column(
            key, help_text, field.is_required(), default, () if key.depth else choices
        )
    return columns


def title_of(key: str) -> str:
    """Write a key's name as a title: "round_trip_efficiency" is "Round trip efficiency"."""
    return _WORDS.get(key, key.replace("_", " ").capitalize())


def value_of(text: str, *, takes_a_list: bool = False) -> Any:
    """Parse a number, or any other value that is written as in a study file.

    `takes_a_list` only chooses the advice that is given if the text cannot be read.
    """
    try:
        return int(text) if text.removeprefix("-").isdecimal() else float(text)
    except ValueError:
        pass
    try:
        (value,) = tomllib.loads(f"x = {text}").values()
    except (ValueError, RecursionError):
        if takes_a_list or text[0] in "[{":
            raise InputError(
                f"cannot read {text!r}. Write a list as [1, 2], text in it in quotes, and a table "
                "as { key = 1 }."
            ) from None
        raise InputError(
            f"{text!r} is not a number. Write it with a decimal point, and with no unit or "
            "thousands separator."
        ) from None
    return value


def value_at(place: str, text: str) -> Any:
    """Parse the text of a field with `value_of`. An error's message starts with `place`."""
    with errors_at(place):
        return value_of(text.strip())


def cell_text(value: Any) -> str:
    """Write a value as text that reads back as exactly the same value."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    if isinstance(value, mcsim.Series):
        value = value.values.tolist()
    if isinstance(value, list | tuple):
        items = (inline(item) if isinstance(item, str) else cell_text(item) for item in value)
        return f"[{', '.join(items)}]"
    return inline(value)


def summary_of(value: Any) -> str | None:
    """Describe data that is too long to be typed in a few words. Any other value gives None."""
    if isinstance(value, mcsim.Series) and value.values.size > _MOST_VALUES_TYPED:
        low, high = (float(f"{end:.4g}") for end in (value.values.min(), value.values.max()))
        return f"Series, {low:,.10g} to {high:,.10g}"
    if isinstance(value, dict) and "file" in value:
        return f"From {value['file']}"
    if isinstance(value, dict) and "flows" in value:
        return f"Record of {len(value['flows']):,} flows"
    return None


def _choices(annotation: Any) -> Iterator[str]:
    """Find the words of every `Literal` in a type annotation."""
    if typing.get_origin(annotation) is Literal:
        yield from typing.get_args(annotation)
    else:
        for argument in typing.get_args(annotation):
            yield from _choices(argument)
