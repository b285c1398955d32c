"""`Series`, which holds a value for each step of one or more weather years, and its field types.

The field types take a number or a series, and check every value against their range.

A `Series` takes the values of pandas data in row order. It keeps their `Dates` only so that a
warning can be given when those say something else.
"""

import sys
import warnings
from collections.abc import Callable, Mapping
from datetime import datetime
from numbers import Real
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, PlainValidator, TypeAdapter

from mcsim.errors import StudyWarning
from mcsim.model.base.quantities import AsFraction, Celsius, Fraction

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

HOW_TO_READ_DATES = (
    'To read it by its dates, as a file is read, give it to Study as {"data": series}, as in '
    'Study(load={"profile": {"data": series}}, ...). That takes the keys of a file too, such as '
    "weather_years and drop_leap_day. To keep it as it is, pass series.to_numpy()."
)
_LONGEST_YEAR, _SHORTEST_MONTH = 366 * 24, 28 * 24


class Dates(NamedTuple):
    """The first date and the spacing of the index that a series' values came with."""

    first: datetime
    step_hours: float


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
_TEMPERATURE = _number_or_series(lambda x: (x >= -90) & (x <= 60), "from -90 to 60, in °C")
Temperature = Celsius[Annotated[float | Series, _TEMPERATURE]]
_EFFICIENCY = _number_or_series(lambda x: (x > 0) & (x <= 1), "above 0 and at most 1")
Efficiency = AsFraction[Annotated[float | Series, _EFFICIENCY]]


def dates_of(values: Any) -> Dates | None:
    """Return the dates of evenly spaced pandas or xarray data, and None for anything else."""
    index = getattr(values, "index", None)
    if dims := getattr(values, "dims", None):
        index = getattr(values, "indexes", {}).get(dims[-1])
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()  # type: ignore[union-attr]
    if not hasattr(index, "tz_localize") or len(index) < 2:  # type: ignore[arg-type]
        return None
    return _even_dates(index)


def _even_dates(index: Any) -> Dates | None:
    """Return the `Dates` of an index, or warn if it is uneven or spans more than a year.

    Daily steps may differ by the hours of daylight saving. Monthly dates give None and no warning.
    """
    gaps = (index[1:] - index[:-1]).total_seconds().to_numpy() / 3600
    step, hours = float(gaps.min()), float(gaps.sum() + gaps[-1])
    is_monthly = step >= _SHORTEST_MONTH and gaps.max() <= 31 * 24 + 1
    is_even = step > 0 and (gaps.max() == step or (step >= 23 and gaps.max() - step <= 2))
    if not (is_even or is_monthly):
        problem = (
            "The dates of a series have gaps or repeats, or are out of order, but its values are "
            "taken as one step after another."
        )
    elif hours > _LONGEST_YEAR + 1:
        problem = (
            f"A series dated from {index[0]:%Y-%m-%d} to {index[-1]:%Y-%m-%d} is taken as one "
            f"horizon of {hours:,.0f} h, and not as weather years, so every index is summed over "
            "all of it."
        )
    else:
        first = index[0].tz_localize(None).to_pydatetime(warn=False)
        return None if is_monthly else Dates(first, float(np.median(gaps)))
    warnings.warn(f"{problem} {HOW_TO_READ_DATES}", StudyWarning, stacklevel=1)
    return None
