"""Turns the files of one study into tables, and keeps each only until its last use."""

import contextlib
import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from mcsim.errors import InputError
from mcsim.io.read_progress import ReadProgress
from mcsim.io.tables.formats.detection import is_matrix, read_grid
from mcsim.io.tables.formats.grid import SEARCHED_ROWS, Grid
from mcsim.io.tables.layout.data_rows import lay_out
from mcsim.io.tables.layout.header_row import find_header, table_at
from mcsim.io.tables.layout.remarks import check_one_table
from mcsim.io.tables.layout.table import Table
from mcsim.io.tables.notation.measures import fold, split_header
from mcsim.io.tables.notation.time_headers import TIME_NAMES
from mcsim.io.tables.source import ComponentSource, SeriesSource, Source

# The headers, in folded form, by which the header row of a series is recognised.
SERIES_NAMES = TIME_NAMES | {"load", "demand", "value", "flow", "inflow", "mw", "kw", "gw"}


class Files:
    """The data files of one study, whose paths are relative to `folder`.

    A study may take hundreds of series from one large file, so what has been read is cached. To
    bound the memory that this takes, `expect` counts the uses to come and `finish_use` drops a file
    after its last. `account` collects a line for the user about each use.
    """

    def __init__(self, folder: Path) -> None:
        self.account: list[str] = []
        self.progress = ReadProgress()
        self._folder = folder
        self._cache: dict[str, dict[object, Any]] = defaultdict(dict)
        self._uses_left: Counter[str] = Counter()

    def expect(self, files: Iterable[str]) -> None:
        """Announce the reads to come. `files` names each file once for each of its uses."""
        self._uses_left = Counter(files)
        for file in self._uses_left:
            with contextlib.suppress(OSError, ValueError):  # to be refused when it is read
                self.progress.expect(file, self.size(file))

    def finish_use(self, source: Source, line: str) -> None:
        """Add `line` to the account, and drop the file from the cache if it has no uses left."""
        self.account.append(line)
        self.progress.report_share(source.file, 1)
        self._uses_left[source.file] -= 1
        if self._uses_left[source.file] <= 0:
            self._cache.pop(source.file, None)

    def table(self, source: Source, usual: Collection[str], named: Collection[str]) -> Table:
        """The table that `source` names, with only the rows that `where` and `exclude` keep.

        The header is recognised by the folded headers that are `usual` for this kind of table, and
        by those that the study has `named`. Each stage's result is cached under all the settings
        that can affect it.
        """
        cache, ranges = self._cache[source.file], source.ranges
        starts_early = max(source.header_row or 0, ranges[0][0]) < SEARCHED_ROWS
        in_bulk = isinstance(source, SeriesSource) and starts_early
        variable = source.variable and (source.variable, repr(source.where))
        reading = (source.sheet, variable, source.encoding, source.delimiter, in_bulk)
        if reading not in cache:
            cache[reading] = self.grid(source, in_bulk=in_bulk)
        grid = cache[reading]

        wanted = (*named, *source.where, *source.exclude)
        known = {*usual, *map(fold, wanted), *(split_header(name)[0] for name in wanted)} - {""}
        if (header_row := source.header_row) is None:
            header_row = find_header(table_at(grid, ranges) if source.rows else grid, known)
        labels = frozenset(source.label_columns if grid.read_rest else ())
        has_defaults = isinstance(source, ComponentSource) and bool(source.defaults)
        settings = (reading, header_row, ranges, source.decimal, labels, has_defaults, type(source))
        if settings not in cache:
            cache[settings] = lay_out(grid, header_row, source)

        # Only the latest choice of rows is kept, as `each_of` can make thousands of them.
        filters = (settings, repr(source.where), repr(source.exclude))
        if cache.get("latest filters") != filters:
            cache |= {"latest filters": filters, "latest table": cache[settings].filtered(source)}
            check_one_table(cache[settings], cache["latest table"])
        return cache["latest table"]

    def grid(self, source: Source, *, in_bulk: bool) -> Grid:
        """Read the file's cells, without the cache. `in_bulk` is explained in `read_text`."""
        report_share = partial(self.progress.report_share, source.file)
        report_share(0)
        return read_grid(self.path(source.file), source, report_share, in_bulk=in_bulk)

    def size(self, file: str) -> int:
        """The size of a file in bytes, for reports of progress."""
        return self.path(file).stat().st_size

    def is_matrix(self, file: str, name: str) -> bool:
        """Whether `name` is a variable of several dimensions in a netCDF file."""
        return is_matrix(self.path(file), name)

    def path(self, file: str) -> Path:
        """The path of a file that the study names."""
        if any(letter < " " for letter in file):
            raise InputError(
                f"the file name {file!r} has a backslash that was read as an escape. "
                "Write the path with forward slashes."
            )
        path = self._folder / os.path.expanduser(file)  # noqa: PTH111 (Path's raises for ~nobody)
        # A study written on Windows should work elsewhere too.
        return path if os.path.exists(path) else Path(str(path).replace("\\", "/"))  # noqa: PTH110
