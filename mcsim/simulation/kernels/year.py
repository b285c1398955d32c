"""The way into the simulator: for each year, draw its scenario and outages, and serve its load.

`stores`, `network` and `conditioning` are None in a study that has no use for them. Numba then
compiles their code away.
"""

from mcsim.simulation.kernels.data.columns import UNITS_ALONE_LOLE
from mcsim.simulation.kernels.data.layout import Batch, Demand, Network, System, Workspace, Year
from mcsim.simulation.kernels.data.outage_layout import Conditioning, Draws
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.kernels.data.store_layout import Stores
from mcsim.simulation.kernels.drawing.outages import draw_outages
from mcsim.simulation.kernels.drawing.random import Stream, mix, split, stream_of, uniform
from mcsim.simulation.kernels.jit import entry_point, inlined
from mcsim.simulation.kernels.sampling.conditioning import draw_anchor
from mcsim.simulation.kernels.serving import serve_year
from mcsim.simulation.kernels.stores.state import finish_stores

LOG_TOO_SMALL = -1
"""What `simulate_years` returns if a year's outages do not fit in the log. Try a larger one."""


@entry_point
def simulate_years(
    system: System,
    stores: Stores | None,
    network: Network | None,
    conditioning: Conditioning | None,
    work: Workspace,
    batch: Batch,
    draws: Draws,
) -> int:
    """Simulate the years of `draws` into `batch`, and return how many were done.

    It stops early if the batch might have no room for another year's shortfalls. Under conditional
    sampling, a year can be drawn from any step in which its units fall short. So its weight is the
    expected number of such steps, over the number that it has.
    """
    settings, demand, progress = system.settings[0], system.demand, work.progress[0]
    progress.shortfalls = 0
    for index in range(len(batch.years)):
        if progress.shortfalls + settings.rows * settings.steps > len(batch.shortfalls):
            return index
        key = split(mix(settings.seed), draws.numbers[index])
        stream = stream_of(key, settings.scenario_key)
        weight, is_drawn = 1.0, len(draws.scenarios) > 0
        if is_drawn:
            scenario, weight, anchor = draws.scenarios[index], draws.weights[index], 0
            _swap_streams(system, stores, draws, index)
        elif conditioning is None:
            scenario, anchor = _draw_scenario(demand, stream), 0
        else:
            scenario, anchor = draw_anchor(
                conditioning, demand, system.units, system.processes, settings.steps, stream
            )
        if settings.record_years:  # the load level is still as it was drawn
            in_turn = draws.numbers[index] % settings.record_years
            scenario += in_turn - scenario % settings.record_years
        weather = demand.scenarios[scenario].weather
        year = Year(key, scenario, weather, batch.outcomes[index], batch.shortfalls)
        fits = draw_outages(work.log, system, conditioning, year, anchor)
        if fits:
            serve_year(system, stores, network, work, year)
            if stores is not None:
                finish_stores(stores, system, year, progress.next_step)
        if is_drawn:
            _swap_streams(system, stores, draws, index)
        if not fits:
            return LOG_TOO_SMALL
        drawn = batch.years[index]
        drawn.shortfalls_end, drawn.scenario, drawn.weight = progress.shortfalls, scenario, weight
        if conditioning is not None:
            drawn.weight = conditioning.cumulative[-1] / max(year.outcome[UNITS_ALONE_LOLE], 1.0)
    return len(batch.years)


@inlined
def _swap_streams(system: System, stores: Stores | None, draws: Draws, index: int) -> None:
    """Give the components the streams that importance sampling drew for year `index` of `draws`. A
    second call gives them their own streams back."""
    _salt(system.units.table, draws.units, draws.salts, index)
    _salt(system.histories, draws.histories, draws.salts, index)
    _salt(system.rivers.table, draws.rivers, draws.salts, index)
    if stores is not None:
        _salt(stores.schedules, draws.budgets, draws.salts, index)


@inlined
def _salt(table: Array, salted: Array, salts: Array, index: int) -> None:
    """Flip the bits of year `index`'s salts in the keys of the `salted` rows of `table`."""
    for entry in salted:
        table[entry.row].key ^= salts[index, entry.column]


@inlined
def _draw_scenario(demand: Demand, stream: Stream) -> int:
    """Draw a scenario with its true probability."""
    draw, _ = uniform(stream)
    scenario = 0
    while scenario < len(demand.scenarios) - 1 and demand.scenarios[scenario].cumulative <= draw:
        scenario += 1
    return scenario
