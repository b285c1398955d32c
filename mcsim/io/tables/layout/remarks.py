"""Tells a table's rows of data from its comments, totals, footnotes, legends and other tables."""

import re

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.checks import warn
from mcsim.io.tables.formats.grid import NumberedRows, filled
from mcsim.io.tables.layout.table import Table, rows_without
from mcsim.io.tables.notation.cells import Cell, is_missing, is_value, is_year, text_of, texts_of
from mcsim.io.tables.notation.dates import clock_minutes, looks_like_date

_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|average:?|mean:?", re.I)
_EXTREME = re.compile(r"(max|min)(imum)?:?|peak:?|avg:?", re.I)
_POWER_UNIT = re.compile(r"(?m)(?<![a-z])[kmgt]wh?(?=[)\]]|$)")
_FOOTNOTE = re.compile(r"(sources?|notes?):", re.I)
# Seven words or more, a phrase with a full stop, a definition or copyright, or a lettered note.
_SENTENCE = re.compile(r"(\S+ ){6}|(\S+ ){2,}\S*[^\W\d]{3}\.$|.*(: \S| = |©|\(c\))|\(?\w\) \S+ ")


def may_be_remark(first_word: str) -> bool:
    """Whether a row that starts with this cell needs a closer look before it counts as data."""
    return first_word[:1] in ("#", "*") or any(
        form.match(first_word) for form in (_TOTAL, _EXTREME, _FOOTNOTE)
    )


def split_off_remarks(
    name: str,
    body: NumberedRows,
    width: int,
    last_in_bulk: int,
    *,
    is_dated: bool,
    warn_of_notes: bool,
) -> tuple[NumberedRows, list[list[Cell]]]:
    """Split the rows under a header into data and remarks. Totals are dropped, with a warning.

    A first pass finds the totals, comments and footnotes that a first word gives away, wherever
    they stand. A second looks at the rows of words that end the table. From the first of them that
    is set apart by a blank row, is too short or reads as a sentence, they are all notes.

    - `width` is the number of filled cells in the header.
    - `last_in_bulk` is the number of the last row that was read in bulk. Such rows are data, and
      are not in `body`.
    - `is_dated` says that the rows have times, so that a row without one is no data.
    - `warn_of_notes` is set if a row of words alone could be a component. Leaving out such a row as
      a note then gives a warning.
    """
    kept: NumberedRows = []
    remarks = []
    for number, row in body:
        first = row[0] or next(cell for cell in row if cell != "")
        if not isinstance(first, str) or first[0].isdigit():
            kept.append((number, row))
        elif kept and _is_summary(first, row, is_dated=is_dated):
            warn(f"{name}: row {number} ({first!r}) was left out, as a summary of the others.")
        elif (first[0] in "#*" and _is_prose(row, width)) or (
            _FOOTNOTE.match(first) and (filled(row) < width or not any(map(is_value, row)))
        ):
            remarks.append(row)
        else:
            kept.append((number, row))

    end = len(kept)
    while end > 1 and kept[end - 1][0] > last_in_bulk and _may_be_note(kept[end - 1][1], width):
        end -= 1
    for start in range(end, len(kept)):
        number, row = kept[start]
        is_set_apart = number > max(kept[start - 1][0], last_in_bulk) + 1
        first = texts_of(row)[0]
        if (
            (is_dated and (is_set_apart or filled(row) < width))
            or (is_set_apart and (_is_prose(row, width) or first.endswith(":")))
            or (_SENTENCE.match(first) and filled(row) < max(width, 2))
        ):
            if warn_of_notes and not is_set_apart and len(row) >= width:
                warn(
                    f"{name}: the rows from {number} ({first[:40]!r}) were left out, as notes. If "
                    "they are, put a blank row above them. If not, give them values."
                )
            return kept[:start], remarks + [row for _, row in kept[start:]]
    return kept, remarks


