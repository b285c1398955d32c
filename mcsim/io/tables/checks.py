"""Warnings and limits on size, which every stage of reading uses."""

import warnings

from mcsim.errors import InputError, StudyWarning
from mcsim.model import limits


def warn(message: str) -> None:
    warnings.warn(message, StudyWarning, stacklevel=2)


def check_size(name: str, size: int, what: str, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} holds {size:,} {what} or more. The limit is {limit:,}: "
            "remove what the study does not use."
        )


def check_shape(name: str, rows: int, cells: int) -> None:
    check_size(name, rows, "rows", limits.MAX_TABLE_ROWS)
    check_size(name, cells, "cells", limits.MAX_TABLE_CELLS)


def check_cells(name: str, cells: int) -> None:
    """For cells that are read one by one, which takes far more memory than reading in bulk."""
    check_size(name, cells, "cells", min(limits.MAX_WORKBOOK_CELLS, limits.MAX_TABLE_CELLS))
