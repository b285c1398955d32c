"""Shows the top of a table as the reader sees it, so that the local page can offer its columns."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mcsim.io.tables.entries.components import header_names, name_in_header
from mcsim.io.tables.files import SERIES_NAMES, Files
from mcsim.io.tables.keys import ALIASES, Key
from mcsim.io.tables.notation.measures import fold
from mcsim.io.tables.source import ComponentSource, SeriesSource, Source
from mcsim.io.tables.times.time_columns import find_time_columns

_ROWS_SHOWN = 5


class Preview(NamedTuple):
    """A table's headers, the text of its first rows, and its number of rows."""

    headers: tuple[str, ...]
    first_rows: list[list[str]]
    rows: int
    value_headers: list[str]
    """For a series, the headers of the columns that hold numbers and are not times."""


def preview(folder: Path, reference: Mapping[str, Any], keys: Mapping[str, Key] | None) -> Preview:
    """Read the top of the table that `reference` names, in `folder`.

    `keys` are those that the columns may give in a table of components. For a series, pass None.
    """
    layout = {key: value for key, value in reference.items() if key in Source.model_fields}
    source = (SeriesSource if keys is None else ComponentSource).from_dict(layout)
    table = Files(folder).table(source, SERIES_NAMES if keys is None else header_names(keys), ())
    columns, shown = range(len(table.headers)), range(min(len(table), _ROWS_SHOWN))
    values = find_time_columns(table, None)[1] if keys is None else []
    return Preview(
        table.headers,
        [[table.text(row, column) for column in columns] for row in shown],
        len(table),
        [table.headers[column] for column in values if table.has_numbers(column)],
    )


def recognised(headers: list[str], keys: list[str]) -> dict[str, str]:
    """Map each header to the key that it names, unless another header names that key too."""
    known = header_names(keys)
    free = {h: name_in_header(h, known) for h in headers}
    key_of = {}
    for key in keys:
        exact = [header for header, name in free.items() if name == fold(key)]
        found = exact or [header for header, name in free.items() if name in ALIASES.get(key, ())]
        if len(found) == 1:
            key_of[found[0]] = key
            del free[found[0]]
    return key_of
