"""Builds the load of each scenario, which is one weather year at one level of load uncertainty."""

import numpy as np

from mcsim.model import rules
from mcsim.model.series import Floats
from mcsim.simulation.arrays.builder import Builder, by_name
from mcsim.simulation.arrays.units import scenario_probabilities
from mcsim.simulation.kernels.data import layout
from mcsim.simulation.kernels.data.layout import BLOCK


def build_demand(builder: Builder, scheduled: Floats, resting_need: Floats) -> layout.Demand:
    """Build the loads, and the reserves that the units' `scheduled` capacity leaves above them.

    `resting_need` is the power that keeps each area's full stores full. A day's peak step is that
    of the forecast load, whatever the level of uncertainty.
    """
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
    reserve = (scheduled - by_level).reshape(load.shape)

    forecasts = [rules.system_load(study)]
    forecasts += list(by_level[len(levels) // 2].swapaxes(0, 1)) if study.areas else []
    peaks = [rules.daily_peak_steps(study, np.broadcast_to(f, (years, steps))) for f in forecasts]
    return layout.Demand(
        scenarios,
        load,
        scheduled,
        reserve,
        resting_need,
        np.minimum.reduceat(reserve, blocks, axis=2) - resting_need[:, None],
        np.ascontiguousarray(np.stack(peaks, axis=1), dtype=np.int64),
    )
