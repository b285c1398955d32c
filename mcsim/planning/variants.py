"""Variants of a study: with another load, or with resources removed, resized or less reliable.

Whatever is not changed keeps its name and its copy numbers, and so its random histories.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mcsim.errors import InputError, suggest
from mcsim.model import Load, RunOfRiver, Series, Study, Unit, WindFarm, rules
from mcsim.model.base.model import Model, Resource
from mcsim.model.base.quantities import units_of
from mcsim.model.maintenance.part_steps import with_slices_as_weather_years
from mcsim.model.outages.curves import curve_of
from mcsim.model.outages.data import Outages
from mcsim.model.resources.kinds import RESOURCE_TABLES
from mcsim.model.series import values_of

Shares = Mapping[str | None, float]
"""How a power is split between areas. A study without areas has the one key None."""


def check_area(study: Study, area: str | None) -> None:
    """Refuse the name of an area that the study lacks. None means the system, and is allowed."""
    names = [each.name for each in study.areas]
    if area is not None and area not in names:
        fix = suggest(str(area), names) if names else "The study has no areas: leave it out."
        raise InputError(f"There is no area {area!r}. {fix}")


def scenarios_of(study: Study) -> object:
    """A value that is equal for two studies if they draw their weather and load levels alike."""
    return study.load_levels, with_slices_as_weather_years(study).weather_probabilities.tolist()


def scalable_peak(study: Study, area: str | None = None) -> float:
    """The peak load of the system or of one area, which must be above 0 to be scaled."""
    present = rules.peak_of(study, area)
    if present <= 0:
        whose = f"Area {area!r}" if area else "The study"
        raise InputError(f"{whose} has no load above zero, so there is no peak to scale.")
    return present


def with_peak(study: Study, peak: float, area: str | None = None) -> Study:
    """The study with every load, or one area's, multiplied so that its peak is `peak`."""
    if peak < 0:
        raise InputError(f"A peak must be at least 0, not {peak:g}.")
    factor = peak / scalable_peak(study, area)
    return _with_loads(
        study, area, lambda load: {"scale": load.scale * factor, "shift": load.shift * factor}
    )


def load_shares(study: Study, area: str | None) -> Shares:
    """How to split an added load: all to `area`, or else in proportion to the areas' peaks."""
    check_area(study, area)
    if area is not None or not study.areas:
        return {area: 1.0}
    peaks = {a.name: max(rules.peak_of(study, a.name), 0.0) for a in study.areas if a.load}
    total = math.fsum(peaks.values())
    return {name: peak / total if total else 1 / len(peaks) for name, peak in peaks.items()}


def with_added_load(study: Study, added: float, shares: Shares) -> Study:
    """The study with the load `added` in every step, split between its areas by `shares`.

    Taking load off is the same as adding firm capacity.
    """
    for area, share in shares.items():
        study = _shifted(study, added * share, area)
    return study


def _shifted(study: Study, added: float, area: str | None) -> Study:
    """The study with a constant load added in one area, which is given a load if it has none."""
    if any(each.name == area and not each.load for each in study.areas):
        idle = {"load": Load(profile=Series(np.zeros(study.steps)))}
        areas = tuple(a.model_copy(update=idle) if a.name == area else a for a in study.areas)
        study = study.model_copy(update={"areas": areas})
    return _with_loads(study, area, lambda load: {"shift": load.shift + added})


def _with_loads(
    study: Study, area: str | None, changes: Callable[[Load], dict[str, float]]
) -> Study:
    """The study with new values from `changes` in the load of `area`, or in every load if None."""
    # Not validated again: a search calls this often, and no scale or shift can break a study.
    if study.load:
        return study.model_copy(update={"load": study.load.model_copy(update=changes(study.load))})
    areas = tuple(
        each.model_copy(update={"load": each.load.model_copy(update=changes(each.load))})
        if each.load and area in (None, each.name)
        else each
        for each in study.areas
    )
    return study.model_copy(update={"areas": areas})


def with_parts(study: Study, parts: Mapping[str, Model | None]) -> Study:
    """The study with the resources and ties named in `parts` replaced, or removed where None."""
    tables = {
        table: [new for old in getattr(study, table) if (new := parts.get(old.name, old))]
        for table in (*RESOURCE_TABLES, "ties")
    }
    return study.replace(**tables)


def with_count(unit: Unit, count: float) -> Unit | None:
    """The unit with `count` copies, or None for 0. Those that remain keep their maintenance."""
    if count == 0:
        return None
    windows = [
        window.replace(copies=window.copies and [c for c in window.copies if c <= count])
        for window in unit.maintenance
        if window.copies is None or min(window.copies) <= count
    ]
    return unit.replace(count=count, maintenance=windows)


def size_keys(resource: Resource) -> list[str]:
    """The keys that grow with a resource: its powers and energies, or a river plant's head."""
    if isinstance(resource, RunOfRiver):
        return ["head"]
    return [
        key for key, unit in units_of(type(resource)).items() if unit.kind in ("power", "energy")
    ]


