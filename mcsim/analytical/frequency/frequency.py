"""Builds the result of the frequency and duration method, for a load series or daily peaks."""

from itertools import product
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from mcsim.analytical.copt.state_table import StateTable
from mcsim.analytical.frequency.fleet import Fleet
from mcsim.analytical.frequency.onsets import continuous_onsets, stepwise_onsets
from mcsim.analytical.one_area import scope
from mcsim.analytical.one_area.caveats import names_of
from mcsim.analytical.one_area.chronology import changes_in_time
from mcsim.errors import InputError
from mcsim.model import Study, rules
from mcsim.model.base.model import Model
from mcsim.model.base.quantities import HOURS_PER_YEAR, NonNegative, Number
from mcsim.model.maintenance.part_steps import part_step_notes, slices, study_in_slice
from mcsim.model.resources.kinds import CHRONOLOGICAL_TABLES
from mcsim.model.series import Floats
from mcsim.results.dataset import add_notes, add_variables, error_bound, index_variables, new_result
from mcsim.spelling import option


class _PeakModel(Model):
    """A load that is at a daily peak for the share `exposure` of a day, and otherwise low."""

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
    A system with too many states is put on a grid, and gets error bounds.
    """
    scope.refuse(
        study,
        *("areas", "wind", *CHRONOLOGICAL_TABLES),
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
    if curve and exposure is None:
        raise InputError(
            "This load has no order in time. For a Markov model of its daily peaks, give "
            f"{option('exposure')}: the share of a day that the peak lasts, such as 0.5."
        )
    given = {"exposure": exposure, "low_load": 0.0 if low_load is None else low_load}
    model = None if exposure is None else _PeakModel.from_dict(given)
    fleets = [Fleet.of(study_in_slice(study, middle)) for middle, _ in slices(study)]
    for fleet in fleets if model else ():
        _check_suits_daily_peaks(study, fleet)
    bases, result = [fleet.base() for fleet in fleets], new_result(study, "frequency")
    # If any slice of a step needs a rounded grid, the result must say so.
    fleet, base = max(zip(fleets, bases, strict=True), key=lambda pair: not pair[1].is_exact)
    if model:
        _against_daily_peaks(result, study, fleet, base, model)
    else:
        _against_the_series(result, study, fleets, bases)
    if base.is_exact:
        _add_states(result, study, fleet, base)
    else:
        result.attrs["grid_step"] = base.step
        note = (
            f"The capacities are rounded to a grid of {base.step:g} {study.power_unit}, keeping "
            "each unit's mean, so the outage states are not listed. The error bounds take the "
            "worst case, and the real error is usually far smaller."
        )
        add_notes(result, [note])
    return result


def _against_the_series(
    result: xr.Dataset, study: Study, fleets: list[Fleet], bases: list[StateTable]
) -> None:
    """Adds the indices for a load in time order to the result.

    If maintenance starts or ends inside a step, steps are cut into slices. Each slice has its own
    fleet and base table, and its indices are weighted by its length.
    """
    deviations, weights = np.array(study.load_levels).T

    def total(by_step: Floats) -> Floats:
        return np.asarray(study.weather_mean(by_step.sum(axis=-1), -1) @ weights)

    lole, frequency, lolf = np.zeros(1), np.zeros(1), 0.0
    for (_, length), fleet, base in zip(slices(study), fleets, bases, strict=True):
        net = np.stack([study.loads[0].values(each) - fleet.firm for each in deviations])
        net -= rules.shortfall_tolerance(study)
        short, onsets = continuous_onsets(fleet, base, net, study.step_hours)
        lole = lole + length * total(short) * study.step_hours
        frequency = frequency + length * total(onsets)
        runs = stepwise_onsets(fleet, net, study.step_hours) if base.is_exact else None
        if runs is not None:
            runs[..., 0] = short[0, ..., 0]  # as in the simulator, none continues from last year
        lolf += np.nan if runs is None else length * float(total(runs))
    _add_indices(result, study, lole, frequency)
    if np.isnan(lolf):
        add_notes(result, ["lolf is absent: this system is too large to count it exactly."])
    else:
        result.update(index_variables(study, "lolf", lolf))
    if notes := part_step_notes(study):
        add_notes(result, [*notes, "frequency may miss shortfalls that last under a step in it."])


def _check_suits_daily_peaks(study: Study, fleet: Fleet) -> None:
    """Raises an `InputError` if a Markov model of daily peaks cannot represent the study."""
    if fleet.changing or np.ptp(fleet.firm):
        dated = [r for r in study.resources if changes_in_time(r) or r in study.run_of_river]
        raise InputError(
            "A Markov model of daily peaks has no dates, so it cannot represent the maintenance, "
            f"capacity series or river of {names_of(dated)}. Remove them, or leave out exposure."
        )
    if study.step_hours > 24:
        raise InputError("Steps of several days have no daily peaks. Leave out exposure.")


def _against_daily_peaks(
    result: xr.Dataset, study: Study, fleet: Fleet, table: StateTable, model: _PeakModel
) -> None:
    """Adds the indices for a Markov model of daily peaks to the result.

    Each peak is entered from the low load, and left for it, once for each of its days. A shortfall
    begins either when a unit fails under a steady load, or when the load rises past the capacity.
    """
    covered = fleet.firm[0, 0] + rules.shortfall_tolerance(study)
    low, share = np.array(model.low_load - covered), model.exposure
    lole, frequency = np.zeros((2, len(table.sides)))
    for (row, side), (deviations, weight) in product(enumerate(table.sides), study.load_levels):
        slack = side * table.rounding.slack
        cuts = np.union1d(table.power - slack, table.power + slack) + covered
        peaks, days = _daily_peaks(study, deviations, cuts)
        peak, days = peaks - covered, weight * days
        short, by_failure = (
            24 * days @ (share * at(peak, side) + (1 - share) * at(low, side))
            for at in (table.below, table.crossings)
        )
        rise = table.below(np.maximum(peak, low), side) - table.below(np.minimum(peak, low), -side)
        lole[row] += short
        frequency[row] += by_failure + days @ np.maximum(rise, 0)
    _add_indices(result, study, lole, frequency)
    note = (
        f"The load is a Markov model: a daily peak for {24 * model.exposure:g} h a day on "
        f"average, and otherwise {model.low_load:g} {study.power_unit}."
    )
    add_notes(result, [note])


def _daily_peaks(study: Study, deviations: float, cuts: Floats) -> tuple[Floats, Floats]:
    """The daily peak loads, and the number of days of the horizon on which each is expected.

    `deviations` is the forecast error, in standard deviations. The slopes of a curve are divided at
    the loads `cuts`, between which the risk does not change.
    """
    load = study.loads[0]
    if load.curve:
        peaks, days = [], []
        for low, high, duration in zip(*load.segments(deviations), strict=True):
            edges = np.concatenate([[low], cuts[(cuts > low) & (cuts < high)], [high]])
            peaks.append((edges[:-1] + edges[1:]) / 2)
            days.append(duration * (np.diff(edges) / (high - low) if high > low else np.ones(1)))
        return np.concatenate(peaks), np.concatenate(days)
    steps = rules.daily_peak_steps(study, load.values())
    lengths = np.diff(rules.day_starts(study), append=study.steps) / rules.steps_per_day(study)
    highest = np.take_along_axis(load.values(deviations), steps, 1)
    shares = study.weather_probabilities if len(steps) > 1 else np.ones(1)
    return highest.ravel(), np.outer(shares, lengths).ravel()


def _add_indices(result: xr.Dataset, study: Study, lole: Floats, frequency: Floats) -> None:
    """Adds `frequency`, `duration`, `lole` and `lolp` to the result, with any error bounds.

    Each array holds the value, followed on a rounded grid by the most and least that it could be.
    """
    meaning = "shortfalls in continuous time"
    add_variables(result, study, frequency=(frequency[0], meaning, "1/{year}"))
    if frequency[0] > 0:
        duration = (lole[0] / frequency[0], "mean duration of a shortfall, lole / frequency", "h")
        add_variables(result, study, duration=duration)
    else:
        add_notes(result, ["duration is absent: no shortfall ever begins or ends."])
    result.update(index_variables(study, "lole", lole[0]))
    result.update(index_variables(study, "lolp", lole[0] / study.hours))
    for name, values in (("frequency", frequency), ("lole", lole), ("lolp", lole / study.hours)):
        if values.size > 1:
            result.update(error_bound(name, result[name].variable, abs(values - values[0]).max()))


def _add_states(result: xr.Dataset, study: Study, fleet: Fleet, base: StateTable) -> None:
    """Adds the table of outage states to the result, with how often and how long each occurs."""
    highest = fleet.lineups.max(axis=0)
    table = base.plus(fleet.at(highest))
    if fleet.changing or np.ptp(fleet.firm):
        note = "The outage states are those with no maintenance, and capacities at their highest."
        add_notes(result, [note])
    possible = table.probability > 0
    table = StateTable(table.power[possible], table.probability[possible], table.flux[:, possible])
    installed = sum(machine.power.max() for machine in (*fleet.constant, *fleet.at(highest)))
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
