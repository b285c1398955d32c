"""The frequency and duration method."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from mcsim.analytical import scope
from mcsim.analytical.caveats import names_of
from mcsim.analytical.onsets import Fleet, continuous_onsets, stepwise_onsets
from mcsim.analytical.state_table import StateTable
from mcsim.errors import InputError
from mcsim.model import Study, rules
from mcsim.model.base import HOURS_PER_YEAR, Model, NonNegative, Number
from mcsim.model.series import Floats
from mcsim.results.dataset import add_notes, index_variables, new_result
from mcsim.results.variables import add_variables


class _PeakModel(Model):
    exposure: Annotated[Number, Field(gt=0, lt=1)]
    low_load: NonNegative = 0.0


def frequency_duration(
    study: Study, *, exposure: float | None = None, low_load: float | None = None
) -> xr.Dataset:
    """How often shortfalls and outage states occur, and how long they last.

    `frequency` counts shortfalls in continuous time, whether a failure or a rise in load begins
    them. `lolf` counts those seen at the start of a step, as the simulator does.

    With `exposure`, the load is a Markov model instead: each day it is at one of the daily peaks,
    drawn at random, for that share of the day on average, and otherwise at `low_load` (default 0).
    """
    scope.refuse(
        study,
        *("areas", "energy_limited", "wind", "run_of_river", "storage", "reservoirs"),
        method="The frequency and duration method",
        fix="Use the simulator's lolf and duration (mcsim run)",
    )
    if exposure is None and low_load is not None:
        raise InputError("low_load belongs to the model of daily peaks. Give exposure too.")
    if (curve := study.loads[0].curve) and not curve.is_daily:
        raise InputError(
            "A load duration curve does not say how often the load changes, so it gives no "
            "frequency. Give the load as a profile or as daily_peaks."
        )
    fleet = Fleet.of(study)
    base = StateTable().plus(fleet.constant)
    result = new_result(study, "frequency")
    if exposure is None:
        _against_the_series(result, study, fleet, base)
    else:
        given = {"exposure": exposure, "low_load": 0.0 if low_load is None else low_load}
        _against_daily_peaks(result, study, fleet, base, _PeakModel.from_dict(given))
    _add_states(result, study, fleet, base)
    return result


def _against_the_series(result: xr.Dataset, study: Study, fleet: Fleet, base: StateTable) -> None:
    load = study.loads[0]
    if load.curve:
        raise InputError(
            "This load has no order in time. For a Markov model of its daily peaks, give "
            "exposure (--exposure): the share of a day that the peak lasts, such as 0.5."
        )
    deviations, weights = np.array(study.load_levels).T
    net = np.stack([load.values(each) - fleet.firm for each in deviations])
    net -= rules.shortfall_tolerance(study)

    def total(by_step: Floats) -> float:
        return float(weights @ by_step.sum(axis=2).mean(axis=1))

    short, onsets = continuous_onsets(fleet, base, net, study.step_hours)
    _add_indices(result, study, total(short) * study.step_hours, total(onsets))
    runs = stepwise_onsets(fleet, net, study.step_hours)
    if runs is None:
        add_notes(result, ["lolf is absent: this system is too large to count it exactly."])
    else:
        runs[..., 0] = short[..., 0]  # as in the simulator, no run continues from the year before
        result.update(index_variables(study, "lolf", total(runs)))


def _against_daily_peaks(
    result: xr.Dataset, study: Study, fleet: Fleet, table: StateTable, model: _PeakModel
) -> None:
    """Each peak is entered from the low load, and left for it, once for each of its days."""
    if fleet.changing or np.ptp(fleet.firm):
        units = [u for u in study.units if u.maintenance or not isinstance(u.capacity, float)]
        raise InputError(
            "A Markov model of daily peaks has no dates, so it cannot represent the maintenance "
            f"or capacity series of {names_of(units)}. Remove them, or leave out exposure."
        )
    if study.step_hours > 24:
        raise InputError("Steps of several days have no daily peaks. Leave out exposure.")
    covered = fleet.firm[0, 0] + rules.shortfall_tolerance(study)
    levels = [_daily_peaks(study, each, table.power + covered) for each, _ in study.load_levels]
    peaks = np.concatenate([own for own, _ in levels])
    days = np.concatenate(
        [own * w for (_, own), (_, w) in zip(levels, study.load_levels, strict=True)]
    )
    peak, low = peaks - covered, np.array(model.low_load - covered)

    def over_time(at_peak: Floats, at_low: Floats) -> float:
        return 24 * float(days @ (model.exposure * at_peak + (1 - model.exposure) * at_low))

    lole = over_time(table.below(peak), table.below(low))
    by_failure = over_time(table.crossings(peak), table.crossings(low))
    by_load = float(days @ np.abs(table.below(peak) - table.below(low)))
    _add_indices(result, study, lole, by_failure + by_load)
    add_notes(
        result,
        [
            f"The load is a Markov model: a daily peak for {24 * model.exposure:g} h a day on "
            f"average, and otherwise {model.low_load:g} {study.power_unit}."
        ],
    )


def _daily_peaks(study: Study, deviations: float, cuts: Floats) -> tuple[Floats, Floats]:
    """Each peak, and on how many days of the horizon it is expected.

    The slopes of a curve are divided at `cuts`, between which the risk does not change.
    """
    load = study.loads[0]
    if load.curve:
        peaks, days = [], []
        for low, high, duration in zip(*load.segments(deviations), strict=True):
            edges = np.concatenate([[low], cuts[(cuts > low) & (cuts < high)], [high]])
            peaks.append((edges[:-1] + edges[1:]) / 2)
            days.append(duration * (np.diff(edges) / (high - low) if high > low else np.ones(1)))
        return np.concatenate(peaks), np.concatenate(days)
    day = rules.steps_per_day(study)
    steps = rules.daily_peak_steps(load.values(), day)
    lengths = np.diff(np.arange(0, study.steps, day), append=study.steps) / day
    highest = np.take_along_axis(load.values(deviations), steps, 1)
    return highest.ravel(), np.tile(lengths / len(steps), len(steps))


def _add_indices(result: xr.Dataset, study: Study, lole: float, frequency: float) -> None:
    add_variables(result, study, frequency=(frequency, "shortfalls in continuous time", "1/{year}"))
    if frequency > 0:
        duration = (lole / frequency, "mean duration of a shortfall, lole / frequency", "h")
        add_variables(result, study, duration=duration)
    else:
        add_notes(result, ["duration is absent: no shortfall ever begins or ends."])
    result.update(index_variables(study, "lole", lole))
    result.update(index_variables(study, "lolp", lole / study.hours))


def _add_states(result: xr.Dataset, study: Study, fleet: Fleet, base: StateTable) -> None:
    highest = fleet.lineups.max(axis=0)
    table = base.plus(fleet.at(highest))
    if fleet.changing or np.ptp(fleet.firm):
        note = "The outage states are those with no maintenance, and capacities at their highest."
        add_notes(result, [note])
    installed = highest.sum() + sum(machine.power.max() for machine in fleet.constant)
    outage = installed - table.power
    outage[outage < rules.shortfall_tolerance(study)] = 0.0
    up, down, _ = table.flux
    just_above = np.nextafter(table.power, np.inf)
    cumulative, crossings = table.below(just_above), table.crossings(just_above)
    with np.errstate(divide="ignore"):  # a state that is never left lasts for ever
        duration, cumulative_duration = table.probability / (up + down), cumulative / crossings
    year = HOURS_PER_YEAR
    columns = {
        "outage": (outage, "capacity on forced outage", "{power}"),
        "probability": (table.probability, "probability of this outage", "1"),
        "rate_up": (year * up / table.probability, "departure rate to more capacity", "1/yr"),
        "rate_down": (year * down / table.probability, "departure rate to less capacity", "1/yr"),
        "state_frequency": (year * (up + down), "frequency of this outage", "1/yr"),
        "state_duration": (duration, "mean duration of this outage", "h"),
        "cumulative_probability": (cumulative, "probability of this outage or more", "1"),
        "cumulative_frequency": (year * crossings, "frequency of this outage or more", "1/yr"),
        "cumulative_duration": (cumulative_duration, "mean duration of this outage or more", "h"),
    }
    ascending = {name: (values[::-1], text, unit) for name, (values, text, unit) in columns.items()}
    add_variables(result, study, "outage", **ascending)
