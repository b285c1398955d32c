"""Lists the sheets of an OpenDocument workbook.

Its XML is read directly, as the libraries drop either its merged cells or its percentages.
"""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from mcsim.io.tables.checks import check_size
from mcsim.io.tables.formats.workbooks.sheet import Ranges, Sheet, cell_of
from mcsim.io.tables.notation.cells import UNCALCULATED, Cell, measured
from mcsim.io.tables.notation.measures import measure_of

_OFFICE, _TABLE, _STYLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "style", "text")
)
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")


def sheets(archive: ZipFile) -> list[Sheet]:
    """The sheets of the workbook in a zip archive."""
    document = ElementTree.fromstring(archive.read("content.xml"))
    hidden = {
        style.get(f"{_STYLE}name")
        for style in document.iter(f"{_STYLE}style")
        if any(part.get(f"{_TABLE}display") == "false" for part in style)
    }
    tables = document.iter(f"{_TABLE}table")
    return [_sheet(table, table.get(f"{_TABLE}style-name", "") not in hidden) for table in tables]


def _count(element: Element, what: str) -> int:
    """How many rows or columns an element spans or is repeated for, which is 1 by default."""
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _sheet(table: Element, is_visible: bool) -> Sheet:
    title, merged = table.get(f"{_TABLE}name", ""), Ranges()

    def rows() -> Iterator[list[Cell]]:
        """Yield the rows, and note the merged ranges on the way.

        The format stores equal neighbours once, with a count, and repeats blanks to the very edge
        of the sheet. So blank rows and cells are written out only when a value follows them.
        """
        merged.clear()
        top = rows_yielded = 0
        for element in table.iter(f"{_TABLE}table-row"):
            row: list[Cell] = []
            left = 0
            for cell in (cell for cell in element if cell.tag in _CELLS):
                down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
                if down * across > 1:
                    merged.append((top, left, top + down - 1, left + across - 1))
                repeats = _count(cell, "columns-repeated")
                if cell.tag == _CELLS[0] and (value := _cell(cell)) != "":
                    check_size(f"sheet {title!r}", left + repeats, "columns", 2**14)  # to XFD
                    row += [""] * (left - len(row)) + [value] * repeats
                left += repeats
            repeats = _count(element, "rows-repeated")
            if row:
                yield from ([] for _ in range(top - rows_yielded))
                yield from (list(row) for _ in range(repeats))
                rows_yielded = top + repeats
            top += repeats

    return Sheet(title, is_visible, rows, lambda: merged)


def _text(element: Element) -> str:
    """All the text within an element, where a run of spaces is an element of its own."""
    text = " " if element.tag == f"{_TEXT}s" else ""
    inner = (_text(child) + (child.tail or "") for child in element)
    return text + (element.text or "") + "".join(inner)


def _cell(cell: Element) -> Cell:
    """A cell's value, with the unit that the spreadsheet shows beside it."""
    kind = cell.get(f"{_OFFICE}value-type")
    shown = " ".join(map(_text, cell.findall(f"{_TEXT}p"))).strip()
    if f"{_TABLE}formula" in cell.attrib and cell.find(f"{_TEXT}p") is None:
        return UNCALCULATED  # a spreadsheet saves what each result looks like
    if kind in ("float", "currency", "percentage") and not re.match("#[A-Z]|Err:", shown):
        label = re.sub(r"^[-+\d.,'\s]+", "", shown)
        unit = "fraction" if kind == "percentage" else label if measure_of(label) else ""
        return measured(float(cell.attrib[f"{_OFFICE}value"]), unit)
    if kind == "date":
        written = cell.attrib[f"{_OFFICE}date-value"]
        has_clock = "T" in written or ":" in shown
        return cell_of(datetime.fromisoformat(written), "h" if has_clock else "")
    if kind == "time":
        span = re.findall(r"([\d.]+)([DHMS])", cell.attrib[f"{_OFFICE}time-value"])
        seconds = sum(float(n) * {"D": 86400, "H": 3600, "M": 60, "S": 1}[unit] for n, unit in span)
        return cell_of(timedelta(seconds=seconds), "")
    if kind == "boolean":
        return cell.attrib[f"{_OFFICE}boolean-value"].capitalize()
    return shown or cell.get(f"{_OFFICE}string-value", "").strip()
