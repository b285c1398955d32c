"""Reads the cells of one sheet of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any

from mcsim.errors import InputError, import_extra, suggest
from mcsim.io.tables.cells import Cell, Grid, Measured, is_value
from mcsim.io.tables.measures import measure_of
from mcsim.io.tables.source import Source
from mcsim.io.tables.text import check_shape, check_size
from mcsim.model import limits

UNCALCULATED = "a formula with no saved result"


def read_sheet(content: bytes, source: Source) -> Grid:
    openpyxl = import_extra("openpyxl", extra="excel", purpose=f"Reading {source.file}")

    def workbook(*, results: bool) -> Any:
        return closing(openpyxl.load_workbook(io.BytesIO(content), True, data_only=results))

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        check_size(f"{source.file}, unpacked,", unpacked, "bytes", limits.MAX_TEXT_BYTES)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            with workbook(results=True) as book:
                sheet = _choose_sheet(book, source)
                rows = [[_cell(cell) for cell in row] for row in _rows(sheet, source)]
            if any(None in row for row in rows):
                with workbook(results=False) as book:
                    _mark_uncalculated(rows, book[sheet.title])
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(
            f"{source.file} is damaged, or is not an xlsx workbook ({type(error).__name__}). "
            "Save it again as xlsx or CSV."
        ) from None
    cells = [["" if cell is None else cell for cell in row] for row in rows]
    return Grid(f"{source.file}, sheet {sheet.title!r}", cells)


def _choose_sheet(book: Any, source: Source) -> Any:
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs save a wrong size, which would cut rows off
    if source.sheet is not None:
        for sheet in book.worksheets:
            if sheet.title.strip().casefold() == source.sheet.strip().casefold():
                return sheet
        fix = suggest(source.sheet, book.sheetnames)
        raise InputError(f"{source.file} has no sheet {source.sheet!r}. {fix}")
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    filled = [sheet for sheet in visible if _holds_values(sheet, source)]
    if len(filled) > 1:
        names = ", ".join(repr(sheet.title) for sheet in filled)
        raise InputError(
            f'{source.file} has the sheets {names}. Choose one: sheet = "{filled[0].title}".'
        )
    return (filled or visible or book.worksheets)[0]


def _rows(sheet: Any, source: Source) -> Iterator[Any]:
    """A small file can place its few cells very far apart."""
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        check_shape(source.file, number, cells)
        yield row


def _holds_values(sheet: Any, source: Source) -> bool:
    """A sheet of notes does not."""
    cells = (cell.value for row in _rows(sheet, source) for cell in row)
    return any(cell is not None and is_value(str(cell)) for cell in cells)


def _mark_uncalculated(rows: list[list[Cell | None]], formulas: Any) -> None:
    formulas.reset_dimensions()
    for row, written in zip(rows, formulas.iter_rows(values_only=True), strict=True):
        for column, formula in enumerate(written):
            if row[column] is None and formula is not None:
                row[column] = UNCALCULATED


def _cell(cell: Any) -> Cell | None:
    value = cell.value
    if value is None:
        return None if cell.data_type == "n" else ""
    if isinstance(value, bool | str):
        return str(value).strip()
    if isinstance(value, datetime):
        # Adding 1/24 down a column leaves midnight a few milliseconds early.
        value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        has_clock = value.time() != time() or "h" in cell.number_format.lower()
        return value.isoformat(" ") if has_clock else value.date().isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if not (unit := _unit_shown(cell.number_format)):
        return float(value)
    number = Measured(value)
    number.unit = unit
    return number


@lru_cache(maxsize=256)
def _unit_shown(number_format: str) -> str:
    """0.0% shows a fraction, and 0 "kW" its label, unless a last comma divides it by 1000."""
    literal, positive = r'"[^"]*"|\\.', number_format.partition(";")[0]
    codes = re.sub(literal, "", positive)
    if "%" in codes:
        return "fraction"
    label = re.sub(r'["\\]', "", "".join(re.findall(literal, positive)))
    return label if measure_of(label) and not re.search(r",(?![#0?])", codes) else ""
