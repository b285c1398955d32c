"""The sheets of a workbook of Excel 97 to 2003, read with xlrd."""

import io
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from typing import Any

from mcsim.errors import import_extra
from mcsim.io.tables.formats.workbooks.sheet import Ranges, Sheet, cell_of
from mcsim.io.tables.notation.cells import UNCALCULATED, Cell


def sheets(content: bytes, name: str) -> list[Sheet]:
    xlrd = import_extra("xlrd", extra="excel", purpose=f"Reading {name}")
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def read(cell: Any) -> Cell:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(value, UNCALCULATED)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(value))
        if cell.ctype == xlrd.XL_CELL_TEXT and not value and book.user_name in ("", "None"):
            return UNCALCULATED  # a library, which signs no name, stores "" for each formula
        if isinstance(value, str):
            return value.strip()
        if cell.ctype == xlrd.XL_CELL_DATE:  # up to 24:00, a time of day has no date
            is_clock = value <= 1
            value = timedelta(value) if is_clock else xlrd.xldate_as_datetime(value, book.datemode)
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return cell_of(value, (shown.format_str or "") if shown else "")

    def rows(sheet: Any) -> Iterator[list[Cell]]:
        return (list(map(read, row)) for row in sheet.get_rows())

    def merged(sheet: Any) -> Ranges:
        return [(top, left, below - 1, past - 1) for top, below, left, past in sheet.merged_cells]

    return [
        Sheet(
            each.name, not each.visibility, partial(rows, each), partial(merged, each), each.nrows
        )
        for each in book.sheets()
    ]
