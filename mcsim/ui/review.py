"""Sums up a study in a few lines, with whatever looks wrong in it."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import mcsim
from mcsim.model import rules
from mcsim.model.resources.kinds import RESOURCE_TABLES
from mcsim.model.series import values_of
from mcsim.ui.cells import title_of
from mcsim.ui.uploads import collecting_warnings

if TYPE_CHECKING:
    import xarray as xr

_MOST_HOURS_BY_STEP = 14 * 24


class Review(NamedTuple):
    """What the page says about a study before it is run."""

    figures: Sequence[tuple[str, str]] = ()
    """The main figures, such as the peak load. Each is a title and its text."""
    account: Sequence[str] = ()
    """A line about what was read from each file."""
    warnings: Sequence[str] = ()
    problem: str = ""
    """The error that makes the study invalid, if there is one."""
    resources: Sequence[Sequence[str]] = ()
    """A table of text, with a row of headings and then a row for each resource."""
    peaks: Sequence[tuple[float, float]] = ()
    """Pairs of a day and its peak load. Up to two weeks, there is a pair for each step instead."""


def review_of(study: mcsim.Study, account: Sequence[str] = ()) -> Review:
    """Check a valid study and sum it up. `account` has a line about each file that was read."""
    with collecting_warnings() as messages:
        check = mcsim.check(study)
    power, years = study.power_unit, study.weather_years
    weather = f", {years} weather years" if years > 1 else ""
    figures = [
        ("Horizon", f"{study.hours:,.10g} h{weather}"),
        ("Peak load", f"{_rounded(float(check['peak_load']))} {power}"),
    ]
    if math.isfinite(margin := float(check["reserve_margin"])):
        figures.append(("Installed above the peak", f"{margin:.1f} %"))
    for table in (table for table in RESOURCE_TABLES if getattr(study, table)):
        capacity = float(check["capacity"].values[check["table"].values == table].sum())
        text = f"{_rounded(capacity)} {power}"
        stores = [
            x for x in getattr(study, table) if isinstance(x, mcsim.Storage | mcsim.Reservoir)
        ]
        if stores and capacity:
            energy = sum(float(values_of(store.energy).max()) for store in stores)
            text += f", {_rounded(energy)} {power}h ({_rounded(round(energy / capacity, 1))} h)"
        figures.append((title_of(table), text))
    warnings = list(dict.fromkeys([*study.reading_warnings, *messages]))
    return Review(figures, account, warnings, "", _resources(check, power), _peaks(study))


def _resources(check: "xr.Dataset", power: str) -> list[list[str]]:
    """Write the resources in the result of `mcsim.check` as rows of text, under headings."""
    if "resource" not in check.coords:
        return []
    names = ("resource", "table", "copies", "capacity", "unavailability", "mttr")
    rows = [["Name", "Kind", "Count", f"In all ({power})", "Unavailable (%)", "MTTR (h)"]]
    for name, table, copies, capacity, out, mttr in zip(
        *(check[each].values.tolist() for each in names), strict=True
    ):
        rows.append([name, title_of(table), *map(_rounded, (copies, capacity, 100 * out, mttr))])
    return rows


def _peaks(study: mcsim.Study) -> list[tuple[float, float]]:
    """Find each day's peak load, summed over the areas, in the weather year where it is highest.

    Only the loads whose profile is a series are counted.
    """
    profiles = [x.profile.values for x in study.loads if isinstance(x.profile, mcsim.Series)]
    if not profiles:
        return []
    highest = np.max(sum(profiles), axis=0)
    is_by_day = study.hours > _MOST_HOURS_BY_STEP
    firsts = rules.day_starts(study) if is_by_day else np.arange(len(highest))
    days, peaks = 1 + firsts * study.step_hours / 24, np.maximum.reduceat(highest, firsts)
    return list(zip(days.tolist(), peaks.tolist(), strict=True))


def _rounded(value: float) -> str:
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
