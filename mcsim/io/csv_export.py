"""Writes the tables of any result as CSV."""

import os
import re
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr

from mcsim.io.atomic import explained, write_files
from mcsim.io.netcdf import check_result
from mcsim.results.tables import about_table, tables_of

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def export_csv(
    result: xr.Dataset, path: str | os.PathLike[str], *, overwrite: bool = False
) -> list[Path]:
    """Write every table in full, and return the files.

    A folder gets one `<table>.csv` for each. A path `x.csv` gets the main table, and the others
    go beside it as `x-<table>.csv`. The table `about` holds the settings and the notes.
    """
    check_result(result)
    target = Path(path).expanduser()
    tables = tables_of(result) | {"about": about_table(result)}
    if target.suffix.lower() == ".csv":
        files = [target, *(target.with_stem(f"{target.stem}-{name}") for name in list(tables)[1:])]
    else:
        with explained(target):
            target.mkdir(parents=True, exist_ok=True)
        files = [target / f"{name}.csv" for name in tables]
    writers = (partial(_write_table, table) for table in tables.values())
    write_files(dict(zip(files, writers, strict=True)), overwrite=overwrite)
    return files


def _write_table(table: pd.DataFrame, file: Path) -> None:
    file.write_bytes(csv_bytes(table))


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A table as CSV that is safe to open in a spreadsheet, which will run none of its cells."""
    safe = table.copy()
    for column in table.select_dtypes(exclude="number"):
        safe[column] = table[column].map(_as_text)
    text = safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\n")
    # Excel reads UTF-8 only after a byte-order mark; other tools are happier without one.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _as_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
