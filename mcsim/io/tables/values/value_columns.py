"""Chooses the columns of a table that hold the values of a series."""

import re

from mcsim.errors import InputError
from mcsim.io.tables.checks import warn
from mcsim.io.tables.layout.table import Table, quoted
from mcsim.io.tables.notation.cells import is_year
from mcsim.io.tables.source import SeriesSource

# A folded header or label that names the total of the others.
TOTAL = re.compile(r"total|^sum$|^system$|^average$|^mean$")


def choose_columns(table: Table, others: list[int], source: SeriesSource) -> list[int]:
    """The columns of values: those that `source` names, or else the obvious ones.

    `others` are the columns that give neither times nor labels. Without names, they must have just
    one column of numbers among them, or one for each year.
    """
    if not source.chosen:
        numeric = [column for column in others if table.has_numbers(column)]
        are_years = all(is_year(table.names[column]) for column in numeric)
        if len(numeric) == 1 or (numeric and are_years):
            return numeric
        if not numeric:
            raise InputError(
                f"{table.name} has no column of values among "
                f"{table.listing(range(len(table.headers)))}. Name one with column, or set "
                "delimiter or header_row."
            )
        may_be_one_number = table.delimiter == "," and len(table.headers) == 2
        hint = ' If the comma is a decimal mark, set delimiter = ";".' if may_be_one_number else ""
        raise InputError(
            f"{table.name} has several columns of values: {table.listing(numeric)}. Choose one "
            f'with column = {quoted(table.headers[numeric[0]])}, add them with sum = "*", or '
            f'make them weather years with columns = "*".{hint}'
        )
    chosen = []
    for name in source.chosen:
        chosen += _matching(table, others, name) if is_pattern(table, name) else [table.find(name)]
    if len(set(chosen)) < len(chosen):
        twice = table.headers[max(chosen, key=chosen.count)]
        raise InputError(f"column {twice!r} of {table.name} is chosen twice. Name it once.")
    return chosen


def is_pattern(table: Table, name: str) -> bool:
    """Whether `name` has a * that is a wildcard, and not part of a header."""
    return "*" in name and name not in table.headers


def _matching(table: Table, others: list[int], pattern: str) -> list[int]:
    """The columns of numbers that fit a pattern. It must not take both a total and its parts."""
    found = sorted({*others} & {*table.fitting(pattern)})
    if empty := [column for column in found if not table.has_numbers(column)]:
        warn(f"{table.name}: left out {table.listing(empty)}, where there are no numbers.")
    found = [column for column in found if column not in empty]
    if not found:
        raise InputError(
            f"no column of {table.name} matches {pattern!r}. It has {table.listing(others)}."
        )
    totals = [column for column in found if TOTAL.search(table.names[column])]
    if 0 < len(totals) < len(found):
        parts = [table.headers[column] for column in found if column not in totals]
        raise InputError(
            f"{table.name}: {pattern!r} also matches {table.listing(totals)}, which would count "
            f"the others twice. List the columns by name, as in {quoted(parts[:12])}."
        )
    return found
