"""Writes a result's figures as they appear in a sentence, with their units and intervals."""

import math
import re

import xarray as xr

from mcsim.report.names import SHARES
from mcsim.results.figures import estimate, grouped, interval, rough

_COUNTED = {"h": "hours", "d": "days", "1": "events"}


def unit_in_words(unit: str) -> str:
    """A unit in words, after a space: "d/yr" is " days a year", "h/(48 h)" is " hours in 48 h"."""
    if found := re.fullmatch(r"(\w+)/(?:yr|\((.+)\))", unit):
        return f" {_COUNTED.get(found[1], found[1])} {f'in {found[2]}' if found[2] else 'a year'}"
    return "" if unit == "1" else f" {unit}"


def to_its_error(value: float, se: float) -> str:
    """A value with the digits that its standard error supports, or three if it has none."""
    return grouped(estimate(value, se).partition(" ±")[0]) if se > 0 else rough(value)


def figure_of(result: xr.Dataset, name: str) -> tuple[float, float, str]:
    """The value, standard error and unit of a single figure. A share is given in percent.

    The standard error is NaN if the figure has none.
    """
    value, se = float(result[name]), float(result.get(f"{name}_se", math.nan))
    if name in SHARES:
        return 100 * value, 100 * se, "%"
    return value, se, result[name].attrs["units"]


def amount(result: xr.Dataset, name: str, *, signed: bool = True) -> str:
    """A single figure of the result with its unit, such as "2.4 hours a year"."""
    value, se, unit = figure_of(result, name)
    return to_its_error(value if signed else abs(value), se) + unit_in_words(unit)


def interval_of(result: xr.Dataset, name: str, low: float = -math.inf) -> str:
    """A figure's 95 % interval as "a to b", or an empty text if it has none.

    A search for a load stores the two ends itself. Otherwise they follow from the standard error,
    and the lower end is kept from going below `low`.
    """
    value, se, unit = figure_of(result, name)
    if f"{name}_lower" in result and math.isfinite(value):
        ends = (float(result[f"{name}_{end}"]) for end in ("lower", "upper"))
        return " to ".join(to_its_error(end, se) for end in ends)
    return grouped(interval(value, se, low, 1 if unit == "1" else math.inf))


def in_brackets(ends: str) -> str:
    """The words that add an interval to a sentence, or nothing if `ends` is empty."""
    return f" (95 % interval: {ends})" if ends else ""


def with_interval(result: xr.Dataset, name: str, low: float = -math.inf) -> str:
    """A single figure of the result with its unit, followed by any 95 % interval in brackets."""
    return amount(result, name) + in_brackets(interval_of(result, name, low))
