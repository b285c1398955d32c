"""Builds the result of `copt`: the capacity outage probability table, and the effective load."""

import math
from collections import Counter
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
import xarray as xr

from mcsim.analytical.copt.convolution import NEGLIGIBLE, States, round_step
from mcsim.analytical.one_area.assessment import SingleArea
from mcsim.analytical.one_area.caveats import names_of, note_grids, note_resources
from mcsim.analytical.one_area.chronology import changes_in_time, check_fit_curve
from mcsim.errors import InputError, suggest
from mcsim.model import Load, Study, Unit, rules
from mcsim.model.base.model import Resource
from mcsim.model.series import Floats
from mcsim.results.dataset import add_notes, attributes, described, error_bound, new_result

_CURVE_POINTS = 100
_CURVE_TAIL = 1e-9  # the curve runs on until outages are this rare


def copt(
    study: Study,
    *,
    remove: str | Sequence[str] = (),
    step: float | None = None,
    cutoff: float | None = None,
    hour: int | None = None,
    weather_year: int | None = None,
    area: str | None = None,
    effective_load: bool = False,
) -> xr.Dataset:
    """Each possible outage, its probability, and the probability of that much or more.

    `remove` takes out one copy of a resource each time that it is named. `step` rounds outages
    to its multiples, and `cutoff` drops those whose cumulative probability is below it. If
    resources change with time, the table is for `hour` of `weather_year` (both from 1), by
    default those of the peak load. `effective_load` adds the curve of load plus outage.
    """
    _check_reduction(step, cutoff)
    load, resources = _load_and_resources(study, area)
    removed = [remove] if isinstance(remove, str) else list(remove)
    resources = _without(resources, removed)
    if load and load.curve:
        check_fit_curve(resources, load.curve)
    system = SingleArea(study, resources)
    year, time_step = _cell(study, load, hour, weather_year)
    installed = rules.capacity_of(study, system.tabulated)
    supply = system.supply_at(max((hour - 1) / study.step_hours - time_step, 0) if hour else 0)
    states = supply.distribution_at(year, time_step).states()
    wind_error = supply.wind.distribution_error if supply.wind else 0.0

    result = new_result(study, "copt")
    result = result.assign(_table_variables(study, states, installed, wind_error, step, cutoff))
    result["installed_capacity"] = (), installed, attributes("installed capacity", "{power}", study)
    if effective_load:
        if load is None:
            raise InputError(f"Area {area!r} has no load, so it has no effective load.")
        result = result.assign(_effective_load(system, load, states, installed))
    chosen = {"removed": "\n".join(removed), "area": area, "step": step, "cutoff": cutoff}
    result.attrs |= {key: value for key, value in chosen.items() if value}
    note_resources(result, resources)
    note_grids(result, system)
    if changing := [resource for resource in system.tabulated if changes_in_time(resource)]:
        if not (hour and len(system.supplies) > 1):  # the table then holds for the whole step
            hour = math.floor(time_step * study.step_hours) + 1
        result.attrs |= {"hour": hour, "weather_year": year + 1}
        of_year = f" of weather year {year + 1}" if study.weather_years > 1 else ""
        note = (
            f"The table changes with time, through {names_of(changing)}. This one is for "
            f"hour {hour}{of_year}, and counts as outage all that is then below its highest "
            "capacity."
        )
        add_notes(result, [note])
    if system.load_modifiers:
        names = names_of(system.load_modifiers)
        add_notes(result, [f"Not in the table, because they modify the load instead: {names}."])
    if effective_load and (step or cutoff):
        add_notes(result, ["The effective load, lolp and edns come from the full table."])
    return result


