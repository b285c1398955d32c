"""The sheets of an xlsx workbook, read with openpyxl."""

import io
import re
from collections.abc import Iterator
from functools import cache, partial
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from mcsim.errors import import_extra
from mcsim.io.tables.formats.workbooks.sheet import Ranges, Sheet, cell_of
from mcsim.io.tables.notation.cells import UNCALCULATED, Cell

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb"""mergeCell [^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


def sheets(content: bytes, archive: ZipFile, name: str) -> list[Sheet]:
    openpyxl = import_extra("openpyxl", extra="excel", purpose=f"Reading {name}")
    index = next(member for member in archive.namelist() if re.search(r"workbook\d*\.xml$", member))
    # Libraries that calculate nothing store 0 for every result, and ask for a calculation.
    is_stale = re.search(
        rb"""(?:fullCalcOnLoad=["'](?:1|true)|calcCompleted=["'](?:0|false))""", archive.read(index)
    )
    parts = _parts(archive, index)

    @cache
    def workbook(*, results: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)

    def rows(title: str) -> Iterator[list[Cell]]:
        has_formulas = bool(_FORMULA.search(archive.read(parts[title])))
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
        references = _MERGED.findall(archive.read(parts[title]))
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
    """Day 0, in a format for dates, is shown as midnight."""
    return cell.value == 0 or str(cell.value) in ("00:00:00", "0:00:00")


def _parts(archive: ZipFile, index: str) -> dict[str, str]:
    """The member of the archive that holds each sheet."""
    folder, _, file = index.rpartition("/")
    links = ElementTree.fromstring(archive.read(f"{folder}/_rels/{file}.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    parts = {}
    for sheet in ElementTree.fromstring(archive.read(index)).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.attrib.items() if key.endswith("}id")), None)
        target = targets.get(link, "")
        parts[sheet.attrib["name"]] = target[1:] if target[:1] == "/" else f"{folder}/{target}"
    return parts
