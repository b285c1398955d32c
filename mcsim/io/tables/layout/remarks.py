"""Tells a table's rows of data from its comments, totals, footnotes and legends."""

import re

from mcsim.io.tables.checks import warn
from mcsim.io.tables.formats.grid import Numbered, filled
from mcsim.io.tables.notation.cells import Cell, is_missing, is_value, text_of
from mcsim.io.tables.notation.dates import clock_minutes, looks_like_date

_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|average:?|mean:?", re.I)
_EXTREME = re.compile(r"(max|min)(imum)?:?|peak:?|avg:?", re.I)
_FOOTNOTE = re.compile(r"(sources?|notes?):", re.I)
_SENTENCE = re.compile(r"(\S+ ){6}|(\S+ ){2,}\S*[^\W\d]{3}\.$|.*(: \S| = |©|\(c\))|\(?\w\) \S+ ")


def may_be_remark(first_word: str) -> bool:
    return first_word[:1] in ("#", "*") or any(
        form.match(first_word) for form in (_TOTAL, _EXTREME, _FOOTNOTE)
    )


def split_off_remarks(
    name: str, body: Numbered, width: int, last_in_bulk: int, *, is_dated: bool, is_doubtful: bool
) -> tuple[Numbered, list[list[Cell]]]:
    """The rows of data, and the remarks. `last_in_bulk` is the last row of data not in `body`."""
    kept: Numbered = []
    remarks = []
    for number, row in body:
        first = row[0] or next(cell for cell in row if cell != "")
        if not isinstance(first, str) or first[0].isdigit():
            kept.append((number, row))
        elif kept and (
            _TOTAL.fullmatch(first) or (is_dated and _EXTREME.fullmatch(first) and not _dated(row))
        ):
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
        first = text_of(next(cell for cell in row if cell != ""))
        if (
            (is_dated and (is_set_apart or filled(row) < width))
            or (is_set_apart and (_is_prose(row, width) or first.endswith(":")))
            or (_SENTENCE.match(first) and filled(row) < max(width, 2))
        ):
            if is_doubtful and not is_set_apart and len(row) >= width:
                warn(
                    f"{name}: the rows from {number} ({first[:40]!r}) were left out, as notes. If "
                    "they are, put a blank row above them. If not, give them values."
                )
            return kept[:start], remarks + [row for _, row in kept[start:]]
    return kept, remarks


def _dated(row: list[Cell]) -> bool:
    texts = [text_of(cell) for cell in row if cell != ""]
    return any(looks_like_date(text) or clock_minutes(text) is not None for text in texts)


def _may_be_note(row: list[Cell], width: int) -> bool:
    """A note has words, and any number in it stands in a sentence or is the note's own."""
    texts = [text_of(cell) for cell in row if cell != ""]
    words = [text for text in texts if not (is_value(text) or is_missing(text))]
    if not words or any(map(looks_like_date, texts[:1])):
        return False
    if len(words) == len(texts):
        return True
    is_numbered = len(texts) == 2 < width and texts[0] == row[0] and " " in texts[1]
    is_cut_at_commas = len(row) < width and any(map(_SENTENCE.match, words)) and not _dated(row)
    return is_numbered or is_cut_at_commas or (len(row) < width and "END OF REPORT" in words)


def _is_prose(row: list[Cell], width: int) -> bool:
    words = [text_of(cell) for cell in row if cell != ""]
    return " " in words[0] and len(words) < max(width, 2) and not any(map(is_value, words))
