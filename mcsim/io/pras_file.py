"""Reads the HDF5 of a `.pras` file into memory, and refuses what does not follow its layout.

The file has a group for each kind of entity, such as generators. A group holds a table of names,
`_core`, and matrices with a row for each step and a column for each entity. h5py is optional, so it
is imported on use and passed to the functions that need it.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.errors import InputError, import_extra
from mcsim.io.hdf5_lock import HDF5_LOCK
from mcsim.model import limits
from mcsim.model.series import Floats

_TIMING = ("start_timestamp", "timestep_count", "timestep_length", "timestep_unit")
_REQUIRED_ATTRIBUTES = ("pras_dataversion", *_TIMING, "power_unit", "energy_unit")
_RESOURCE = ("name", "category", "region")
_ENDS = ("region_from", "region_to")
_LIMITS = ("forwardcapacity", "backwardcapacity")
_OUTAGES = ("failureprobability", "repairprobability")
_STORE_SIZES = ("chargecapacity", "dischargecapacity", "energycapacity")
_STORE_EFFICIENCIES = ("chargeefficiency", "dischargeefficiency", "carryoverefficiency")
_STORE = (*_STORE_SIZES, *_STORE_EFFICIENCIES, *_OUTAGES)
_GRID = ("inflow", "gridinjectioncapacity", "gridwithdrawalcapacity")
_RESPONSE_SIZES = ("borrowcapacity", "paybackcapacity", "energycapacity")
_RESPONSE_TERMS = ("borrowedenergyinterest", "allowablepaybackperiod")
RESPONSE_EFFICIENCIES = ("borrowefficiency", "paybackefficiency")  # each is 1 if it is absent
_RESPONSE = (*_RESPONSE_SIZES, *_RESPONSE_TERMS, *RESPONSE_EFFICIENCIES, *_OUTAGES)
# PRAS's written specification differs from its code in these. Files follow either.
_OTHER_SPELLINGS = {"borrowed_energy_interest": "borrowedenergyinterest"}

# For each group: the fields of its `_core` table, and its matrices, shaped (steps, entities).
LAYOUT = {
    "regions": (("name",), ("load",)),
    "generators": (_RESOURCE, ("capacity", *_OUTAGES)),
    "storages": (_RESOURCE, _STORE),
    "generatorstorages": (_RESOURCE, (*_STORE, *_GRID)),
    "demandresponses": (_RESOURCE, _RESPONSE),
    "interfaces": (_ENDS, _LIMITS),
    "lines": (("name", "category", *_ENDS), (*_LIMITS, *_OUTAGES)),
}
_SAVE_AGAIN = "Save the system again from PRAS."


@dataclass(frozen=True, eq=False)
class Entity:
    """One region, generator or the like, with its names and its column of each matrix.

    A column that never changes holds only one value.
    """

    group: str
    labels: dict[str, str]
    columns: dict[str, Floats]

    @property
    def place(self) -> str:
        """The words that name this entity in a message."""
        name = self.labels.get("name", " to ".join(self.labels.get(end, "") for end in _ENDS))
        return f"{self.group} {name!r}"


@dataclass(frozen=True, eq=False)
class PrasFile:
    """The contents of a file: the attributes that PRAS requires, any others, and the entities."""

    attributes: dict[str, str]
    user_attributes: dict[str, str]
    groups: dict[str, list[Entity]]
    """The entities of every group of `LAYOUT`. A group that the file leaves out has none."""


def open_pras(path: Path) -> PrasFile:
    """The file's contents. Error messages give the place within it, but not its name."""
    if not path.is_file():
        raise InputError("there is no such file. Check the path.")
    if path.stat().st_size > limits.MAX_FILE_BYTES:
        raise InputError(f"it is larger than the limit of {limits.MAX_FILE_BYTES:,} bytes.")
    h5py = import_extra("h5py", extra="pras", purpose="Reading a .pras file")
    try:
        with HDF5_LOCK, h5py.File(path, "r", locking=False) as file:
            return _contents(file, h5py)
    except InputError:
        raise
    except PermissionError:
        raise InputError("permission to read it is denied.") from None
    # HDF5 reports damage as any of these, by which structure it is in.
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"it is damaged, or is not an HDF5 file ({str(error).strip()}). {_SAVE_AGAIN}"
        ) from None


def count_attribute(attributes: dict[str, str], key: str) -> int:
    """The value of an attribute that must be a whole number above 0."""
    if not re.fullmatch(r"0*[1-9][0-9]{0,17}(\.0)?", attributes[key]):
        raise InputError(f"{key} is {attributes[key]!r}. It must be a whole number above 0.")
    return int(float(attributes[key]))


