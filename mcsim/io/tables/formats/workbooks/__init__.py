"""Reads one sheet of an xlsx, xls or ods workbook.

This file recognises the kind of workbook and chooses the sheet. `excel` and `ods` each list the
sheets of a workbook, in the common form that `sheet` defines.
"""

import io
import warnings
import zipfile
from collections.abc import Sequence

from mcsim.errors import InputError, suggest
from mcsim.io.tables.checks import check_packing, check_size
from mcsim.io.tables.formats.decoding import ReportShare
from mcsim.io.tables.formats.grid import Grid
from mcsim.io.tables.formats.workbooks import excel, ods
from mcsim.io.tables.formats.workbooks.sheet import Sheet
from mcsim.io.tables.notation.cells import is_value
from mcsim.io.tables.source import Source
from mcsim.model import limits


def read_sheet(content: bytes, source: Source, report_share: ReportShare) -> Grid:
    """Read the sheet that `source` names, or the only one with data, from a file's bytes."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            sheet = _choose(_sheets(content, source.file), source, len(content))
            rows = []
            for row in sheet.checked_rows(source.file, len(content)):
                rows.append(row)
                if len(rows) % 1000 == 0:
                    report_share(min(1, len(rows) / (sheet.height or len(rows))))
            return Grid(f"{source.file}, sheet {sheet.title!r}", rows, merged=sheet.merged())
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries let through whatever their parsers raise
        other = "no workbook" if content.startswith(b"PK") else "too old or password-protected"
        raise InputError(
            f"{source.file} is damaged, or is {other} "
            f"({type(error).__name__}). Save it again as plain xlsx or CSV."
        ) from None


def sheet_titles(content: bytes, name: str) -> list[str]:
    """The titles of the visible sheets, or none if `content` is no readable workbook."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            is_workbook = content.startswith((b"PK", b"\xd0\xcf"))
            sheets = _sheets(content, name) if is_workbook else ()
            return [sheet.title for sheet in sheets if sheet.is_visible]
    except Exception:  # read_sheet says what is wrong
        return []


def _sheets(content: bytes, name: str) -> Sequence[Sheet]:
    """The sheets of a workbook. Both xlsx and ods are zip archives, which start with PK."""
    if not content.startswith(b"PK"):
        return excel.xls_sheets(content, name)
    archive = zipfile.ZipFile(io.BytesIO(content))
    unpacked, members = sum(member.file_size for member in archive.infolist()), archive.namelist()
    if not {"content.xml", "[Content_Types].xml"} & set(members):
        raise InputError(f"{name} is a zip archive. Unpack it, and name the table inside.")
    check_size(f"{name}, unpacked,", unpacked, "bytes", limits.MAX_TEXT_BYTES)
    check_packing(name, len(content), unpacked // 16)  # most of XML is markup
    if "xl/workbook.bin" in members:
        raise InputError(f"{name} is a binary workbook (xlsb). Save it as xlsx.")
    is_ods = "content.xml" in members
    return ods.sheets(archive) if is_ods else excel.xlsx_sheets(content, archive, name)


def _choose(sheets: Sequence[Sheet], source: Source, file_bytes: int) -> Sheet:
    """The sheet that `source` names, or else the only visible one that holds values."""
    if source.sheet is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == source.sheet.strip().casefold():
                return sheet
        fix = suggest(source.sheet, [sheet.title for sheet in sheets])
        raise InputError(f"{source.file} has no sheet {source.sheet!r}. {fix}")
    visible = [sheet for sheet in sheets if sheet.is_visible]
    if len(visible) == 1:
        return visible[0]
    filled = [  # a sheet of notes has no values
        sheet
        for sheet in visible
        if any(any(map(is_value, row)) for row in sheet.checked_rows(source.file, file_bytes))
    ]
    if len(filled) > 1:
        names = ", ".join(repr(sheet.title) for sheet in filled)
        raise InputError(
            f'{source.file} has the sheets {names}. Choose one: sheet = "{filled[0].title}".'
        )
    return (filled or visible or sheets)[0]
