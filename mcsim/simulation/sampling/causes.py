"""Lists the rare things that can happen in a study's year, whether or not they do any harm.

The list comes from the probabilities alone, with no model of the system, so no error in such a
model can hide a cause. Outages that are only rare together are left to the anchors.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcsim.model import EnergyLimitedUnit, Study, Tie
from mcsim.model.series import Ints
from mcsim.simulation.arrays.builder import by_name, stream_key
from mcsim.simulation.arrays.components import ComponentTable
from mcsim.simulation.arrays.triggers import RARE, arrivals, departures, uniform_triggers
from mcsim.simulation.arrays.units import scenario_probabilities
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.kernels.sampling.rare_causes import TRIGGER


class RareCause(NamedTuple):
    """Something rare that can happen in a year, with the draws that bring it about."""

    name: str
    """As a message would say it, such as "an outage of tie 'North'"."""
    chance: float
    """The share of years that have it, roughly."""
    triggers: Array
    joins: bool
    """Whether it can be forced beside an anchor. It can if anchors never set its stream."""
    scenarios: Ints = np.zeros(0, np.int64)
    """Those that have it, if it is a weather year or a load level. It then has no triggers."""


def rare_causes(table: ComponentTable, weather_names: list[str]) -> list[RareCause]:
    """List a study's rare causes. Scenarios come first, and those that join others come last."""
    found = [
        *_scenarios(table.study, weather_names),
        *_outages(table),
        *_river_plant_outages(table),
        *_dry_budgets(table.study),
        *_low_flows(table.study),
    ]
    return [_with_shares(cause) for cause in found if 0 < cause.chance < RARE]


def _with_shares(cause: RareCause) -> RareCause:
    """Drop the triggers that cannot fire, and make the others' picks add up to 1."""
    triggers = cause.triggers[cause.triggers["pick"] > 0]
    triggers["pick"] /= triggers["pick"].sum()
    return cause._replace(triggers=triggers)


def _on_streams(triggers: Array, keys: list[int]) -> Array:
    repeated = np.tile(triggers, len(keys))
    repeated["key"] = np.repeat(np.array(keys, np.uint64), len(triggers))
    return repeated


def _scenarios(study: Study, weather_names: list[str]) -> Iterator[RareCause]:
    chances = scenario_probabilities(study).reshape(len(study.load_levels), -1)
    numbers = np.arange(chances.size).reshape(chances.shape)
    groups = [
        # The simulator repeats the weather years if maintenance splits its steps.
        (f"weather year {name}", numbers[:, year :: len(weather_names)].ravel())
        for year, name in enumerate(weather_names)
    ]
    groups += [
        (f"a load {deviations:g} standard deviations above the forecast", numbers[level])
        for level, (deviations, _) in enumerate(study.load_levels)
        if deviations > 0
    ]
    for name, members in groups:
        chance = float(chances.ravel()[members].sum())
        yield RareCause(name, chance, np.zeros(0, TRIGGER), joins=False, scenarios=members)


def _outages(table: ComponentTable) -> Iterator[RareCause]:
    """The outages of units, stores and ties. The copies of one make one cause, since they do the
    same harm."""
    columns: dict[str, list[int]] = {}
    for column, (part, _) in enumerate(table.copies):
        columns.setdefault(part.name, []).append(column)
    for own in columns.values():
        part, process = table.copies[own[0]][0], int(table.table["process"][own[0]])
        label = f"tie {part.name!r}" if isinstance(part, Tie) else repr(part.name)
        for name, chance, triggers in _rare_states(table, process, label):
            triggers = _on_streams(triggers, table.table["key"][own].tolist())
            yield RareCause(name, chance * len(own), triggers, joins=False)


def _rare_states(
    table: ComponentTable, process: int, label: str
) -> Iterator[tuple[str, float, Array]]:
    """Give a name, a yearly chance and triggers for any outage of a process, and for each state of
    one that has several."""
    study, processes = table.study, table.system.processes
    first, count = processes.table[process].tolist()
    if count > 1:
        triggers = departures(processes, process, study.weather_years, study.steps)
        yield f"an outage of {label}", float(triggers["chance"].sum()), triggers
    for state in range(count if count > 2 else 0):
        triggers, chance = arrivals(processes, process, state, study.steps)
        share = processes.states["share"][first + state]
        yield f"{label} falling to {100 * share:.3g} % of its capacity", chance, triggers


def _river_plant_outages(table: ComponentTable) -> Iterator[RareCause]:
    histories = table.system.histories
    for plant, row in zip(
        by_name(table.study.run_of_river), table.system.rivers.plants, strict=True
    ):
        own = histories[row["first_history"] :][: 1 + row["penstocks"]]
        for part, rows in (("the transformer", own[:1]), ("a penstock", own[1:])):
            label = f"{part} of {plant.name!r}"
            for name, chance, triggers in _rare_states(table, int(rows["process"][0]), label):
                triggers = _on_streams(triggers, rows["key"].tolist())
                yield RareCause(name, chance * len(rows), triggers, joins=True)


def _dry_budgets(study: Study) -> Iterator[RareCause]:
    """The low budgets of energy-limited units. Each copy draws its own and is its own cause, so
    that several can be dry at once."""
    for unit in by_name(study.energy_limited):
        triggers = _rare_budgets(unit)
        chance, name = float(triggers["chance"].sum()), f"a low energy budget of {unit.name!r}"
        triggers["pick"] = triggers["chance"] > 0  # however rare a budget is, it has its turn
        for copy in range(1, unit.count + 1):
            own = _on_streams(triggers, [stream_key(unit.name, copy, "energy")])
            yield RareCause(name, chance, own, joins=True)


def _rare_budgets(unit: EnergyLimitedUnit) -> Array:
    """The triggers of the lowest budgets, as many as are rare together."""
    chances, order = np.array(unit.energy_probabilities), np.argsort(unit.budgets[1], kind="stable")
    lowest, edges = order[chances[order].cumsum() < RARE], np.append(0.0, chances.cumsum())
    return uniform_triggers(edges[lowest], edges[lowest + 1].clip(max=1.0))


def _low_flows(study: Study) -> Iterator[RareCause]:
    """The low flows of rivers. A river's draw for each period chooses its flow, and the lowest
    draws choose the lowest flows."""
    if not study.run_of_river:
        return
    from mcsim.analytical.hydro.river import river_walk, rivers

    for key, plants in rivers(study).items():
        walk = river_walk(study, plants[0])
        chances = walk.distributions()
        # The chance of falling to each flow or below: [period, flow before, flow].
        falls = walk.matrices[walk.matrix_of_period].cumsum(axis=2)
        falls[0] = walk.initial.cumsum()
        is_above = np.tri(len(walk.flows), k=-1)
        entries = np.vstack([chances[:1], chances[:-1]])[:, :, None] * falls
        entries[1:] *= is_above
        rare = np.flatnonzero(entries.sum(axis=(0, 1)) < RARE)
        for flow in rare[rare < np.argmax(chances.mean(axis=0))][-1:]:
            periods, befores = np.nonzero(entries[:, :, flow])
            triggers = uniform_triggers(0.0, falls[periods, befores, flow])
            triggers["first"], triggers["pick"] = periods, entries[periods, befores, flow]
            name = f"a flow of {walk.flows[flow]:.4g} m³/s or less at {plants[0].name!r}"
            own = _on_streams(triggers, [stream_key(key, "river")])
            yield RareCause(name, float(triggers["pick"].sum()), own, joins=True)
