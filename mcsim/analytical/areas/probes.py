"""Makes probes: variants of a study with areas whose risk is known exactly, whatever the network.

Simulating a probe checks the simulator. Each probe keeps one part of the study and takes the rest
away. Its loads are chosen to make that part decide the risk, since at its real load an area that
exports might never be short, and a tie never full. The random probes give only counts of hours and
events. One rare, deep shortfall can outweigh all others in `eens`, and a run that missed it would
raise a false alarm.
"""

from collections.abc import Iterable
from itertools import islice, pairwise, permutations
from typing import Any, NamedTuple

import numpy as np

from mcsim.analytical.areas.pooling import Figures, expected_capacity, pooled_indices
from mcsim.analytical.areas.topology import link_states
from mcsim.analytical.frequency.frequency import frequency_duration
from mcsim.model import Area, Load, Study, Tie, Unit, rules
from mcsim.model.outages.data import Outages
from mcsim.model.resources.kinds import RESOURCE_TABLES
from mcsim.model.series import Floats, values_of

_JUST_UNDER = 1 - 1e-6  # so that rounding never decides whether a capacity meets its own mean
_STRESSED_SHARE = 0.05
_GRAINS = 1_000_000  # the maximum flow is found in whole numbers, and the peak load is this many
_MOST_UNITS = 6  # the work of an exact lolf grows fourfold with each unit
_NO_WIND = {"wind_correlation": 0.0, "wind_autocorrelation": 0.0}
_NO_RESOURCES: dict[str, Any] = dict.fromkeys(RESOURCE_TABLES, ()) | _NO_WIND


class Probe(NamedTuple):
    """A study to simulate, and the figures that the simulation must give."""

    study: Study
    exact: dict[str | None, Figures]
    """The figures are keyed by area, with None for the system. If it is empty, nothing is
    checked."""
    is_certain: bool = False
    """This is true if every simulated year must give the figures exactly, and not just on
    average."""


def areas_pooled(study: Study) -> Probe:
    """A probe that joins the areas in a chain of unlimited ties, which makes them one area.

    They keep their loads. A constant is added so that the sum exceeds the mean available capacity
    in about one step in twenty.
    """
    names = sorted(area.name for area in study.areas)
    margin = _JUST_UNDER * expected_capacity(study, names) - rules.system_load(study)
    added = float(study.weather_mean(np.quantile(margin, _STRESSED_SHARE, axis=1)))
    loads = {area.name: area.load for area in study.areas if area.load}
    first = loads[min(loads)]
    loads[min(loads)] = first.replace(shift=first.shift + added)
    # No flow is more than all the loads, at the highest forecast error.
    most = sum(max(map(abs, load.extremes(3))) for load in loads.values())
    taken = {resource.name for resource in study.resources}
    ties = [
        Tie(name=_unused_name(f"{start} {end}", taken), from_area=start, to_area=end, capacity=most)
        for start, end in pairwise(names)
    ]
    areas = [area.replace(load=loads.get(area.name)) for area in study.areas]
    pooled = study.replace(areas=areas, ties=ties, interfaces=())
    return Probe(pooled, {None: _only_lole(pooled_indices(pooled))})


def areas_alone(study: Study) -> Probe:
    """A probe in which each area has no ties, and a load equal to its mean available capacity.

    Its outages then decide every step, whatever the season and the weather.
    """
    areas = [
        area.replace(load={"profile": _JUST_UNDER * expected_capacity(study, [area.name])})
        for area in study.areas
    ]
    alone = study.replace(areas=areas, ties=(), interfaces=())
    exact: dict[str | None, Figures] = {}
    for area in areas:
        if (figures := _only_lole(pooled_indices(alone, [area.name])))["lole"]:
            exact[area.name] = figures
    return Probe(alone, exact)


def outage_lengths(study: Study) -> Probe:
    """A probe of `lolf`, in which each area is alone with only its largest units that can fail.

    The lengths of outages change no index of convolution, but they decide what a store can cover.
    """
    failing = [u for u in study.units if not u.process.is_fixed and u.process.rates is not None]
    failing.sort(key=lambda unit: (-unit.rating, unit.name))
    units = []
    for area in study.areas:
        for unit in [unit for unit in failing if unit.area == area.name][:_MOST_UNITS]:
            constant = {"capacity": unit.rating, "maintenance": (), "maintenance_weeks": None}
            units.append(unit.replace(count=1, **constant))
    alone = areas_alone(study.replace(**_NO_RESOURCES | {"units": units})).study
    exact: dict[str | None, Figures] = {}
    for area in alone.areas:
        own = tuple(unit for unit in units if unit.area == area.name)
        by_itself = alone.model_copy(update={"areas": (), "load": area.load, "units": own})
        if own and "lolf" in (found := frequency_duration(by_itself)):
            exact[area.name] = {"lolf": float(found["lolf"])}
    return Probe(alone, exact)


def tie_limits(study: Study) -> Probe:
    """A probe in which each area in turn asks for more than its ties can bring, and none fails."""
    excess = rules.peak_of(study)
    probe, _ = _importing_in_turn(study.replace(ties=_never_failing(study)), excess)
    hours = _turns(study).sum(axis=1) * study.step_hours
    asked = zip(study.areas, excess * hours, strict=True)
    exact: dict[str | None, Figures] = {area.name: {"eens": eens} for area, eens in asked if eens}
    return Probe(probe, exact if study.ties else {}, is_certain=True)


