"""Shows a result in brief, at a Python prompt or in a notebook."""

from dataclasses import dataclass, field

import xarray as xr

from mcsim.io.netcdf import check_result
from mcsim.model.base.display import html_table, tag
from mcsim.report.answers import answer
from mcsim.report.html_tables import with_headings
from mcsim.report.terminal import render
from mcsim.report.wording import heading_lines, readable
from mcsim.results.dataset import notes_to_read
from mcsim.results.tables import BREAKDOWNS, tables_to_read
from mcsim.running.corrections import with_corrections_noted

_MOST_ROWS = 30


@dataclass(frozen=True)
class Summary:
    """A result in brief, which shows itself as text, or as HTML in a notebook."""

    _result: xr.Dataset = field(compare=False)

    def __repr__(self) -> str:
        return render(self._result)

    def _repr_html_(self) -> str:
        title, *lines = heading_lines(self._result)
        parts = [tag("strong", title), *(tag("p", x) for x in (*lines, *answer(self._result)))]
        for table in tables_to_read(self._result).values():
            text = readable(table.head(_MOST_ROWS))
            if table.attrs["title"]:
                text = with_headings(text)
                parts.append(tag("strong", table.attrs["title"]))
            parts.append(html_table(text.columns, text.to_numpy()))
            if len(table) > _MOST_ROWS:
                parts.append(tag("p", f"The first {_MOST_ROWS} of {len(table):,} rows."))
        if any("±" in part for part in parts):
            parts.append(tag("p", "± is one standard error."))
        parts += (tag("p", f"Note: {note}") for note in notes_to_read(self._result))
        return f"<div>{''.join(parts)}</div>"


def summary(result: xr.Dataset) -> Summary:
    """The verdict against the standard, the indices, the other main tables and the notes.

    Print it, or leave it as the last line of a notebook's cell. The risk by month and weather
    year and the worst events are left to the dataset itself.
    """
    check_result(result)
    return Summary(with_corrections_noted(result).drop_dims(BREAKDOWNS, errors="ignore"))
