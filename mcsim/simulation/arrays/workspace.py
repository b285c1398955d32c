"""Makes the working arrays that one call of the kernel writes to."""

import numpy as np

from mcsim.simulation.kernels.data import layout
from mcsim.simulation.kernels.data.layout import BLOCK, Network, System, Trace
from mcsim.simulation.kernels.data.store_layout import Stores


def new_balance(system: System) -> layout.Balance:
    """Make the working values for each area. The kernel sets each one before it reads it."""
    _, areas, blocks = system.demand.least_reserve.shape
    slack = np.empty((areas, blocks))
    return layout.Balance(
        outage_before=np.empty((areas, blocks)),
        slack=slack,
        least_slack=slack[0] if areas == 1 else np.empty(blocks),
        block_margin=np.empty((areas + 2, BLOCK)),
        block_spare=np.empty((areas, BLOCK)),
        last_short=np.empty(system.settings["rows"][0], np.int64),
        **{name: np.empty(areas) for name in ("margin", "net", "supply", "unmet", "backlog")},
    )


def new_trace(system: System, stores: Stores | None, network: Network | None, steps: int) -> Trace:
    """Make the arrays that record so many `steps` of a replayed year. A normal run asks
    for none."""
    count = len(stores.table) if stores else 0
    ties = len(network.ties) if network else 0
    return Trace(
        shortfall=np.zeros((steps, 2, len(system.demand.resting_need))),
        weather=np.zeros((steps, len(system.wind.farms) + len(system.rivers.plants))),
        store_levels=np.zeros((steps, 2, count)),
        store_shares=np.zeros((steps, count)),
        store_output=np.zeros((steps, count)),
        store_debt=np.zeros((steps, count)),
        link_flows=np.zeros((steps, ties)),
        tie_shares=np.zeros((steps, ties)),
    )