def resized(resource: Resource, factor: float) -> Resource | None:
    """The resource with each power and energy multiplied by `factor`, or None if none is left."""
    # A farm of no size stays, so that the correlation matrix gives the others the same wind.
    if factor == 0 and not isinstance(resource, WindFarm):
        return None
    given = {key: getattr(resource, key) for key in size_keys(resource)}
    return resource.replace(**{k: _times(v, factor) for k, v in given.items() if v is not None})


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, Series):
        return Series(value.values * factor)
    return [each * factor for each in value] if isinstance(value, tuple) else value * factor


def can_fail(part: Outages) -> bool:
    process = part.penstock_process if isinstance(part, RunOfRiver) else part.process
    return bool(process.shares.min() < 1)


def with_outage_rate(part: Outages, change: Callable[[Any], Any]) -> Outages:
    """The part with a new forced outage rate, which `change` computes from the old one.

    Repairs take as long as before. The rate of a derated unit is its equivalent rate: the mean
    share of its capacity that is out.
    """
    blank: dict[str, Any] = dict.fromkeys(Outages.model_fields)
    if isinstance(part, Unit):
        blank["forced_outage_rate_sd"] = None
        if part.states is not None:
            return _with_equivalent_rate(part, change)
    if part.failure_probability is not None and part.repair_probability is not None:
        return part.replace(**blank | _per_step_outages(part, change))
    if part.outage_curve is not None or isinstance(part.forced_outage_rate, Series):
        return part.replace(**_varying_outages(part, change))
    process = part.process
    if isinstance(part, RunOfRiver):
        process, blank["components"] = part.penstock_process, ()
    repair: dict[str, Any] = {"mttr": part.mttr or None, "repair_rate": part.repair_rate or None}
    if not process.is_fixed and process.rates is not None:
        repair = {"mttr": 1 / float(process.rates[1, 0])}
    rate = _checked(change(float(process.probabilities @ (1 - process.shares))), part)
    return part.replace(**blank | repair | {"forced_outage_rate": rate})


def _varying_outages(part: Outages, change: Callable[[Any], Any]) -> dict[str, Any]:
    """The new fields of a part whose outage rate is a curve or a series.

    `change` is applied to every point. If it gives one rate for all, that replaces the curve.
    """
    curve = None if part.outage_curve is None else curve_of(part.outage_curve)
    old: Any = part.forced_outage_rate
    rates = _checked(change(np.array(curve.forced_outage_rate) if curve else old.values), part)
    if np.ndim(rates) == 0:
        return {"outage_curve": None, "forced_outage_rate": float(rates)}
    if curve:
        return {"outage_curve": curve.replace(forced_outage_rate=rates.tolist())}
    return {"forced_outage_rate": Series(rates)}


def _per_step_outages(part: Any, change: Callable[[Any], Any]) -> dict[str, Any]:
    """The new fields of a part that is given by its chances of failure and repair in each step."""
    fails, repairs = np.broadcast_arrays(
        values_of(part.failure_probability), values_of(part.repair_probability)
    )
    old = np.divide(fails, fails + repairs, out=np.zeros(fails.shape), where=fails > 0)
    rate = _checked(change(old), part)
    if np.max(rate) == 1:
        raise InputError(f"{part.name!r} is given per step, so its outage rate must be below 1.")
    new = repairs * rate / (1 - rate)
    return {
        "failure_probability": Series(new) if new.size > 1 else new.item(),
        "repair_probability": part.repair_probability,
    }


def _with_equivalent_rate(unit: Unit, change: Callable[[Any], Any]) -> Unit:
    """A unit with derated states, changed to have a new equivalent outage rate.

    The chances of all the reduced states are multiplied by one factor, and the state of full
    capacity takes the rest. Transition rates are scaled so that each stay in a reduced state lasts
    as long as before, and only the time at full capacity changes.
    """
    process = unit.process
    full, old = process.shares == process.shares.max(), process.probabilities @ (1 - process.shares)
    new = _checked(change(float(old)), unit)
    if new == 0:
        blank = dict.fromkeys(("states", "transition_rates", "state_probabilities"))
        return unit.replace(**blank, forced_outage_rate=0)
    reduced = process.probabilities[~full].sum()
    if not (0 < reduced < 1 and reduced * new < old):
        raise InputError(
            f"The states of {unit.name!r} cannot give an equivalent outage rate of {new:g}. "
            "Use lower values, or change its states."
        )
    factor = new / old
    stays = np.where(full, (1 - reduced * factor) / (1 - reduced), factor)
    if unit.transition_rates is None:
        return unit.replace(state_probabilities=(process.probabilities * stays).tolist())
    leaving = np.array(unit.transition_rates) * (factor / stays)[:, None]
    return unit.replace(transition_rates=leaving.tolist())


def _checked(rate: Any, part: Any) -> Any:
    """Return a part's new outage rate, or its series of them, if all are from 0 to 1."""
    if np.min(rate) < 0 or np.max(rate) > 1:
        worst = np.min(rate) if np.min(rate) < 0 else np.max(rate)
        raise InputError(
            f"The forced outage rate of {part.name!r} would be {worst:g}. It must be from 0 to 1."
        )
    return rate
