"""The warnings, error prefixes and limits on size that every stage of reading uses."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from mcsim.errors import InputError, StudyWarning
from mcsim.model import limits


def warn(message: str) -> None:
    """Tell the user of a guess or an omission. The study keeps the message for its results."""
    warnings.warn(message, StudyWarning, stacklevel=2)


@contextmanager
def errors_at(place: str) -> Iterator[None]:
    """Put `place` before the message of any `InputError` that is raised within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def check_size(name: str, size: int, what: str, limit: int) -> None:
    """Refuse `name` if its `size` is over the limit. `what` is the unit, such as "rows"."""
    if size > limit:
        raise InputError(
            f"{name} holds {size:,} {what} or more. The limit is {limit:,}: "
            "remove what the study does not use."
        )


def check_shape(name: str, rows: int, cells: int) -> None:
    """Refuse a table with too many rows or cells. Pass 0 for a count that is not known."""
    check_size(name, rows, "rows", limits.MAX_TABLE_ROWS)
    check_size(name, cells, "cells", limits.MAX_TABLE_CELLS)


def check_cells(name: str, cells: int) -> None:
    """Apply the lower limit for cells that are read one by one, which takes more memory."""
    check_size(name, cells, "cells", min(limits.MAX_WORKBOOK_CELLS, limits.MAX_TABLE_CELLS))
