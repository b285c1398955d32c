"""Turns a system saved by NREL's PRAS into a study."""

from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.errors import InputError, suggest
from mcsim.io.pras_file import RESPONSE_EFFICIENCIES, Entity, PrasFile, count_attribute, open_pras
from mcsim.io.tables.checks import errors_at
from mcsim.model import Series, Study
from mcsim.model.series import Floats, values_of

_SECONDS = {"sec": 1, "min": 60, "h": 3600, "d": 86400}
_KILOWATTS = {"kW": 1, "MW": 10**3, "GW": 10**6, "TW": 10**9}
_KILOWATT_HOURS = {f"{unit}h": size for unit, size in _KILOWATTS.items()}
_UNLIMITED = 2**32 - 1  # what PRAS files give as the limit of an interface that has none

# For each group of components: the study's table, and the matrix behind each of its keys.
_STORE = {
    "energy": "energycapacity",
    "charge_power": "chargecapacity",
    "charge_efficiency": "chargeefficiency",
    "discharge_efficiency": "dischargeefficiency",
}
_RESERVOIR = {
    "power": "gridinjectioncapacity",
    "pump_power": "gridwithdrawalcapacity",
    "discharge_power": "dischargecapacity",
    "inflow": "inflow",
}
_LIMITS = {"capacity": "forwardcapacity", "reverse_capacity": "backwardcapacity"}
_RESPONSE = {
    "power": "borrowcapacity",
    "payback_power": "paybackcapacity",
    "energy": "energycapacity",
}
_COMPONENTS = {
    "generators": ("units", {"capacity": "capacity"}),
    "storages": ("storage", {"power": "dischargecapacity"} | _STORE),
    "generatorstorages": ("reservoirs", _RESERVOIR | _STORE),
    "lines": ("ties", _LIMITS),
}


def read_pras(path: str | Path) -> Study:
    """The system in a `.pras` file. One with a single region becomes a study without areas."""
    path = Path(path)
    with errors_at(str(path)):
        return Study.from_dict({"name": path.stem} | _Translation(open_pras(path)).study())


