"""Gathers the rows of data under a grid's header into the columns of a `Table`."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.checks import check_shape
from mcsim.io.tables.formats.grid import (
    Block,
    BulkPlan,
    Column,
    ColumnBuilder,
    Grid,
    NumberedRows,
    Positions,
    filled,
)
from mcsim.io.tables.layout.header_row import holds_formats, holds_units, with_unit
from mcsim.io.tables.layout.remarks import may_be_remark, split_off_remarks
from mcsim.io.tables.layout.table import Table, matches
from mcsim.io.tables.notation.cells import Cell, is_missing, text_of
from mcsim.io.tables.notation.dates import looks_like_date
from mcsim.io.tables.notation.measures import fold, split_header
from mcsim.io.tables.notation.numbers import marks_shown, plain_numbers
from mcsim.io.tables.notation.time_headers import TIME_NAMES
from mcsim.io.tables.source import ComponentSource, Source
from mcsim.model import limits


def lay_out(grid: Grid, header_row: int, source: Source) -> Table:
    """Make a table of the rows under `header_row`, which counts from 1 and is 0 for no header.

    Rows come in two ways. Those that were read in bulk are surely data, and go straight into the
    columns. Those that were read cell by cell collect in `body`, and go in once totals and remarks
    have been taken out. Each column has room for every row of the file, and the table then picks
    the rows that are data.
    """
    if grid.columns:
        return _of_columns(grid, header_row)
    rows = list(grid.filled_rows())
    if header_row and header_row not in dict(rows):
        raise InputError(f"{grid.name}: row {header_row} is empty. Correct header_row.")
    titles = [row for n, row in rows if n < header_row]
    header = grid.rows[header_row - 1] if header_row else []
    body = [(n, row) for n, row in rows if n > header_row and row != header]
    names, header_end = [" ".join(text_of(cell).split()) for cell in header], header_row
    while body and (holds_formats(body[0][1]) or holds_units(body[0][1])):
        header_end, under = body.pop(0)
        for column, unit in enumerate(map(text_of, under[: len(names)])):
            if not holds_formats(under):
                names[column] = with_unit(grid.name, names[column], unit)

    # The rest of a long text file.
    height = max(grid.height, len(grid.rows))
    builders = [ColumnBuilder(height) for _ in names]
    is_data = np.zeros(height, dtype=bool)

    def put(positions: Positions, columns: Sequence[Column | np.ndarray]) -> None:
        """Store rows of data, and add builders if they are wider than the table so far."""
        is_data[positions] = True
        builders.extend([ColumnBuilder(height) for _ in columns[len(builders) :]])
        for builder, column in zip(builders, columns, strict=False):
            builder.put(positions, column)

    marks = _decimal_marks(grid, names, body, source) if grid.read_rest else []
    check_shape(grid.name, 0, height * len(marks))
    last_in_bulk, last_row = 0, len(grid.rows)
    plan = BulkPlan(header, marks, may_be_remark, _stamp_bytes(body, marks, header, height))
    for piece in grid.read_rest(plan) if grid.read_rest else ():
        if isinstance(piece, Block):
            last_in_bulk = last_row = piece.first + piece.height - 1
            put(slice(piece.first - 1, last_row), piece.columns)
        elif piece:
            last_row = piece[-1][0]
            body += [(n, row) for n, row in piece if filled(row) and row != header]
    blank_end = last_row - max(last_in_bulk, body[-1][0] if body else 0)

    # The rows that were read cell by cell.
    defaults = source.defaults if isinstance(source, ComponentSource) else None
    is_dated = defaults is None and bool(body) and _is_dated(names, body[0][1])
    # A row of words alone may be a component that takes all its defaults.
    is_unsure = defaults is not None and bool(defaults or len(names) == 1)
    body, notes = split_off_remarks(
        grid.name, body, filled(header), last_in_bulk, is_dated=is_dated, warn_of_notes=is_unsure
    )
    if body:
        if grid.delimiter:
            _check_widths(grid, header or body[0][1], body)
        put(np.array([number for number, _ in body]) - 1, _columns(grid, names, body, marks))
    elif not last_in_bulk:
        raise InputError(f"{grid.name} has no rows of data. Add some, or name another file.")

    # A column with neither a header nor any cell is dropped.
    picked = np.flatnonzero(is_data)
    kept = [
        (name or f"column {number}", column)
        for number, (name, builder) in enumerate(zip_longest(names, builders), 1)
        for column in [builder.built()]
        if name or column.take(picked).distinct[0] != [""]
    ]
    return Table(
        name=grid.name,
        headers=tuple(name for name, _ in kept),
        stored=tuple(column for _, column in kept),
        picked=picked,
        row_numbers=picked + 1,
        header_end=header_end,
        remarks="\n".join(" ".join(map(text_of, row)) for row in titles + notes),
        blank_end=blank_end,
        delimiter=grid.delimiter,
    )


def _of_columns(grid: Grid, header_row: int) -> Table:
    """The table of a file that is stored by column, and so has no titles or remarks."""
    if header_row != 1:
        raise InputError(f"{grid.name} names its own columns. Remove header_row.")
    if grid.height < 2:
        raise InputError(f"{grid.name} has no rows of data. Add some, or name another file.")
    headers = tuple(" ".join(text_of(cell).split()) for cell in grid.rows[0])
    picked = np.arange(grid.height - 1)
    return Table(grid.name, headers, tuple(grid.columns), picked, picked + 2, header_end=1)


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
) -> list[Column]:
    """Turn rows into columns, copying the value of each merged range into all its cells.

    A column that was read in bulk as numbers is converted here too, if all these cells are plain.
    """
    width = max(len(names), *(len(row) for _, row in body))
    check_shape(grid.name, len(body), len(body) * width)
    rows = {number - 1: row + [""] * (width - len(row)) for number, row in body}
    for top, left, bottom, right in grid.merged:
        # Text merged across a row that has nothing else is a heading, and no column's value.
        if top in rows and left < width:
            cell, is_heading = rows[top][left], filled(rows[top]) == 1
            across = [c for c in range(left + 1, min(right + 1, len(names))) if names[c]]
            for row in (rows[r] for r in range(top, min(bottom + 1, len(grid.rows))) if r in rows):
                for column in [left] if is_heading else [left, *across]:
                    row[column] = cell
    columns = []
    for position, cells in enumerate(zip(*rows.values(), strict=True)):
        mark = marks[position] if position < len(marks) else None
        numbers = None if mark is None else plain_numbers(cells, mark)
        is_plain = numbers is not None and (~np.isfinite(numbers)).sum() == cells.count("")
        columns.append(Column(numbers, mark=mark or None) if is_plain else Column.of(cells))
    return columns


def _check_widths(grid: Grid, header: list[Cell], body: NumberedRows) -> None:
    """Refuse a row of text with too few or too many cells, as its values may have shifted."""
    named = max(column for column, cell in enumerate(header, 1) if cell != "")
    for number, row in body:
        if len(row) < named:
            raise InputError(
                f"{grid.name}, row {number}: has {len(row)} of the table's {named} cells. "
                "Complete the row, with a delimiter for each blank cell, or remove it."
            )
        if len(row) > len(header) and filled(row[len(header) :]):
            raise InputError(
                f"{grid.name}, row {number}: has {len(row)} cells, but the table has "
                f"{len(header)} columns. Put quotes round a cell that holds {grid.delimiter!r}, "
                "or set delimiter or header_row."
            )
