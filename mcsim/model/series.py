"""`Series`, which holds a value for each step of one or more weather years, and its field types.

The field types take a number or a series, and check every value against their range.
"""

import sys
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, PlainValidator, TypeAdapter

from mcsim.model.quantities import AsFraction, Fraction
from mcsim.model.unread_dates import Dates, dates_of

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Series:
    """An immutable array shaped (weather years, steps).

    Takes one sequence, a sequence of sequences, or a data frame with a column per weather year.
    Values are taken in row order: dates are not read, and a warning says when that matters.
    """

    __slots__ = ("__weakref__", "_dates", "_hash", "_values")

    def __init__(self, values: ArrayLike) -> None:
        try:
            given = np.asarray(values)
        except ValueError:
            raise ValueError(
                "the weather years differ in length. Give each the same number of values"
            ) from None
        if given.dtype.kind not in "iuf" or given.ndim not in (1, 2):
            raise ValueError("must be a list of numbers, or one such list for each weather year")
        if given.size == 0:
            raise ValueError("the series is empty. Give one value for each hour")
        if hasattr(values, "columns"):
            given = given.T
        self._values = np.array(given, dtype=np.float64, order="C", ndmin=2)
        self._values += 0.0  # -0.0 equals 0.0, so it must hash the same
        self._values.flags.writeable = False
        self._hash: int | None = None
        self.refuse(~np.isfinite(self._values), "a finite number")
        self._dates = dates_of(values)

    @property
    def dates(self) -> Dates | None:
        """Those that its values came with. They change no figure."""
        return self._dates

    @property
    def values(self) -> Floats:
        return self._values

    @property
    def weather_years(self) -> int:
        return self._values.shape[0]

    @property
    def steps(self) -> int:
        return self._values.shape[1]

    def refuse(self, bad: NDArray[np.bool_], expected: str) -> None:
        """Raise for the first value that `bad` marks."""
        if bad.any():
            year, step = np.argwhere(bad)[0]
            where = f" of weather year {year + 1}" if self.weather_years > 1 else ""
            raise ValueError(
                f"value {step + 1}{where} is {self._values[year, step]:g}. It must be {expected}"
            )

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Series) and np.array_equal(self._values, other._values)
        )

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash(self._values.tobytes())
        return self._hash

    def __reduce__(self) -> tuple[type["Series"], tuple[Floats]]:
        return Series, (self._values,)

    def __repr__(self) -> str:
        return f"Series(weather_years={self.weather_years}, steps={self.steps})"


def values_of(quantity: float | Series) -> Floats:
    """Return a number or a series as an array that broadcasts to (weather years, steps)."""
    return quantity.values if isinstance(quantity, Series) else np.full((1, 1), float(quantity))


def checked_series(value: Any, accept: Callable[[Any], Any], expected: str) -> Series:
    """Convert `value` to a `Series`, and refuse it unless `accept` is true of every value.

    `expected` says what is accepted, in words that follow "It must be".
    """
    if isinstance(value, Mapping):
        if "data" in value:
            raise ValueError(
                '{"data": ...} is read by the study, which knows the unit and the steps. Give this '
                'part to Study as a dictionary, as in Study(load={"profile": {"data": series}})'
            )
        raise ValueError("files are read by load_study. From Python, pass the values themselves")
    series = value if isinstance(value, Series) else Series(value)
    series.refuse(~accept(series.values), expected)
    return series


def _number_or_series(accept: Callable[[Any], Any], expected: str) -> PlainValidator:
    """Make the validator of a field that takes a number or a series. See `checked_series`."""

    def validate(value: Any) -> float | Series:
        if isinstance(value, bool | str) or value is None:
            raise ValueError(f"must be a number or a series, not {value!r}")
        if not isinstance(value, Real):
            return checked_series(value, accept, expected)
        if not abs(value) <= sys.float_info.max:  # type: ignore[operator]
            raise ValueError(f"must be a finite number, not {str(value)[:20]}")
        if not accept(value):
            raise ValueError(f"must be {expected}, not {float(value):g}")
        return float(value)

    return PlainValidator(validate)


def _is_share(values: Any) -> Any:
    return (values >= 0) & (values <= 1)


# An amount is a power or an energy. `AmountSeries` must be a series, and the others may be numbers.
Amount = Annotated[float | Series, _number_or_series(lambda x: x >= 0, "at least 0")]
AmountSeries = Annotated[
    Series, PlainValidator(lambda value: checked_series(value, lambda x: x >= 0, "at least 0"))
]
Share = AsFraction[Annotated[float | Series, _number_or_series(_is_share, "from 0 to 1")]]
_FRACTION: TypeAdapter[float] = TypeAdapter(
    Annotated[Fraction, Field(allow_inf_nan=False)], config={"defer_build": True}
)


def _outage_rate(value: Any) -> float | Series:
    """Validate like `Share`, but with messages that warn against writing a percentage."""
    if isinstance(value, Real | str | np.bool_):
        return _FRACTION.validate_python(value)
    expected = "from 0 to 1. Write a fraction, such as 0.02 for 2 %"
    return checked_series(value, _is_share, expected)


OutageRate = AsFraction[Annotated[float | Series, PlainValidator(_outage_rate)]]
Temperature = Annotated[
    float | Series, _number_or_series(lambda x: (x >= -90) & (x <= 60), "from -90 to 60, in °C")
]
Efficiency = Annotated[
    float | Series, _number_or_series(lambda x: (x > 0) & (x <= 1), "above 0 and at most 1")
]
