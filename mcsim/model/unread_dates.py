"""A `Series` takes pandas' values in row order. This tells when their dates say otherwise."""

import warnings
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from mcsim.errors import StudyWarning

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