def _is_summary(first: str, row: list[Cell], *, is_dated: bool) -> bool:
    """Whether a row that starts with the word `first` is a total, a mean or an extreme.

    "Peak" may be the name of a unit or a period, so it counts only in place of a row's time.
    """
    is_extreme = is_dated and _EXTREME.fullmatch(first) and not _has_a_time(row)
    return bool(_TOTAL.fullmatch(first) or is_extreme)


def _has_a_time(row: list[Cell]) -> bool:
    """Whether any cell of a row is a date or a time of day."""
    return any(looks_like_date(t) or clock_minutes(t) is not None for t in texts_of(row))


def _may_be_note(row: list[Cell], width: int) -> bool:
    """Whether a row at the end of a table could be a note.

    A note has words. It may hold a number only as its own number, as in "1, Estimated value", or in
    a short row that the delimiter has cut from a phrase, as in "Example service, 2021".
    """
    texts = texts_of(row)
    words = [text for text in texts if not (is_value(text) or is_missing(text))]
    if not words or any(map(looks_like_date, texts[:1])):
        return False
    if len(words) == len(texts):
        return True
    is_numbered = len(texts) == 2 < width and texts[0] == row[0] and " " in texts[1]
    is_credit = " " in words[0] and all(is_year(text) for text in texts if text not in words)
    is_phrase = (is_credit or any(map(_SENTENCE.match, words))) and not _has_a_time(row)
    return is_numbered or (len(row) < width and (is_phrase or "END OF REPORT" in words))


def _is_prose(row: list[Cell], width: int) -> bool:
    """Whether a row starts with a phrase, holds no values, and does not fill the table."""
    words = texts_of(row)
    return " " in words[0] and len(words) < max(width, 2) and not any(map(is_value, words))


def check_one_table(whole: Table, kept: Table) -> None:
    """Refuse to read on past the title or header of another table.

    `kept` has the rows of `whole` that `where` and `exclude` keep, and only those matter. A row
    without values surely begins another table if it names a new unit, or if it follows a blank row
    and renames the columns of numbers. If it may only head a section, that gives a warning.
    """
    numeric, rows = _rows_without_values(whole)
    units = {*_POWER_UNIT.findall("\n".join(whole.headers).lower())} or {"mw"}
    for row in rows[(rows > 0) & (whole.row_numbers[rows] < kept.row_numbers[-1])].tolist():
        texts = [whole.text(row, column) for column in range(len(whole.headers))]
        # A cell that the first row of data has too, such as a zone or a unit, heads nothing.
        own = {*texts} - {whole.text(0, column) for column in range(len(texts))}
        names = {texts[column] for column in numeric if not is_missing(texts[column].strip("?"))}
        is_header = len(names) >= min(2, len(numeric)) and len(texts) > 1 and texts[0] in own
        above, number = whole.row_numbers[row - 1 : row + 1]
        is_new = is_header and number > above + 1 and names - {*whole.headers}
        message = (
            f"{whole.place(row)}: another table seems to begin here, at {texts[0]!r}. Read the "
            f"first with {rows_without(whole.ranges, number)}, or the second with "
            f"{rows_without(whole.ranges, 1, number)}. For both, set {whole.leaving_out(row)}."
        )
        if is_new or {*_POWER_UNIT.findall("\n".join(own).lower())} - units:
            raise InputError(message)
        if is_header and (len(names) > 1 or names <= {*whole.headers}):
            warn(message)


def _rows_without_values(table: Table) -> tuple[list[int], np.ndarray]:
    """The columns that hold numbers or dates, and the rows that have none but their headers."""
    if "without values" not in table.derived:
        numeric = [column for column in range(len(table.headers)) if table.has_numbers(column)]
        rows = np.arange(len(table) if numeric else 0)
        for column in reversed(numeric):
            cells, header = table.column(column).take(rows), table.headers[column]
            words, codes = cells.words_in_use
            is_set = np.array([*(is_value(w) and text_of(w) != header for w in words), False])
            rows = rows[~is_set[codes] & (cells.numbers is None or np.isnan(cells.numbers))]
            if not rows.size:
                break
        table.derived["without values"] = numeric, rows
    return table.derived["without values"]
