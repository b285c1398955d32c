"""Lists the sheets of an Excel workbook: xlsx with openpyxl, and the older xls with xlrd."""

import io
import re
from collections.abc import Iterator
from datetime import timedelta
from functools import cache, partial
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from mcsim.errors import import_extra
from mcsim.io.tables.formats.workbooks.sheet import Ranges, Sheet, cell_of
from mcsim.io.tables.notation.cells import UNCALCULATED, Cell

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb"""mergeCell [^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


def xlsx_sheets(content: bytes, archive: ZipFile, name: str) -> list[Sheet]:
    """The sheets of an xlsx workbook. `archive` is `content`, opened as a zip file.

    openpyxl gives either the formulas or their saved results. A sheet that has formulas is read
    both ways, to find those that were never calculated. Its fast mode omits merged cells, so they
    are taken from the XML.
    """
    openpyxl = import_extra("openpyxl", extra="excel", purpose=f"Reading {name}")
    index = next(member for member in archive.namelist() if re.search(r"workbook\d*\.xml$", member))
    # Libraries that calculate nothing store 0 for every result, and ask for a calculation.
    is_stale = re.search(
        rb"""(?:fullCalcOnLoad=["'](?:1|true)|calcCompleted=["'](?:0|false))""", archive.read(index)
    )
    member_of = _sheet_members(archive, index)

    @cache
    def workbook(*, results: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)

    def rows(title: str) -> Iterator[list[Cell]]:
        """Yield the cells of each row, with UNCALCULATED for a formula that has no result."""
        has_formulas = bool(_FORMULA.search(archive.read(member_of[title])))
        views = [workbook(results=results)[title] for results in (True, False)[: 1 + has_formulas]]
        for view in views:
            view.reset_dimensions()  # some programs save a wrong size, which would cut rows off
        for shown, *written in zip(*(view.iter_rows() for view in views), strict=True):
            row = [cell_of(cell.value, cell.number_format) for cell in shown]
            for column, formula in enumerate(written[0] if written else ()):
                result = shown[column]
                is_absent = result.value is None and result.data_type == "n"
                if formula.data_type == "f" and (is_absent or (is_stale and _is_zero(result))):
                    row[column] = UNCALCULATED
            yield row

    def merged(title: str) -> Ranges:
        references = _MERGED.findall(archive.read(member_of[title]))
        bounds = (openpyxl.utils.range_boundaries(each.decode()) for each in references)
        return [(top - 1, left - 1, bottom - 1, right - 1) for left, top, right, bottom in bounds]

    return [
        Sheet(
            sheet.title,
            sheet.sheet_state == "visible",
            partial(rows, sheet.title),
            partial(merged, sheet.title),
            sheet.max_row or 0,
        )
        for sheet in workbook(results=True).worksheets
    ]


def _is_zero(cell: Any) -> bool:
    """Whether a formula's saved result is 0, which a format for dates turns into midnight."""
    return cell.value == 0 or str(cell.value) in ("00:00:00", "0:00:00")


def _sheet_members(archive: ZipFile, index: str) -> dict[str, str]:
    """Map each sheet's title to the member of the archive that holds it.

    `index` is the member that lists the sheets.
    """
    folder, _, file = index.rpartition("/")
    links = ElementTree.fromstring(archive.read(f"{folder}/_rels/{file}.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    member_of = {}
    for sheet in ElementTree.fromstring(archive.read(index)).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.attrib.items() if key.endswith("}id")), None)
        target = targets.get(link, "")
        member_of[sheet.attrib["name"]] = target[1:] if target[:1] == "/" else f"{folder}/{target}"
    return member_of


def xls_sheets(content: bytes, name: str) -> list[Sheet]:
    """The sheets of a workbook of Excel 97 to 2003."""
    xlrd = import_extra("xlrd", extra="excel", purpose=f"Reading {name}")
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def read(cell: Any) -> Cell:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(value, UNCALCULATED)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(value))
        if cell.ctype == xlrd.XL_CELL_TEXT and not value and book.user_name in ("", "None"):
            # A file with no author came from a library, and those save "" for a formula's result.
            return UNCALCULATED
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
