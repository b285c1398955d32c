"""The files of one study: each is read once, and let go after its last use."""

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
from mcsim.io.tables.formats.grid import Grid
from mcsim.io.tables.layout.data_rows import lay_out
from mcsim.io.tables.layout.header_row import find_header
from mcsim.io.tables.layout.table import Table
from mcsim.io.tables.notation.measures import fold, split_header
from mcsim.io.tables.notation.time_headers import TIME_NAMES
from mcsim.io.tables.source import ComponentSource, SeriesSource, Source

SERIES_NAMES = TIME_NAMES | {"load", "demand", "value", "flow", "inflow", "mw", "kw", "gw"}


class Files:
    """`account` gets a line for each use of a file."""

    def __init__(self, folder: Path) -> None:
        self.account: list[str] = []
        self.progress = ReadProgress()
        self._folder = folder
        self._held: dict[str, dict[tuple[Any, ...], Any]] = defaultdict(dict)
        self._uses_left: Counter[str] = Counter()

    def expect(self, files: Iterable[str]) -> None:
        """Takes a file once for each use to come, so that it can be let go after the last."""
        self._uses_left = Counter(files)
        for file in self._uses_left:
            with contextlib.suppress(OSError, ValueError):  # to be refused when it is read
                self.progress.expect(file, self.size(file))

    def used(self, source: Source, line: str) -> None:
        self.account.append(line)
        self.progress.reach(source.file, 1)
        self._uses_left[source.file] -= 1
        if self._uses_left[source.file] <= 0:
            self._held.pop(source.file, None)

    def table(self, source: Source, usual: Collection[str], named: Collection[str]) -> Table:
        """The header is the row with the most names that are `usual`, or `named` by the study."""
        held, whole = self._held[source.file], not isinstance(source, SeriesSource)
        key: tuple[Any, ...] = (
            source.sheet,
            source.variable,
            source.encoding,
            source.delimiter,
            whole,
        )
        if key not in held:
            held[key] = self.grid(source, whole=whole)
        grid = held[key]
        wanted = (*named, *source.where, *source.exclude)
        known = {*usual, *map(fold, wanted), *(split_header(name)[0] for name in wanted)} - {""}
        header_row = find_header(grid, known) if source.header_row is None else source.header_row
        key += (header_row, source.decimal, frozenset(source.label_columns if grid.rest else ()))
        key += (isinstance(source, ComponentSource) and bool(source.defaults), type(source))
        if key not in held:
            held[key] = lay_out(grid, header_row, source)
        filters = (*key, repr(source.where), repr(source.exclude))
        if held.get(("last",), (None,))[0] != filters:
            held["last",] = filters, held[key].filtered(source)
        return held["last",][1]

    def grid(self, source: Source, *, whole: bool) -> Grid:
        reach = partial(self.progress.reach, source.file)
        reach(0)
        return read_grid(self.path(source.file), source, reach, whole=whole)

    def size(self, file: str) -> int:
        return self.path(file).stat().st_size

    def is_matrix(self, file: str, name: str) -> bool:
        return is_matrix(self.path(file), name)

    def path(self, file: str) -> Path:
        if any(letter < " " for letter in file):
            raise InputError(
                f"the file name {file!r} has a backslash that was read as an escape. "
                "Write the path with forward slashes."
            )
        path = self._folder / os.path.expanduser(file)  # noqa: PTH111 (Path's raises for ~nobody)
        # A study written on Windows should work elsewhere too.
        return path if os.path.exists(path) else Path(str(path).replace("\\", "/"))  # noqa: PTH110
