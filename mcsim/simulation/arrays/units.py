"""The units, and the load that they face."""

from typing import Any

import numpy as np

from mcsim.model import Study, Unit, rules
from mcsim.model.series import Floats
from mcsim.simulation.arrays.builder import Builder, by_name, records, stream_key
from mcsim.simulation.kernels import layout
from mcsim.simulation.kernels.layout import BLOCK, NONE


def failing_copies(units: tuple[Unit, ...]) -> list[tuple[Unit, int]]:
    """Each copy whose outages are drawn, in the order of the kernel's table."""
    failing = [unit for unit in by_name(units) if not unit.process.is_fixed]
    return [(unit, copy) for unit in failing for copy in range(1, unit.count + 1)]


def build_units(builder: Builder) -> tuple[layout.Units, Floats]:
    """The table of units that can fail, and all units' capacity [weather year, area, step]."""
    study, steps = builder.study, builder.steps
    scheduled = np.zeros((builder.weather_years, max(len(builder.areas), 1), steps))
    rows: list[dict[str, Any]] = []
    shapes: list[layout.Array] = []
    for unit in by_name(study.units):
        process, area = unit.process, builder.area_index(unit.area)
        shared = {"area": area}
        if not process.is_fixed:
            shared["process"] = builder.add_process(process, unit.name)
            up, down = builder.states[-2:]
            if unit.states is None and up["hazards"] == NONE:
                shared |= {"is_two_state": True, "availability": up["probability"]}
                shared |= {"mttf": up["mean_stay"], "mttr": down["mean_stay"]}
        for copy in range(1, unit.count + 1):
            if copy == 1 or unit.maintenance:
                capacity = unit.scheduled_capacity(copy, steps, study.step_hours)
                copies = 1 if unit.maintenance else unit.count
                scheduled[:, area] += capacity * (copies * process.shares.max())
                shape = {"capacity": capacity[0, 0], "shape": NONE}
                if not process.is_fixed and (capacity != capacity[0, 0]).any():
                    shape = {"shape": len(shapes)}
                    shape["shape_year_stride"] = int(len(capacity) > 1)
                    shapes += [_segments(year) for year in capacity]
            if not process.is_fixed:
                rows.append(shared | shape | {"key": stream_key(unit.name, copy)})
    starts = np.cumsum([0, *map(len, shapes)], dtype=np.int64)
    segments = np.concatenate([np.zeros(0, layout.SEGMENT), *shapes], dtype=layout.SEGMENT)
    return layout.Units(records(layout.UNIT, rows), starts, segments), scheduled


def _segments(capacity: Floats) -> layout.Array:
    ends = np.append(np.flatnonzero(np.diff(capacity)) + 1, len(capacity))
    segments = np.zeros(len(ends), layout.SEGMENT)
    segments["end"], segments["capacity"] = ends, capacity[ends - 1]
    return segments


def build_demand(builder: Builder, scheduled: Floats, resting_need: Floats) -> layout.Demand:
    study, (years, areas, steps) = builder.study, scheduled.shape
    loads = [area.load for area in by_name(study.areas)] or [study.load]
    levels = study.load_levels
    by_level = np.zeros((len(levels), years, areas, steps))
    for area, area_load in enumerate(loads):
        for level, (deviations, _) in enumerate(levels if area_load else ()):
            assert area_load is not None
            by_level[level, :, area] = area_load.values(deviations)

    scenarios = np.zeros(len(levels) * years, layout.SCENARIO)
    scenarios["weather"] = np.tile(np.arange(years), len(levels))
    scenarios["cumulative"] = scenario_probabilities(study).cumsum()
    blocks, load = np.arange(0, steps, BLOCK), by_level.reshape(-1, areas, steps)
    least_reserve = np.array(
        [
            np.minimum.reduceat(scheduled[weather] - scenario_load, blocks, axis=1)
            for weather, scenario_load in zip(scenarios["weather"], load, strict=True)
        ]
    )

    forecasts = [rules.system_load(study)]
    forecasts += list(by_level[len(levels) // 2].swapaxes(0, 1)) if study.areas else []
    day_length = rules.steps_per_day(study)
    peaks = [
        rules.daily_peak_steps(np.broadcast_to(f, (years, steps)), day_length) for f in forecasts
    ]
    return layout.Demand(
        scenarios,
        load,
        scheduled,
        resting_need,
        least_reserve - resting_need[:, None],
        np.ascontiguousarray(np.stack(peaks, axis=1), dtype=np.int64),
    )


def scenario_probabilities(study: Study) -> Floats:
    weights = [weight for _, weight in study.load_levels]
    return np.repeat(weights, study.weather_years) / study.weather_years
