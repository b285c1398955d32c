"""Fits every series of a study to one horizon: the same steps, times and weather years.

The first series that has dates, usually the load, sets the horizon. Each later one is moved to its
clock, brought to its step, and matched to its times. That match is by date and year, or by the
calendar alone, where each year of the series that has all the horizon's dates is a weather year.

All this works on positions and not on values, so one `_Fit` serves every column of a table. A
*window* holds the position in a resampled series of each step of one weather year.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcsim.errors import InputError, suggest
from mcsim.io.tables.checks import check_shape, warn
from mcsim.io.tables.notation.cells import is_year
from mcsim.io.tables.notation.dates import DAY, is_leap_day, show, time_of_year
from mcsim.io.tables.series.flaws import report_flaws
from mcsim.io.tables.series.readings import Readings
from mcsim.io.tables.series.resampling import Resampled, align_with_steps, on_dates, resample
from mcsim.io.tables.series.weather_years import labels_of, split_into_years, year_of, years_later
from mcsim.io.tables.source import SeriesSource
from mcsim.io.tables.times.timeline import Timeline
from mcsim.io.tables.times.zones import offset_name
from mcsim.model.series import Floats, Ints, Series

# The keys of a source that can change its fit.
_KEYS_OF_FIT = ("file", "align", "resample", "weather_years", "split_years", "hour_ending")


@dataclass(frozen=True)
class _Fit:
    """Which of a series' own steps make each step of the study, and the label of each year.

    `picks` is shaped (weather years, the study's steps, own steps in each).
    """

    picks: Ints
    years: tuple[str, ...]


class Horizon:
    """The times and weather years that the series of one study share.

    - `step` is the study's, in minutes.
    - `times` is the timeline that the file `set_by` gave, with its starts shaped (weather years,
      steps). It is None until a series with dates has been fitted.
    - `labels` names the weather years, as the first series that had several did.
    - `undated_steps` is the length of a load that has no dates, once that is known.
    - `start` is when the horizon begins, if the study or a series has said so.
    """

    def __init__(self, step: int, start: int | None) -> None:
        self.step, self.start = step, start
        self.times: Timeline | None = None
        self.set_by = ""
        self.labels: tuple[str, ...] = ()
        self.undated_steps: int | None = None
        self._span = (0, 0)  # the first and last start in the file `set_by`, used or not
        self._labelled_by = ""
        self._last_fits: dict[tuple[Any, ...], _Fit] = {}

    @property
    def calendar(self) -> Ints | None:
        """The start of each step of one weather year, if possible one with no day left out."""
        if self.times is None:
            return None
        return self.times.starts[np.ptp(self.times.starts, axis=1).argmin()]

    def fit(self, readings: Readings, source: SeriesSource, *, is_load: bool) -> Series:
        """Make a series of the study from a file's readings, and report the flaws that it uses.

        Its weather years come from the members of the readings, or from the years of a long
        timeline, but not from both.
        """
        if self.times is None and not source.weather_years:
            readings = readings.checked_in_full()  # first, as a gap can cause other errors
        values, labels, name = readings.values, labels_of(readings.labels), source.file
        if readings.timeline is None:
            members = self.chosen(labels, source)
            report_flaws(readings.flaws, np.ones(values.shape[1], dtype=bool), members)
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
            # In one long horizon, weather_years has already chosen the steps.
            is_one_horizon = len(picks) == 1 and self.set_by == name and not source.split_years
            members, years = [0], [0] if is_one_horizon else self.chosen(fit.years, source)
            picks = picks if years == list(range(len(picks))) else picks[years]
            labels = tuple(fit.years[year] for year in years)
        if readings.flaws:
            is_used = np.zeros(values.shape[1], dtype=bool)
            is_used[picks] = True
            report_flaws(readings.flaws, is_used, members)
        check_shape(f"{name}, at the study's step,", 0, len(values) * picks[..., 0].size)
        values = np.take(values, picks, axis=1).reshape(-1, *picks.shape[1:])
        method = "mean" if source.resample in (None, "repeat") else source.resample
        values = values[..., 0] if picks.shape[2] == 1 else getattr(values, str(method))(axis=2)
        return Series(self.lined_up(values, labels, name))

    def chosen(self, labels: tuple[str, ...], source: SeriesSource) -> list[int]:
        """The position in `labels` of each of the source's `weather_years`, or else of all."""
        folded = [label.casefold() for label in labels]
        for year in source.weather_years or ():
            if year.casefold() not in folded:
                fix = suggest(year, labels)
                raise InputError(f"{source.file} has no weather year {year!r}. {fix}")
        chosen = (folded.index(year.casefold()) for year in source.weather_years or ())
        return list(dict.fromkeys(chosen)) or list(range(len(labels)))

    def lined_up(self, values: Floats, labels: tuple[str, ...], name: str) -> Floats:
        """Put the rows of `values`, which have these labels, in the order of the study's years.

        The first series with several weather years sets that order. Labels that have nothing in
        common with it, and are not years, are paired by position with a warning. `name` is the
        file's.
        """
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
        """Work out which steps of a timeline make each step of the study.

        `is_ensemble` says that the series has its weather years side by side, on this one timeline.
        """
        settings = (timeline, is_load, is_ensemble, *(getattr(source, k) for k in _KEYS_OF_FIT))
        if settings in self._last_fits:  # the columns of one table share their timeline
            return self._last_fits[settings]
        self._take_times_from_start(timeline)
        is_first, own_offset = self.times is None, timeline.offset
        is_within_day = timeline.starts[0] % DAY and not timeline.is_ending  # by its own clock
        timeline = self._in_study_clock(timeline, source.file)
        anchor = None if self.times is None else int(self.times.starts[0, 0])
        timeline = on_dates(timeline, source, self.step, anchor) if is_within_day else timeline
        is_by_zone = bool(((timeline.offset or 0) - (own_offset or 0)) % timeline.step)
        timeline = align_with_steps(timeline, source, self.step, anchor, is_by_zone=is_by_zone)
        if timeline.held and is_load and source.resample is None:
            raise InputError(
                f"{source.file} has one row for each {timeline.held}, and a load that is flat so "
                'long has no peaks. Give a value for each step, or set resample = "repeat".'
            )
        may_trim = bool(source.weather_years) or not (is_first or (is_load and not source.align))
        series = resample(timeline, self.step, source, may_trim=may_trim)
        if is_first:
            series, windows = self._set_times(series, source, is_ensemble=is_ensemble)
        else:
            series, windows = self._match_times(series, source, own_offset, is_load=is_load)
        years = tuple(map(year_of, series.timeline.starts[windows[:, 0]]))
        if len(windows) == 1 and is_first and source.weather_years and timeline.has_year:
            first = show(series.timeline.starts[windows[0, 0]])[:4]
            years = (first,) if first in source.weather_years else years
        fit = _Fit(series.picks[windows], years)
        if not is_first:
            self._last_fits = dict([*self._last_fits.items()][-3:]) | {settings: fit}
        return fit

    def _take_times_from_start(self, timeline: Timeline) -> None:
        """Set the horizon from the study's start, if dates without a year begin elsewhere."""
        if self.times or timeline.has_year or self.start is None or not self.undated_steps:
            return
        starts = self.start + self.step * np.arange(self.undated_steps)
        if time_of_year(starts[:1]) != time_of_year(timeline.starts[:1]):
            self.times = Timeline(starts[None], self.step, timeline.offset, has_year=False)
            self.set_by, self._span = "the load", (starts[0], starts[-1])

    def _in_study_clock(self, timeline: Timeline, name: str) -> Timeline:
        """Move a timeline to the horizon's clock, if both have a known offset from UTC.

        If only one has, that is an error, or a warning if its offset was merely implied.
        """
        times = self.times
        if times is None or timeline.offset == times.offset:
            return timeline
        if timeline.offset is not None and times.offset is not None:
            starts = timeline.starts - timeline.offset + times.offset
            return replace(timeline, starts=starts, offset=times.offset)
        zoned = times if timeline.offset is None else timeline
        with_zone, without = (self.set_by, name) if zoned is times else (name, self.set_by)
        assert zoned.offset is not None
        if timeline.offset is None and timeline.step >= DAY:
            return timeline  # a day or a month is that of the study's clock
        problem = f"the times of {with_zone} have a time zone, and those of {without} have none"
        fix = f'Give {without} its own, as in time_zone = "{offset_name(zoned.offset)}"'
        if not zoned.is_offset_implied:
            raise InputError(f'{problem}. {fix} or "Europe/Oslo".')
        warn(f"{problem}, so they were taken to be in the same one. {fix}.")
        return timeline

    def _set_times(
        self, series: Resampled, source: SeriesSource, *, is_ensemble: bool
    ) -> tuple[Resampled, Ints]:
        """Set the horizon from the first series with dates, and return it with its windows.

        A monthly or weekly series beside a load without dates is cut to the length of that load.
        """
        steps = self.undated_steps if series.timeline.held else None
        if steps and steps * self.step <= 365 * DAY:
            kept = ~is_leap_day(series.timeline.starts)
            timeline = replace(series.timeline, starts=series.timeline.starts[kept])
            series = Resampled(timeline, series.picks[kept])
        starts = series.timeline.starts
        windows = split_into_years(series.timeline, source, choose=not is_ensemble)[:, :steps]
        self.times = replace(series.timeline, starts=starts[windows])
        self.set_by, self._span = source.file, (starts[0], starts[-1])
        self.start = int(starts[windows[0, 0]])
        return series, windows

    def _match_times(
        self, series: Resampled, source: SeriesSource, own_offset: int | None, *, is_load: bool
    ) -> tuple[Resampled, Ints]:
        """Find the horizon's times in a later series, and return it with its windows.

        The series that is returned may have been lengthened by `_wrapped`. `own_offset` is its
        offset from UTC before it was moved to the horizon's clock.
        """
        assert self.times is not None
        starts, wanted = series.timeline.starts, self.times.starts
        span, name = (starts[0], starts[-1]), source.file
        own, usual = (  # a nominal year is in no file, and is not shown
            " to ".join(show(time)[0 if timeline.has_year else 5 :] for time in ends)
            for timeline, ends in ((series.timeline, span), (self.times, self._span))
        )
        covers = f"{name} runs from {own}, and {self.set_by} from {usual}"
        have_years = series.timeline.has_year and self.times.has_year
        by_calendar = source.align == "calendar" or not have_years
        if not by_calendar and np.array_equal(starts, wanted.ravel()) and span == self._span:
            return series, np.arange(wanted.size).reshape(wanted.shape)
        series = self._wrapped(series, own_offset)
        starts = series.timeline.starts
        if by_calendar:
            is_any_year = not series.timeline.has_year and span[1] - span[0] < 366 * DAY
            windows = self._by_calendar(starts, covers, is_any_year=is_any_year)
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
        return series, windows

    def _wrapped(self, series: Resampled, own_offset: int | None) -> Resampled:
        """Lengthen a series by the hours that it lacks only because of its time zone.

        A year in UTC begins an hour after a year in UTC+1, and ends an hour after it too. If a
        series of whole days is out by just such a difference, the hours that it has to spare at one
        end are copied to the other.
        """
        assert self.times is not None
        starts, step, offset = series.timeline.starts, self.step, self.times.offset
        if own_offset is None or offset is None or step >= DAY or len(starts) * step % DAY:
            return series
        zone_differences = (offset - own_offset, offset, -offset)
        late = next(
            (a for a in zone_differences if a and (starts[0] - self._span[0] - a) % DAY == 0), 0
        )
        if not late or late % step:
            return series
        count, picks = late // step, series.picks
        if count > 0:
            starts = np.append(starts[:count] - late, starts)
            picks = np.concatenate([picks[-count:], picks])
        else:
            starts = np.append(starts, starts[count:] - late)
            picks = np.concatenate([picks, picks[:-count]])
        return Resampled(replace(series.timeline, starts=starts), picks)

    def _calendar_years(self, starts: Ints) -> tuple[list[Ints], dict[str, Ints]]:
        """Look for the horizon's dates in each year of a series with these `starts`.

        Returns the window of each year that has them all, and the times that each other year lacks.
        A year that has no more than a day of them is not mentioned.
        """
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

    def _by_calendar(self, starts: Ints, covers: str, *, is_any_year: bool) -> Ints:
        """The windows of the years that have all the horizon's dates, with a warning of others.

        `covers` begins each message, and says what times the two files cover. If the series
        `is_any_year`, it has one year of dates without a year, and its January follows December.
        """
        if is_any_year and (calendar := self.calendar) is not None:
            dates, order = np.unique(time_of_year(starts), return_index=True)
            positions, found = _positions(time_of_year(calendar), dates)
            if found.all():
                return order[positions][None]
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
