"""Simulates one year again, to show it hour by hour."""

import xarray as xr

from mcsim.errors import InputError
from mcsim.model import Study, limits
from mcsim.results.embedding import embedded_study
from mcsim.running.corrections import refuse_if_corrected
from mcsim.running.repeating import simulator_of
from mcsim.simulation.history import year_history
from mcsim.simulation.running_totals import check_same_streams


def replay(source: Study | xr.Dataset, *, year: int | None = None) -> xr.Dataset:
    """One year hour by hour: each component's capacity, the load, backlog and storage levels.

    `source` is a study or the result of simulating one. `year` counts from 1, and for a result
    defaults to the year with the most energy not served.
    """
    result = source if isinstance(source, xr.Dataset) else None
    study = source if result is None else embedded_study(result)
    if not isinstance(study, Study):
        raise InputError("replay takes a Study, or the result of simulating one.")
    if year is None and result is not None:
        year = result.attrs.get("worst_year")
    if year is None:
        lacks = (
            "This is a study" if result is None else "These results have no year with a shortfall"
        )
        raise InputError(f"{lacks}, so there is no worst year. Say which year to replay.")
    if isinstance(year, bool) or year != int(year) or not 1 <= year <= limits.MAX_YEARS:
        raise InputError(f"year must be a whole number from 1 to {limits.MAX_YEARS:,}, not {year}.")
    if result is not None:
        check_same_streams(result)
        refuse_if_corrected(result, "replayed", histories_only=True, year=int(year))
    run = result if result is not None and result.attrs["kind"] == "simulation" else None
    return year_history(study, simulator_of(study, run), int(year))