def _check_reduction(step: object, cutoff: object) -> None:
    """Raises an `InputError` unless the two options that shorten the table are absent or valid."""
    for key, value, limit, expected in (
        ("step", step, math.inf, "a power above 0, such as 50"),
        ("cutoff", cutoff, 1, "a probability above 0 and below 1, such as 1e-8"),
    ):
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if value is not None and not (is_number and 0 < float(value) < limit):  # type: ignore[arg-type]
            raise InputError(f"{key} is {value!r}. It must be {expected}.")


def _load_and_resources(study: Study, area: str | None) -> tuple[Load | None, list[Resource]]:
    """The load and resources of the named area, or of the whole study if it has no areas."""
    loads = {each.name: each.load for each in study.areas}
    if not loads and area is None:
        return study.load, list(study.resources)
    if area is None:
        raise InputError(f"Each area has its own table, so name an area. {suggest('', loads)}")
    if area not in loads:
        raise InputError(f"There is no area {area!r}. {suggest(str(area), loads)}")
    return loads[area], [resource for resource in study.resources if resource.area == area]


def _without(resources: list[Resource], names: list[str]) -> list[Resource]:
    """The resources with one copy taken out for each time that a name occurs in `names`.

    The textbook method deconvolves a unit from the table. Building the table of the rest gives the
    same with no subtraction, so it stays accurate in the far tail for any outage rate and any
    number of states.
    """
    by_name = {resource.name: resource for resource in resources}
    for name, times in Counter(names).items():
        if name not in by_name:
            raise InputError(
                f"Cannot remove {name!r}: no such resource. {suggest(str(name), by_name)}"
            )
        resource = by_name.pop(name)
        count = resource.count if isinstance(resource, Unit) else 1
        if times > count:
            raise InputError(f"Cannot remove {name!r} {times} times: its count is {count}.")
        if times < count:  # the last copies go, and maintenance that names them no longer applies
            by_name[name] = resource.model_copy(update={"count": count - times})
    return list(by_name.values())


def _cell(study: Study, load: Load | None, hour: int | None, year: int | None) -> tuple[int, int]:
    """The weather year and step, both from 0, of the `year` and `hour` that a user gave from 1.

    Whichever is not given is that of the highest load.
    """
    last_hour = math.ceil(study.hours - 1e-9)
    for key, value, last in (
        ("hour", hour, last_hour),
        ("weather_year", year, study.weather_years),
    ):
        if value is not None and not (isinstance(value, Integral) and 1 <= value <= last):
            raise InputError(f"{key} is {value!r}. It must be a whole number from 1 to {last}.")
    values = load.values() if load and load.chronological else np.zeros((1, 1))
    values = np.broadcast_to(values, (study.weather_years, study.steps))
    step = None if hour is None else math.floor((hour - 1) / study.step_hours + 1e-9)
    highest = values.max(axis=1) if step is None else values[:, step]
    row = int(highest.argmax()) if year is None else year - 1
    return row, int(values[row].argmax()) if step is None else step


def _table_variables(
    study: Study,
    states: States,
    installed: float,
    wind_error: float,
    grid_step: float | None,
    cutoff: float | None,
) -> dict[str, xr.Variable]:
    """The columns of the outage table, rounded to `grid_step` and cut at `cutoff` if given.

    `wind_error` is the most that the wind's distribution adds to the error of a cumulative
    probability.
    """
    decimals = 12 - math.ceil(math.log10(installed or 1.0))
    # A grid can put a little probability above the installed capacity, which is no outage.
    outages = np.round(installed - states.power, decimals).clip(0) + 0.0
    exact, row = np.unique(outages, return_inverse=True)
    full = exact, np.bincount(row, states.probability).astype(float)
    outage, probability = _on_multiples(*full, grid_step, decimals) if grid_step else full
    cumulative = _at_least(outage, probability, outage)
    rows = int((cumulative >= (cutoff or 0)).sum())
    available = np.round(installed - outage, decimals) + 0.0
    columns = {
        "outage": (outage, "capacity out of service", "{power}"),
        "available": (available, "capacity available", "{power}"),
        "probability": (probability, "probability of this outage", "1"),
        "cumulative_probability": (cumulative, "probability of this outage or more", "1"),
    }
    shown = {name: (values[:rows], text, unit) for name, (values, text, unit) in columns.items()}
    variables = described(study, "outage", **shown)
    beyond = float(probability[rows:].sum())
    if grid_step or states.rounding.worst:
        # A row answers for every reserve from the outage before it up to just below its own.
        slack = states.rounding.slack
        most = _at_least(*full, np.append(-np.inf, outage) - slack, strictly=True) + wind_error
        least = _at_least(*full, outage + slack) - wind_error
        bound = np.maximum(most[:-1] - cumulative, cumulative - least)[:rows].clip(0, 1)
        name = "cumulative_probability"
        variables |= error_bound(name, variables[name], bound)
        beyond = max(beyond, float(most[rows]))
    if cutoff:
        meaning = "bound on the probability of an outage past the last row"
        variables |= described(study, truncated_probability=(beyond, meaning, "1"))
    return variables


