"""Saves results as netCDF, and opens them again."""

import errno
import os
import re
from pathlib import Path

import netCDF4
import xarray as xr

from mcsim.errors import InputError, some_of
from mcsim.io.atomic import write_files
from mcsim.io.checksums import add_checksums, changed_parts
from mcsim.io.hdf5_lock import HDF5_LOCK
from mcsim.results.dataset import FORMAT_VERSION

_HEADER_BYTES = 250_000  # more than a file needs besides its data and attributes


def save_results(
    result: xr.Dataset, path: str | os.PathLike[str], *, overwrite: bool = False
) -> Path:
    """Save any result as netCDF. The file is whole or untouched, whatever happens meanwhile."""
    check_result(result)
    target = Path(path).expanduser()
    write_files({target: lambda file: write_netcdf(result, file)}, overwrite=overwrite)
    return target


def open_results(path: str | os.PathLike[str]) -> xr.Dataset:
    """A saved result, read whole into memory, so that the file is free to change."""
    source = Path(path).expanduser()
    if not source.is_file():
        reason = "is a folder" if source.is_dir() else "does not exist"
        raise InputError(f"{source} {reason}. Name a results file (.nc) that mcsim saved.")
    try:
        with HDF5_LOCK, netCDF4.Dataset(source.absolute()) as file:
            changed = changed_parts(file)
            result = xr.open_dataset(xr.backends.NetCDF4DataStore(file), decode_timedelta=False)
            result.load().set_close(None)
    except PermissionError:
        raise InputError(f"Cannot read {source}: permission denied.") from None
    except (OSError, RuntimeError, ValueError, AttributeError, LookupError, TypeError):
        raise InputError(
            f"{source} is damaged, or is not a netCDF file. Name a results file that mcsim saved."
        ) from None
    check_result(result, str(source))
    if changed:
        raise InputError(
            f"{source} is damaged: {some_of(changed, 3)} changed after it was saved. Use a backup, "
            "or run the study again. If you edited it in place, save a copy with xarray."
        )
    return _respelled(result.drop_encoding(), r"\b([kMG]W) h\b", r"\1h")


def check_result(result: object, name: str = "This") -> None:
    """Refuse anything but a result that this version can read. Messages call it `name`."""
    attrs = result.attrs if isinstance(result, xr.Dataset) else {}
    version = str(attrs.get("format_version"))
    if "network_pypsa_version" in attrs:
        raise InputError(f"{name} is a PyPSA network. Make a study of it with `mcsim convert`.")
    if not version.isdecimal() or not {"mcsim_version", "kind"} <= attrs.keys():
        raise InputError(f"{name} is not a result of mcsim. Use one that mcsim made.")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{name} was saved by mcsim {attrs['mcsim_version']} in format {version}, and this "
            f"version reads formats up to {FORMAT_VERSION}. Upgrade mcsim."
        )


def write_netcdf(result: xr.Dataset, path: Path) -> None:
    """Write a result straight to `path`, with no temporary file. A failure is an `OSError`."""
    result = _respelled(result, r"\b([kMG]W)h\b", r"\1 h")  # UDUNITS knows no "MWh"
    encoding = {name: _encoding(name, variable) for name, variable in result.variables.items()}
    _claim_space(path, result.nbytes + len(str(result.attrs)) + _HEADER_BYTES)
    try:
        # Not to_netcdf, which imports Dask's scheduler and asks any active cluster for a lock.
        with HDF5_LOCK, netCDF4.Dataset(path, "w") as file:
            result.dump_to_store(xr.backends.NetCDF4DataStore(file), encoding=encoding)
            add_checksums(file)
    except RuntimeError as error:
        raise OSError(errno.EIO, f"the disk failed or is full ({error})") from None


def _respelled(result: xr.Dataset, pattern: str, spelling: str) -> xr.Dataset:
    """A copy of a result in which `pattern` is replaced by `spelling` in every unit."""
    copy = result.copy()
    for variable in copy.variables.values():
        if isinstance(units := variable.attrs.get("units"), str):
            variable.attrs["units"] = re.sub(pattern, spelling, units)
    return copy


def _encoding(name: object, variable: xr.Variable) -> dict[str, object]:
    """How xarray is to store a variable, so that the file is checked and follows CF conventions."""
    # A checksum makes a damaged array an error, where it would be a wrong number.
    checked = variable.ndim > 0 and variable.size > 0 and variable.dtype.kind in "iuf"
    encoding: dict[str, object] = {"fletcher32": True} if checked else {}
    if variable.dims == (name,):
        encoding["_FillValue"] = None  # CF allows no gaps in a coordinate
        if variable.dtype.kind in "OU":
            encoding["dtype"] = "S1"  # as characters, CF takes names for labels and not an axis
    return encoding


def _claim_space(path: Path, size: int) -> None:
    """Write `size` bytes to `path`, so that a full disk fails here with a clear error.

    The netCDF library would neither name the cause nor release the file.
    """
    with path.open("wb") as file:
        for _ in range(size // _HEADER_BYTES + 1):
            file.write(bytes(_HEADER_BYTES))
