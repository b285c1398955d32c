"""Reads many regular rows of delimited text at once, with pandas.

The result must be what reading cell by cell would give, so anything unusual is declined here and
left to that slower reader.
"""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

from mcsim.io.tables.formats.grid import Block, BulkPlan, Column

# Before 3.1, pandas' usual way of reading a number can miss its last digit.
_EXACT_FLOATS: dict[str, Any] = (
    {"float_precision": "round_trip"}
    if tuple(map(int, re.findall(r"\d+", pd.__version__)[:2])) < (3, 1)
    else {}
)
_NO_MARK = "\x01"  # as the decimal mark, this leaves any number with a point or comma as text


def read_block(text: str, first: int, delimiter: str, plan: BulkPlan) -> Block | None:
    """Read `text`, whose first row has the number `first`, as the `plan` says.

    The result is None unless every line is a row of data with a cell for each column. pandas would
    pad a short row in silence, so the delimiters are counted: any beyond those between the cells
    must be found again within quoted cells.
    """
    content, width = text.encode(), len(plan.marks)
    letters = np.frombuffer(content, dtype=np.uint8)
    lines = int(np.count_nonzero(letters == ord("\n"))) + (not text.endswith("\n"))
    quoted_delimiters = int(np.count_nonzero(letters == ord(delimiter))) - lines * (width - 1)
    if quoted_delimiters < 0 or (quoted_delimiters and '"' not in text) or "\u200b" in text:
        return None
    mark = next((mark for mark in plan.marks if mark), "")
    dtypes = {c: "object" for c, column_mark in enumerate(plan.marks) if column_mark is None}
    dtypes |= {} if quoted_delimiters else {c: f"S{n}" for c, n in plan.stamp_bytes.items()}
    try:
        frame = pd.read_csv(
            io.BytesIO(content),
            sep=delimiter,
            header=None,
            dtype=dtypes or None,
            decimal=mark or _NO_MARK,
            na_values=[""],
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            engine="c",
            **_EXACT_FLOATS,
        )
    except (ValueError, OverflowError):
        return None
    if frame.shape != (lines, width):
        return None
    columns: list[Column | np.ndarray] = []
    for (position, cells), column_mark in zip(frame.items(), plan.marks, strict=True):
        if dtypes.get(position, "object") != "object":
            stamps = np.ascontiguousarray(cells.to_numpy(), dtype=dtypes[position])
            firsts, lasts = stamps.view(np.uint8).reshape(lines, -1).T[[0, -1]]
            # A cell that fills its bytes may have been cut short, and a date starts with a digit.
            if lasts.any() or ((firsts < ord("0")) | (firsts > ord("9"))).any():
                return read_block(text, first, delimiter, plan._replace(stamp_bytes={}))
            columns.append(stamps)
            continue
        if cells.dtype.kind in "iuf":
            columns.append(Column(cells.to_numpy(dtype=float), mark=mark or None))
            continue
        codes, found = pd.factorize(cells)
        words = found.tolist()
        if set(map(type, words)) - {str}:  # True and False, or numbers of endless digits
            return None
        if quoted_delimiters:
            quoted_delimiters -= np.array([*(w.count(delimiter) for w in words), 0])[codes].sum()
        column = Column(words=list(map(str.strip, words)), codes=codes)
        columns.append(column if column_mark is None else _with_numbers(column, mark))
    if quoted_delimiters or not _is_data(columns, lines, plan):
        return None
    return Block(first, lines, columns)


def _with_numbers(column: Column, mark: str) -> Column:
    """Convert the plain numbers in a column that pandas left as text.

    One cell such as "n/a" makes pandas keep the whole column as text, which is slow to read later.
    """
    assert column.codes is not None
    is_plain = re.compile(rf"-?[0-9]+(?:[{mark or _NO_MARK}][0-9]+)?").fullmatch
    words = map(str, column.words)
    values = [float(word.replace(",", ".")) if is_plain(word) else np.nan for word in words]
    numbers = np.array([*values, np.nan])[column.codes]
    others = Column(words=column.words, codes=np.where(np.isnan(numbers), column.codes, -1))
    return Column(numbers, *others.words_in_use, mark=mark or None)


def _is_data(columns: list[Column | np.ndarray], lines: int, plan: BulkPlan) -> bool:
    """Whether every row is surely data.

    A row is not if it is blank, has cells beyond the header, or has a first filled cell that
    repeats the header or may begin a remark.
    """
    is_blank_so_far = np.ones(lines, dtype=bool)
    for position, column in enumerate(columns):
        is_beyond = position >= len(plan.header) > 0
        if isinstance(column, np.ndarray):
            is_blank_so_far[:] = False
            continue
        if not (is_beyond or is_blank_so_far.any()):
            continue
        is_blank = np.ones(lines, bool) if column.numbers is None else np.isnan(column.numbers)
        if column.codes is not None:
            words = column.take(np.flatnonzero(is_blank_so_far)).words_in_use[0]
            header = plan.header[position : position + 1]
            repeats_header = header and header[0] and header[0] in words
            not_numbers = (word for word in map(str, words) if not "0" <= word < ":")
            if repeats_header or any(map(plan.may_be_remark, not_numbers)):
                return False
            is_blank &= ~np.array([*map(bool, column.words), False])[column.codes]
        if is_beyond and not is_blank.all():
            return False
        is_blank_so_far &= is_blank
    return not is_blank_so_far.any()