def tie_routes(study: Study) -> Probe:
    """A probe in which, pair by pair, one area has plenty and another asks for all it can get.

    What arrives, over every route through the other areas, must be the maximum flow. The ties never
    fail, and each link keeps its highest limit, rounded to the solver's whole numbers.
    """
    from scipy.sparse import csgraph, csr_array

    names = [area.name for area in study.areas]
    peak, perfect = rules.peak_of(study), _never_failing(study)
    grain, limits = peak / _GRAINS, np.zeros((len(names), len(names)), np.int32)
    for end, area in enumerate(names):
        for neighbour in _neighbours(area, perfect):
            (link,) = link_states(study, perfect, area, neighbour)
            limits[names.index(neighbour), end] = round(min(link.imports.max(), peak) / grain)
    if len(names) < 3 or not limits.any():
        return Probe(study, {})
    pairs = list(islice(permutations(range(len(names)), 2), study.steps))
    graph = csr_array(limits)
    flows = [grain * csgraph.maximum_flow(graph, *pair).flow_value for pair in pairs]
    plenty = max(flows) + peak
    supply, load = np.zeros((2, len(names), study.steps))
    for step, (source, sink) in enumerate(pairs):
        supply[source, step] = load[sink, step] = plenty
    areas, units = [], []
    for row, name in enumerate(names):
        areas.append(Area(name=name, load=Load(profile=load[row])))
        units.append(Unit(name=f"{row}", area=name, capacity=supply[row], forced_outage_rate=0))
    ties = [
        {"name": f"{start}-{end}", "from": names[start], "to": names[end]}
        | {"capacity": grain * limits[start, end], "reverse_capacity": grain * limits[end, start]}
        for start, end in np.argwhere(np.triu(limits + limits.T))
    ]
    changes = _NO_RESOURCES | {"areas": areas, "units": units, "ties": ties, "interfaces": ()}
    eens = study.step_hours * sum(plenty - flow for flow in flows)
    return Probe(study.replace(**changes), {None: {"eens": eens}}, is_certain=True)


def tie_outages(study: Study) -> Probe:
    """A probe in which each area in turn needs all its ties, and so is short if one is out."""
    probe, lole = _importing_in_turn(study, 0.0)
    return Probe(probe, {area: {"lole": hours} for area, hours in lole.items() if hours})


def _importing_in_turn(study: Study, excess: float) -> tuple[Study, dict[str, float]]:
    """A study of the network alone, and each area's expected hours with less than full imports.

    In each step, one area needs `excess` more than its ties can ever bring, and all the others have
    plenty.
    """
    peak = rules.peak_of(study)  # a larger limit never binds, and may stand for no limit at all
    ties = [_capped(tie, peak) for tie in study.ties]
    plenty = peak * len(ties)
    taken = {tie.name for tie in ties}
    areas, units, lole = [], [], {}
    for area, turn in zip(study.areas, _turns(study), strict=True):
        imports, all_full = np.zeros((1, 1)), np.ones((1, 1))
        for neighbour in _neighbours(area.name, ties):
            states = link_states(study, ties, area.name, neighbour)
            full = np.max(np.broadcast_arrays(*(state.imports for state in states)), axis=0)
            reduced = (s.probability * (s.imports < full - 1e-9 * peak) for s in states)
            imports, all_full = imports + full, all_full * (1 - sum(reduced))
        areas.append(Area(name=area.name, load=Load(profile=turn * (plenty + imports + excess))))
        name = _unused_name(area.name, taken)
        units.append(Unit(name=name, area=area.name, capacity=plenty, forced_outage_rate=0))
        steps = study.weather_mean((turn * (1 - all_full)).sum(axis=1))
        lole[area.name] = float(steps) * study.step_hours
    changes = _NO_RESOURCES | {"areas": areas, "units": units, "ties": ties}
    return study.replace(**changes), lole


def _never_failing(study: Study) -> list[Tie]:
    return [tie.replace(**dict.fromkeys(Outages.model_fields)) for tie in study.ties]


def _turns(study: Study) -> Floats:
    """An array shaped (areas, steps) that is 1 when it is an area's turn to import, or else 0."""
    count = len(study.areas)
    return np.equal.outer(range(count), np.arange(study.steps) % count).astype(float)


def _neighbours(area: str, ties: Iterable[Tie]) -> list[str]:
    ends = ({tie.from_area, tie.to_area} for tie in ties)
    return sorted({other for pair in ends if area in pair for other in pair - {area}})


def _capped(tie: Tie, most: float) -> Tie:
    """The tie with its capacity in each direction cut down to `most`."""

    def limit(area: str) -> Any:
        values = np.minimum(values_of(tie.capacity_from(area)), most)
        return values.item() if values.size == 1 else values

    return tie.replace(capacity=limit(tie.from_area), reverse_capacity=limit(tie.to_area))


def _unused_name(name: str, taken: set[str]) -> str:
    """Extends `name` until it is not among those `taken`, and adds it to them."""
    while name in taken:
        name += "+"
    taken.add(name)
    return name


def _only_lole(figures: Figures) -> Figures:
    """Keeps `lole` and the figures that qualify it, such as its error bound."""
    return {name: value for name, value in figures.items() if name.startswith("lole")}
