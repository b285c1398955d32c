"""Finds the gaps, repeats and bad cells of a series, and words the messages about them.

A study often uses only part of a file, and a fault elsewhere must not stop it. So each fault is
first recorded as a `Flaw`. `report_flaws` raises it later, once the steps in use are known.
"""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.checks import warn
from mcsim.io.tables.layout.table import Table, inline_table, quoted
from mcsim.io.tables.notation.dates import DAY, is_leap_day, show
from mcsim.io.tables.notation.time_headers import Roles
from mcsim.io.tables.source import SeriesSource
from mcsim.io.tables.times import zones
from mcsim.io.tables.times.timeline import TimedRows, lay_on_timeline, rows_were
from mcsim.model.series import Floats, Ints

_LONGEST_FILL_HOURS = 48  # a message proposes fill_gaps only for gaps up to this long


@dataclass(frozen=True)
class Flaw:
    """A fault in some `steps` of one `member` (weather year) of a series.

    `describe` gives the message for those of the steps that the study uses. A flaw that
    `is_mended`, as a filled gap is, gives a warning, and any other gives an error.
    """

    steps: Ints
    describe: Callable[[Ints], str]
    member: int = 0
    is_mended: bool = False


def report_flaws(flaws: Iterable[Flaw], is_used: np.ndarray, members: Iterable[int]) -> None:
    """Refuse the first flaw in the steps and members that are used, or warn of what was mended."""
    chosen = set(members)
    for flaw in sorted(flaws, key=lambda flaw: flaw.is_mended):
        if flaw.member in chosen and (steps := flaw.steps[is_used[flaw.steps]]).size:
            if not flaw.is_mended:
                raise InputError(flaw.describe(steps))
            warn(flaw.describe(steps))


