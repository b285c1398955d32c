"""Checks that the parts of a study fit together.

Each function is named for what must hold, and raises `ValueError` with the fix if it does not.
`Study` runs `CHECKS` in order, so a check may rely on those before it. It runs
`budgets_fit_their_periods` last, after maintenance is placed, since a unit that is out spends none
of its budget.
"""

import math
from collections import Counter
from typing import Any

import numpy as np

from mcsim.errors import suggest
from mcsim.model import limits, periods
from mcsim.model.base.quantities import check_sums_to_one
from mcsim.model.checks.budgets import budget_problem, renewal_steps
from mcsim.model.series import Series
from mcsim.model.study_keys import StudyKeys, all_series


def one_kind_of_load(study: StudyKeys) -> None:
    if study.load and study.areas:
        raise ValueError("[load] and [[areas]] cannot be combined. Give each area its own load")
    if not study.loads:
        raise ValueError("the study has no load. Add [load], or a load to one of the [[areas]]")


def counts_are_within_limits(study: StudyKeys) -> None:
    units = sum(unit.count for unit in study.all_units)
    units += sum(plant.penstocks for plant in study.run_of_river)
    values = max(len(study.areas), 1) * study.weather_years * study.steps
    values *= len(study.load_levels)
    for what, size, limit in (
        ("units", units, limits.MAX_UNITS),
        ("steps", study.steps, limits.MAX_STEPS),
        ("areas", len(study.areas), limits.MAX_AREAS),
        ("wind farms", len(study.wind), limits.MAX_WIND_FARMS),
        ("weather years", study.weather_years, limits.MAX_WEATHER_YEARS),
        ("load values (areas x weather years x steps x levels)", values, limits.MAX_LOAD_VALUES),
    ):
        if size > limit:
            raise ValueError(f"the study has {size:,} {what}. The limit is {limit:,}")


def powers_are_within_limits(study: StudyKeys) -> None:
    sizes = [(repr(r.name), r.highest_power(study.units_per_megawatt)) for r in study.resources]
    with np.errstate(over="ignore", invalid="ignore"):
        sizes += [("the load", max(map(abs, load.extremes()))) for load in study.loads]
    for name, size in sizes:
        if not size <= limits.MAX_POWER:
            raise ValueError(
                f"{name} reaches {size:g} {study.power_unit}. The limit is {limits.MAX_POWER:,}: "
                "check the unit, and look for a number that marks a missing value"
            )


def names_are_unique(study: StudyKeys) -> None:
    components = [part.name for part in study.resources] + [tie.name for tie in study.ties]
    for kind, names in (("areas", [a.name for a in study.areas]), ("components", components)):
        for name, count in Counter(names).items():
            if count > 1:
                raise ValueError(f"{count} {kind} are named {name!r}. Give each its own name")


def areas_exist(study: StudyKeys) -> None:
    known = [area.name for area in study.areas]
    uses = [(repr(resource.name), resource.area) for resource in study.resources]
    uses += [(f"tie {t.name!r}", end) for t in study.ties for end in (t.from_area, t.to_area)]
    uses += [("an interface", end) for i in study.interfaces for end in (i.from_area, i.to_area)]
    for owner, area in uses:
        if area is None and known:
            raise ValueError(f'{owner} has no area. Add one, such as area = "{known[0]}"')
        if area is not None and area not in known:
            fix = suggest(area, known) if known else "Add [[areas]], or remove the area."
            raise ValueError(f"{owner} names an unknown area {area!r}. {fix}")


def interfaces_have_ties(study: StudyKeys) -> None:
    tied = {frozenset((tie.from_area, tie.to_area)) for tie in study.ties}
    limited = Counter(frozenset((i.from_area, i.to_area)) for i in study.interfaces)
    for ends, count in limited.items():
        between = " and ".join(map(repr, sorted(ends)))
        if count > 1:
            raise ValueError(f"there are {count} interfaces between {between}. Keep one")
        if ends not in tied:
            raise ValueError(f"the interface between {between} limits no tie. Add a tie there")


def steps_fit_days(study: StudyKeys) -> None:
    minutes = round(60 * min(study.step_hours, 366 * 24))
    fits = minutes > 0 and (1440 % minutes == 0 or minutes % 1440 == 0)
    if not (fits and math.isclose(60 * study.step_hours, minutes, rel_tol=1e-8)):
        example = f", such as {minutes / 60:.15g}" if fits else ""
        raise ValueError(
            f"step_hours is {study.step_hours:g}. It must divide a day into whole minutes, "
            f"or be up to 366 whole days{example}"
        )
    if study.step_hours != 1 and not all(isinstance(x.profile, Series) for x in study.loads):
        raise ValueError("step_hours applies to a load series only. Remove it, or give a series")


