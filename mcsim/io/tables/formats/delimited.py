"""Reads CSV and other text whose cells are set apart by a delimiter."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice, pairwise
from pathlib import Path

from mcsim.errors import InputError
from mcsim.io.tables.checks import check_cells, check_shape, check_size, warn
from mcsim.io.tables.formats.decoding import ReportShare, count_lines, decoded_pieces
from mcsim.io.tables.formats.grid import SEARCHED_ROWS, Block, BulkPlan, Grid, NumberedRows
from mcsim.io.tables.notation.cells import Cell, is_value
from mcsim.io.tables.notation.time_headers import TIME_NAMES
from mcsim.io.tables.source import Source
from mcsim.model import limits

LONG_BYTES = 100_000  # a shorter file is read before pandas could be imported
_SAMPLE_LINES = 200
_FEWEST_BLOCK_LINES = 64  # a shorter piece of text is read row by row
_COMMA_NUMBER = re.compile(r"[-+]?\d[\d. \u00a0\u202f']*(,\d+)*(\.\d+)?([eE][-+]?\d+)?\s*%?")


def read_text(path: Path, source: Source, report_share: ReportShare, *, in_bulk: bool) -> Grid:
    """Read the cells of a text file.

    Reading cell by cell is slow. So if `in_bulk` is set and the file is long, only its first rows
    are read now. They are enough to find the header and the type of each column, and with those
    `Grid.read_rest` reads the other rows quickly.
    """

    def pieces() -> Iterator[str]:
        for piece in decoded_pieces(path, source.file, source.encoding, report_share):
            yield piece if piece.isascii() else unicodedata.normalize("NFC", piece)

    unread = pieces()
    text, delimiter, table_start = next(unread, ""), source.delimiter, 0
    if declared := re.match(r'"?sep=(.)"?(?=\n)', text, re.I):  # Excel's own first line
        delimiter, table_start = delimiter or declared[1], declared.end()
    delimiter = delimiter or _find_delimiter(text)
    height = count_lines(path, source.encoding)
    check_shape(source.file, height, 0)
    size = max(path.stat().st_size, len(text))  # a packed file holds more than its size
    is_lined_up = delimiter == "\t" and not source.delimiter and _is_lined_up_with_tabs(text)
    is_plain = delimiter != " " and delimiter.isascii() and not is_lined_up
    if not (in_bulk and is_plain) or size < LONG_BYTES:
        check_size(source.file, size, "bytes", limits.MAX_TEXT_BYTES)
        text = "".join([text, *unread])[table_start:]
        if is_lined_up:
            text, fix = re.sub(r"\t[\t ]*", "\t", text), 'set delimiter = "\\t"'
            warn(f"{source.file}: each run of tabs was read as one. If they hold blanks, {fix}.")
        check_cells(source.file, height + (text.count(delimiter) if delimiter != " " else 0))
        return Grid(source.file, _rows(text, delimiter, source.file, 1), delimiter)

    head_end = _end_of_rows(text, SEARCHED_ROWS + 1, table_start)
    rows = _rows(text[table_start:head_end], delimiter, source.file, 1)
    begun = [chain([text], unread)]

    def read_rest(plan: BulkPlan) -> Iterator[Block | NumberedRows]:
        # The first call goes on with the file that is open, and any later one opens it again.
        texts = begun.pop() if begun else pieces()
        return _blocks(chain([next(texts)[head_end:]], texts), len(rows) + 1, grid, plan)

    grid = Grid(source.file, rows, delimiter, height=height, read_rest=read_rest)
    return grid


def _end_of_rows(text: str, count: int, start: int) -> int:
    """The position in `text` after `count` filled lines from `start`, and outside quotes."""
    quotes = 0
    for line in re.compile(".*\n").finditer(text, start):
        count -= bool(line[0].strip(" ,;\t\n"))
        quotes += line[0].count('"')
        if count <= 0 and quotes % 2 == 0:
            return line.end()
    return len(text)


def _blocks(
    texts: Iterator[str], first: int, grid: Grid, plan: BulkPlan
) -> Iterator[Block | NumberedRows]:
    """Read pieces of text, whose first row has the number `first`, in bulk where possible.

    `read_block` declines a piece that has any irregular row, such as a total or a comment. The
    piece is then cut into quarters, and each is tried again. So only the few lines round an
    irregular row are read cell by cell, and they are yielded as rows for the layout stage to judge.
    """
    from mcsim.io.tables.formats.delimited_in_bulk import read_block

    assert grid.delimiter
    cells = 0
    for piece in texts:
        pending = [piece] if piece else []
        while pending:
            text = pending.pop()
            if block := read_block(text, first, grid.delimiter, plan):
                first += block.height
                yield block
            elif len(parts := _quarters(text)) > 1:
                pending += reversed(parts)
            else:
                rows = _rows(text, grid.delimiter, grid.name, first)
                check_cells(f"{grid.name}, in uneven rows,", cells := cells + sum(map(len, rows)))
                yield list(enumerate(rows, first))
                first += len(rows)


def _quarters(text: str) -> list[str]:
    """Cut text into as many as four parts, at ends of rows. Short text is left whole."""
    if text.count("\n") < _FEWEST_BLOCK_LINES:
        return [text]
    ends = [text.find("\n", len(text) * quarter // 4) + 1 for quarter in (1, 2, 3)]
    ends = sorted({0, len(text), *(end for end in ends if text.count('"', 0, end) % 2 == 0)})
    return [text[start:end] for start, end in pairwise(ends)]


def _rows(text: str, delimiter: str, name: str, first: int) -> list[list[Cell]]:
    """Split text into rows of cells. `name` and `first`, the first row's number, are for errors."""
    if delimiter not in text:  # a missing value, as programs write it in a file of one column
        text = re.sub(r'(?m)^""$', "NaN", text)
    has_quotes, text = '"' in text, text.replace("\u200b", "")
    rows: list[list[Cell]] = []
    try:
        for row in csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True):
            # An unclosed quote swallows the rows after it, and their delimiters.
            if has_quotes and any("\n" in c and c.count(delimiter) > max(len(row), 3) for c in row):
                raise csv.Error
            rows.append(list(map(str.strip, row)))
    except csv.Error:
        raise InputError(
            f"{name}, row {len(rows) + first}: a quotation mark is not closed, or a cell is "
            "far too long. Correct the row."
        ) from None
    return rows


