"""The warnings, error prefixes and limits on size that every stage of reading uses."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from mcsim.errors import OUT_OF_MEMORY, InputError, StudyWarning
from mcsim.model import limits

# A packed file may hold this many cells for each of its bytes, and any file the second number.
_CELLS_PER_BYTE, _CELLS_IN_ANY_FILE = 50, 2_000_000


def warn(message: str) -> None:
    """Tell the user of a guess or an omission. The study keeps the message for its results."""
    warnings.warn(message, StudyWarning, stacklevel=2)


@contextmanager
def errors_at(place: str) -> Iterator[None]:
    """Put `place` before the message of any `InputError` that is raised within.

    Running out of memory becomes such an error too.
    """
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except MemoryError:
        raise InputError(f"{place}: {OUT_OF_MEMORY}") from None


def check_size(name: str, size: int, what: str, limit: int) -> None:
    """Refuse `name` if its `size` is over the limit. `what` is the unit, such as "rows"."""
    if size > limit:
        fix = "remove what the study does not use"
        raise InputError(f"{name} holds {size:,} {what} or more. The limit is {limit:,}: {fix}.")


def check_shape(name: str, rows: int, cells: int) -> None:
    """Refuse a table with too many rows or cells. Pass 0 for a count that is not known."""
    check_size(name, rows, "rows", limits.MAX_TABLE_ROWS)
    check_size(name, cells, "cells", limits.MAX_TABLE_CELLS)


def check_cells(name: str, cells: int) -> None:
    """Apply the lower limit for cells that are read one by one, which takes more memory."""
    check_size(name, cells, "cells", min(limits.MAX_WORKBOOK_CELLS, limits.MAX_TABLE_CELLS))


def check_packing(name: str, file_bytes: int, cells: int) -> None:
    """Refuse a small file that would fill the memory with `cells`, before they are unpacked.

    Real tables hold a few cells for each byte at most. Count four bytes of text as a cell.
    """
    most = max(_CELLS_IN_ANY_FILE, _CELLS_PER_BYTE * file_bytes)
    check_size(f"{name}, a file of only {file_bytes:,} bytes,", cells, "cells", most)
