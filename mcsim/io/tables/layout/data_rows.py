"""Gathers the rows of data under a grid's header into the columns of a `Table`."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate, compress, dropwhile, takewhile

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.checks import check_cells, check_shape, warn
from mcsim.io.tables.formats import grid as grids
from mcsim.io.tables.formats.grid import Column, ColumnBuilder, Grid, NumberedRows, filled
from mcsim.io.tables.layout.header_row import holds_formats, holds_units, with_unit
from mcsim.io.tables.layout.remarks import may_be_remark, split_off_remarks
from mcsim.io.tables.layout.table import Table, in_ranges, matches, rows_without
from mcsim.io.tables.notation.cells import Cell, is_missing, is_value, text_of
from mcsim.io.tables.notation.dates import looks_like_date
from mcsim.io.tables.notation.measures import fold, split_header
from mcsim.io.tables.notation.numbers import marks_shown, plain_numbers
from mcsim.io.tables.notation.time_headers import TIME_NAMES
from mcsim.io.tables.source import LAST_ROW, ComponentSource, Ranges, SeriesSource, Source
from mcsim.model import limits
from mcsim.model.series import Ints


def lay_out(grid: Grid, header_row: int, source: Source) -> Table:
    """Make a table of the rows under `header_row`, which counts from 1 and is 0 for no header.

    Rows come in two ways. Those that were read in bulk are surely data, and go straight into the
    columns. Those that were read cell by cell collect in `body`, and go in once totals and remarks
    have been taken out. If any are read in bulk, each column has room for every row of the file,
    and the table then picks the rows that are data.
    """
    if grid.columns:
        return _of_columns(grid, header_row, source.ranges)
    rows = list(grid.filled_rows())
    if header_row and header_row not in dict(rows):
        raise InputError(f"{grid.name}: row {header_row} is empty. Correct header_row.")
    header = grid.rows[header_row - 1] if header_row else []
    body = [(n, row) for n, row in rows if n > header_row and row != header]
    # With no header, titles are words that do not fit a table whose rows begin with values.
    usual = body[len(body) * 2 // 3][1] if body and grid.delimiter and not header else [""]
    if is_value(usual[0]):
        body = list(dropwhile(lambda r: len(r[1]) != len(usual) and not is_value(r[1][0]), body))
    titles = [row for n, row in rows if n < (header_row or min(dict(body[:1]), default=0))]
    names, header_end = [" ".join(text_of(cell).split()) for cell in header], header_row
    while body and (holds_formats(body[0][1]) or holds_units(body[0][1])):
        header_end, under = body.pop(0)
        for column, unit in enumerate(map(text_of, under[: len(names)])):
            if not holds_formats(under):
                names[column] = with_unit(grid.name, names[column], unit)
    ranges = source.ranges if source.rows else ((header_end + 1, LAST_ROW),)

    # The rest of a long text file.
    row_numbers = np.zeros(height := grid.height, dtype=np.int64)  # 0 where a row is no data
    builders: dict[int, ColumnBuilder] = defaultdict(lambda: ColumnBuilder(len(row_numbers)))
    marks = _decimal_marks(grid, names, body, source) if grid.read_rest else []
    check_shape(grid.name, 0, height * len(marks))
    last_in_bulk, last_row = 0, len(grid.rows)
    plan = grids.BulkPlan(header, marks, may_be_remark, _stamp_bytes(body, marks, header, height))
    for piece in grid.read_rest(plan) if grid.read_rest else ():
        if isinstance(piece, grids.Block):
            last_in_bulk = last_row = piece.first + piece.height - 1
            row_numbers[piece.first - 1 : last_row] = np.arange(piece.first, last_row + 1)
            for column, cells in enumerate(piece.columns):
                builders[column].put(slice(piece.first - 1, last_row), cells)
        elif piece:
            last_row = piece[-1][0]
            body += [(n, row) for n, row in piece if filled(row) and row != header]
    blank_end = last_row - max(last_in_bulk, body[-1][0] if body else 0)

    # The rows that were read cell by cell. A note outside `rows` may still state a unit.
    is_chosen = in_ranges(np.array([number for number, _ in body]), ranges)
    titles += [row for _, row in compress(body, ~is_chosen) if filled(row) == 1]
    body = list(compress(body, is_chosen))
    defaults = source.defaults if isinstance(source, ComponentSource) else None
    is_dated = defaults is None and bool(body) and _is_dated(names, body[0][1])
    # A row of words alone may be a component that takes all its defaults.
    is_unsure = defaults is not None and bool(defaults or len(names) == 1)
    body, notes = split_off_remarks(
        grid.name, body, filled(header), last_in_bulk, is_dated=is_dated, warn_of_notes=is_unsure
    )
    if body:
        if grid.delimiter:
            _check_widths(grid, header or body[0][1], body, source, ranges)
        numbers = np.array([number for number, _ in body])
        # With no rows in bulk, the columns need room only for these, however far apart they are.
        positions = numbers - 1 if grid.read_rest else np.arange(len(body))
        row_numbers = row_numbers if grid.read_rest else numbers
        row_numbers[positions] = numbers
        for column, cells in _columns(grid, names, body, marks):
            builders[column].put(positions, cells)
        if not is_value(body[0][1][0]):  # a unit in the corner may be that of the whole table
            titles += [[name] for name in names[:1] if name.endswith(("W)", "Wh)"))]

    # A column with neither a header nor any cell is dropped.
    picked = _rows_of_data(grid, row_numbers, ranges)
    kept = {
        position: column
        for position in sorted({*builders, *compress(range(len(names)), names)})
        for column in [builders[position].built()]
        if _at(names, position) or column.take(picked).distinct[0] != [""]
    }
    # A heading holds for the blank cells to its right, as it does when they are merged with it.
    above = (_at(grid.rows[header_row - 2], column) for column in kept if header_row > 1)
    return Table(
        name=grid.name,
        headers=tuple(str(_at(names, column) or f"column {column + 1}") for column in kept),
        stored=tuple(kept.values()),
        picked=picked,
        row_numbers=row_numbers[picked],
        header_end=header_end,
        remarks="\n".join(" ".join(map(text_of, row)) for row in titles + notes),
        blank_end=blank_end,
        delimiter=grid.delimiter,
        ranges=ranges,
        column_numbers=tuple(column + 1 for column in kept),
        headings=tuple(accumulate(map(text_of, above), lambda left, own: own or left)),
    )


def _rows_of_data(grid: Grid, row_numbers: Ints, ranges: Ranges) -> Ints:
    """The positions of the rows whose numbers are in the ranges. There must be some."""
    if not (picked := np.flatnonzero(in_ranges(row_numbers, ranges))).size:
        raise InputError(f"{grid.name} has no rows of data. Add some, or name other rows or files.")
    return picked


def _of_columns(grid: Grid, header_row: int, ranges: Ranges) -> Table:
    """The table of a file that is stored by column, and so has no titles or remarks."""
    if header_row != 1:
        raise InputError(f"{grid.name} names its own columns. Remove header_row.")
    headers = tuple(" ".join(text_of(cell).split()) for cell in grid.rows[0])
    picked = _rows_of_data(grid, np.arange(2, grid.height + 1), ranges)
    return Table(grid.name, headers, tuple(grid.columns), picked, picked + 2, 1, ranges=ranges)


def _is_dated(names: list[str], first_row: list[Cell]) -> bool:
    """Whether the rows seem to have times, by the headers or the first row of data."""
    return any(looks_like_date(text_of(cell)) for cell in first_row) or any(
        fold(name) in TIME_NAMES - {"hours", "index", "year"} for name in names
    )


def _decimal_marks(
    grid: Grid, names: list[str], sample: NumberedRows, source: Source
) -> list[str | None]:
    """For each column, the decimal mark with which to read it in bulk, or None for text.

    `sample` holds the first rows of data. The mark is "" if they do not settle it, and then only
    whole numbers are converted in bulk.
    """
    if not sample:
        return [None] * len(names)
    width = sorted(len(row) for _, row in sample)[len(sample) // 2]
    width = max(width, max((c for c, name in enumerate(names, 1) if name), default=0))
    columns = list(zip(*(row for _, row in sample if len(row) == width), strict=True))
    if not columns:
        return [None] * width
    is_label = [_is_label(name, source) for name in [*names, *[""] * width][:width]]
    values = [cells for cells, label in zip(columns, is_label, strict=True) if not label]
    shown = {source.decimal or next(marks_shown(cells), None) for cells in values} - {None}
    mark = shown.pop() if len(shown) == 1 else "." if not shown and grid.delimiter == "," else ""
    mark = "" if mark == grid.delimiter else mark

    def holds_numbers(cells: Sequence[Cell]) -> bool:
        first = next((cell for cell in cells if not is_missing(cell)), "0")
        return plain_numbers([first], mark) is not None

    return [
        mark if not label and holds_numbers(cells) else None
        for cells, label in zip(columns, is_label, strict=True)
    ]


def _stamp_bytes(
    sample: NumberedRows, marks: list[str | None], header: list[Cell], height: int
) -> dict[int, int]:
    """For each column of timestamps, a number of bytes that will hold any of its cells.

    Timestamps all differ, so bytes hold them more cheaply than words do. A table with more rows
    than a study can have steps must repeat its times, and keeps them as words.
    """
    cells = zip(sample[-1][1] if sample else (), marks, header, strict=False)
    return {
        column: len(str(cell).encode()) + 6
        for column, (cell, mark, name) in enumerate(cells)
        if mark is None
        and height <= limits.MAX_STEPS
        and ":" in str(cell)
        and looks_like_date(str(cell))
        and not str(name)[:1].isdigit()
    }


def _is_label(header: str, source: Source) -> bool:
    """Whether a column must keep its text as it is written, so that 007 does not become 7."""
    forms = (fold(header), split_header(header)[0])
    return forms[0] in TIME_NAMES or any(
        not header or fold(name) in forms or matches(header, name) for name in source.label_columns
    )


def _columns(
    grid: Grid, names: list[str], body: NumberedRows, marks: list[str | None]
) -> Iterable[tuple[int, Column]]:
    """Turn rows into columns, each with its position, and copy each merged value into its cells.

    A column that was read in bulk as numbers is converted here too, if all these cells are plain.
    Beyond the usual width of a row, only the columns that hold something are made. So a stray cell
    at the far edge of a sheet costs one column, and not thousands.
    """
    width = sorted(len(row) for _, row in body)[len(body) // 2]
    every: list[Sequence[Cell]] = [names, *(row for _, row in body)]
    far = sorted({c for row in every for c in range(width, len(row)) if row[c] != ""})
    index_of = {column: index for index, column in enumerate([*range(width), *far])}
    check_cells(grid.name, len(body) * len(index_of))
    rows = {
        number - 1: row[:width] + [""] * (width - len(row)) + [_at(row, column) for column in far]
        for number, row in body
    }
    for top, left, bottom, right in grid.merged:
        # Text merged across a row that has nothing else is a heading, and no column's value.
        if top in rows and left in index_of:
            cell, is_heading = rows[top][index_of[left]], filled(rows[top]) == 1
            across = [c for c in range(left + 1, min(right + 1, len(names))) if names[c]]
            for row in (rows[r] for r in range(top, min(bottom + 1, len(grid.rows))) if r in rows):
                for column in [left] if is_heading else [left, *across]:
                    row[index_of[column]] = cell
    for position, cells in zip(index_of, zip(*rows.values(), strict=True), strict=True):
        mark = marks[position] if position < len(marks) else None
        numbers = None if mark is None else plain_numbers(cells, mark)
        is_plain = numbers is not None and (~np.isfinite(numbers)).sum() == cells.count("")
        yield position, Column(numbers, mark=mark or None) if is_plain else Column.of(cells)


def _at(row: Sequence[Cell], column: int) -> Cell:
    """A row's cell in a column, which is blank if the row ends before it."""
    return row[column] if column < len(row) else ""