@dataclass(frozen=True)
class FlawFinder:
    """Finds the flaws in the columns of a table whose rows have been laid on a timeline.

    In its methods, `index` is the position of one step, a run is some steps in a row, and `used`
    holds the flawed steps that the study uses.
    """

    table: Table
    roles: Roles
    source: SeriesSource
    timed: TimedRows
    is_dated: bool

    def repeats(self, columns: list[int]) -> list[Flaw]:
        """The flaw of rows that share a time, if any do. `columns` are those of the values.

        Rows that are the same in every cell, as where two downloads overlap, only give a warning.
        """
        table, steps = self.table, self.timed.steps
        repeated, rows = steps.repeated_steps, steps.repeating_rows
        codes = (table.column(column).distinct[1] for column in range(len(table.headers)))
        are_copies = rows.size and all((c[rows] == c[steps.rows[repeated]]).all() for c in codes)
        if are_copies and rows.size <= len(table) / 2 and not self._suggest_zone(int(repeated[0])):
            message = f"{table.name}: {rows_were(table, rows)} left out, as copies of other rows."
            return [Flaw(repeated, lambda _: message, is_mended=True)]
        flaw = Flaw(repeated, lambda used: self._repeat_message(int(used[0]), len(used), columns))
        if len(repeated) > len(self.table) / 4:  # nothing else about such a table makes sense
            raise InputError(flaw.describe(repeated))
        return [flaw] if len(repeated) else []

    def cells(self, column: int | None, is_bad: np.ndarray, problem: str) -> list[Flaw]:
        """The flaw of the steps whose value `is_bad`, if any is. `problem` ends its sentence.

        `column` is None if the values are sums over several columns.
        """

        def describe(used: Ints) -> str:
            rows = np.unique(self.timed.steps.rows[used])
            cell = "the sum" if column is None else self.table.text(rows[0], column)
            place, more = self.table.place(rows[0], column), self._more(rows, "such cells")
            is_a_code = re.fullmatch(r"-?9{2,}([.,][09]*)?|-1", cell)
            codes = quoted([*self.source.missing, cell])
            gap = f" If it marks a gap, set missing = {codes}." if is_a_code else ""
            return f"{place}: {cell or 'the filled value'} {problem}.{gap}{more}"

        return [Flaw(np.flatnonzero(is_bad), describe)] if is_bad.any() else []

    def gaps(self, column: int, values: Floats) -> list[Flaw]:
        """Fill the NaNs in `values` as far as `fill_gaps` allows, and return the flaws of all.

        A gap is bridged with a straight line. The exception is the hour that is repeated in autumn,
        if the file has added it to the hour before: then each of the two gets half.
        """
        gaps, step = np.flatnonzero(np.isnan(values)), self.timed.steps.step
        if not gaps.size:
            return []
        runs, filled, halved = _runs(gaps), [], []
        for run in runs:
            if len(run) * step > 60 * (self.source.fill_gaps or 0) or not _lies_within(run, values):
                continue
            if self._is_repeated_hour(run) and _holds_two_hours(run, values):
                values[run - len(run)] = values[run] = values[run - len(run)] / 2
                halved.append(run)
            else:
                ends = [run[0] - 1, run[-1] + 1]
                values[run] = np.interp(run, ends, values[ends])
                filled.append(run)
        flaws = [Flaw(np.flatnonzero(np.isnan(values)), partial(self._gap_message, column, runs))]
        for mended, message in ((filled, self._filled_message), (halved, self._halved_message)):
            if mended:
                flaws.append(Flaw(np.concatenate(mended), partial(message, column), is_mended=True))
        return flaws

    def _is_repeated_hour(self, run: Ints) -> bool:
        """Whether these steps are the second of an hour that the clocks show twice."""
        steps, zone = self.timed.steps, zones.zone_named(self.source.time_zone)
        offset = self.timed.timeline.offset
        if zone is None or offset is None or len(run) * steps.step != 60:
            return False
        utc = int(steps.starts[run[0]]) - offset
        return zones.offset_at_instant(zone, utc) < zones.offset_at_instant(zone, utc - 60)

    def _halved_message(self, column: int, used: Ints) -> str:
        """The warning about repeated hours that were given half of the hour before."""
        hours = ", ".join(self._when(run[0] - len(run)) for run in _runs(used))
        return (
            f"{self.table.name}, column {self.table.headers[column]!r}: the hour from {hours} "
            "comes twice, and its one value is about double the next, so half was given to each."
        )

    def _when(self, index: int, later: int = 0) -> str:
        """The time `later` minutes into a step by the file's own clock, or its row if undated."""
        steps, ahead = self.timed.steps, self.timed.clock_ahead
        if self.is_dated:
            rows = steps.rows[: index + 1]
            row = rows[len(rows) - 1 - (rows[::-1] >= 0).argmax()]
            return show(steps.starts[index] + later + (0 if ahead is None else ahead[row]))
        return f"row {self.table.row_numbers[steps.rows[index]]}"

    def _filled_message(self, column: int, used: Ints) -> str:
        """The warning about gaps that were bridged with a straight line."""
        hours = self.timed.steps.step / 60
        runs = [f"{len(run) * hours:.4g} h from {self._when(run[0])}" for run in _runs(used)]
        return (
            f"{self.table.name}, column {self.table.headers[column]!r}: filled {len(runs)} "
            f"gap{'s' if len(runs) > 1 else ''} with a straight line: {'; '.join(runs)}."
        )

    def _gap_message(self, column: int, all_runs: list[Ints], used: Ints) -> str:
        """The error for the first gap that is used, whether a blank cell or absent rows."""
        table, steps, timeline = self.table, self.timed.steps, self.timed.timeline
        runs = [run for run in all_runs if run[0] <= used[-1] and np.isin(run, used).any()]
        first, present = int(used[0]), np.flatnonzero(steps.rows >= 0)
        # A gap that has no row of its own is named by the row after it.
        later = present.take(np.searchsorted(present, [run[0] for run in runs]), mode="clip")
        is_absent = steps.rows[first] < 0
        if is_absent:
            after, before = present[np.searchsorted(present, first) - np.arange(2)]
            count, unit = after - before - 1, "day" if timeline.held else "value"
            missing = f"{count} {unit}s are" if count > 1 else f"1 {unit} is"
            ending = f" (ending {self._when(before + 1, steps.step)})" if timeline.is_ending else ""
            problem = (
                f"{table.place(steps.rows[after])}: follows a gap after row "
                f"{table.row_numbers[steps.rows[before]]}: {missing} "
                f"missing from {self._when(before + 1)}{ending}"
            )
        else:
            problem = f"{table.place(steps.rows[first], column)}: the cell has no value"
        fix = self._fix_for_gaps(column, runs, is_absent=is_absent)
        return f"{problem}. {fix}.{self._more(steps.rows[later], 'gaps')}"

    def _fix_for_gaps(self, column: int, runs: list[Ints], *, is_absent: bool) -> str:
        """The likeliest fix for the first of these gaps, as a sentence without its stop."""
        steps, first, is_dated = self.timed.steps, runs[0], self.is_dated
        if is_dated and len(first) * steps.step == DAY and is_leap_day(steps.starts[first]).all():
            return "If 29 February is left out on purpose, set drop_leap_day = true"
        if is_dated and len(first) * steps.step == 60 and (zone := self._suggest_zone(first[0])):
            return zone
        if self._is_repeated_hour(first):
            return (
                "The clocks go back then, and the file gives the repeated hour only once. Set "
                "fill_gaps = 1 to fill the second"
            )
        at_ends = [run for run in runs if run[0] == 0 or run[-1] == len(steps.rows) - 1]
        if at_ends and at_ends[0] is first:
            rows = steps.rows[np.concatenate(at_ends)]
            codes = sorted({self.table.text(row, column) for row in rows[rows >= 0][:1000]})
            if is_absent or not is_dated or self.table.stacked_from is not None:
                return "Fill it in"
            rule = inline_table(self.table.headers[column], codes)
            return f"Fill it in, or leave out the empty rows at the ends with exclude = {rule}"
        hours = math.ceil(max(len(run) for run in runs) * steps.step / 60)
        is_short = hours <= max(_LONGEST_FILL_HOURS, steps.step / 20)  # or up to three long steps
        if is_short and not self.timed.timeline.held:
            return f"Fill it in, or set fill_gaps = {hours} to bridge gaps of up to {hours} h"
        years = sorted({show(time)[:4] for time in steps.starts[:: max(1, DAY // steps.step)]})
        has_others = is_dated and len(years) > 2
        return "Fill it in" + (", or choose other years with weather_years" if has_others else "")

    def _suggest_zone(self, index: int) -> str | None:
        """A sentence that names a time zone which explains a gap or repeat, or None if none does.

        The table is laid out again in each usual zone whose clocks change at about that time. The
        zone explains the fault if a day on either side of it is then free of gaps and repeats.
        """
        steps, is_blank = self.timed.steps, np.zeros(len(self.table), dtype=bool)
        time = int(steps.starts[index])
        if steps.rows[index] >= 0 and index not in steps.repeated_steps:  # an hour of blanks
            is_blank[steps.rows[index : index + 60 // steps.step]] = True
        for name in zones.USUAL_ZONES if self.timed.timeline.offset is None else ():
            zone = zones.zone_named(name)
            if not (zone and zones.changeovers(zone, np.array([time]))):
                continue
            with suppress(InputError):
                source = self.source.replace(time_zone=name, fill_gaps=None)
                tried = lay_on_timeline(self.table, self.roles, source, 60, is_blank).steps
                is_faulty = np.append(is_blank, True)[tried.rows]
                is_faulty[tried.repeated_steps] = True
                if not is_faulty[abs(tried.starts - time) < DAY].any():
                    return f'The clocks change then: name the zone, as in time_zone = "{name}"'
        return None

    def _repeat_message(self, index: int, count: int, columns: list[int]) -> str:
        """The error for the first of `count` repeated times, with its likeliest fix.

        Many repeats suggest several series in one table, and a few suggest that the clocks went
        back.
        """
        table, steps = self.table, self.timed.steps
        earlier = steps.rows[index]
        row = steps.repeating_rows[(steps.repeated_steps == index).argmax()]
        number, when = table.row_numbers[earlier], self._when(index)
        problem = f"{table.place(row)}: repeats the time of row {number} ({when})"
        are_many = len(steps.repeating_rows) > len(table) / 4
        if (telling := self._telling_column(columns) if are_many else None) is not None:
            header = table.headers[telling]
            rule = inline_table(header, table.text(earlier, telling))
            return (
                f"{problem}, for another {header!r}. Add them up with sum_over = {quoted(header)}, "
                f"keep one with where = {rule}, or name the column in each_of or "
                "weather_year_column."
            )
        fix = "Choose rows with where" if are_many else f"Keep one, as by {table.leaving_out(row)}"
        if are_many and steps.step == DAY:
            fix += ". If another column gives the hour, name it and the date in time"
            fix += ". If the rows are in order, set time = false"
        elif not are_many:
            fix = self._suggest_zone(index) or fix
        in_all = f" There are {count:,} repeats in all." if count > 1 else ""
        return f"{problem}. {fix}.{in_all}"

    def _telling_column(self, columns: list[int]) -> int | None:
        """The column whose labels best tell apart the rows that share a time, or None."""
        table, steps = self.table, self.timed.steps
        rows = np.append(steps.rows[steps.repeated_steps], steps.repeating_rows)
        times, scores = np.tile(steps.repeated_steps, 2), {}
        for column in sorted({*range(len(table.headers))} - {*columns, *self.roles.values()}):
            texts, codes = table.column(column).distinct
            is_a_count = steps.step == DAY and table.has_numbers(column)
            if 1 < len(texts) <= len(table) / 2 and not is_a_count:
                pairs = len(np.unique(times * len(texts) + codes[rows]))
                scores[column] = (pairs, -len(texts), not table.has_numbers(column))
        best = max(scores, key=scores.__getitem__, default=None)
        return best if best is not None and scores[best][0] > len(np.unique(times)) else None

    def _more(self, rows: Ints, what: str) -> str:
        """A sentence that counts `rows` and lists some after the first, or "" for one row."""
        others = ", ".join(map(str, self.table.row_numbers[rows[1:9]]))
        return f" There are {len(rows):,} {what}; the next are at rows {others}." if others else ""


def of_member(flaws: Iterable[Flaw], member: int) -> list[Flaw]:
    """The same flaws, as those of another member."""
    return [replace(flaw, member=member) for flaw in flaws]


def _runs(steps: Ints) -> list[Ints]:
    """Split rising positions into runs that have no break."""
    return np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1)


def _holds_two_hours(run: Ints, values: Floats) -> bool:
    """Whether the hour before a gap is about double the one after, as if it held both."""
    first = values[run - len(run)].mean() if run[0] >= len(run) else np.nan
    return bool(1.7 * values[run[-1] + 1] < first < 2.4 * values[run[-1] + 1])


def _lies_within(run: Ints, values: Floats) -> bool:
    """Whether a gap has a value on each side of it."""
    is_inside = run[0] > 0 and run[-1] < len(values) - 1
    return bool(is_inside and np.isfinite(values[[run[0] - 1, run[-1] + 1]]).all())
