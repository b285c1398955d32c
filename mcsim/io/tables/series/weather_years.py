"""Cuts a long series into weather years, and labels them."""

import re

import numpy as np

from mcsim.errors import InputError, suggest
from mcsim.io.tables.checks import warn
from mcsim.io.tables.notation import dates
from mcsim.io.tables.notation.dates import DAY, is_leap_day, minutes_of, show
from mcsim.io.tables.notation.measures import split_header
from mcsim.io.tables.source import SeriesSource
from mcsim.io.tables.times.timeline import Timeline
from mcsim.model.series import Ints

_LONGEST_YEAR = 371 * DAY  # 53 weeks


def labels_of(headers: tuple[str, ...]) -> tuple[str, ...]:
    """Shorten headers to the words that tell them apart: "Load 2018" becomes "2018".

    The headers are kept whole if the shorter labels would not all differ.
    """
    words = [re.findall(r"[^\W\d_]+|\d+", header) for header in headers]
    common = set.intersection(*({word.casefold() for word in own} for own in words))
    labels = []
    for header, own in zip(headers, words, strict=True):
        unit = split_header(header)[1] if len(own) > 1 else None
        telling = [word for word in own if word.casefold() not in {*common, unit}]
        labels.append(" ".join(word.lstrip("0") or "0" for word in telling or own))
    is_distinct = len({label.casefold() for label in labels} - {""}) == len(labels)
    return tuple(labels) if is_distinct else headers


def year_of(start: int) -> str:
    """The label of the weather year that begins at the time `start`."""
    # A year in local time may begin a few hours early in UTC.
    return show(start + DAY // 2)[:4]


def years_later(times: Ints, years: int) -> Ints:
    """The same dates and times of day, some years later. A 29 February may become 1 March."""
    months, rests = dates.months_and_rests(times)
    return dates.starts_of(months + np.timedelta64(12 * years, "M")) + rests


def split_into_years(timeline: Timeline, source: SeriesSource, *, choose: bool) -> Ints:
    """The positions of the steps of each weather year, shaped (years, steps).

    A series of up to 53 weeks is one year. A longer one is cut at each anniversary of its start. If
    that leaves part of a year, the source must list `weather_years`, and the cuts are at 1 January.
    With `choose`, only the listed years are kept.
    """
    starts, end = timeline.starts, timeline.starts[-1] + timeline.step
    if end - starts[0] <= _LONGEST_YEAR or not source.split_years:
        return _within_listed_years(timeline, source if choose else None)[None]
    count = int((end - starts[0]) // (365 * DAY)) + 2
    edges = [int(years_later(starts[:1], years)[0]) for years in range(count)]
    if end not in edges:
        if not source.weather_years:
            first = int(show(starts[0] - 1)[:4]) + 1
            whole = list(range(first, int(show(end)[:4])))
            listed = f"List the calendar years to use, as in weather_years = {whole}, or set"
            raise InputError(
                f"{source.file} runs from {show(starts[0])} to {show(starts[-1])}, which is not a "
                f"whole number of years. {listed if whole else 'Set'} "
                "split_years = false to study it as one long horizon."
            )
        edges = [minutes_of(int(show(starts[0])[:4]) + years, 1, 1) for years in range(count + 1)]
    edges = [edge for edge in edges if starts[0] <= edge <= end]
    bounds = np.searchsorted(starts, edges)
    years = {
        year_of(e): np.arange(a, b) for e, a, b in zip(edges, bounds, bounds[1:], strict=False)
    }
    for year in source.weather_years or ():
        if year not in years:
            raise InputError(f"{source.file} has no whole year {year}. {suggest(year, years)}")
    if source.weather_years and choose:
        years = {year: years[year] for year in sorted(source.weather_years)}
    if len(set(map(len, years.values()))) > 1:
        leap = [year for year, window in years.items() if is_leap_day(starts[window]).any()]
        raise InputError(
            f"{source.file}: weather years must be equally long, but 29 February falls in "
            f"{', '.join(leap)}. Set drop_leap_day = true to leave that day out."
        )
    return np.array(list(years.values()))


def _within_listed_years(timeline: Timeline, source: SeriesSource | None) -> Ints:
    """The positions of the steps that `weather_years` keeps, in a series that is not split.

    A series of exactly one year is kept whole, whenever it starts.
    """
    starts, every = timeline.starts, np.arange(len(timeline.starts))
    is_a_year = starts[-1] + timeline.step == years_later(starts[:1], 1)[0]
    if source is None or not source.weather_years or not timeline.has_year or is_a_year:
        return every
    years = dates.calendar_periods(starts, "Y").astype(np.int64) + 1970
    present = [str(year) for year in np.unique(years)]
    for year in (year for year in source.weather_years if year not in present):
        raise InputError(f"{source.file} has no weather year {year!r}. {suggest(year, present)}")
    kept = every[np.isin(years, list(map(int, source.weather_years)))]
    if kept[-1] - kept[0] >= len(kept) or (len(set(years[kept])) > 1 and source.split_years):
        raise InputError(
            f"{source.file} makes one horizon, so weather_years must list one year, or years in "
            "a row with split_years = false."
        )
    if len(kept) < len(every) and len(kept) * timeline.step < 365 * DAY:
        warn(
            f"{source.file}: weather_years leaves only {show(starts[kept[0]])} to "
            f"{show(starts[kept[-1]])}. To use the whole file, remove it."
        )
    return kept