def _check_widths(
    grid: Grid, header: list[Cell], body: NumberedRows, source: Source, ranges: Ranges
) -> None:
    """Refuse a row of text with too few or too many cells, as its values may have shifted.

    Short rows only give a warning if the study lists its `rows`, or if they are a few in a series,
    where a blank that is used is refused later.
    """
    named = max(column for column, cell in enumerate(header, 1) if cell != "")
    long = {number for number, row in body if filled(row[len(header) :])}
    short = {number for number, row in body if len(row) < named}
    if not (odd := long or short):
        return
    run = list(takewhile(lambda r: r[0] in odd, dropwhile(lambda r: r[0] not in odd, body)))
    (first, row), last = run[0], run[-1][0]
    problem = f"{grid.name}, row {first}: has {len(row)} cells, but the table has {named} columns"
    rest = rows_without(ranges, first, LAST_ROW if last == max(body[-1][0], grid.height) else last)
    skip = f" If it is no data, set {rest}." if len(run) < len(body) else ""
    if long:
        is_bare = len(run) > len(body) / 2 and source.header_row is None
        bare = " If it has no header, set header_row = 0." if is_bare else ""
        raise InputError(f"{problem}. Check its quotes, and the table's delimiter.{bare}{skip}")
    is_rare = isinstance(source, SeriesSource) and len(short) * 10 <= max(len(body), grid.height)
    if not (is_rare or source.rows):
        every = rows_without(ranges, LAST_ROW + 1)
        raise InputError(f"{problem}. If its last cells are blank, set {every} to say so.{skip}")
    warn(f"{problem}, so its last cells were taken as blank. Such rows in all: {len(short):,}.")