def _contents(file: Any, h5py: Any) -> PrasFile:
    """Check the attributes of an open file, and read all its groups."""
    user_attributes = {key: _text(value) for key, value in file.attrs.items()}
    for key in _REQUIRED_ATTRIBUTES:
        if key not in user_attributes:
            raise InputError(f"it has no attribute {key}, so it is no PRAS system. {_SAVE_AGAIN}")
    attributes = {key: user_attributes.pop(key) for key in _REQUIRED_ATTRIBUTES}
    if not re.fullmatch(r"v0\.[5-8]\.\d+", version := attributes["pras_dataversion"]):
        raise InputError(f"pras_dataversion is {version!r}. mcsim reads v0.5 to v0.8.")
    steps = count_attribute(attributes, "timestep_count")
    if steps > limits.MAX_STEPS:
        raise InputError(f"it has {steps:,} steps. The limit is {limits.MAX_STEPS:,}.")

    groups: dict[str, list[Entity]] = {name: [] for name in LAYOUT}
    for name in file:
        if name not in LAYOUT:
            raise InputError(f"it holds {name!r}, which mcsim does not model. Remove that.")
        group = _member(file, name, h5py.Group, h5py)
        if name != "demandresponses" or (len(group) and _labels(group, h5py)):
            groups[name] = _entities(group, name, steps, h5py)
    if not groups["regions"]:
        raise InputError(f"it has no regions. {_SAVE_AGAIN}")
    return PrasFile(attributes, user_attributes, groups)


def _member(parent: Any, name: str, kind: type, h5py: Any) -> Any:
    """The group or dataset `name` in `parent`, which must be a `kind` stored in this file."""
    place = f"{parent.name}/{name}".lstrip("/")
    link = parent.get(name, getlink=True)
    if link is None:
        raise InputError(f"{place} is missing. {_SAVE_AGAIN}")
    member = parent[name] if isinstance(link, h5py.HardLink) else None
    if member is None or getattr(member, "external", None) or getattr(member, "is_virtual", False):
        raise InputError(f"{place} points to data elsewhere. {_SAVE_AGAIN}")
    if not isinstance(member, kind):
        raise InputError(f"{place} is not an HDF5 {kind.__name__.lower()}. {_SAVE_AGAIN}")
    return member


def _labels(group: Any, h5py: Any) -> list[dict[str, str]]:
    """The rows of a group's `_core` table, as text by field."""
    core = _member(group, "_core", h5py.Dataset, h5py)
    if core.dtype.names is None or core.ndim != 1:
        raise InputError(f"{core.name[1:]} is not a table of names. {_SAVE_AGAIN}")
    if len(core) > limits.MAX_UNITS:
        raise InputError(
            f"{core.name[1:]} has {len(core):,} rows. The limit is {limits.MAX_UNITS:,}."
        )
    return [{field: _text(row[field]) for field in core.dtype.names} for row in core[()]]


def _entities(group: Any, name: str, steps: int, h5py: Any) -> list[Entity]:
    """Read the entities of the group `name`, which must have just what `LAYOUT` lists."""
    fields, matrices = LAYOUT[name]
    entities = [Entity(name, labels, {}) for labels in _labels(group, h5py)]
    found = group["_core"].dtype.names
    if missing := [field for field in fields if field not in found]:
        raise InputError(f"{name}/_core has no field {missing[0]}. {_SAVE_AGAIN}")
    unknown = [f"{name}/_core/{field}" for field in found if field not in fields]
    spelt = {key: key for key in matrices}
    spelt |= {k: other for other, k in _OTHER_SPELLINGS.items() if k in spelt and other in group}
    unknown += [f"{name}/{key}" for key in group if key not in ("_core", *spelt.values())]
    if unknown:
        raise InputError(f"it holds {unknown[0]!r}, which mcsim does not model. Remove that.")
    if steps * len(entities) > limits.MAX_LOAD_VALUES:
        raise InputError(
            f"{name} has {steps * len(entities):,} values in each matrix. "
            f"The limit is {limits.MAX_LOAD_VALUES:,}."
        )
    for key in matrices if entities else ():
        if key in RESPONSE_EFFICIENCIES and key not in group:
            continue
        matrix = _member(group, spelt[key], h5py.Dataset, h5py)
        if matrix.dtype.kind not in "iuf" or matrix.shape != (steps, len(entities)):
            raise InputError(
                f"{name}/{key} must be numbers shaped {(steps, len(entities))}, a row for each "
                f"step, but is {matrix.dtype} shaped {matrix.shape}. {_SAVE_AGAIN}"
            )
        for entity, column in zip(entities, matrix[()].T, strict=True):
            # Most columns never change, and one value then saves holding them all.
            values = np.array(column[:1] if (column == column[0]).all() else column, dtype=float)
            _check_range(entity, key, values)
            entity.columns[key] = values
    return entities


def _check_range(entity: Entity, key: str, values: Floats) -> None:
    """Refuse a value that is outside the range which the name of its matrix, `key`, implies."""
    if key.endswith("chargeefficiency"):
        valid, expected = (values > 0) & (values <= 1), "above 0 and at most 1"
    elif key.endswith("interest"):
        valid, expected = np.abs(values) <= 1, "from -1 to 1"
    elif key.endswith(("efficiency", "probability")):
        valid, expected = (values >= 0) & (values <= 1), "from 0 to 1"
    else:
        valid, expected = (values >= 0) & np.isfinite(values), "finite and at least 0"
    if not valid.all():
        step = int(valid.argmin())
        raise InputError(
            f"{entity.place}: {key} is {values[step]:g} in step {step + 1}. It must be {expected}."
        )


def _text(value: Any) -> str:
    """An HDF5 attribute or field as text, even if it is padded with zeros or is not valid UTF-8."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        return value.split(b"\0")[0].decode(errors="backslashreplace")
    return str(value).encode(errors="backslashreplace").decode()
