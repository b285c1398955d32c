"""Makes a study of a PyPSA network, with an account of all that is assumed or left out."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.errors import InputError, some_of
from mcsim.io.pypsa import network as networks
from mcsim.io.pypsa.network import Asset, sizes_of
from mcsim.io.pypsa.outages import DEFAULTS, Carrier, read_carriers
from mcsim.io.tables.checks import errors_at, warn
from mcsim.model import Study
from mcsim.spelling import option

_SHEDDING = re.compile(r"(?i)^(load|ens|voll)$|load.?shed|shedding|lost.?load|unserved")
_LEAST_TIE_EFFICIENCY = 0.8  # a link that loses more is a conversion, and no transmission line
_DERATED = "Derated by a p_max_pu that may allow for outages too"
# PyPSA's limits that have no key in a study, and the values that they have when they are not set.
_LIMITS = "p_set p_dispatch_set p_store_set state_of_charge_set e_set e_sum_min committable "
_LIMITS += "maintainable ramp_limit_up ramp_limit_down delay bus2 bus3 bus4 v_ang_max piecewise"
_UNSET = ("nan", "inf", "-inf", "False", "0", "")


def from_pypsa(
    network: Any, *, outages: Any = None, areas: str | None = None, period: int | None = None
) -> Study:
    """The study of a `pypsa.Network`, or of the path of one.

    `outages` is a file or data frame of `carrier`, `unit_size`, `forced_outage_rate` and `mttr`,
    whose rows go before the defaults. `areas` is a column of the buses to group them by, and
    `period` is the investment period. The study's description, which is also given as a warning,
    lists all that was assumed or left out.
    """
    given = {} if outages is None else read_carriers(outages)
    path = None if hasattr(network, "snapshots") else Path(str(network)).expanduser()
    with errors_at(str(path or "The network")):
        network = networks.open_network(path) if path else network
        keys = _Translation(network, given, areas, period).study()
        study = Study.from_dict(keys | {"name": path.stem if path else network.name or "Network"})
    warn(keys["description"])
    return study


def _sheds_load(generator: Asset) -> bool:
    return any(map(_SHEDDING.search, (generator.carrier, generator.name)))


class _Translation:
    """Translates one period of a network into the keys of a study.

    An asset is `waiting` until it has a place in the study. Those that never get one are listed as
    left out, so no kind of component or of connection can be lost without a word. `notes` has the
    assets to which each assumption applies.
    """

    def __init__(self, network: Any, given: dict[str, Carrier], column: Any, period: Any) -> None:
        self.network, self.given, self.carriers = network, given, read_carriers(DEFAULTS) | given
        self.rows = networks.rows_of_period(network, period)
        assets = list(networks.assets_of(network, self.rows))
        self.keys: dict[str, Any] = networks.clock_of(network, self.rows)
        self.area_of = networks.areas_of_buses(network, column)
        self.has_areas = len(set(self.area_of.values())) > 1
        self.waiting = {id(asset): asset for asset in assets if asset.active and asset.size}
        self.notes = defaultdict(list, {"Not active": [a for a in assets if not a.active]})
        self.names: set[str] = set()
        self.unknown: list[Asset] = []

    def study(self) -> dict[str, Any]:
        """The keys of the study, apart from its name."""
        loads = {area: np.zeros(self.rows.stop - self.rows.start) for area in self.area_of.values()}
        for asset in list(self.waiting.values()):
            area, start, end = map(self.area_of.get, (asset.bus, asset.bus0, asset.bus1))
            if asset.kind == "loads" and area:
                loads[area] -= asset.sign * self.waiting.pop(id(asset)).p_set
            elif asset.kind == "generators" and area:
                self._generator(asset, area)
            elif asset.kind == "storage_units" and area:
                self._storage_unit(asset, area)
            elif asset.kind == "stores":
                self._store(asset)
            elif asset.kind != "processes" and start and end:
                self._tie(asset, start, end)
            elif asset.kind == "links" and end and self._has_fuel(asset):
                self._note("Plants whose fuel is taken to be unlimited", asset)
                self._units(asset, end, asset.p_max_pu, asset.efficiency)
        if self.unknown:
            raise InputError(
                f"no outage data fit {sizes_of(self.unknown)}. Give {option('outages')} a table of "
                "carrier, unit_size, forced_outage_rate and mttr, with a row for each."
            )
        areas = [{"name": k, "load": {"profile": x} if x.any() else None} for k, x in loads.items()]
        if not any(area["load"] for area in areas):
            raise InputError('no electrical bus has a load. Add one to a bus of the carrier "AC".')
        demand = {"areas": areas} if self.has_areas else {"load": areas[0]["load"]}
        return self.keys | demand | {"description": self._description()}

    def _find(self, kind: str, port: str, bus: str) -> list[Asset]:
        """The waiting assets of one kind that have `port` at this bus."""
        return [a for a in self.waiting.values() if a.kind == kind and getattr(a, port) == bus]

    def _has_fuel(self, link: Asset) -> bool:
        """Whether a generator at a link's first bus can always feed it in full."""
        supplies = [g for g in self._find("generators", "bus", link.bus0) if not _sheds_load(g)]
        return any(np.min(g.p_max_pu) * g.size >= link.size for g in supplies)

    def _note(self, assumption: str, asset: Asset, applies: Any = True) -> None:
        """List an asset under an assumption, if that `applies` in any step."""
        self.notes[assumption] += [asset] if np.any(applies) else []

    def _place(self, asset: Asset) -> None:
        """Take an asset off the waiting list, and note each of its limits that the study lacks."""
        own = vars(self.waiting.pop(id(asset)))
        self._note("Not kept to their p_min_pu", asset, own.get("p_min_pu", 0) > 0)
        for key in filter(own.__contains__, _LIMITS.split()):
            self._note(f"Their {key} is ignored", asset, str(own[key]) not in _UNSET)

    def _add(self, table: str, asset: Asset, area: str | None, **keys: Any) -> None:
        """Enter an asset in the study. Its name gains its kind if another kind has taken it."""
        keys["name"] = f"{asset.name} ({asset.kind})" if asset.name in self.names else asset.name
        self.names.add(keys["name"])
        if area:
            keys |= {"area": area if self.has_areas else None, "category": asset.carrier or None}
        self.keys.setdefault(table, []).append(keys)
        self._place(asset)

    def _generator(self, asset: Asset, area: str) -> None:
        """Enter a generator, unless it stands for load shedding or can only take power."""
        share = asset.p_max_pu if asset.sign > 0 else -asset.p_min_pu
        if np.any(share > 0) and not _sheds_load(asset):
            self._units(asset, area, np.maximum(share, 0), 1)

    def _units(self, asset: Asset, area: str, share: Any, efficiency: Any) -> None:
        """Enter a plant that gives at most its size times `share` times `efficiency`.

        A plant that follows a series never fails, unless the user's own table names its carrier.
        """
        carrier, count = (asset.carrier or asset.name).lower(), 1
        keys: dict[str, Any] = {"forced_outage_rate": 0}
        if np.ndim(share) and carrier not in self.given:
            self._note("Follow their p_max_pu, with no outages", asset)
        elif row := self.carriers.get(carrier):
            count = max(round(asset.size * np.max(efficiency) / row.unit_size), 1)
            keys = {"count": count, "forced_outage_rate": row.forced_outage_rate, "mttr": row.mttr}
            self._note(row.assumption, asset)
            self._note(_DERATED, asset, share < 1)
        else:
            self.unknown.append(asset)
        if np.isfinite(budget := getattr(asset, "e_sum_max", np.inf)):
            weights = self.network.snapshot_weightings.iloc[self.rows.start]
            keys["energy"] = budget * abs(asset.sign) * weights.stores / weights.generators / count
            self._note("Have all periods' e_sum_max in this one", asset, self.network.has_periods)
        table = "energy_limited" if "energy" in keys else "units"
        self._add(table, asset, area, capacity=asset.size * share * efficiency / count, **keys)

    def _storage_unit(self, asset: Asset, area: str) -> None:
        """Enter a storage unit. One with an inflow is a reservoir.

        PyPSA's inflow loses a share on its way out, and none on its way in. So a reservoir's
        energy and inflow are stated as what they would give to the grid. That is exact unless the
        share varies, or the reservoir pumps: a study puts the losses of pumping on held inflow too.
        """
        storing, giving = asset.efficiency_store, asset.efficiency_dispatch
        intake = asset.size * np.maximum(0, -asset.p_min_pu) * (storing > 0)
        energy, power = asset.size * asset.max_hours, asset.size * np.maximum(asset.p_max_pu, 0)
        keys = self._level(asset, "state_of_charge", "cyclic_state_of_charge", 0, energy)
        if np.any(asset.inflow):
            table, storing, energy = "reservoirs", storing * giving, energy * giving
            keys |= {"inflow": asset.inflow * giving, "pump_power": intake}
            self._note("Losses on held inflow are approximate", asset, intake + np.ptp(giving))
        else:
            table, keys = "storage", keys | {"charge_power": intake, "discharge_efficiency": giving}
        storing = np.where(intake > 0, storing, 1).tolist()
        self._add(table, asset, area, power=power, energy=energy, charge_efficiency=storing, **keys)

    def _store(self, asset: Asset) -> None:
        """Enter a store that is on the grid, or has one link each way to one area."""
        floor, area = asset.size * np.min(asset.e_min_pu), self.area_of.get(asset.bus)
        keys = {"power": asset.size / self.keys["step_hours"]}
        if not area:
            ins = [x for x in self._find("links", "bus1", asset.bus) if x.bus0 in self.area_of]
            outs = [x for x in self._find("links", "bus0", asset.bus) if x.bus1 in self.area_of]
            ends = [self.area_of[bus] for bus in [x.bus0 for x in ins] + [x.bus1 for x in outs]]
            if len(ins) != 1 or len(outs) != 1 or ends[0] != ends[1]:
                return
            area, keys = ends[0], {"power": outs[0].size * outs[0].p_max_pu * outs[0].efficiency}
            keys["charge_power"] = ins[0].size * ins[0].p_max_pu
            for key, link in (("charge_efficiency", ins[0]), ("discharge_efficiency", outs[0])):
                keys[key] = link.efficiency
                self._place(link)
                self._note("Their reverse flow is ignored", link, link.p_min_pu < 0)
        self._note("Only what is above the lowest e_min_pu is modelled", asset, asset.e_min_pu)
        energy = asset.size * asset.e_max_pu - floor
        keys |= self._level(asset, "e", "e_cyclic", floor, np.ravel(energy)[0])
        self._add("storage", asset, area, energy=energy, **keys)

    def _level(self, asset: Asset, key: str, cyclic: str, floor: float, room: float) -> Any:
        """The keys `initial_charge` and `self_discharge` of a store with `room` above its `floor`.

        `key` and `cyclic` are PyPSA's names for its level and for the switch that makes it end as
        it began. Such a store has no given start, and nor has one that goes on from a past period.
        """
        own, level = vars(asset), floor + room / 2
        loops = self.network.has_periods and own[f"{cyclic}_per_period"]
        if not (loops or own[cyclic]) and (not self.rows.start or own[f"{key}_initial_per_period"]):
            # PyPSA spares a given level the standing loss of the first step.
            kept = (1 - np.ravel(asset.standing_loss)[0]) ** self.keys["step_hours"]
            level = asset.sign * own[f"{key}_initial"] / (kept or 1)
        elif self.network.is_solved:
            solved = self.network.components[asset.kind].dynamic[key]
            before = (self.rows.stop if loops else self.rows.start) - 1
            level = asset.sign * np.nan_to_num(solved.iloc[before].get(asset.name, 0))
            self._note("Start as in the network's solution, and may end at any level", asset)
        else:
            self._note("Start half full, and may end at any level", asset)
        share = np.clip((level - floor) / (room or np.inf), 0, 1)
        return {"initial_charge": share, "self_discharge": asset.standing_loss}

    def _tie(self, asset: Asset, start: str, end: str) -> None:
        """Enter a line, transformer or link. A link's limit is on the power that arrives."""
        if start == end:
            return self._note("Within an area, so no limit", self.waiting.pop(id(asset)))
        if asset.kind != "links":
            self._note("Flows take any route, with no impedance or loss", asset)
            ways = {"capacity": asset.s_max_pu}
        elif np.all((asset.efficiency >= _LEAST_TIE_EFFICIENCY) & (asset.efficiency <= 1)):
            self._note("Losses lower the limit, but cost no power", asset, asset.efficiency < 1)
            ways = {"capacity": asset.p_max_pu * asset.efficiency}
            ways["reverse_capacity"] = -asset.p_min_pu
        else:
            raise InputError(
                f"link {asset.name!r} is too far from lossless to be a tie. Set its efficiency to "
                '1, or give the bus that is not electrical a carrier such as "H2".'
            )
        limits = {key: asset.size * np.maximum(0, share) for key, share in ways.items()}
        return self._add("ties", asset, None, **limits, **{"from": start, "to": end})

    def _description(self) -> str:
        """A paragraph that says what the study lacks, and then a list of its assumptions."""
        notes = self.notes | {"Left out": list(self.waiting.values())}
        said = {note: f"{note}: {sizes_of(assets)}." for note, assets in notes.items() if assets}
        opening = ["From PyPSA, with assumed unit sizes and outages, and no maintenance."]
        opening += [said.pop(note) for note in ("Left out", _DERATED) if note in said]
        items = sorted(said.values(), key=lambda item: not item.startswith("Units"))
        for name, limit in self.network.components["global_constraints"].static.iterrows():
            items.append(f"The constraint {name} ({limit.sense} {limit.constant:,.0f}) is ignored.")
        if unused := [row.carrier for row in self.given.values() if not self.notes[row.assumption]]:
            items.append(f"No plant takes the outage data of {some_of(unused)}.")
        return "\n- ".join([" ".join(opening), *items, "Stores and ties never fail."])
