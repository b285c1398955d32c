"""Finds the expected energy and cost of each resource, when they are loaded in merit order."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from mcsim.analytical.copt.convolution import CapacityTable, choose_grid_step
from mcsim.analytical.one_area import scope
from mcsim.analytical.one_area.assessment import SingleArea
from mcsim.analytical.one_area.caveats import names_of, note_resources
from mcsim.analytical.one_area.energy_limits import stand_ins
from mcsim.analytical.one_area.load_modification import in_loading_order
from mcsim.analytical.supply.schedule import copies_of
from mcsim.analytical.supply.sources import Sources, sources_of
from mcsim.errors import InputError
from mcsim.model import EnergyLimitedUnit, RunOfRiver, Study, Unit, WindFarm, rules
from mcsim.model.maintenance.part_steps import has_part_step_maintenance, part_step_notes
from mcsim.results.dataset import add_notes, add_variables, index_variables, labels, new_result

Producer = Unit | WindFarm | RunOfRiver

# Past the first count of resources, one table is grown if it can be. Past the second, it must be.
_FEW_RESOURCES, _MAX_REBUILDS = 100, 500
_MAX_STATES = 2**17


def production_cost(study: Study) -> xr.Dataset:
    """Each resource's expected energy: what the energy not served falls by when it is added.

    Units are loaded by rising `cost` (money per unit of energy), and in file order where costs
    are equal or none is given. Wind and run-of-river cost nothing. Energy-limited units that
    modify the load come first, whatever their cost. Energies and `eens` sum to `demand`.
    """
    scope.refuse(study, "areas", method="Loading in merit order", fix="Give one [load]")
    if (curve := study.loads[0].curve) and curve.is_daily:
        raise InputError("Daily peaks give no energy. Give a profile or a load duration curve.")
    units = (*study.energy_limited, *study.units)
    unpriced = [unit for unit in units if unit.cost is None]
    if unpriced and len(unpriced) < len(units):
        raise InputError(
            f"There is no cost for {names_of(unpriced)}. Give every unit a cost, or none."
        )
    first = in_loading_order([unit for unit in study.energy_limited if unit.modifies_load])
    others: list[Producer] = [*study.wind, *study.run_of_river, *units]
    order = [*first, *sorted((each for each in others if each not in first), key=_cost)]
    unserved, bounds = np.array(list(_unserved_after_each(study, order))).T
    energy = -np.diff(unserved) + 0.0
    capacity = np.array([rules.capacity_of(study, [each]) for each in order])
    most = capacity * study.hours
    used = np.divide(energy, most, out=np.zeros(len(order)), where=most > 0)

    result = new_result(study, "production")
    result.coords["resource"] = labels("resource", (each.name for each in order))
    add_variables(
        result,
        study,
        "resource",
        capacity=(capacity, "installed capacity of all copies", "{power}"),
        energy=(energy, "expected energy", "{power}h/{year}"),
        capacity_factor=(used, "energy as a share of capacity times hours", "1"),
        eens_after=(unserved[1:], "energy not served once this is loaded", "{power}h/{year}"),
    )
    add_variables(result, study, demand=(unserved[0], "expected demand", "{power}h/{year}"))
    result.update(index_variables(study, "eens", unserved[-1]))
    if bounds.any():
        most_error = (bounds[1:] + bounds[:-1], "most that a grid moved energy", "{power}h/{year}")
        add_variables(result, study, "resource", energy_error_bound=most_error)
        bound = (bounds[-1], "most that a grid moved eens", "{power}h/{year}")
        add_variables(result, study, eens_error_bound=bound)
        add_notes(result, ["Powers were put on a grid. Energies are within the error bounds."])
    if first:
        add_notes(result, [f"Loaded first, since they modify the load: {names_of(first)}."])
    if unpriced:
        add_notes(result, ["No unit has a cost, so units are loaded in file order."])
    else:
        price = np.array([_cost(each) for each in order])
        add_variables(
            result,
            study,
            "resource",
            price=(price, "cost of a unit of energy, in the study's money", "1/({power}h)"),
            cost=(price * energy, "expected cost, in the study's money", "1/{year}"),
        )
        total = (price @ energy, "expected production cost, in the study's money", "1/{year}")
        add_variables(result, study, total_cost=total)
    add_notes(result, part_step_notes(study))
    note_resources(result, study.resources)
    return result


def _cost(resource: Producer) -> float:
    return (resource.cost or 0.0) if isinstance(resource, Unit) else 0.0


def _unserved_after_each(study: Study, order: list[Producer]) -> Iterator[tuple[float, float]]:
    """Yields the energy not served and its error bound, with nothing loaded and after each
    resource.

    Each is normally a fresh assessment of the resources so far. A long list in which nothing
    changes with time takes a quicker way.
    """
    load = study.loads[0]
    if len(order) > _FEW_RESOURCES:
        sources = [sources_of(study, _tabulated(study, each)) for each in order]
        has_part_steps = has_part_step_maintenance(study)
        changing = [
            each
            for each, own in zip(order, sources, strict=True)
            if own.varying
            or own.farms
            or any(part.absences for part in own.scheduled)
            or (has_part_steps and isinstance(each, Unit) and each.maintenance)
            or (isinstance(each, EnergyLimitedUnit) and each.modifies_load)
        ]
        if load.chronological and not changing:
            yield from _from_one_growing_table(study, sources)
            return
        if len(order) > _MAX_REBUILDS:
            what = f"the changing output of {names_of(changing)}" if changing else "a curve"
            raise InputError(
                f"With {what}, production cost takes up to {_MAX_REBUILDS} resources, not "
                f"{len(order):,}. Join identical units with count."
            )
    for count in range(len(order) + 1):
        found = SingleArea(study, order[:count]).assess()
        yield found.indices["eens"], found.error_bounds["eens"]


def _tabulated(study: Study, resource: Producer) -> Iterable[Producer]:
    """The resource itself, or the ordinary units that stand in for an energy-limited one."""
    if isinstance(resource, EnergyLimitedUnit) and not resource.modifies_load:
        return stand_ins(study, resource)
    return [resource]


def _from_one_growing_table(study: Study, sources: list[Sources]) -> Iterator[tuple[float, float]]:
    """Yields the same as `_unserved_after_each`, by adding each source in turn to one table.

    This serves long lists, whose tables would take too long to rebuild for each resource.
    """
    load = study.loads[0]
    deviations, weights = np.array(study.load_levels).T
    net = np.stack([load.values(each) for each in deviations])
    tolerance = rules.shortfall_tolerance(study)
    all_copies = [copy for own in sources for copy in copies_of(own.scheduled)]
    table = CapacityTable(choose_grid_step(all_copies, _MAX_STATES))

    def energy(power: np.ndarray) -> float:
        """The expected energy of a power that is shaped (load levels, weather years, steps)."""
        return float(weights @ study.weather_mean(power.sum(axis=2), 1)) * study.step_hours

    yield energy(np.maximum(net, 0)), 0.0
    mean = 0.0
    for own in sources:
        copies = copies_of(own.scheduled)
        table, net = table.plus(copies), net - own.firm
        mean += sum(float(copy.power @ copy.probability) for copy in copies)
        slack = table.rounding.slack
        if table.lowest + table.step * table.probability.size + slack < net.min():
            yield energy(net - mean), 0.0  # all that is available is used
            continue
        # Noise of mean zero changes the expected shortfall only where it crosses the load.
        least, most = (table.loss_probability(net + each, tolerance) for each in (-slack, slack))
        yield energy(table.risk(net, tolerance)[1]), slack * energy(most - least)