def series_align(study: StudyKeys) -> None:
    """Every series has one value for each step, and either one weather year or all of them."""
    steps, weather_years = study.steps, study.weather_years
    lengths = [(f"areas {a.name!r}, load", a.load.steps) for a in study.areas if a.load]
    for place, length in lengths + [(place, s.steps) for place, s in all_series(study)]:
        if length != steps and not place.endswith("energy_by_period"):
            raise ValueError(
                f"{place}: has {length} values, but the load has {steps}. "
                "Give every series the same length"
            )
    for place, series in all_series(study):
        if series.weather_years not in (1, weather_years):
            raise ValueError(
                f"{place}: has {series.weather_years} weather years, but another series has "
                f"{weather_years}. Give each series one, or all of them"
            )


def weather_years_have_one_label_each(study: StudyKeys) -> None:
    labels = study.weather_year_labels
    if labels is not None and not len(labels) == len(set(labels)) == study.weather_years:
        raise ValueError(
            f"weather_year_labels has {len(set(labels))} different label(s) in {len(labels)}, and "
            f"the series have {study.weather_years} weather year(s). Give each its own label"
        )


def weather_years_have_one_weight_each(study: StudyKeys) -> None:
    if (weights := study.weather_weights) is None:
        return
    if len(weights) != study.weather_years:
        raise ValueError(
            f"weather_weights has {len(weights)} value(s), but the series have "
            f"{study.weather_years} weather year(s). Give one for each, in their order"
        )
    check_sums_to_one(weights, "weather_weights")
    if study.simulation.carry_over == "record" and not math.isclose(min(weights), max(weights)):
        raise ValueError(
            'carry_over = "record" takes every weather year in turn, so it cannot follow unequal '
            'weather_weights. Use "random", or remove the weights'
        )


def curves_have_a_temperature(study: StudyKeys) -> None:
    for part in study.failing_parts:
        if part.outage_curve is not None and study.temperature_of(part) is None:
            area = getattr(part, "area", None)
            raise ValueError(
                f"{part.name!r} has an outage_curve, but no temperature to read it at. Add "
                'temperature = { file = "..." }, in °C, above the first [table]'
                + (f" or to area {area!r}" if area else "")
            )


def maintenance_is_within_the_horizon(study: StudyKeys) -> None:
    hours = study.hours
    for unit in study.all_units:
        for window in unit.maintenance:
            if window.span[1] > hours + 1e-6 and not window.placed:
                raise ValueError(
                    f"maintenance of {unit.name!r} ends at hour {window.span[1]:g}, after the "
                    f"horizon of {hours:g} h. Shorten it, or split it into two windows"
                )


def budgets_fit_their_periods(study: StudyKeys) -> None:
    for unit in study.energy_limited:
        place = f"energy_limited {unit.name!r}"
        if study.step_hours > periods.SHORTEST_HOURS.get(unit.period, math.inf):
            raise ValueError(
                f"{place}: a {unit.period} is shorter than a step. Use a longer period"
            )
        if problem := budget_problem(study, unit, renewal_steps(study, unit)):
            raise ValueError(f"{place}: {problem}")


def wind_matrix_fits(study: StudyKeys) -> None:
    if len(study.wind_correlations) != len(study.wind):
        raise ValueError(
            f"wind_correlation has {len(study.wind_correlations)} rows, but there are "
            f"{len(study.wind)} wind farms. Give one row for each"
        )
    if not study.wind and (study.wind_correlation or study.wind_autocorrelation):
        key = "wind_correlation" if study.wind_correlation else "wind_autocorrelation"
        raise ValueError(f"{key} applies to [[wind]] farms, and there are none. Remove it")


def rivers_agree(study: StudyKeys) -> None:
    """Plants on one river share a history of flows, so they must describe the river alike."""
    first_on_river: dict[Any, Any] = {}
    for plant in study.run_of_river:
        first = first_on_river.setdefault(plant.river or plant.inflow, plant)
        for key in ("inflow", "clusters", "centroids", "seasonal"):
            if getattr(plant, key) != getattr(first, key):
                raise ValueError(
                    f"{first.name!r} and {plant.name!r} are on one river but differ in {key}. "
                    "Make them agree, or give each its own river name"
                )


CHECKS = (
    one_kind_of_load,
    counts_are_within_limits,
    powers_are_within_limits,
    names_are_unique,
    areas_exist,
    interfaces_have_ties,
    steps_fit_days,
    series_align,
    weather_years_have_one_label_each,
    weather_years_have_one_weight_each,
    curves_have_a_temperature,
    maintenance_is_within_the_horizon,
    wind_matrix_fits,
    rivers_agree,
)
