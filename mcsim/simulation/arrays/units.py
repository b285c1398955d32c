"""Builds the arrays of the generating units, and gives the chance of each scenario."""

from typing import Any

import numpy as np

from mcsim.model import Study, Unit
from mcsim.model.series import Floats
from mcsim.simulation.arrays.builder import Builder, by_name, records, stream_key
from mcsim.simulation.kernels.data import outage_layout
from mcsim.simulation.kernels.data.layout import BLOCK, NONE
from mcsim.simulation.kernels.data.records import Array


def failing_copies(units: tuple[Unit, ...]) -> list[tuple[Unit, int]]:
    """Each unit that can fail with the number of each of its copies, in the order of the kernel's
    table."""
    failing = [unit for unit in by_name(units) if not unit.process.is_fixed]
    return [(unit, copy) for unit in failing for copy in range(1, unit.count + 1)]


def build_units(builder: Builder) -> tuple[outage_layout.Units, Floats]:
    """Build the table of the units that can fail. Also returns the capacity of all units when none
    is on forced outage: [weather year, area, step]."""
    study, steps = builder.study, builder.steps
    scheduled = np.zeros((builder.weather_years, max(len(builder.areas), 1), steps))
    rows: list[dict[str, Any]] = []
    shapes: list[Array] = []
    for unit in by_name(study.units):
        process, area = unit.process, builder.area_index(unit.area)
        shared = {"area": area}
        if not process.is_fixed:
            shared["process"] = builder.add_process(process, unit.name)
            up, down = builder.states_of(shared["process"])[-2:]
            if unit.states is None and up["hazards"] == NONE:
                shared |= {"is_two_state": True, "availability": up["probability"]}
                shared |= {"mttf": up["mean_stay"], "mttr": down["mean_stay"]}
        for copy in range(1, unit.count + 1):
            if copy == 1 or unit.maintenance:
                capacity = unit.scheduled_capacity(copy, steps, study.step_hours)
                copies = 1 if unit.maintenance else unit.count
                scheduled[:, area] += capacity * (copies * process.shares.max())
                shape = {} if process.is_fixed else _shape(builder, capacity, shapes)
            if not process.is_fixed:
                rows.append(shared | shape | {"key": stream_key(unit.name, copy)})
    starts = np.cumsum([0, *map(len, shapes)], dtype=np.int64)
    segments = np.concatenate(
        [np.zeros(0, outage_layout.SEGMENT), *shapes], dtype=outage_layout.SEGMENT
    )
    return outage_layout.Units(records(outage_layout.UNIT, rows), starts, segments), scheduled


def _shape(builder: Builder, capacity: Floats, shapes: list[Array]) -> dict[str, Any]:
    """The fields of a UNIT record that say how its capacity varies over the year.

    A capacity that changes more than once a block, on average, becomes a profile. One that changes
    less often is cut into constant segments, which are added to `shapes`.
    """
    if (capacity == capacity[0, 0]).all():
        return {"capacity": capacity[0, 0], "shape": NONE, "profile": NONE}
    shape = {"capacity": capacity.max(), "shape": len(shapes), "profile": NONE}
    if np.count_nonzero(np.diff(capacity)) * BLOCK > capacity.size:
        return shape | {"profile": builder.add_profile(capacity)}
    shapes += [_segments(year) for year in capacity]
    return shape | {"shape_year_stride": int(len(capacity) > 1)}


def _segments(capacity: Floats) -> Array:
    """Cut one year of capacity into SEGMENT records, in each of which it is constant."""
    ends = np.append(np.flatnonzero(np.diff(capacity)) + 1, len(capacity))
    segments = np.zeros(len(ends), outage_layout.SEGMENT)
    segments["end"], segments["capacity"] = ends, capacity[ends - 1]
    return segments


def scenario_probabilities(study: Study) -> Floats:
    """The chance of each scenario: every weather year at the first level of load uncertainty, then
    every one at the second, and so on."""
    weights = [weight for _, weight in study.load_levels]
    if study.weather_weights:
        return np.outer(weights, study.weather_probabilities).ravel()
    return np.repeat(weights, study.weather_years) / study.weather_years