def _on_multiples(
    outage: Floats, probability: Floats, grid_step: float, decimals: int
) -> tuple[Floats, Floats]:
    """Shares each outage between the multiples of `grid_step` around it, keeping the mean."""
    part, below = np.modf(np.round(outage / grid_step, 9))
    multiples, row = np.unique(np.concatenate([below, below + 1]), return_inverse=True)
    weights = np.concatenate([1 - part, part]) * np.tile(probability, 2)
    shared = np.bincount(row, weights).astype(float)
    return np.round(multiples[shared > 0] * grid_step, decimals), shared[shared > 0]


def _at_least(
    outage: Floats, probability: Floats, levels: Floats, strictly: bool = False
) -> Floats:
    """The probability of an outage of at least each level, or of more than it if `strictly`."""
    tail = np.append(np.cumsum(probability[::-1])[::-1], 0.0)
    return tail[np.searchsorted(outage, levels, "right" if strictly else "left")] / tail[0]


def _effective_load(
    system: SingleArea, load: Load, states: States, installed: float
) -> dict[str, xr.Variable]:
    """The variables of the effective load curve. The effective load is the load plus the outage.

    It exceeds x exactly when the load, raised by installed - x, is not met. So each point of the
    curve is an ordinary assessment of a shifted load. The point x = installed gives `lolp` and
    `edns`.
    """
    study = system.study
    rare = states.power[np.searchsorted(np.cumsum(states.probability), _CURVE_TAIL)]
    lowest = min(load.extremes(-3)[0], installed)
    highest = max(load.extremes(3)[1] + installed - rare, installed)
    grid_step = round_step((highest - lowest) / _CURVE_POINTS or 1.0)
    first = math.floor((lowest - installed) / grid_step)
    last = math.ceil((highest - installed) / grid_step)
    offsets = grid_step * np.arange(first, last + 1)
    risk = np.array([system.assess(load, shift=-offset).mean_risk for offset in offsets]).T
    peak = " at the daily peak" if load.curve and load.curve.is_daily else ""
    on, here = "effective_load", risk[:, -first]
    figures = (
        ("lolp", (), here[::2], f"loss of load probability{peak}", "1"),
        ("edns", (), here[1::2], f"expected demand not served{peak}", "{power}"),
        ("exceedance", on, risk[::2], f"probability of a higher effective load{peak}", "1"),
        ("expected_excess", on, risk[1::2], f"expected effective load above this{peak}", "{power}"),
    )
    levels = attributes("load plus capacity out of service", "{power}", study)
    variables = {on: xr.Variable(on, installed + offsets, levels)}
    for name, dims, (values, bound), long_name, unit in figures:
        variables[name] = xr.Variable(dims, values, attributes(long_name, unit, study))
        if risk[2:].max() > NEGLIGIBLE:
            variables |= error_bound(name, variables[name], bound)
    return variables
