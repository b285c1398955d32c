"""A lower bound on the level of each reservoir, which is a store that only its inflow fills.

Each is drawn down as if it alone met every deficit, and is filled only in steps that surely leave
its inflow to it. The dispatch can therefore never leave it lower.
"""

from mcsim.simulation.kernels import lanes
from mcsim.simulation.kernels.data.layout import BLOCK, System, Year
from mcsim.simulation.kernels.data.store_layout import Stores
from mcsim.simulation.kernels.drawing.processes import value_at
from mcsim.simulation.kernels.jit import inlined
from mcsim.simulation.kernels.stores.state import lowest_level


@inlined
def start_from(stores: Stores, step: int) -> None:
    """Start the bounds from the reservoirs' exact levels before `step`, in the worse of the two
    cases."""
    for reservoir in stores.screen.reservoirs:
        reservoir.level, reservoir.filled_until = lowest_level(stores, reservoir.store), step


@inlined
def prefetch(system: System, stores: Stores, year: Year, first: int) -> None:
    """Ask early for the inflows of the block from step `first`. They lie far from all else that is
    read, and waiting for them is slow."""
    for reservoir in stores.screen.reservoirs:
        schedule = stores.schedules[reservoir.store]
        for profile in (schedule.inflow, schedule.filling):
            strides = system.profiles.layout[profile]
            start = (
                strides.offset + year.weather * strides.year_stride + first * strides.step_stride
            )
            lanes.prefetch(system.profiles.values, start, BLOCK)


@inlined
def fill(system: System, stores: Stores, year: Year, step: int) -> bool:
    """Add the inflow of the steps before `step` to the bounds, and return whether all are full."""
    are_full = True
    for reservoir in stores.screen.reservoirs:
        size = stores.table[reservoir.store].energy
        if reservoir.level < size and reservoir.filled_until < step:
            filling = stores.schedules[reservoir.store].filling
            filled = value_at(system.profiles, filling, year.weather, step)
            filled -= value_at(system.profiles, filling, year.weather, reservoir.filled_until)
            reservoir.level = min(reservoir.level + filled, size)
        reservoir.filled_until = step
        are_full &= reservoir.level == size
    return are_full


@inlined
def drain(
    system: System, stores: Stores, year: Year, step: int, margin: float
) -> tuple[float, float]:
    """Lower the bounds for a step in which the units' `margin` is negative.

    Returns the least margin that there can be once the inflow is used, and the power that the
    reservoirs are sure to be able to give from their levels.
    """
    fill(system, stores, year, step)
    hours, with_inflow, with_overflow, backing = system.settings[0].step_hours, margin, margin, 0.0
    for reservoir in stores.screen.reservoirs:
        store, schedule = stores.table[reservoir.store], stores.schedules[reservoir.store]
        inflow = reservoir.inflow = value_at(system.profiles, schedule.inflow, year.weather, step)
        held = min(inflow, store.charge_power) if reservoir.level < store.energy else 0.0
        with_inflow += min(inflow, store.power * reservoir.share)
        with_overflow += min(inflow - held, store.power * reservoir.share)
    if with_overflow >= 0:  # no stored inflow is needed, so `fill` may add this step's later
        return with_overflow, 0.0
    for reservoir in stores.screen.reservoirs:
        store = stores.table[reservoir.store]
        reservoir.filled_until = step + 1
        if with_inflow < 0:
            free = max(store.power * reservoir.share - reservoir.inflow, 0.0)
            per_power = hours / store.discharge_efficiency
            power = min(free, store.discharge_power, reservoir.level / per_power)
            reservoir.level = max(reservoir.level - min(power, -with_inflow) * per_power, 0.0)
            backing += power
    return min(with_inflow, 0.0), backing
