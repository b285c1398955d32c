"""Fits every series of a study to one horizon: the same steps, times and weather years."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcsim.errors import InputError, suggest
from mcsim.io.tables.checks import check_shape, warn
from mcsim.io.tables.notation.cells import is_year
from mcsim.io.tables.notation.dates import DAY, is_leap_day, show
from mcsim.io.tables.series.flaws import settle
from mcsim.io.tables.series.readings import Readings
from mcsim.io.tables.series.resampling import Resampled, on_the_hour, resample
from mcsim.io.tables.series.weather_years import labels_of, split_into_years, year_of, years_later
from mcsim.io.tables.source import SeriesSource
from mcsim.io.tables.times.timeline import Timeline
from mcsim.io.tables.times.zones import offset_name
from mcsim.model.series import Floats, Ints, Series

_KEYS_OF_FIT = ("file", "align", "resample", "weather_years", "split_years", "hour_ending")


@dataclass(frozen=True)
class _Fit:
    """The series' own steps that make each of the study's, shaped (years, steps, steps in each)."""

    picks: Ints
    years: tuple[str, ...]


class Horizon:
    """The first series with times sets the horizon, and the first ensemble the weather years.

    `undated_steps` is the length of a load that has no dates, once that is known.
    """

    def __init__(self, step: int) -> None:
        self.step = step
        self.times: Timeline | None = None  # its starts are shaped (weather years, steps)
        self.set_by = ""
        self.labels: tuple[str, ...] = ()
        self.undated_steps: int | None = None
        self._span = (0, 0)
        self._labelled_by = ""
        self._last_fits: dict[tuple[Any, ...], _Fit] = {}

    @property
    def calendar(self) -> Ints | None:
        """The start of each step, in a year that has lost no leap day if there is one."""
        if self.times is None:
            return None
        return self.times.starts[np.ptp(self.times.starts, axis=1).argmin()]

    def fit(self, readings: Readings, source: SeriesSource, *, is_load: bool) -> Series:
        if self.times is None and not source.weather_years:
            readings = readings.settled()  # first, as a gap is the true cause of much else
        values, labels, name = readings.values, labels_of(readings.labels), source.file
        if readings.timeline is None:
            members = self.chosen(labels, source)
            settle(readings.flaws, np.ones(values.shape[1], dtype=bool), members)
            values = values if members == list(range(len(values))) else values[members]
            return Series(self.lined_up(values, tuple(labels[m] for m in members), name))

        fit = self._fit(readings.timeline, source, is_load=is_load, is_ensemble=len(values) > 1)
        picks = fit.picks
        if len(picks) > 1 and len(values) > 1:
            raise InputError(
                f"{name} has weather years both in its rows and in its columns. "
                "Choose one column, or add them with sum."
            )
        if len(values) > 1:
            members = self.chosen(labels, source)
            values, labels = values[members], tuple(labels[member] for member in members)
        else:
            members, is_cut = (
                [0],
                len(picks) == 1 and self.set_by == name and not source.split_years,
            )
            years = [0] if is_cut else self.chosen(fit.years, source)
            picks = picks if years == list(range(len(picks))) else picks[years]
            labels = tuple(fit.years[year] for year in years)
        if readings.flaws:
            is_used = np.zeros(values.shape[1], dtype=bool)
            is_used[picks] = True
            settle(readings.flaws, is_used, members)
        check_shape(f"{name}, at the study's step,", 0, len(values) * picks[..., 0].size)
        values = np.take(values, picks, axis=1).reshape(-1, *picks.shape[1:])
        method = "mean" if source.resample in (None, "repeat") else source.resample
        values = values[..., 0] if picks.shape[2] == 1 else getattr(values, str(method))(axis=2)
        return Series(self.lined_up(values, labels, name))

    def chosen(self, labels: tuple[str, ...], source: SeriesSource) -> list[int]:
        """The position among `labels` of each of `weather_years`."""
        folded = [label.casefold() for label in labels]
        for year in source.weather_years or ():
            if year.casefold() not in folded:
                fix = suggest(year, labels)
                raise InputError(f"{source.file} has no weather year {year!r}. {fix}")
        chosen = (folded.index(year.casefold()) for year in source.weather_years or ())
        return list(dict.fromkeys(chosen)) or list(range(len(labels)))

    def lined_up(self, values: Floats, labels: tuple[str, ...], name: str) -> Floats:
        """`values` in the order of the study's weather years."""
        if len(values) == 1:
            return values
        own = [label.casefold() for label in labels]
        if len(set(own)) < len(own):
            raise InputError(f"{name} has two weather years of one name. Give each its own.")
        if not self.labels:
            self.labels, self._labelled_by = labels, name
        usual = [label.casefold() for label in self.labels]
        if set(own) == set(usual):
            return values if own == usual else values[[own.index(label) for label in usual]]
        both = (
            f"{name} has the weather years {', '.join(labels)}, and {self._labelled_by} has "
            f"{', '.join(self.labels)}"
        )
        shared = [label for label in self.labels if label.casefold() in own]
        if shared or all(map(is_year, own + usual)) or len(own) != len(usual):
            listed = ", ".join(label if is_year(label) else f'"{label}"' for label in shared)
            fix = f"as in weather_years = [{listed}]" if shared else "with weather_years"
            raise InputError(f"{both}. Choose the same ones from each, {fix}.")
        warn(f"{both}, so they were paired in that order. Give each pair one name to be sure.")
        return values

    def _fit(
        self, timeline: Timeline, source: SeriesSource, *, is_load: bool, is_ensemble: bool
    ) -> _Fit:
        key = (timeline, is_load, is_ensemble, *(getattr(source, key) for key in _KEYS_OF_FIT))
        if key in self._last_fits:  # the columns of one table share their timeline
            return self._last_fits[key]
        is_first, own_offset = self.times is None, timeline.offset
        timeline = self._in_study_clock(timeline, source.file)
        anchor = None if self.times is None else int(self.times.starts[0, 0])
        is_by_zone = bool(((timeline.offset or 0) - (own_offset or 0)) % timeline.step)
        timeline = on_the_hour(timeline, source, self.step, anchor, is_by_zone=is_by_zone)
        if timeline.is_monthly and is_load and source.resample is None:
            raise InputError(
                f"{source.file} has one row for each month, and a load that is flat within a "
                'month has no peaks. Give a value for each step, or set resample = "repeat".'
            )
        may_trim = bool(source.weather_years) or not (is_first or (is_load and not source.align))
        even = resample(timeline, self.step, source, may_trim=may_trim)
        if is_first:
            even, windows = self._set(even, source, is_ensemble=is_ensemble)
        else:
            even, windows = self._match(even, source, own_offset, is_load=is_load)
        years = tuple(map(year_of, even.timeline.starts[windows[:, 0]]))
        if len(windows) == 1 and is_first and source.weather_years and timeline.has_year:
            first = show(even.timeline.starts[windows[0, 0]])[:4]
            years = (first,) if first in source.weather_years else years
        fit = _Fit(even.picks[windows], years)
        if not is_first:
            self._last_fits = dict([*self._last_fits.items()][-3:]) | {key: fit}
        return fit

    def _in_study_clock(self, timeline: Timeline, name: str) -> Timeline:
        times = self.times
        if times is None or timeline.offset == times.offset:
            return timeline
        if timeline.offset is not None and times.offset is not None:
            starts = timeline.starts - timeline.offset + times.offset
            return replace(timeline, starts=starts, offset=times.offset)
        zoned = times if timeline.offset is None else timeline
        with_zone, without = (name, self.set_by)[:: -1 if timeline.offset is None else 1]
        assert zoned.offset is not None
        if timeline.offset is None and timeline.step >= DAY:
            return timeline  # a day or a month is that of the study's clock
        problem = f"the times of {with_zone} have a time zone, and those of {without} have none"
        fix = f'Give {without} its own, as in time_zone = "{offset_name(zoned.offset)}"'
        if not zoned.is_implied:
            raise InputError(f'{problem}. {fix} or "Europe/Oslo".')
        warn(f"{problem}, so they were taken to be in the same one. {fix}.")
        return timeline

    def _set(
        self, even: Resampled, source: SeriesSource, *, is_ensemble: bool
    ) -> tuple[Resampled, Ints]:
        steps = self.undated_steps if even.timeline.is_monthly else None
        if steps and steps * self.step <= 365 * DAY:
            kept = ~is_leap_day(even.timeline.starts)
            even = Resampled(
                replace(even.timeline, starts=even.timeline.starts[kept]), even.picks[kept]
            )
        starts = even.timeline.starts
        windows = split_into_years(even.timeline, source, choose=not is_ensemble)[:, :steps]
        self.times = replace(even.timeline, starts=starts[windows])
        self.set_by, self._span = source.file, (starts[0], starts[-1])
        return even, windows

    def _match(
        self, even: Resampled, source: SeriesSource, own_offset: int | None, *, is_load: bool
    ) -> tuple[Resampled, Ints]:
        """The position in the series of each step, shaped (weather years, steps)."""
        assert self.times is not None
        starts, wanted = even.timeline.starts, self.times.starts
        span, name = (starts[0], starts[-1]), source.file
        covers = (
            f"{name} runs from {show(span[0])} to {show(span[1])}, and {self.set_by} from "
            f"{show(self._span[0])} to {show(self._span[1])}"
        )
        by_calendar = source.align == "calendar" or not (
            even.timeline.has_year and self.times.has_year
        )
        if not by_calendar and np.array_equal(starts, wanted.ravel()) and span == self._span:
            return even, np.arange(wanted.size).reshape(wanted.shape)
        even = self._wrapped(even, own_offset)
        starts = even.timeline.starts
        if by_calendar:
            windows = self._by_calendar(starts, covers)
        else:
            windows, found = _positions(wanted, starts)
            if not found.all():
                fix = "Cover the same times"
                if is_leap_day(wanted[~found]).all():
                    fix = f"Set drop_leap_day = true on {self.set_by}"
                elif self._calendar_years(starts)[0]:
                    fix += ', or set align = "calendar" to match the same dates of another year'
                raise InputError(f"{covers}: it has no value for {show(wanted[~found][0])}. {fix}.")
        used = starts[windows]
        if (outside := (used < span[0]) | (used > span[1])).any():
            warn(
                f"{covers}, by the same clock, as their time zones differ. The "
                f"{outside.sum() * self.step / 60:g} h that {name} lacks, from "
                f"{show(used[outside][0])}, came from its other end."
            )
        elif not by_calendar and source.align is None and span != self._span:
            if is_load:
                raise InputError(
                    f'{covers}. Give the loads the same times, or set align = "time" to use only '
                    "those of the first."
                )
            if span[1] - span[0] - (wanted.size - 1) * self.step >= 365 * DAY:
                warn(
                    f'{covers}, so only those times were used. Set align = "time" to say so, or '
                    'align = "calendar" to use every year as a weather year.'
                )
        return even, windows

    def _wrapped(self, even: Resampled, own_offset: int | None) -> Resampled:
        """Whole days of one zone lack a few hours of another's, which the other end can give."""
        assert self.times is not None
        starts, step, offset = even.timeline.starts, self.step, self.times.offset
        if own_offset is None or offset is None or step >= DAY or len(starts) * step % DAY:
            return even
        ahead = (offset - own_offset, offset, -offset)
        late = next((a for a in ahead if a and (starts[0] - self._span[0] - a) % DAY == 0), 0)
        if not late or late % step:
            return even
        count, picks = late // step, even.picks
        if count > 0:
            starts = np.append(starts[:count] - late, starts)
            picks = np.concatenate([picks[-count:], picks])
        else:
            starts = np.append(starts, starts[count:] - late)
            picks = np.concatenate([picks, picks[:-count]])
        return Resampled(replace(even.timeline, starts=starts), picks)

    def _calendar_years(self, starts: Ints) -> tuple[list[Ints], dict[str, Ints]]:
        """The windows of the years that have the horizon's dates, and what the others lack."""
        calendar = self.calendar
        assert calendar is not None
        years_apart = (starts[[0, -1]] - calendar[0]) / (365.2425 * DAY)
        windows, lacking = [], {}
        for years in range(int(years_apart[0]) - 1, int(years_apart[1]) + 2):
            wanted = years_later(calendar, years)
            positions, found = _positions(wanted, starts)
            found &= is_leap_day(wanted) == is_leap_day(calendar)
            if found.all():
                windows.append(positions)
            elif found.sum() * self.step > DAY:
                lacking[year_of(wanted[0])] = calendar[~found]
        return windows, lacking

    def _by_calendar(self, starts: Ints, covers: str) -> Ints:
        windows, lacking = self._calendar_years(starts)
        causes = [
            f"{year} has no 29 February: set drop_leap_day = true on the load"
            if is_leap_day(times).all()
            else f"{year} lacks {len(times) * self.step / 60:g} h, from {show(times[0])[5:]}"
            for year, times in lacking.items()
        ]
        if not windows:
            cause = causes[0] if causes else "Cover the same dates"
            raise InputError(
                f"{covers}: no year of the first has every date of the second. {cause}."
            )
        if lacking:
            warn(f"{covers}. Left out {', '.join(lacking)}, for lack of some dates. {causes[0]}.")
        return np.array(windows)


def _positions(wanted: Ints, starts: Ints) -> tuple[Ints, np.ndarray]:
    """Where each wanted time is among `starts`, and whether it is there at all."""
    positions = np.minimum(np.searchsorted(starts, wanted), len(starts) - 1)
    return positions, starts[positions] == wanted
