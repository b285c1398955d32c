"""PyPSA's least unserved energy, against foresight on the converted network"""

import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mcsim
from mcsim.io.pypsa.network import open_network
from mcsim.io.pypsa.outages import DEFAULTS
from validation.checks import Check, at_least, within

NEEDS_DATA = True
NEEDS_PACKAGE = "pypsa"
_AGREEMENT = 1e-6
_TWO_WEEKS = 336


def checks(data: Path) -> Iterator[Check]:
    logging.disable(logging.WARNING)
    with warnings.catch_warnings(action="ignore"):
        europe = open_network(data / "pypsa/base_s_4_elec.nc")
        europe.set_snapshots(europe.snapshots[:_TWO_WEEKS])
        belgium = open_network(data / "pypsa/base_s_6_elec_lvopt_.nc")
        found = [
            *_compare("base_s_4_elec, two weeks", europe, 1.2),
            *_compare("base_s_6_elec_lvopt_, solved", belgium, 1.2),
            *_compare("a network of every feature", _every_feature(), 1.0),
        ]
    logging.disable(logging.NOTSET)
    yield from found


def _compare(name: str, network: Any, scale: float) -> Iterator[Check]:
    """Compare the two tools with no outages, and every load multiplied by `scale`."""
    network.loads_t.p_set *= scale
    never_out = pd.read_csv(DEFAULTS).assign(forced_outage_rate=0.0)
    result = mcsim.foresight(mcsim.from_pypsa(network, outages=never_out), years=2, jobs=1)
    least = _least_unserved(network)
    yield at_least(f"{name}: PyPSA's MWh unserved", least, "1")
    label = f"{name}: eens_foresight"
    yield within(label, result["eens_foresight"].item(), f"{least:.10g}", _AGREEMENT)


def _least_unserved(network: Any) -> float:
    """PyPSA's least unserved energy, with sizes fixed and lines as plain links.

    A cyclic store starts as the manual says: at its solved level, or else half full.
    """
    units, stores = network.storage_units, network.stores
    units_start, stores_start = units.p_nom * units.max_hours / 2, stores.e_nom / 2
    if network.is_solved:
        units_start = network.storage_units_t.state_of_charge.iloc[-1]
        stores_start = network.stores_t.e.iloc[-1]
        network.optimize.fix_optimal_capacities()
    units.loc[units.cyclic_state_of_charge, "state_of_charge_initial"] = units_start
    stores.loc[stores.e_cyclic, "e_initial"] = stores_start
    units["cyclic_state_of_charge"], stores["e_cyclic"] = False, False
    for kind in ("Line", "Transformer"):
        lines = network.components[kind].static
        share = network.get_switchable_as_dense(kind, "s_max_pu")
        ends = {"bus0": lines.bus0, "bus1": lines.bus1, "suffix": f" {kind}"}
        network.add("Link", lines.index, p_nom=lines.s_nom, p_max_pu=share, p_min_pu=-share, **ends)
        network.remove(kind, lines.index)
    network.remove("GlobalConstraint", network.global_constraints.index)
    for table in (network.generators, network.links, units, stores):
        table["marginal_cost"] = 0.0
    buses = network.buses.query("carrier == 'AC'").index
    network.add("Generator", buses, suffix=" unserved", bus=buses, p_nom=1e6, marginal_cost=1)
    network.optimize(log_to_console=False, include_objective_constant=False, progress=False)
    return network.objective


def _every_feature() -> Any:
    """Three buses with random series, and each kind of component that converts exactly."""
    import pypsa

    network, random = pypsa.Network(), np.random.default_rng(1)
    network.set_snapshots(pd.date_range("2030-01-01", periods=60, freq="3h"))
    network.snapshot_weightings.loc[:, :] = 3.0

    def series(least: float, most: float) -> pd.Series:
        return pd.Series(random.uniform(least, most, 60), network.snapshots)

    add = network.add
    for bus in "ABC":
        add("Bus", bus)
        add("Load", bus, bus=bus, p_set=series(20, 130))
        add("Generator", bus, bus=bus, carrier="wind", p_nom=100, p_max_pu=series(0, 1))
    add("Load", "rooftops", bus="A", p_set=series(0, 10), sign=1)
    add("Generator", "in kW", bus="A", carrier="coal", p_nom=3e4, sign=1e-3, p_max_pu=0.9)
    add("Generator", "budget", bus="C", carrier="oil", p_nom=20, e_sum_max=500)
    add("Generator", "retired", bus="B", carrier="coal", p_nom=90, active=False)
    add("Line", "AB", bus0="A", bus1="B", x=1, s_nom=30, s_max_pu=series(0.3, 1))
    add("Transformer", "BC", bus0="B", bus1="C", x=1, s_nom=20, s_max_pu=0.7)
    add("Link", "CA", bus0="C", bus1="A", p_nom=15, p_max_pu=0.8, p_min_pu=-0.3)
    unit = {"p_nom": 20, "max_hours": 9, "efficiency_dispatch": 0.8, "standing_loss": 0.01}
    unit |= {"state_of_charge_initial": 70, "p_max_pu": 0.9}
    add("StorageUnit", "battery", bus="A", p_min_pu=-0.5, efficiency_store=0.9, **unit)
    add("StorageUnit", "dam", bus="C", p_min_pu=0, inflow=series(0, 12), **unit)
    add("Store", "flywheel", bus="C", e_nom=20, e_initial=5)
    add("Bus", ["H2", "gas"], carrier=["H2", "gas"])
    add("Store", "cavern", bus="H2", e_nom=200, e_initial=90, e_min_pu=0.2, e_max_pu=0.9)
    add("Link", "electrolysis", bus0="B", bus1="H2", p_nom=25, efficiency=0.7)
    add("Link", "fuel cell", bus0="H2", bus1="B", p_nom=30, efficiency=0.5)
    add("Generator", "well", bus="gas", p_nom=100)
    add("Link", "turbine", bus0="gas", bus1="B", carrier="OCGT", p_nom=30, efficiency=0.4)
    return network