class _Translation:
    """Translates the contents of one `.pras` file into the keys of a study.

    PRAS states its rates for each step and mcsim for each hour, so those are converted. mcsim has
    no TW, so a system in TW is given in GW.
    """

    def __init__(self, file: PrasFile) -> None:
        self.file = file
        self.steps = count_attribute(file.attributes, "timestep_count")
        length = count_attribute(file.attributes, "timestep_length")
        self.step_hours = length * self._size_of("timestep_unit", _SECONDS) / 3600
        kilowatts = self._size_of("power_unit", _KILOWATTS)
        self.power_unit = file.attributes["power_unit"].replace("TW", "GW")
        self.power_factor = kilowatts / _KILOWATTS[self.power_unit]
        self.energy_unit = self._size_of("energy_unit", _KILOWATT_HOURS)
        self.regions = [region.labels["name"] for region in file.groups["regions"]]
        self.names: set[str] = set()
        self.renamed: list[str] = []

    def study(self) -> dict[str, Any]:
        """The keys of the study, apart from its name."""
        groups = self.file.groups
        for name, count in Counter(self.regions).items():
            if count > 1:
                raise InputError(f"{count} regions are named {name!r}. Give each its own name.")
        if not (groups["generators"] or groups["generatorstorages"]):
            raise InputError("it has no generators. Save the system again from PRAS.")
        loads = [
            {"profile": np.broadcast_to(region.columns["load"] * self.power_factor, self.steps)}
            for region in groups["regions"]
        ]
        data: dict[str, Any] = {"load": loads[0]}
        if len(loads) > 1:
            areas = zip(self.regions, loads, strict=True)
            data = {"areas": [{"name": name, "load": load} for name, load in areas]}
        for group, (table, keys) in _COMPONENTS.items():
            data[table] = [self._component(entity, keys) for entity in groups[group]]
        return data | {
            "demand_response": [self._response(entity) for entity in groups["demandresponses"]],
            "interfaces": self._interfaces(),
            "power_unit": self.power_unit,
            "step_hours": self.step_hours,
            "start": self._start(),
            "description": self._description(),
        }

    def _size_of(self, key: str, sizes: dict[str, int]) -> int:
        """The size, from `sizes`, of the unit that the attribute `key` names."""
        unit = self.file.attributes[key]
        if unit not in sizes:
            raise InputError(f"{key} is {unit!r}. mcsim reads {', '.join(sizes)}.")
        return sizes[unit]

    def _start(self) -> datetime:
        """The time of the first step, on the file's own clock."""
        stamp = self.file.attributes["start_timestamp"]
        try:
            return datetime.fromisoformat(stamp).replace(tzinfo=None)
        except ValueError:
            raise InputError(
                f"start_timestamp is {stamp!r}. It must look like 2020-01-01T00:00:00+00:00."
            ) from None

    def _description(self) -> str:
        """The study's description: the file's version, start and attributes, and any renaming."""
        version, start = (self.file.attributes[k] for k in ("pras_dataversion", "start_timestamp"))
        sentences = [f"PRAS system ({version}) starting at {start}."]
        sentences += [f"{key}: {value}." for key, value in self.file.user_attributes.items()]
        if self.renamed:
            sentences.append(f"Renamed to be unique: {', '.join(self.renamed)}.")
        return " ".join(sentences)

    def _component(self, entity: Entity, keys: dict[str, str]) -> dict[str, Any]:
        """The study's entry for an entity. `keys` maps each key to the matrix that gives it."""
        part = {"name": self._unique_name(entity)} | self._amounts(entity, keys) | _outages(entity)
        if entity.group == "lines":
            return part | self._ends(entity)
        region = self._region(entity, "region")
        if len(self.regions) > 1:
            part["area"] = region
        if entity.labels["category"].strip():
            part["category"] = entity.labels["category"]
        if "carryoverefficiency" in entity.columns:
            part |= {"initial_charge": 0.0, "self_discharge": self._self_discharge(entity)}
        return part

    def _response(self, entity: Entity) -> dict[str, Any]:
        """The study's entry for a demand response, which PRAS models as borrowing energy."""
        part, columns = self._component(entity, _RESPONSE), entity.columns
        for matrix in RESPONSE_EFFICIENCIES:
            if (columns.get(matrix, np.ones(1)) != 1).any():
                raise InputError(
                    f"{entity.place}: {matrix} is below 1, which in PRAS lessens the load to be "
                    "paid back. mcsim has no such key. Set it to 1, or use a negative "
                    "borrowedenergyinterest."
                )
        period = columns["allowablepaybackperiod"]
        power = values_of(part["power"])[0] * (period > 0)  # PRAS lends nothing without a period
        growth = 1 + _constant(entity, "borrowedenergyinterest", columns["borrowedenergyinterest"])
        if growth == 0 or not power.any():  # nothing is owed, so `energy` limits each step alone
            power = np.minimum(power, values_of(part.pop("energy"))[0] / self.step_hours)
            del part["payback_power"]
            return part | {"power": _number_or_series(power)}
        steps = _constant(entity, "allowablepaybackperiod", period[period > 0])
        part |= {"power": _number_or_series(power), "payback_hours": steps * self.step_hours}
        if growth > 2**self.step_hours:
            raise InputError(
                f"{entity.place}: borrowedenergyinterest is {growth - 1:g} a step, which more "
                "than doubles a debt in an hour. Lower it."
            )
        return part | ({} if growth == 1 else {"interest": growth ** (1 / self.step_hours) - 1})

    def _unique_name(self, entity: Entity) -> str:
        """The entity's name, with its kind added if that name is taken.

        PRAS needs names to differ only within a group, and a study needs all to differ.
        """
        given = name = entity.labels["name"]
        copies = 0
        while name in self.names:
            copies += 1
            name = f"{given} ({entity.group[:-1]}{f' {copies}' if copies > 1 else ''})"
        if copies:
            self.renamed.append(name)
        self.names.add(name)
        return name

    def _amounts(self, entity: Entity, keys: dict[str, str]) -> dict[str, Any]:
        """The value of each of `keys`, from its matrix, in the study's units."""
        amounts = {}
        for key, matrix in keys.items():
            values = entity.columns[matrix]
            if key == "energy":
                values = values * self.energy_unit / _KILOWATTS[self.power_unit]
            elif not key.endswith("efficiency"):
                values = values * self.power_factor
            amounts[key] = _number_or_series(values)
        if "reverse_capacity" in amounts and amounts["reverse_capacity"] == amounts["capacity"]:
            del amounts["reverse_capacity"]
        return amounts

    def _self_discharge(self, entity: Entity) -> float | Series:
        """The hourly loss s for which (1 - s) ** step_hours is the share kept over a step."""
        kept = entity.columns["carryoverefficiency"]
        loss = 1 - kept ** (1 / self.step_hours)
        if np.abs((1 - loss) ** self.step_hours - kept).max() > 1e-6:
            raise InputError(
                f"{entity.place}: carryoverefficiency falls to {kept.min():g} a step, a loss too "
                "fast to state per hour as mcsim does. Check that it is the share that is kept."
            )
        return _number_or_series(loss)

    def _region(self, entity: Entity, field: str) -> str:
        """The region that a field of the entity names, which must exist."""
        region = entity.labels[field]
        if region not in self.regions:
            raise InputError(
                f"{entity.place} names an unknown region {region!r}. "
                f"{suggest(region, self.regions)}"
            )
        return region

    def _ends(self, entity: Entity) -> dict[str, Any]:
        """The keys `from` and `to` of a line or an interface."""
        return {end: self._region(entity, f"region_{end}") for end in ("from", "to")}

    def _interfaces(self) -> list[dict[str, Any]]:
        """The study's entries for the interfaces that have lines and a limit.

        The others cannot affect any flow.
        """
        lines = {frozenset(self._ends(line).values()): line for line in self.file.groups["lines"]}
        interfaces: dict[frozenset[str], Entity] = {}
        for interface in self.file.groups["interfaces"]:
            ends = frozenset(self._ends(interface).values())
            if interfaces.setdefault(ends, interface) is not interface:
                raise InputError(f"{interface.place} is given twice. Keep one.")
        for ends, line in lines.items():
            if ends not in interfaces:
                raise InputError(f"{line.place} belongs to no interface. Add one for its regions.")
        return [
            self._ends(interface) | self._amounts(interface, _LIMITS)
            for ends, interface in interfaces.items()
            if ends in lines and any(c.min() < _UNLIMITED for c in interface.columns.values())
        ]


def _outages(entity: Entity) -> dict[str, Any]:
    """The keys that say how an entity fails and is repaired."""
    failure, repair = entity.columns["failureprobability"], entity.columns["repairprobability"]
    if failure[0] == repair[0] == 0:
        # PRAS divides 0 by 0 here and starts the component as failed, which few authors intend.
        raise InputError(
            f"{entity.place}: failureprobability and repairprobability are both 0 in step 1, so "
            "its first state is undefined. If it starts in service, set repairprobability to 1."
        )
    if not failure.any():
        return {"forced_outage_rate": 0.0}
    return {
        "failure_probability": _number_or_series(failure),
        "repair_probability": _number_or_series(repair),
    }


def _constant(entity: Entity, matrix: str, values: Floats) -> float:
    """The one value of a matrix column that mcsim cannot vary from step to step."""
    if values.min() < values.max():
        raise InputError(
            f"{entity.place}: {matrix} varies from {values.min():g} to {values.max():g}, and "
            "mcsim takes one value. Give each value its own demand response, with no "
            "borrowcapacity in the other steps."
        )
    return float(values[0])


def _number_or_series(values: Floats) -> float | Series:
    return float(values[0]) if (values == values[0]).all() else Series(values)
