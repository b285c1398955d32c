"""Tells when and why the risk falls, in sentences made from a result's figures."""

import calendar
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from mcsim.model import Study
from mcsim.model.series import Floats
from mcsim.report.amounts import amount, unit_in_words
from mcsim.report.names import copies_together, listed, words_for
from mcsim.results.figures import percent, rough

_SHARE_TO_NAME = 0.75  # the months or hours that are named should hold this share of the risk
_MOST_MONTHS, _MOST_HOURS = 3, 12
_CAUSES = {"out": "On forced outage", "maintenance": "On maintenance", "empty": "Empty or used up"}


def by_month_and_hour(study: Study, per_step: Floats) -> Floats:
    """Sums a value of each step by calendar month and clock hour, into an array shaped (12, 24).

    A step is shared among the clock hours that it overlaps, in proportion to the overlap. Entries
    that the horizon never meets are NaN.
    """
    start = pd.Timestamp(study.first_moment)
    late = (start - start.floor("h")) / pd.Timedelta(hours=1)
    count = int(np.ceil(late + study.hours - 1e-9))
    clock = pd.date_range(start.floor("h"), periods=count, freq="h", unit="s")
    step_edges = late + study.step_hours * np.arange(study.steps + 1)
    so_far = np.interp(np.arange(count + 1), step_edges, np.append(0, np.cumsum(per_step)))
    cells = 24 * (clock.month.to_numpy() - 1) + clock.hour.to_numpy()
    sums = np.bincount(cells, np.diff(so_far), minlength=12 * 24)
    return np.where(np.bincount(cells, minlength=12 * 24), sums, np.nan).reshape(12, 24)


def when_and_why(result: xr.Dataset, study: Study) -> list[str]:
    """A short paragraph each on the riskiest times, weather year and area, and the worst event.

    A paragraph is left out if the result has nothing for it.
    """
    if "eens" not in result or result["eens"].ndim or not result["eens"] > 0:
        return []
    parts = (tell(result, study) for tell in (_time, _weather, _areas, _worst_events))
    return list(filter(None, map(" ".join, parts)))


def _time(result: xr.Dataset, study: Study) -> Iterator[str]:
    """Yields sentences on the months, and the times of day, that hold most of the risk."""
    if "hourly_lolp" not in result or not result["hourly_lolp"].any():
        return
    hours, energy = (
        by_month_and_hour(study, result[f"hourly_{name}"].values) for name in ("lolp", "eens")
    )
    has_months = np.isfinite(hours).any(axis=1).sum() > 1
    hours, energy = (np.nan_to_num(table) / np.nansum(table) for table in (hours, energy))
    has_clock = study.step_hours <= 3 and study.hours >= 24
    if has_months:
        months, by_energy = hours.sum(axis=1), energy.sum(axis=1)
        order = np.argsort(-months, kind="stable")
        needed = int(np.searchsorted(months[order].cumsum(), _SHARE_TO_NAME)) + 1
        shares = []
        for n in order[: min(needed, _MOST_MONTHS)]:
            clock = f" ({_time_of_day(hours[n])})" if has_clock else ""
            shares.append(f"{percent(months[n])} in {calendar.month_name[n + 1]}{clock}")
        yield f"Of the hours with a shortfall, {listed(shares).replace(' in ', ' fall in ', 1)}."
        worst = int(by_energy.argmax())
        name = calendar.month_name[worst + 1]
        yield f"{name} has the most energy not served: {percent(by_energy[worst])} of it."
    elif has_clock:
        yield f"The hours with a shortfall fall {_time_of_day(hours.sum(axis=0))}."
    if (has_months or has_clock) and not study.start:
        yield "The study has no start date, so it is taken to begin at 00:00 on 1 January."


def _time_of_day(risk: Floats) -> str:
    """Words for the shortest run of clock hours that holds most of `risk`. It may span midnight."""
    for length in range(1, _MOST_HOURS + 1):
        sums = np.sum([np.roll(risk, -later) for later in range(length)], axis=0)
        if sums.max() >= _SHARE_TO_NAME * risk.sum():
            first = int(sums.argmax())
            return f"mostly between {first:02}:00 and {(first + length - 1) % 24 + 1:02}:00"
    return "at all times of day"


def _weather(result: xr.Dataset, study: Study) -> Iterator[str]:
    """Yields sentences on the worst weather year, and on the doubt that comes of having so few."""
    if "weather_year_eens" not in result or "weather_year_probability" not in result:
        return
    chances = result["weather_year_probability"].values
    parts = np.nan_to_num(chances * result["weather_year_eens"].values)
    if not parts.any():
        return
    worst = int(parts.argmax())
    yield (
        f"Weather year {_weather_name(study, result['weather_year'].values[worst])} has a "
        f"chance of {percent(chances[worst])}, and brings {percent(parts[worst] / parts.sum())} "
        "of the energy not served."
    )
    if "weather_interval" in result.dims:
        known = result["weather_interval"].values.tolist()
        limited = result["standard_index"].values if "standard_index" in result else ()
        name = next(each for each in (*limited, "eens", *known) if each in known)
        low, high, unit = (
            result[f"weather_interval_{part}"].values[known.index(name)]
            for part in ("low", "high", "unit")
        )
        yield (
            f"Given that there are only {np.count_nonzero(chances)} weather years, "
            f"{words_for(name)} has a 95 % interval of {rough(low, 2)} to {rough(high, 2)}"
            f"{unit_in_words(unit)}. The other intervals here do not allow for that."
        )


def _weather_name(study: Study, label: str) -> str:
    return f"“{label}”" if study.weather_year_labels else label


def _areas(result: xr.Dataset, study: Study) -> Iterator[str]:
    if len(study.areas) < 2 or "area_eens" not in result or not result["area_eens"].sum() > 0:
        return
    energy = result["area_eens"].fillna(0).values
    name, share = result["area"].values[energy.argmax()], energy.max() / energy.sum()
    yield f"Of the {len(energy)} areas, {name} has the most energy not served: {percent(share)}."


def _worst_events(result: xr.Dataset, study: Study) -> Iterator[str]:
    """Yields sentences on the single worst event of a run, and on what was out or empty in it."""
    if "worst_event_energy" not in result:
        return
    names = [str(name) for name in result if "worst_event" in result[name].dims]
    event = result[names].isel(worst_event=0)
    weather = ""
    if "worst_event_weather_year" in event:
        weather = f", in weather year {_weather_name(study, event.worst_event_weather_year.item())}"
    length, depth, energy = (
        amount(event, f"worst_event_{part}") for part in ("duration", "depth", "energy")
    )
    day, clock = event.worst_event_start.item().rsplit(" ", 1)
    drawn = "simulated years"
    if result.attrs.get("sampling", "plain") != "plain":
        drawn += ", which were drawn to be riskier than real ones,"
    yield (
        f"The worst event in {result.attrs['years']:,} {drawn} began on "
        f"{day} at {clock}{weather}. It lasted {length}, was up to {depth} short, "
        f"and left {energy} unserved."
    )
    for cause, words in _CAUSES.items():
        if f"worst_event_{cause}" in event and (parts := event[f"worst_event_{cause}"].item()):
            yield f"{words}: {copies_together(parts)}."
