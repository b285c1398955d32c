"""Declares and validates the keys that `{ file = ... }` takes in a study file.

Such a dictionary is called a reference, and once validated, a source. Each kind of table has its
own class. The manual's reference on tables says what each key means.
"""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from mcsim.model.base.model import Model
from mcsim.model.base.quantities import Positive, Whole

Ranges = tuple[tuple[int, int], ...]
"""Some rows of a file: the first and the last number of each range, counted from 1."""
LAST_ROW = 10**12  # stands for the end of the file


def _as_text(value: Any) -> Any:
    """Accept a number where text is wanted, so that `column = 2018` names the column "2018"."""
    return str(value) if isinstance(value, int | float) else value


def _as_list(value: Any) -> Any:
    """Accept a single value where a list is wanted."""
    if value == []:
        raise ValueError("the list is empty. Fill it, or remove the key")
    return value if isinstance(value, list | tuple) else [value]


def _ranges_in(text: str) -> Ranges:
    """The ranges that a value of `rows` lists. Any other text is refused."""
    found = [re.fullmatch(r" *(\d{1,9})(?: *(-) *(\d{0,9}))? *", part) for part in text.split(",")]
    ranges = [(int(f[1]), int(f[3] or (LAST_ROW if f[2] else f[1]))) for f in found if f]
    if len(ranges) < len(found) or not all(0 < first <= last for first, last in ranges):
        raise ValueError('write ranges of row numbers, such as "9-56" or "2-25, 27-"')
    return tuple(sorted(ranges))


Reference = Mapping[str, Any]
"""A `{ file = ... }` as the study file has it, before it is validated."""

Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(_as_list)]
# `time = false` becomes an empty tuple, which says that the table has no columns of times.
TimeColumns = Annotated[
    tuple[Text, ...], BeforeValidator(lambda value: [] if value is False else _as_list(value))
]


class Source(Model):
    """Where a table is, how it is written, and which of its rows to use."""

    file: str
    sheet: Text | None = None
    variable: str | None = None
    encoding: str | None = None
    delimiter: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    header_row: Annotated[Whole, Field(ge=0)] | None = None
    rows: (
        Annotated[str, BeforeValidator(lambda rows: _ranges_in(str(rows)) and str(rows))] | None
    ) = None
    where: dict[str, Texts] = Field(default_factory=dict)
    exclude: dict[str, Texts] = Field(default_factory=dict)
    missing: Texts = ()

    @property
    def ranges(self) -> Ranges:
        """The rows of the file that may be data."""
        return _ranges_in(self.rows or "1-")

    @property
    def label_columns(self) -> tuple[str, ...]:
        """The names of the columns by whose text rows are chosen or grouped."""
        return (*self.where, *self.exclude)


class ComponentSource(Source):
    """A table with a row for each component or maintenance window."""

    columns: dict[str, Texts] = Field(default_factory=dict)
    unit: dict[str, str] = Field(default_factory=dict)
    defaults: dict[str, Any] = Field(default_factory=dict)
    ignore: Texts = ()


class ListSource(Source):
    """A column of numbers that have no times."""

    column: Text | None = None
    unit: str | None = None


class InflowSource(ListSource):
    """An inflow record: years by months, or a dated column."""

    time: Texts | None = None
    allow_gaps: StrictBool = False


class SeriesSource(Source):
    """A table with a value for each step or period, in one weather year or several."""

    column: Texts | None = None
    columns: Texts | None = None
    sum: Texts | None = None
    each: Texts | None = None
    sum_over: Text | None = None
    each_of: Text | None = None
    unit: str | None = None
    scale: Positive | None = None
    time: TimeColumns | None = None
    time_zone: str | None = None
    hour_ending: StrictBool | None = None
    resample: Literal["mean", "max", "min", "repeat"] | None = None
    align: Literal["time", "calendar"] | None = None
    weather_years: Texts | None = None
    weather_year_column: Text | None = None
    split_years: StrictBool = True
    drop_leap_day: StrictBool = False
    skip_blank_rows: StrictBool = False
    fill_gaps: Positive | None = None
    clip_negative: StrictBool = False

    @property
    def label_columns(self) -> tuple[str, ...]:
        groups = (self.sum_over, self.each_of, self.weather_year_column)
        return (*super().label_columns, *filter(None, groups))

    @property
    def chosen(self) -> tuple[str, ...]:
        """The names or patterns of the columns that hold the values."""
        return self.column or self.columns or self.sum or self.each or ()

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        """Refuse two keys that would each choose the columns of values."""
        given = [key for key in ("column", "columns", "sum", "each") if getattr(self, key)]
        given = ["each", "each_of"] if self.each and self.each_of else given
        if len(given) > 1:
            raise ValueError(f"{given[0]} and {given[1]} cannot be combined. Keep one")
        return self
