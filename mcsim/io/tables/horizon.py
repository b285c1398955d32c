"""Fits every series of a study to one horizon: the same steps, times and weather years."""

import re
from dataclasses import replace

import numpy as np

from mcsim.errors import InputError, suggest
from mcsim.io.tables.cells import is_year
from mcsim.io.tables.dates import DAY, is_leap_day, minutes_of, show
from mcsim.io.tables.measures import split_header
from mcsim.io.tables.series import Readings
from mcsim.io.tables.source import SeriesSource
from mcsim.io.tables.text import check_shape, warn
from mcsim.io.tables.timeline import Timeline
from mcsim.model.series import Floats, Ints, Series

_LONGEST_YEAR = 371 * DAY  # 53 weeks


class Horizon:
    """The first series with times sets the horizon, and the first ensemble the weather years."""

    def __init__(self, step: int) -> None:
        self.step = step
        self.times: Timeline | None = None  # its starts are shaped (weather years, steps)
        self.set_by = ""
        self._span = (0, 0)
        self._labels: tuple[str, ...] = ()
        self._labelled_by = ""

    @property
    def calendar(self) -> Ints | None:
        """The start of each step, in a year that has lost no leap day if there is one."""
        if self.times is None:
            return None
        return self.times.starts[np.ptp(self.times.starts, axis=1).argmin()]

    def fit(self, readings: Readings, source: SeriesSource, *, is_load: bool) -> Series:
        values, labels, name = readings.values, _labels_of(readings.labels), source.file
        if readings.timeline is not None:
            timeline = self._in_study_clock(readings.timeline, name)
            values, timeline = _resample(values, timeline, self.step, source)
            windows = self._windows(timeline, source, is_load=is_load, is_ensemble=len(values) > 1)
            if len(windows) > 1 and len(values) > 1:
                raise InputError(
                    f"{name} has weather years both in its rows and in its columns. "
                    "Choose one column, or add them with sum."
                )
            if len(values) == 1:
                labels = tuple(_year_of(timeline.starts[window[0]]) for window in windows)
            values = values[:, windows].reshape(-1, windows.shape[1])
        for year in source.weather_years or ():
            if year.casefold() not in labels:
                raise InputError(f"{name} has no weather year {year!r}. {suggest(year, labels)}")
        if source.weather_years:
            chosen = tuple(dict.fromkeys(year.casefold() for year in source.weather_years))
            values, labels = values[[labels.index(year) for year in chosen]], chosen
        return Series(self._lined_up(values, labels, name) if len(values) > 1 else values)

    def _in_study_clock(self, timeline: Timeline, name: str) -> Timeline:
        if self.times is None or timeline.offset == self.times.offset:
            return timeline
        if timeline.offset is None or self.times.offset is None:
            with_zone, without = (name, self.set_by)[:: -1 if timeline.offset is None else 1]
            raise InputError(
                f"the times of {with_zone} have a time zone, and those of {without} have none. "
                f'Give {without} its own, as in time_zone = "Europe/Oslo" or "UTC+01:00".'
            )
        starts = timeline.starts - timeline.offset + self.times.offset
        return replace(timeline, starts=starts, offset=self.times.offset)

    def _windows(
        self, timeline: Timeline, source: SeriesSource, *, is_load: bool, is_ensemble: bool
    ) -> Ints:
        """The position in the series of each step, shaped (weather years, steps)."""
        starts, span = timeline.starts, (timeline.starts[0], timeline.starts[-1])
        if self.times is None:
            windows = _split_into_years(timeline, source, choose=not is_ensemble)
            self.times = replace(timeline, starts=starts[windows])
            self.set_by, self._span = source.file, span
            return windows
        covers = (
            f"{source.file} runs from {show(span[0])} to {show(span[1])}, and {self.set_by} from "
            f"{show(self._span[0])} to {show(self._span[1])}"
        )
        if source.align == "calendar" or not (timeline.has_year and self.times.has_year):
            return self._by_calendar(starts, covers)
        wanted = self.times.starts
        if not (found := np.isin(wanted, starts)).all():
            raise InputError(
                f"{covers}: it has no value for {show(wanted[~found][0])}. Cover the same times, "
                'or set align = "calendar" to match the same dates of another year.'
            )
        if source.align is None and span != self._span:
            if is_load:
                raise InputError(
                    f'{covers}. Give the loads the same times, or set align = "time" to use only '
                    "those of the first."
                )
            if len(starts) - wanted.size >= 365 * DAY / self.step:
                warn(
                    f'{covers}, so only those times were used. Set align = "time" to say so, or '
                    'align = "calendar" to use every year as a weather year.'
                )
        return np.searchsorted(starts, wanted)

    def _by_calendar(self, starts: Ints, covers: str) -> Ints:
        calendar = self.calendar
        assert calendar is not None
        years_apart = (starts[[0, -1]] - calendar[0]) / (365.2425 * DAY)
        windows, lacking = [], []
        for years in range(int(years_apart[0]) - 1, int(years_apart[1]) + 2):
            wanted = _years_later(calendar, years)
            found = np.isin(wanted, starts)
            if found.all() and (np.diff(wanted) > 0).all():
                windows.append(np.searchsorted(starts, wanted))
            elif found.sum() * self.step > DAY:
                lacking.append(_year_of(wanted[0]))
        fix = "If 29 February is the cause, set drop_leap_day = true on the load."
        if not windows:
            raise InputError(f"{covers}: no year of the first has every date of the second. {fix}")
        if lacking:
            warn(f"{covers}. Left out {', '.join(lacking)}, for lack of some dates. {fix}")
        return np.array(windows)

    def _lined_up(self, values: Floats, labels: tuple[str, ...], name: str) -> Floats:
        if len(set(labels)) < len(labels):
            raise InputError(f"{name} has two weather years of one name. Give each its own.")
        if not self._labels:
            self._labels, self._labelled_by = labels, name
        if set(labels) == set(self._labels):
            return values[[labels.index(label) for label in self._labels]]
        both = (
            f"{name} has the weather years {', '.join(labels)}, and {self._labelled_by} has "
            f"{', '.join(self._labels)}"
        )
        are_years = all(map(is_year, labels + self._labels))
        if are_years or set(labels) & set(self._labels) or len(labels) != len(self._labels):
            raise InputError(f"{both}. Choose the same ones from each, with weather_years.")
        warn(f"{both}, so they were paired in that order. Give each pair one name to be sure.")
        return values


