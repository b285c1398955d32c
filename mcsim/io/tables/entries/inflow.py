"""Reads an inflow record: years by months, or a dated column of days or months."""

from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.checks import warn
from mcsim.io.tables.layout.table import Table, quoted
from mcsim.io.tables.notation.cells import is_year, month_number
from mcsim.io.tables.notation.dates import DAY
from mcsim.io.tables.source import InflowSource
from mcsim.io.tables.times.time_columns import find_time_columns
from mcsim.io.tables.times.timestamps import read_dates, spread_over_days
from mcsim.io.tables.values.number_reader import NumberReader
from mcsim.io.tables.values.quantity import Quantity

# What the US Geological Survey writes for a flow that it could not measure.
_GAUGE_CODES = ("Ice", "Eqp", "Ssn", "Bkw", "Dis", "Fld", "Mnt", "Rat", "***")


def read_inflow(table: Table, source: InflowSource) -> dict[str, Any]:
    """The fields of an `InflowRecord`. Blank cells and absent dates are its gaps.

    The record is daily if its dates are mostly under 28 days apart, and otherwise monthly. A flow
    for a week holds on each of its days.
    """
    months = None if source.column or source.time else _month_columns(table)
    if months:
        table = _stack_months(table, months)
        roles, column = {"year": 0, "month": 1}, 2
    else:
        roles, others = find_time_columns(table, source.time)
        if "date" not in roles and not roles.keys() & {"month", "week", "day"}:
            raise InputError(
                f"{table.name}: an inflow record needs a year column and twelve months (jan to "
                "dec, or 1 to 12), a Year column beside a Month, Week or Day, or a column of dates."
            )
        column = table.find(source.column) if source.column else table.only(others)
    stamps = read_dates(table, roles, source.date_order)
    if not stamps.has_year:
        raise InputError(f"{table.name}: the dates of an inflow record need their years. Add them.")
    days = stamps.days.astype("datetime64[m]")
    quantity = Quantity({"flow": Fraction(1)}, "MW", source.unit)
    flows = NumberReader(table, source, _GAUGE_CODES).column(column, quantity)
    if (flows < 0).any():
        row = int((flows < 0).argmax())
        cell = table.text(row, column)
        codes = quoted([*source.missing, cell]) if source.missing else cell
        raise InputError(
            f"{table.place(row, column)}: the flow {cell} is negative. Correct it, or, if it "
            f"marks a gap, set missing = {codes}."
        )

    spacing = np.diff(np.unique(days)).astype("timedelta64[D]").astype(int)
    step = "day" if spacing.size and np.median(spacing) < 28 else "month"
    periods = days.astype("datetime64[D]" if step == "day" else "datetime64[M]")
    order = np.argsort(periods, kind="stable")
    table, periods, flows = table.take(order), periods[order], flows[order]
    positions = (periods - periods[0]).astype(int)
    if (repeats := np.flatnonzero(np.diff(positions) == 0)).size:
        row = int(repeats[0])
        raise InputError(
            f"{table.place(row + 1)}: repeats {periods[row]}, of row {table.row_numbers[row]}. "
            f"Keep one flow for each {step}, or choose rows with where."
        )
    record = np.full(positions[-1] + 1, np.nan)
    record[positions] = flows
    if spacing.size and np.median(spacing) == 7:
        weeks = spread_over_days(stamps.days[order], 7 * DAY, to_year_end="week" in roles)[1]
        record = np.append(flows, np.nan)[weeks]
    if np.isnan(record).any() and not source.allow_gaps:
        gaps = np.flatnonzero(np.isnan(record))
        rows = dict.fromkeys(table.row_numbers.take(np.searchsorted(positions, gaps), mode="clip"))
        warn(
            f"{table.name} has no flow for {gaps.size} of its {record.size} {step}s, the first "
            f"being {periods[0] + gaps[0]}, at or before rows {', '.join(map(str, list(rows)[:8]))}"
            f"{', ...' if len(rows) > 8 else ''}. No transition is counted across a gap. "
            "Set allow_gaps = true to accept this."
        )
    return {
        "flows": [None if np.isnan(flow) else flow for flow in record.tolist()],
        "start": periods[0].astype("datetime64[D]").item(),
        "step": step,
    }


def _month_columns(table: Table) -> dict[int, int] | None:
    """The month, from 1, of each column that is one, or None unless all twelve are there."""
    numbers = {
        column: int(name) if name.isdecimal() else month_number(name) or 0
        for column, name in enumerate(table.names)
    }
    months = {column: number for column, number in numbers.items() if 1 <= number <= 12}
    return months if sorted(months.values()) == list(range(1, 13)) else None


def _stack_months(table: Table, months: dict[int, int]) -> Table:
    """Turn a table of years by months into one with the columns year, month and flow."""
    order = list(months.values())
    if order[0] != 1 and all((later - earlier) % 12 == 1 for earlier, later in pairwise(order)):
        raise InputError(
            f"{table.name}: the months do not run from January to December, so the year of each "
            "is unclear. Arrange the record by calendar year, or as a dated column."
        )
    others = [column for column in range(len(table.headers)) if column not in months]
    years = [c for c in others if table.names[c] == "year" or is_year(table.cell(0, c))]
    if not years:
        raise InputError(f"{table.name} has no column of years. Add one, headed year.")
    labels = {column: str(month) for column, month in months.items()}
    return table.stacked(years[:1], labels, "month")
