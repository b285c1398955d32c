"""What the COPT tells exactly about the `[[units]]`, without help from any other resource.

No shortfall can begin in a step in which the units alone cover the load. Conditional sampling and
control variates both rest on that.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcsim.analytical.copt.convolution import common_step
from mcsim.errors import InputError
from mcsim.model import Study
from mcsim.model.series import Floats, Ints
from mcsim.simulation.arrays.builder import by_name
from mcsim.simulation.arrays.units import failing_copies, scenario_probabilities
from mcsim.simulation.kernels.data.layout import NONE, System
from mcsim.simulation.kernels.data.outage_layout import Conditioning

_MAX_TABLE_VALUES = 60_000_000


class _Plan(NamedTuple):
    """The units' outages on a grid: each step's period of constant capacity, each state's outage,
    and the outage that makes a step short."""

    period: Ints
    outage_sizes: Ints
    outage_needed: Ints


def exact_shortfall(study: Study, system: System) -> list[float]:
    """The expected steps in a year in which the units alone fall short, and the power summed."""
    if study.areas:
        raise InputError(
            "Control variates cannot be used with areas: the COPT has no exact value for their "
            "shortfall. Remove control_variates."
        )
    from mcsim.analytical.supply.supply import (
        Supply,  # not needed by a plain run, which must start fast
    )

    load = system.demand.load.reshape(len(study.load_levels), -1, study.steps)
    risk = Supply(study, by_name(study.units)).risk(load, system.settings["tolerance"][0])
    if risk.probability_error.any():
        raise InputError(
            "Control variates need the COPT's exact values, but the units' capacities have too "
            "many digits for an exact table. Round them, or remove control_variates."
        )
    weights = scenario_probabilities(study)
    by_scenario = [part.sum(axis=-1).ravel() for part in (risk.probability, risk.shortfall)]
    return [float((weights * values).sum()) for values in by_scenario]


def build_conditioning(study: Study, system: System) -> Conditioning:
    """Build the tables from which conditional sampling draws a short step and the units' states in
    it.

    Going from the last unit to the first, a convolution gives the chance that each unit and those
    after it lose at least each amount. The first unit's row is then the chance that a step is
    short.
    """
    plan = _plan(study, system)
    periods, units, _ = plan.outage_sizes.shape
    tails = np.zeros((periods, units + 1, plan.outage_needed.max() + 1))
    tails[:, :, 0] = 1.0
    sizes = np.arange(1, tails.shape[2])
    for index in reversed(range(units)):
        process = system.processes.table[system.units.table["process"][index]]
        for state in range(process["states"]):
            chance = system.processes.states["probability"][process["first_state"] + state]
            rest = np.maximum(sizes - plan.outage_sizes[:, index, state, None], 0)
            tails[:, index, 1:] += chance * np.take_along_axis(tails[:, index + 1], rest, axis=1)
    period = plan.period[system.demand.scenarios["weather"]]
    risk = tails[period, 0, plan.outage_needed] * scenario_probabilities(study)[:, None]
    if not risk.any():
        raise _refusal("the units alone can never fall short")
    return Conditioning(
        risk.cumsum(),
        plan.outage_needed.ravel(),
        plan.period,
        plan.outage_sizes,
        tails,
        np.zeros(units, np.int64),
    )


def fits(study: Study, system: System, most_values: int) -> bool:
    """Whether conditional sampling applies, with tables of at most so many values."""
    units = system.units.table
    shapes = len(np.unique(units["shape"]))
    # Finding the periods is slow where they are many, so those cases are ruled out first.
    if (units["profile"] != NONE).any() or shapes * len(units) ** 2 > most_values:
        return False
    try:
        _plan(study, system, most_values)
    except InputError:
        return False
    return True


def _refusal(reason: str, fix: str = "Use auto or plain sampling.") -> InputError:
    return InputError(f"Conditional sampling cannot be used: {reason}. {fix}")


def _plan(study: Study, system: System, most_values: int = _MAX_TABLE_VALUES) -> _Plan:
    """Put outages on a grid, for each period in which the units' capacities stay the same."""
    if study.areas:
        raise _refusal("with several areas, no one table gives the chance of a shortfall")
    copies = failing_copies(study.units)
    processes = system.processes.table[system.units.table["process"]]
    for (unit, _), process in zip(copies, processes, strict=True):
        if system.processes.states["hazards"][process["first_state"]] != NONE:
            what = "rate" if unit.failure_probability is None else "probabilities"
            raise _refusal(f"the outage {what} of {unit.name!r} cannot be run backwards")

    period, capacities = _periods(study)
    lost = np.zeros((*capacities.shape, max(processes["states"], default=1)))
    for index, process in enumerate(processes):
        shares = system.processes.states["share"][process["first_state"] :][: process["states"]]
        lost[:, index, : len(shares)] = np.outer(capacities[:, index], 1 - shares)
    step = common_step(lost) or 0.0
    demand, most = system.demand, lost.max(axis=2).sum(axis=1).max()
    reserve = demand.scheduled[demand.scenarios["weather"], 0] - demand.load[:, 0]
    reserve = np.minimum(reserve, most) + system.settings["tolerance"][0]
    if not step or len(lost) * (len(copies) + 1) * reserve.max() / step > most_values:
        raise _refusal(
            f"its tables would be too large for {len(copies):,} units that can fail, in "
            f"{len(lost):,} period(s) of constant capacity"
            + (f", on a grid of {step:g} {study.power_unit}" if step else ", with no common step"),
            "Round the capacities to a coarser step, or use auto or plain sampling.",
        )
    needed = np.maximum(np.floor(reserve / step) + 1, 0)
    return _Plan(period, np.rint(lost / step).astype(np.int64), needed.astype(np.int64))


def _periods(study: Study) -> tuple[Ints, Floats]:
    """The period of each [weather year, step], and each [period, unit]'s scheduled capacity."""
    shape, copies = (study.weather_years, study.steps), failing_copies(study.units)
    period, firsts = np.zeros(shape, np.int64).ravel(), np.zeros(1, np.int64)

    def capacities() -> Iterator[Floats]:
        return (unit.scheduled_capacity(copy, shape[1], study.step_hours) for unit, copy in copies)

    for capacity in capacities():
        if capacity.size > 1:
            _, level = np.unique(np.broadcast_to(capacity, shape).ravel(), return_inverse=True)
            _, firsts, period = np.unique(
                period * period.size + level, return_index=True, return_inverse=True
            )
    cells = np.unravel_index(firsts, shape)
    table = [np.broadcast_to(capacity, shape)[cells] for capacity in capacities()]
    return period.reshape(shape).astype(np.int64), np.reshape(table, (len(copies), len(firsts))).T
