"""Picks the part of a replayed year that shows why it was bad."""

import numpy as np
import xarray as xr

from mcsim.model import Study
from mcsim.model.series import Floats
from mcsim.results.calendar import date_of
from mcsim.results.dataset import Variables, described, texts
from mcsim.results.embedding import embedded_study
from mcsim.results.supplies import ROUNDING, availabilities
from mcsim.results.transfer import asks_about_transfer
from mcsim.results.view import View
from mcsim.spelling import option, spelt

_MOST_EVENTS = 10


def events_in(shortfall: Floats) -> list[slice]:
    """The unbroken runs of steps with a shortfall, in falling order of energy not served."""
    runs = np.flatnonzero(np.diff(shortfall > 0, prepend=False, append=False)).reshape(-1, 2)
    return sorted((slice(*run) for run in runs.tolist()), key=lambda run: -shortfall[run].sum())


def summarize_replay(year: xr.Dataset) -> tuple[xr.Dataset, dict[str, str]]:
    """The part of a replay to print, and a title for the table on each of its dimensions.

    That part is the year's worst events, the worst one step by step, and the state of the system at
    that event's deepest step. A year with no shortfall shows its tightest step instead.
    """
    study, shortfall = embedded_study(year), year["shortfall"].values
    events = events_in(shortfall)
    if events:
        worst, title = events[0], "The worst event, step by step"
        tightest = worst.start + int(shortfall[worst].argmax())
    else:
        tightest = int(np.argmax(year["load"].values - year["available"].values))
        worst, title = slice(tightest, tightest + 1), "No shortfall. The tightest step"
    by_hour = [name for name, variable in year.data_vars.items() if "hour" in variable.dims]
    if not asks_about_transfer(year):
        by_hour = [name for name in by_hour if not str(name).endswith(("backlog", "_adjusted"))]
    by_part = [name for name in by_hour if year[name].ndim > 1]

    state = year[by_part].isel(hour=tightest, drop=True) if by_part else xr.Dataset()
    if "capacity" in state:
        full = np.array([x.possible[tightest] for x in availabilities(year, study, "component")])
        reduced = state["capacity"].values < (1 - ROUNDING) * full
        state = state.assign(full_capacity=state["capacity"].copy(data=full))
        state = state.isel(component=reduced)
    steps = year[[name for name in by_hour if name not in by_part]].isel(hour=worst)
    dates = texts("hour", (date_of(study, hour) for hour in steps["hour"].values), "start")
    steps = steps.assign_coords(start=dates).rename(hour="hours_elapsed")
    only_worst = f"The {_MOST_EVENTS} worst of {len(events):,} events"
    titles = {
        "event": only_worst if len(events) > _MOST_EVENTS else "Events, the worst first",
        "hours_elapsed": f"{title} (hours_elapsed counts from 0)",
        "component": "Below full capacity",
    }
    hour = float(year["hour"].values[tightest])
    at = f" on {date_of(study, hour)} ({spelt(option(hour=int(hour) + 1))} of short-term and copt)"
    for dim in state.sizes:
        titles[str(dim)] = titles.get(str(dim), f"By {dim}") + at
    worst_few = _event_variables(study, shortfall, events[:_MOST_EVENTS])
    summary = xr.Dataset(worst_few, attrs=year.attrs)
    return summary.assign(steps.data_vars).assign(state.data_vars), titles


def _event_variables(study: Study, shortfall: Floats, events: list[slice]) -> Variables:
    """The variables that give each event's start, length, depth and energy not served."""
    if not events:
        return {}
    hours, lost = study.step_hours, [shortfall[event] for event in events]
    dates = (date_of(study, hours * event.start) for event in events)
    return {"event_start": texts("event", dates, "date and time of the first step")} | described(
        study,
        "event",
        event=(np.arange(1, len(events) + 1), "rank by energy not served", "1"),
        event_duration=([hours * each.size for each in lost], "length of the event", "h"),
        event_depth=([each.max() for each in lost], "deepest shortfall", "{power}"),
        event_energy=([hours * each.sum() for each in lost], "energy not served", "{power}h"),
    )


VIEWS = {"replay": View(uses_settings=True, summary=summarize_replay)}
