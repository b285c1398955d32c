"""What is wrong with some steps of a series, which matters only if the study uses them."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.checks import warn
from mcsim.io.tables.layout.table import Table, as_key, quoted
from mcsim.io.tables.notation.dates import DAY, is_leap_day, show
from mcsim.io.tables.notation.time_headers import Roles
from mcsim.io.tables.source import SeriesSource
from mcsim.io.tables.times import zones
from mcsim.io.tables.times.time_columns import has_dates
from mcsim.io.tables.times.timeline import Placing, place_by_time
from mcsim.model.series import Floats, Ints

_LONGEST_FILL_HOURS = 48  # that a message proposes


@dataclass(frozen=True)
class Flaw:
    """`describe` takes those of `steps` that are used. They are `shift` later in the series."""

    steps: Ints
    describe: Callable[[Ints], str]
    member: int = 0
    shift: int = 0
    is_mended: bool = False


def settle(flaws: Iterable[Flaw], is_used: np.ndarray, members: Iterable[int]) -> None:
    """Refuse the first flaw in the steps and members that are used, or report what was mended."""
    chosen = set(members)
    for flaw in sorted(flaws, key=lambda flaw: flaw.is_mended):
        steps = flaw.steps[
            np.append(is_used, False)[np.clip(flaw.steps + flaw.shift, -1, len(is_used))]
        ]
        if flaw.member in chosen and steps.size:
            if not flaw.is_mended:
                raise InputError(flaw.describe(steps))
            warn(flaw.describe(steps))


@dataclass(frozen=True)
class Inspector:
    """Finds the flaws in columns of a table whose rows have been placed."""

    table: Table
    roles: Roles
    source: SeriesSource
    placing: Placing

    def repeats(self, columns: list[int]) -> list[Flaw]:
        steps = self.placing.steps
        flaw = Flaw(steps.repeated, lambda used: self._repeat(int(used[0]), len(used), columns))
        if len(steps.repeats) > len(self.table) / 4:  # nothing else about such a table makes sense
            raise InputError(flaw.describe(flaw.steps))
        return [flaw] if len(steps.repeats) else []

    def cells(self, column: int | None, is_bad: np.ndarray, problem: str) -> list[Flaw]:
        """With no `column`, the values are each row's sum."""

        def describe(used: Ints) -> str:
            rows = np.unique(self.placing.steps.rows[used])
            cell = "the sum" if column is None else self.table.text(rows[0], column)
            place, more = self.table.place(rows[0], column), self._more(rows, "such cells")
            is_a_code = re.fullmatch(r"-?9{2,}([.,][09]*)?|-1", cell)
            codes = quoted([*self.source.missing, cell])
            gap = f" If it marks a gap, set missing = {codes}." if is_a_code else ""
            return f"{place}: {cell or 'the filled value'} {problem}.{gap}{more}"

        return [Flaw(np.flatnonzero(is_bad), describe)] if is_bad.any() else []

    def gaps(self, column: int, values: Floats) -> list[Flaw]:
        """Fills in `values`, where they are NaN, as far as `fill_gaps` allows."""
        gaps, step = np.flatnonzero(np.isnan(values)), self.placing.steps.step
        if not gaps.size:
            return []
        runs, filled, halved = _runs(gaps), [], []
        for run in runs if self.source.fill_gaps else ():
            is_short = len(run) * step <= 60 * (self.source.fill_gaps or 0)
            if is_short and _lies_within(run, values):
                if self._is_repeated_hour(run) and _holds_two_hours(run, values):
                    values[run - len(run)] = values[run] = values[run - len(run)] / 2
                    halved.append(run)
                    continue
                ends = [run[0] - 1, run[-1] + 1]
                values[run] = np.interp(run, ends, values[ends])
                filled.append(run)
        flaws = [Flaw(np.flatnonzero(np.isnan(values)), lambda used: self._gap(column, used, runs))]
        if filled:
            mended = np.concatenate(filled)
            flaws.append(Flaw(mended, lambda used: self._filled(column, used), is_mended=True))
        if halved:
            mended = np.concatenate(halved)
            flaws.append(Flaw(mended, lambda used: self._halved(column, used), is_mended=True))
        return flaws

    def _is_repeated_hour(self, run: Ints) -> bool:
        """Whether these steps are the second of an hour that the clocks show twice."""
        steps, zone = self.placing.steps, zones.zone_named(self.source.time_zone)
        offset = self.placing.timeline.offset
        if zone is None or offset is None or len(run) * steps.step != 60:
            return False
        utc = int(steps.starts[run[0]]) - offset
        return zones.offset_at_instant(zone, utc) < zones.offset_at_instant(zone, utc - 60)

    def _halved(self, column: int, used: Ints) -> str:
        hours = ", ".join(self._when(run[0] - len(run)) for run in _runs(used))
        return (
            f"{self.table.name}, column {self.table.headers[column]!r}: the hour from {hours} "
            "comes twice, and its one value is about double the next, so half was given to each."
        )

    def _when(self, step: int, later: int = 0) -> str:
        """By the file's own clock."""
        steps, ahead = self.placing.steps, self.placing.ahead
        if has_dates(self.roles) or self.placing.timeline.is_monthly:
            rows = steps.rows[: step + 1]
            row = rows[len(rows) - 1 - (rows[::-1] >= 0).argmax()]
            return show(steps.starts[step] + later + (0 if ahead is None else ahead[row]))
        return f"row {self.table.rows[steps.rows[step]]}"

    def _filled(self, column: int, used: Ints) -> str:
        hours = self.placing.steps.step / 60
        runs = [f"{len(run) * hours:.4g} h from {self._when(run[0])}" for run in _runs(used)]
        return (
            f"{self.table.name}, column {self.table.headers[column]!r}: filled {len(runs)} "
            f"gap{'s' * (len(runs) > 1)} with a straight line: {'; '.join(runs)}."
        )

    def _gap(self, column: int, used: Ints, all_runs: list[Ints]) -> str:
        table, steps, timeline = self.table, self.placing.steps, self.placing.timeline
        runs = [run for run in all_runs if run[0] <= used[-1] and np.isin(run, used).any()]
        first, present = int(used[0]), np.flatnonzero(steps.rows >= 0)
        # A row that is absent is found by the next one.
        later = present[
            np.minimum(np.searchsorted(present, [r[0] for r in runs]), len(present) - 1)
        ]
        is_absent = steps.rows[first] < 0
        if is_absent:
            after, before = present[np.searchsorted(present, first) - np.arange(2)]
            count, unit = after - before - 1, "day" if timeline.is_monthly else "value"
            missing = f"{count} {unit}s are" if count > 1 else f"1 {unit} is"
            ending = f" (ending {self._when(before + 1, steps.step)})" * timeline.is_ending
            problem = (
                f"{table.place(steps.rows[after])}: follows a gap after row "
                f"{table.rows[steps.rows[before]]}: {missing} "
                f"missing from {self._when(before + 1)}{ending}"
            )
        else:
            problem = f"{table.place(steps.rows[first], column)}: the cell has no value"
        fix = self._fix_for_gaps(column, runs, is_absent=is_absent)
        return f"{problem}. {fix}.{self._more(steps.rows[later], 'gaps')}"

    def _fix_for_gaps(self, column: int, runs: list[Ints], *, is_absent: bool) -> str:
        steps, first = self.placing.steps, runs[0]
        is_dated = has_dates(self.roles)
        if is_dated and len(first) * steps.step == DAY and is_leap_day(steps.starts[first]).all():
            return "If 29 February is left out on purpose, set drop_leap_day = true"
        if is_dated and len(first) * steps.step == 60 and (zone := self._zone_mending(first[0])):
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
            if is_absent or not is_dated or self.table.unfolded_from is not None:
                return "Fill it in"
            rule = f"{as_key(self.table.headers[column])} = {quoted(codes)}"
            return (
                f"Fill it in, or leave out the empty rows at the ends with exclude = {{ {rule} }}"
            )
        hours = math.ceil(max(len(run) for run in runs) * steps.step / 60)
        if (
            hours <= max(_LONGEST_FILL_HOURS, steps.step / 20)
            and not self.placing.timeline.is_monthly
        ):
            return f"Fill it in, or set fill_gaps = {hours} to bridge gaps of up to {hours} h"
        years = sorted({show(time)[:4] for time in steps.starts[:: max(1, DAY // steps.step)]})
        others = ", or choose other years with weather_years" * (is_dated and len(years) > 2)
        return f"Fill it in{others}"

    def _zone_mending(self, step: int) -> str | None:
        """A sentence naming a zone in which the days round this step have no gap and no repeat."""
        time = int(self.placing.steps.starts[step])
        is_blank = self.placing.steps.rows[step] >= 0 and step not in self.placing.steps.repeated
        blanks = np.zeros(len(self.table), dtype=bool)
        blanks[self.placing.steps.rows[step : step + is_blank * 60 // self.placing.steps.step]] = (
            True
        )
        for name in zones.USUAL_ZONES if self.placing.timeline.offset is None else ():
            zone = zones.zone_named(name)
            assert zone is not None
            if not zones.changeovers(zone, np.array([time])):
                continue
            try:
                source = self.source.replace(time_zone=name, fill_gaps=None)
                steps = place_by_time(self.table, self.roles, source, 60, blanks).steps
            except InputError:
                continue
            is_faulty = np.append(blanks, True)[steps.rows]
            is_faulty[steps.repeated] = True
            if not is_faulty[abs(steps.starts - time) < DAY].any():
                return f'The clocks change then: name the zone, as in time_zone = "{name}"'
        return None

    def _repeat(self, step: int, count: int, columns: list[int]) -> str:
        table, steps = self.table, self.placing.steps
        earlier, row = steps.rows[step], steps.repeats[(steps.repeated == step).argmax()]
        problem = (
            f"{table.place(row)}: repeats the time of row {table.rows[earlier]} "
            f"({self._when(step)})"
        )
        is_rife = len(steps.repeats) > len(table) / 4
        if (telling := self._telling_column(columns) if is_rife else None) is not None:
            header = table.headers[telling]
            rule = f"{as_key(header)} = {quoted(table.text(earlier, telling))}"
            return (
                f"{problem}, for another {header!r}. Add them up with sum_over = {quoted(header)}, "
                f"keep one with where = {{ {rule} }}, or name the column in each_of or "
                "weather_year_column."
            )
        fix = "Remove one of them"
        if is_rife and steps.step == DAY:
            fix += ". If another column gives the hour, name it and the date in time"
            fix += ". If the rows are in order, set time = false"
        elif not is_rife:
            fix = self._zone_mending(step) or fix
        return f"{problem}. {fix}.{f' There are {count:,} repeats in all.' * (count > 1)}"

    def _telling_column(self, columns: list[int]) -> int | None:
        """The one whose labels best tell apart the rows that share a time."""
        table, steps = self.table, self.placing.steps
        rows = np.append(steps.rows[steps.repeated], steps.repeats)
        times, scores = np.tile(steps.repeated, 2), {}
        for column in sorted({*range(len(table.headers))} - {*columns, *self.roles.values()}):
            texts, codes = table.column(column).distinct
            is_a_count = steps.step == DAY and table.has_numbers(column)
            if 1 < len(texts) <= len(table) / 2 and not is_a_count:
                pairs = len(np.unique(times * len(texts) + codes[rows]))
                scores[column] = (pairs, -len(texts), not table.has_numbers(column))
        best = max(scores, key=scores.__getitem__, default=None)
        return best if best is not None and scores[best][0] > len(np.unique(times)) else None

    def _more(self, rows: Ints, what: str) -> str:
        others = ", ".join(map(str, self.table.rows[rows[1:9]]))
        return f" There are {len(rows):,} {what}; the next are at rows {others}." if others else ""


def of_member(flaws: Iterable[Flaw], member: int, shift: int = 0) -> list[Flaw]:
    return [replace(flaw, member=member, shift=flaw.shift + shift) for flaw in flaws]


def _runs(steps: Ints) -> list[Ints]:
    return np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1)


def _holds_two_hours(run: Ints, values: Floats) -> bool:
    """Some operators add the repeated hour to the first."""
    first = values[run - len(run)].mean() if run[0] >= len(run) else np.nan
    return bool(1.7 * values[run[-1] + 1] < first < 2.4 * values[run[-1] + 1])


def _lies_within(run: Ints, values: Floats) -> bool:
    is_inside = run[0] > 0 and run[-1] < len(values) - 1
    return bool(is_inside and np.isfinite(values[[run[0] - 1, run[-1] + 1]]).all())