def _labels_of(headers: tuple[str, ...]) -> tuple[str, ...]:
    """What tells the headers apart: "Load 2018" and "Load 2019" are 2018 and 2019."""
    words = [re.findall(r"[^\W\d_]+|\d+", header.casefold()) for header in headers]
    common = set.intersection(*map(set, words))
    labels = []
    for header, own in zip(headers, words, strict=True):
        unit = split_header(header)[1] if len(own) > 1 else None
        telling = [word for word in own if word not in common and word != unit]
        labels.append(" ".join(word.lstrip("0") or "0" for word in telling or own))
    return tuple(labels) if len(set(labels)) == len(labels) else headers


def _year_of(start: int) -> str:
    # A year in local time may begin a few hours early in UTC.
    return show(start + DAY // 2)[:4]


def _years_later(times: Ints, years: int) -> Ints:
    moments = times.astype("datetime64[m]")
    months = moments.astype("datetime64[M]")
    return (
        (months + np.timedelta64(12 * years, "M")).astype("datetime64[m]") + (moments - months)
    ).astype(np.int64)


def _split_into_years(timeline: Timeline, source: SeriesSource, *, choose: bool) -> Ints:
    """Years run from the first row's date, or from 1 January if those are not whole."""
    starts, end = timeline.starts, timeline.starts[-1] + timeline.step
    if end - starts[0] <= _LONGEST_YEAR or not source.split_years:
        return np.arange(len(starts))[None]
    count = int((end - starts[0]) // (365 * DAY)) + 2
    edges = [int(_years_later(starts[:1], years)[0]) for years in range(count)]
    if end not in edges:
        if not source.weather_years:
            raise InputError(
                f"{source.file} runs from {show(starts[0])} to {show(starts[-1])}, which is not a "
                "whole number of years. List the calendar years to use in weather_years, or set "
                "split_years = false to study it as one long horizon."
            )
        edges = [minutes_of(int(show(starts[0])[:4]) + years, 1, 1) for years in range(count + 1)]
    edges = [edge for edge in edges if starts[0] <= edge <= end]
    bounds = np.searchsorted(starts, edges)
    years = {
        _year_of(e): np.arange(a, b) for e, a, b in zip(edges, bounds, bounds[1:], strict=False)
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


def _resample(
    values: Floats, timeline: Timeline, step: int, source: SeriesSource
) -> tuple[Floats, Timeline]:
    own, starts = timeline.step, timeline.starts
    if own == step:
        return values, timeline
    steps = f"{source.file} has a value every {own} minutes, and the study a step of {step}"
    keep = f"step_hours = {own / 60:.15g} at the top of the study"
    if own > step:
        if source.resample != "repeat" or own % step:
            raise InputError(f'{steps}. Set {keep}, or hold each value with resample = "repeat".')
        rows = len(starts) * (own // step)
        check_shape(f"{source.file}, when repeated,", rows, rows * len(values))
        starts = (starts[:, None] + np.arange(0, own, step)).ravel()
        return np.repeat(values, own // step, axis=1), replace(timeline, starts=starts, step=step)
    if step % own or source.resample == "repeat":
        raise InputError(f'{steps}. Set {keep}, or give whole steps and resample = "mean".')
    count = step // own
    if starts[0] % min(step, DAY) or len(starts) % count:
        raise InputError(
            f"{steps}. It runs from {show(starts[0])} to {show(starts[-1] + own)}, so its first "
            "or last step is incomplete. Trim it, or check hour_ending."
        )
    if source.resample is None:
        warn(f'{steps}, so each step has their mean. Set resample = "mean" or "max", or {keep}.')
    grouped = values.reshape(len(values), -1, count)
    combined = getattr(grouped, source.resample or "mean")(axis=2)
    return combined, replace(timeline, starts=starts[::count], step=step)
