"""Checksums of everything in a netCDF file, since the format's own cover only arrays of numbers.

They are kept in a group, which xarray neither reads nor copies. So a result that is edited and
saved again by other means has none, and still opens.
"""

import json
import zlib
from typing import Any

import netCDF4
import numpy as np

_GROUP = "checksums"
_FREE_TO_CHANGE = ("history",)  # tools add to it


def add_checksums(file: netCDF4.Dataset) -> None:
    """Store a checksum of each part of a file that has been written and is still open."""
    sums = _checksums(file)
    file.createGroup(_GROUP).setncattr("crc32", json.dumps(sums))


def changed_parts(file: netCDF4.Dataset) -> list[str]:
    """The parts of a file that differ from their checksums. Added or removed parts pass."""
    if _GROUP not in file.groups:
        return []
    written = json.loads(file.groups[_GROUP].getncattr("crc32"))
    return [part for part, now in _checksums(file).items() if written.get(part, now) != now]


def _checksums(file: netCDF4.Dataset) -> dict[str, int]:
    """The checksum of each attribute, variable and unit, by the name that a message gives it."""
    sums = {
        f"the attribute {name}": _crc(value)
        for name, value in file.__dict__.items()
        if name not in _FREE_TO_CHANGE
    }
    for name, variable in file.variables.items():
        variable.set_auto_maskandscale(False)
        variable.set_auto_chartostring(False)
        sums[name] = _crc(variable[...])
        if "units" in variable.ncattrs():
            sums[f"the unit of {name}"] = _crc(variable.getncattr("units"))
    return sums


def _crc(value: Any) -> int:
    """A checksum of text or numbers that is the same on every machine."""
    array = np.asarray(value)
    if array.dtype.kind in "OU":
        return zlib.crc32(json.dumps(array.tolist(), default=str).encode())
    return zlib.crc32(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).data)