def _lines(text: str) -> Iterator[str]:
    """Yield the lines of a text one by one. Unlike `splitlines`, only a line feed ends one."""
    return (line[0] for line in re.finditer(".*\n|.+", text))


def _find_delimiter(text: str) -> str:
    """Guess the delimiter from the first lines of a text.

    It is the one that gives the most lines the same number of cells. A comma loses a tie, since it
    may be a decimal mark. For the same reason, a single column of numbers such as 1,5 is given a
    tab, which splits nothing.
    """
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
        """The most lines that this delimiter splits into the same number of cells."""
        counts = Counter(line.count(delimiter) for line in lines if delimiter in line)
        return max(counts.values(), default=0)

    best = max("\t;|,", key=lines_split)
    # A title with a comma in it must not outvote the table.
    rivals = [each for each in "\t;" if sum(each in line for line in lines) > 0.8 * len(lines)]
    return rivals[0] if best == "," and rivals and _commas_are_in_numbers(lines[-1]) else best


def _is_set_in_columns(lines: list[str]) -> bool:
    """Whether spaces are the delimiter.

    Spaces also group thousands, so this needs lines of equal width under a header such as "hour
    load".
    """
    widths = {len(line.split()) for line in lines}
    return (
        len(widths) == 1
        and min(widths) > 1
        and lines[0].split()[0].casefold() in {"name", *TIME_NAMES}
        and not re.search("[,;|\t]", lines[0])
    )


def _is_lined_up_with_tabs(text: str) -> bool:
    """Whether tabs only line the columns up for the eye, so that their number means nothing.

    The fullest of the first lines, which are the header and the complete rows, then begin at the
    same tab but have their other cells after different numbers of tabs.
    """
    lines = [line.split("\t") for line in islice(_lines(text), _SAMPLE_LINES)]
    rows = [{place: cell for place, cell in enumerate(line) if cell.strip()} for line in lines]
    header = max(rows, key=len, default={})
    places = {tuple(row) for row in rows if len(row) == len(header) > 1}
    return len({own[0] for own in places}) == 1 < len(places) and not is_value(header[min(header)])


def _commas_are_in_numbers(line: str) -> bool:
    """Whether every comma is within a number, once tabs or semicolons split the line."""
    return all(_COMMA_NUMBER.fullmatch(x.strip()) for x in re.split("[\t;]", line) if "," in x)
