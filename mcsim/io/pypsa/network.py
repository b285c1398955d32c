"""Opens a PyPSA network, and describes one investment period of it in plain numbers and arrays."""

import contextlib
import logging
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import netCDF4
import numpy as np

from mcsim.errors import InputError, import_extra, some_of, suggest
from mcsim.io.hdf5_lock import HDF5_LOCK
from mcsim.model.limits import MAX_AREAS
from mcsim.spelling import option

# Each table of components that give, take or carry power, with the attribute that is their size.
_SIZES = dict.fromkeys(("generators", "storage_units", "links", "processes"), "p_nom")
_SIZES |= {"stores": "e_nom", "lines": "s_nom", "transformers": "s_nom", "loads": "p_set"}
_UNLIMITED = 1e9  # stands for a size of infinity, which a study cannot hold
_ELECTRICAL = "(hv)?(ac|dc)|el|elec|electric(ity|al)?|power|(low|medium|high) voltage|"


class Asset(SimpleNamespace):
    """One component, with PyPSA's attributes. Those that vary are arrays, with a value a step.

    It also has a `kind`, such as "generators", and a `size` in MW, which is the optimised one if it
    is extendable. A store's size is in MWh, and a load's is its peak.
    """

    carrier, bus, bus0, bus1, sign = "", "", "", "", 1  # not every kind has these


def is_network(path: Path) -> bool:
    """Whether `path` is a netCDF file, or a folder of CSV files, that PyPSA saved."""
    if path.suffix == ".nc":
        with contextlib.suppress(Exception), HDF5_LOCK, netCDF4.Dataset(path.absolute()) as file:
            return "buses_i" in file.variables  # a damaged file is left to the reader of results
    return os.path.isfile(path / "buses.csv")  # noqa: PTH113 (Path's raises for a long name)


def open_network(path: Path) -> Any:
    """Read a network with PyPSA, which is kept quiet, and from asking the web for its updates."""
    pypsa = import_extra("pypsa", extra="pypsa", purpose="Reading a PyPSA network")
    logging.getLogger("pypsa.network.io").setLevel(logging.ERROR)
    offline = pypsa.option_context("general.allow_network_requests", False)
    try:
        with HDF5_LOCK, offline, warnings.catch_warnings(action="ignore"):
            return pypsa.Network(path)
    except Exception as error:  # PyPSA passes on whatever its own readers raise
        raise InputError(f"PyPSA cannot read it ({error}). Name a network that it saved.") from None


def rows_of_period(network: Any, period: int | None) -> slice:
    """The positions of the snapshots of `period`, which may be None if there is no choice."""
    if network.has_scenarios:
        raise InputError("it is stochastic. Solve it, and convert one network.get_scenario(NAME).")
    periods = network.periods.tolist()
    if period is None and len(periods) <= 1:
        return slice(0, len(network.snapshots))
    if period not in periods:
        fix = f"Give one of {periods} as" if periods else "It has none, so leave out"
        raise InputError(f"a study is one of its investment periods. {fix} {option('period')}.")
    return slice(*network.snapshots.slice_locs(period, period))


def clock_of(network: Any, rows: slice) -> dict[str, Any]:
    """The study's `step_hours` and, if the snapshots are times, its `start`.

    The weighting of stores is what PyPSA takes as the hours that pass in a snapshot.
    """
    weights, times = network.snapshot_weightings[rows], network.snapshots[rows].get_level_values(-1)
    hours = float(weights["stores"].iloc[0])
    if not np.allclose(weights, weights.iloc[0]):
        raise InputError("its snapshots have uneven weightings. Resample them to equal steps.")
    if times.dtype.kind != "M":
        return {"step_hours": hours}
    gaps = (times[1:] - times[:-1]).total_seconds() / 3600
    if (odd := np.flatnonzero(~np.isclose(gaps, hours))).size:
        raise InputError(
            f"its snapshots are weighted as {hours:g} h each, but the one after {times[odd[0]]} is "
            f"{gaps[odd[0]]:g} h later. Make the times and snapshot_weightings agree."
        )
    return {"step_hours": hours, "start": times[0].to_pydatetime().replace(tzinfo=None)}


def assets_of(network: Any, rows: slice) -> Iterator[Asset]:
    """Yield each component. One that does not exist in the period of `rows` is not `active`."""
    period = network.snapshots[rows.start][0] if network.has_periods else None
    for kind, key in _SIZES.items():
        table = network.components[kind]
        marked = table.static.assign(active=table.get_active_assets(period), kind=kind)
        for name, own in marked.to_dict("index").items():
            own |= {k: x[name].to_numpy()[rows] for k, x in table.dynamic.items() if name in x}
            own["piecewise"] = name in table.piecewise.get("efficiency", ())
            if kind == "transformers" and own["type"] and not own["s_nom"]:
                own["s_nom"] = network.c.transformer_types.static.at[own["type"], "s_nom"]
            is_extendable = own["active"] and own.get(f"{key}_extendable")
            if is_extendable and not network.is_solved:
                raise InputError(
                    f"it is not solved, so extendable {kind} such as {name!r} have no size. Run "
                    "network.optimize(), or set every *_extendable to False to keep today's sizes."
                )
            size = np.max(np.abs(own[f"{key}_opt" if is_extendable else key] * own.get("sign", 1)))
            yield Asset(**own | {"name": name, "size": min(size, _UNLIMITED)})


def areas_of_buses(network: Any, column: str | None) -> dict[str, str]:
    """The area of each electrical bus: its value in `column`, or else its own name."""
    buses = network.components["buses"].static
    if column is not None and column not in buses:
        raise InputError(f"its buses have no column {column!r}. {suggest(column, buses.columns)}")
    buses = buses[buses["carrier"].str.lower().str.fullmatch(_ELECTRICAL)]
    areas = buses.index.to_series() if column is None else buses[column].fillna("").astype(str)
    if blank := areas.index[areas == ""].tolist():
        raise InputError(f"the buses {some_of(blank)} have no {column}. Fill it in.")
    if areas.nunique() > MAX_AREAS:
        raise InputError(f"it has over {MAX_AREAS} areas. Group its buses with {option('areas')}.")
    return areas.to_dict()


def sizes_of(assets: list[Asset]) -> str:
    """State the size of each kind of asset, as in "1,200 MW of generators (coal, oil)"."""
    groups = {kind: [a for a in assets if a.kind == kind] for kind in _SIZES}
    return "; ".join(
        f"{round(sum(a.size for a in group), 1):,.12g} {'MWh' if kind == 'stores' else 'MW'} of "
        f"{kind.replace('_', ' ')} ({some_of(sorted({a.carrier or a.name for a in group}))})"
        for kind, group in groups.items()
        if group
    )
