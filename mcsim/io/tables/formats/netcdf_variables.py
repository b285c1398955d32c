"""Lays out the variables of a netCDF file as a table."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from mcsim.errors import InputError, suggest
from mcsim.io.hdf5_lock import HDF5_LOCK
from mcsim.io.tables.checks import check_shape
from mcsim.io.tables.formats.grid import Column, Grid, column_of, grid_of
from mcsim.io.tables.notation.cells import text_of
from mcsim.io.tables.source import Source


@contextmanager
def _opened(path: Path) -> Iterator[xr.Dataset]:
    try:
        # The size is checked first, as xarray would read a dimension's labels at once.
        with HDF5_LOCK, netCDF4.Dataset(path) as file:
            check_shape(str(path), max(map(len, file.dimensions.values()), default=0), 0)
        with HDF5_LOCK, xr.open_dataset(path, engine="netcdf4", decode_timedelta=False) as dataset:
            yield dataset
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = str(error).partition("\n")[0][:120]
        raise InputError(f"{path} cannot be read as netCDF ({reason}). Save it again.") from None


def dimensions_of(path: Path, name: str) -> int:
    with _opened(path) as dataset:
        return dataset[name].squeeze().ndim if name in dataset else 0


def read_arrays(path: Path, source: Source) -> Grid:
    """Variables of one dimension are columns. One of two dimensions is a table by itself."""
    with _opened(path) as dataset:
        chosen = _choose(dataset, source)
        check_shape(source.file, 0, sum(variable.size for variable in chosen.variables.values()))
        columns = _columns(chosen.load())
    return grid_of(source.file, columns, chosen.sizes[_along(chosen)])


def _choose(dataset: xr.Dataset, source: Source) -> xr.Dataset:
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    names = [str(name) for name, v in dataset.data_vars.items() if v.ndim and name not in bounds]
    if source.variable is not None:
        if source.variable not in names:
            fix = suggest(source.variable, names)
            raise InputError(f"{source.file} has no variable {source.variable!r}. {fix}")
        names = [source.variable]
    if not names:
        raise InputError(f"{source.file} holds no variable with a dimension.")
    chosen = dataset[names]
    if len(chosen.sizes) > 1:
        longest = max(chosen.sizes, key=lambda dim: chosen.sizes[dim])
        chosen = chosen.squeeze([d for d, n in chosen.sizes.items() if n == 1 and d != longest])
    if len(names) > 1 and len(chosen.sizes) > 1:
        raise InputError(
            f"{source.file} has the variables {', '.join(names)}, on several dimensions. "
            f'Choose one: variable = "{names[0]}".'
        )
    if len(chosen.sizes) > 2:
        raise InputError(
            f"{source.file}: {names[0]} has {len(chosen.sizes)} dimensions. Save it with time "
            "and at most one more."
        )
    return chosen


def _along(dataset: xr.Dataset) -> Any:
    return max(dataset.sizes, key=lambda dim: (_is_time(dataset[dim]), dataset.sizes[dim]))


def _columns(dataset: xr.Dataset) -> list[tuple[str, Column]]:
    along = _along(dataset)
    columns = [
        (_header(key, variable), column_of(variable.values))
        for key, variable in dataset.variables.items()
        if variable.dims == (along,)
    ]
    for variable in dataset.data_vars.values():
        if variable.ndim == 2:
            across = next(dim for dim in variable.dims if dim != along)
            labels = column_of(dataset[across].values)
            for member, values in enumerate(variable.transpose(across, along).values):
                columns.append((_header(text_of(labels[member]), variable), column_of(values)))
    return columns


def _is_time(coordinate: xr.DataArray) -> bool:
    return coordinate.dtype.kind == "M" or coordinate.name in ("time", "hour", "date")


def _header(name: Any, variable: Any) -> str:
    unit = variable.attrs.get("units")
    return f"{name} ({unit})" if unit not in (None, "", "1") else str(name)
