"""Reads text whose cells are set apart by a delimiter."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain, islice, pairwise
from pathlib import Path

from mcsim.errors import InputError
from mcsim.io.tables.checks import check_cells, check_shape, check_size
from mcsim.io.tables.formats.decoding import count_lines, decoded_pieces
from mcsim.io.tables.formats.grid import SEARCHED_ROWS, Block, Grid, Numbered, Pattern
from mcsim.io.tables.notation.cells import Cell, is_value
from mcsim.io.tables.notation.time_headers import TIME_NAMES
from mcsim.io.tables.source import Source
from mcsim.model import limits

LONG_BYTES = 100_000  # a shorter file is read before pandas could be imported
_SAMPLE_LINES = 200
_FEWEST_BLOCK_LINES = 64
_COMMA_NUMBER = re.compile(r"[-+]?\d[\d. \u00a0\u202f']*(,\d+)*(\.\d+)?([eE][-+]?\d+)?\s*%?")


def read_text(path: Path, source: Source, reach: Callable[[float], None], *, whole: bool) -> Grid:
    """Unless it is wanted `whole`, most of a long file is left for `Grid.rest` to read quickly."""

    def pieces() -> Iterator[str]:
        for piece in decoded_pieces(path, source.file, source.encoding, reach):
            yield piece if piece.isascii() else unicodedata.normalize("NFC", piece)

    unread = pieces()
    text, delimiter, declaration = next(unread, ""), source.delimiter, 0
    if declared := re.match(r'"?sep=(.)"?(?=\n)', text, re.I):
        delimiter, declaration = delimiter or declared[1], declared.end()
    mark = delimiter or _find_delimiter(text)
    height = count_lines(path, source.encoding)
    check_shape(source.file, height, 0)
    if whole or mark == " " or not mark.isascii() or path.stat().st_size < LONG_BYTES:
        check_size(source.file, path.stat().st_size, "bytes", limits.MAX_TEXT_BYTES)
        text = "".join([text, *unread])[declaration:]
        check_cells(source.file, height + (text.count(mark) if mark != " " else 0))
        return Grid(source.file, _rows(text, mark, source.file, 1), mark)

    head_end = _end_of_rows(text, SEARCHED_ROWS + 1, declaration)
    rows = _rows(text[declaration:head_end], mark, source.file, 1)
    begun = [chain([text], unread)]

    def rest(pattern: Pattern) -> Iterator[Block | Numbered]:
        texts = begun.pop() if begun else pieces()
        return _blocks(chain([next(texts)[head_end:]], texts), len(rows) + 1, grid, pattern)

    grid = Grid(source.file, rows, mark, height=height, rest=rest)
    return grid


def _end_of_rows(text: str, count: int, start: int) -> int:
    """Where `count` lines that are not blank end, outside any quotation marks."""
    quotes = 0
    for line in re.compile(".*\n").finditer(text, start):
        count -= bool(line[0].strip(" ,;\t\n"))
        quotes += line[0].count('"')
        if count <= 0 and quotes % 2 == 0:
            return line.end()
    return len(text)


def _blocks(
    texts: Iterator[str], first: int, grid: Grid, pattern: Pattern
) -> Iterator[Block | Numbered]:
    """Text that is not plain data throughout is cut up until the odd rows are found."""
    from mcsim.io.tables.formats.delimited_in_bulk import read_block

    assert grid.delimiter
    cells = 0
    for piece in texts:
        pending = [piece] * bool(piece)
        while pending:
            text = pending.pop()
            if block := read_block(text, first, grid.delimiter, pattern):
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
    if text.count("\n") < _FEWEST_BLOCK_LINES:
        return [text]
    ends = [text.find("\n", len(text) * quarter // 4) + 1 for quarter in (1, 2, 3)]
    ends = sorted({0, len(text), *(end for end in ends if text.count('"', 0, end) % 2 == 0)})
    return [text[start:end] for start, end in pairwise(ends)]


def _rows(text: str, delimiter: str, name: str, first: int) -> list[list[Cell]]:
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
