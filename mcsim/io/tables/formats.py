"""Reads the cells of a CSV, TSV, xlsx or netCDF file, whatever its name ends in."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from mcsim.errors import InputError
from mcsim.io.tables.cells import Cell, Grid, is_value
from mcsim.io.tables.source import Source
from mcsim.io.tables.text import check_shape, decode, read_bytes
from mcsim.io.tables.time_columns import TIME_NAMES

_SAMPLE_LINES = 200
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_KEYS_OF_FORMAT = {"sheet": "xlsx", "variable": "netCDF", "encoding": "text", "delimiter": "text"}
_COMMA_NUMBER = re.compile(r"[-+]?\d[\d. \u00a0\u202f']*(,\d+)*(\.\d+)?([eE][-+]?\d+)?\s*%?")


def read_grid(path: Path, source: Source) -> Grid:
    start = read_bytes(path, 4)
    kind = "text"
    if start.startswith(b"PK\x03\x04"):
        kind = "xlsx"
    elif start.startswith(_NETCDF):
        kind = "netCDF"
    elif start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or password-protected workbook. Save it as plain xlsx.")
    for key, applies_to in _KEYS_OF_FORMAT.items():
        if getattr(source, key) is not None and kind != applies_to:
            raise InputError(f"{key} applies to {applies_to} files, and {path} is not. Remove it.")
    if kind == "xlsx":
        from mcsim.io.tables.workbook import read_sheet

        return read_sheet(read_bytes(path), source)
    if kind == "netCDF":
        from mcsim.io.tables.arrays import read_arrays

        return read_arrays(path, source)
    fix = 'Save it as UTF-8 CSV, or name its code page, such as encoding = "cp1250".'
    return _read_delimited(decode(read_bytes(path), source.file, source.encoding, fix=fix), source)


def is_matrix(path: Path, name: str) -> bool:
    """Whether `name` is a variable of a netCDF file, with more dimensions than one."""
    if not read_bytes(path, 4).startswith(_NETCDF):
        return False
    from mcsim.io.tables.arrays import dimensions_of

    return dimensions_of(path, name) > 1


def _read_delimited(text: str, source: Source) -> Grid:
    delimiter, text = source.delimiter, unicodedata.normalize("NFC", text)
    if declared := re.match(r'"?sep=(.)"?(?=\n)', text, re.I):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    delimiter = delimiter or _find_delimiter(text)
    lines = text.count("\n")
    check_shape(source.file, lines, lines + (text.count(delimiter) if delimiter != " " else 0))
    if delimiter not in text:  # a missing value, as programs write it in a file of one column
        text = re.sub(r'(?m)^""$', "NaN", text)
    rows: list[list[Cell]] = []
    try:
        for row in csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True):
            # An unclosed quote swallows the rows after it, and their delimiters.
            if any("\n" in cell and cell.count(delimiter) > max(len(row), 3) for cell in row):
                raise csv.Error
            rows.append([cell.strip().strip("\u200b") for cell in row])
    except csv.Error:
        raise InputError(
            f"{source.file}, row {len(rows) + 1}: a quotation mark is not closed, or a cell is "
            "far too long. Correct the row."
        ) from None
    return Grid(source.file, rows, delimiter)


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(".*\n|.+", text))


def _find_delimiter(text: str) -> str:
    """The one that splits the most lines into equal parts. Commas lose a tie: numbers hold them."""
    filled = (line.rstrip("\n")[:20_000] for line in _lines(text) if line.strip())
    lines = [re.sub(r'"[^"]*"', "0", line) for line in islice(filled, _SAMPLE_LINES)]
    lines = [line for line in lines if not re.match("#[^,;|\t]*$", line)] or [""]
    if _is_set_in_columns(lines):
        return " "
    first = next((number for number, line in enumerate(lines) if is_value(line.strip())), 0)
    numbers_alone = first > 0 and all(_COMMA_NUMBER.fullmatch(x.strip()) for x in lines[first:])
    if numbers_alone and "," not in lines[first - 1]:
        return "\t"

    def lines_split(delimiter: str) -> int:
        counts = Counter(line.count(delimiter) for line in lines if delimiter in line)
        return max(counts.values(), default=0)

    best = max("\t;|,", key=lines_split)
    # A title with a comma in it must not outvote the table.
    rivals = [mark for mark in "\t;" if sum(mark in x for x in lines) > 0.8 * len(lines)]
    return rivals[0] if best == "," and rivals and _commas_are_in_numbers(lines[-1]) else best


def _is_set_in_columns(lines: list[str]) -> bool:
    """Spaces also group thousands, so they separate only under a header such as "hour load"."""
    widths = {len(line.split()) for line in lines}
    return (
        len(widths) == 1
        and min(widths) > 1
        and lines[0].split()[0].casefold() in {"name", *TIME_NAMES}
        and not re.search("[,;|\t]", lines[0])
    )


def _commas_are_in_numbers(line: str) -> bool:
    return all(_COMMA_NUMBER.fullmatch(x.strip()) for x in re.split("[\t;]", line) if "," in x)
