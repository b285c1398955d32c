"""Draws the output of wind farms and run-of-river plants, only for the steps that need it.

A step gets the same output whichever other steps were skipped.
"""

import math

from mcsim.simulation.kernels.data.layout import NONE, WIND_SPAN, Rivers, System, WindFarms, Year
from mcsim.simulation.kernels.data.records import Array, Record
from mcsim.simulation.kernels.drawing.processes import share_at
from mcsim.simulation.kernels.drawing.random import Stream, choose, normal, split, stream_of
from mcsim.simulation.kernels.jit import called, inlined


@inlined
def restart_weather(wind: WindFarms, rivers: Rivers, year_key: Stream) -> None:
    """Give the wind's factors and the rivers their streams for a new year."""
    for factor in wind.factors:
        factor.stream, factor.step = stream_of(year_key, factor.key), NONE
    for river in rivers.table:
        river.stream = stream_of(year_key, river.key)
        river.period, river.state = river.first_period, 0


@called
def add_wind(wind: WindFarms, step: int, margin: Array, trace: Array) -> None:
    """Add each wind farm's output in `step` to its area's margin, and to the trace if there is one.

    A farm's score is a weighted sum of independent normal factors (a Gaussian copula). Its wind
    speed is the Weibull speed that is exceeded as often as that score.
    """
    for factor in wind.factors:
        if len(wind.bridge):
            _follow_autocorrelated(factor, wind.bridge, step)
        else:
            factor.value = normal(split(factor.stream, step))
    for index in range(len(wind.farms)):
        farm, score = wind.farms[index], 0.0
        for entry in range(farm.first_loading, farm.end_loading):
            loading = wind.loadings[entry]
            score += loading.weight * wind.factors[loading.factor].value
        exceedance = 0.5 * math.erfc(score / math.sqrt(2))
        power = _power(farm, farm.scale * (-math.log(exceedance)) ** farm.inverse_shape)
        margin[farm.area] += power
        if len(trace):
            trace[step, index] = power


@inlined
def _power(farm: Record, speed: float) -> float:
    """A farm's output at a wind speed, by its power curve."""
    if speed <= farm.cut_in or speed > farm.cut_out:
        return 0.0
    low = farm.cut_in * farm.cut_in
    rise = (speed * speed - low) / (farm.rated_speed * farm.rated_speed - low)
    return farm.capacity * min(rise, 1.0)


@inlined
def _follow_autocorrelated(factor: Record, bridge: Array, step: int) -> None:
    """Draw an autocorrelated factor, which is an AR(1) series, on to `step`.

    Its values at the *knots*, which are WIND_SPAN steps apart, are drawn first, each from the last.
    A step between two knots is drawn given the step before it and the next knot. So a span in which
    no step is needed costs one draw.
    """
    if factor.step == NONE:
        factor.next_knot = normal(split(factor.stream, 0))
    knot = (factor.step // WIND_SPAN + 1) * WIND_SPAN
    while knot <= step:
        factor.step, factor.value = knot, factor.next_knot
        knot += WIND_SPAN
        noise = normal(split(factor.stream, knot))
        factor.next_knot = bridge[0].from_last * factor.value + bridge[0].deviation * noise
    while factor.step < step:
        weights = bridge[knot - factor.step]
        factor.step += 1
        factor.value = (
            weights.from_last * factor.value
            + weights.from_knot * factor.next_knot
            + weights.deviation * normal(split(factor.stream, factor.step))
        )


@called
def add_rivers(system: System, year: Year, step: int, margin: Array, trace: Array) -> None:
    """Add each run-of-river plant's output in `step` to its area's margin, and to the trace if
    there is one. The output depends on the river's flow, and on how many penstocks work."""
    rivers, histories = system.rivers, system.histories
    for river in rivers.table:
        # The first period's matrix has one row: the distribution that the year starts from.
        while river.period < river.end_period and rivers.periods[river.period].start <= step:
            row = rivers.periods[river.period].matrix + river.state * river.states
            river.state, river.stream = choose(rivers.tables, row, river.states, river.stream)
            river.period += 1
    for index in range(len(rivers.plants)):
        plant, working = rivers.plants[index], 0.0
        for history in range(plant.first_history + 1, plant.first_history + 1 + plant.penstocks):
            working += share_at(system, histories[history], year, step)
        working *= share_at(system, histories[plant.first_history], year, step)
        flow_state = rivers.table[plant.river].state
        power = rivers.tables[plant.output + flow_state * (plant.penstocks + 1) + int(working)]
        margin[plant.area] += power
        if len(trace):
            trace[step, index - len(rivers.plants)] = power
