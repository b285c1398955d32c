"""Reads the variables of a netCDF file as the columns of a table."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from mcsim.errors import InputError, suggest
from mcsim.io.hdf5_lock import HDF5_LOCK
from mcsim.io.tables.checks import check_packing, check_shape
from mcsim.io.tables.formats.grid import Column, Grid, column_of, grid_of
from mcsim.io.tables.source import Source


@contextmanager
def _opened(path: Path) -> Iterator[xr.Dataset]:
    """Open a netCDF file, and hold the library's lock until it is closed."""
    try:
        # The size is checked first, as xarray would read a dimension's labels at once.
        with HDF5_LOCK, netCDF4.Dataset(path) as file:
            check_shape(str(path), longest := max(map(len, file.dimensions.values()), default=0), 0)
            check_packing(str(path), path.stat().st_size, longest)
        with HDF5_LOCK, xr.open_dataset(path, engine="netcdf4", decode_timedelta=False) as dataset:
            yield dataset
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = str(error).partition("\n")[0][:120]
        raise InputError(f"{path} cannot be read as netCDF ({reason}). Save it again.") from None


def dimensions_of(path: Path, name: str) -> int:
    """How many dimensions longer than 1 a variable has, or 0 if there is no such variable."""
    with _opened(path) as dataset:
        return dataset[name].squeeze().ndim if name in dataset else 0


def read_netcdf(path: Path, source: Source) -> Grid:
    """Read variables of one dimension as columns, or one of two dimensions as a whole table."""
    with _opened(path) as dataset:
        chosen = _choose(dataset, source)
        cells = sum(variable.size for variable in chosen.variables.values())
        check_shape(source.file, 0, cells)
        check_packing(source.file, path.stat().st_size, cells)
        columns = _columns(chosen.load())
    return grid_of(source.file, columns, chosen.sizes[_row_dimension(chosen)])


def _choose(dataset: xr.Dataset, source: Source) -> xr.Dataset:
    """The variable that `source` names, or else all of them, if they make one table."""
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    names = [str(name) for name, v in dataset.data_vars.items() if v.ndim and name not in bounds]
    if source.variable is not None:
        if source.variable not in names:
            fix = suggest(source.variable, names)
            raise InputError(f"{source.file} has no variable {source.variable!r}. {fix}")
        names = [source.variable]
    if not names:
        raise InputError(f"{source.file} holds no variable with a dimension.")
    chosen = _at_labels(dataset[names], source) if source.variable else dataset[names]
    if len(chosen.sizes) > 1:
        longest = max(chosen.sizes, key=lambda dim: chosen.sizes[dim])
        chosen = chosen.squeeze([d for d, n in chosen.sizes.items() if n == 1 and d != longest])
    if len(names) > 1 and len(chosen.sizes) > 1:
        raise InputError(
            f"{source.file} has the variables {', '.join(names)}, on several dimensions. "
            f'Choose one: variable = "{names[0]}".'
        )
    if len(chosen.sizes) > 2:
        others = [dim for dim in chosen.sizes if dim != _row_dimension(chosen)]
        labels = ", ".join(f'"{dim}" = "{_labels(chosen, dim)[0]}"' for dim in others)
        fix = f'variable = "{names[0]}", where' if source.variable is None else "where"
        raise InputError(f"{source.file}: choose one place of {names[0]}: {fix} = {{ {labels} }}.")
    return chosen


def _at_labels(dataset: xr.Dataset, source: Source) -> xr.Dataset:
    """Take the one label that `where` gives on each dimension that it names, except the rows'.

    That dimension then makes a column with the label in every row, which `where` goes on to match.
    """
    along = _row_dimension(dataset)
    for dim in (dim for dim in list(dataset.sizes) if dim != along and dim in source.where):
        labels, wanted = _labels(dataset, dim), source.where[str(dim)]
        if len(wanted) > 1 or (label := wanted[0].removesuffix(".0")) not in labels:
            raise InputError(f"where: give one {dim} of the file. {suggest(wanted[0], labels)}")
        dataset = dataset.isel({dim: labels.index(label)})
        dataset = dataset.assign_coords({dim: (along, [label] * dataset.sizes[along])})
    return dataset


def _labels(dataset: xr.Dataset, dim: Any) -> list[str]:
    """The text of each label along a dimension."""
    return column_of(dataset[dim].values).each(str, object).tolist()


def _row_dimension(dataset: xr.Dataset) -> Any:
    """The dimension that runs down the rows: that of time, or else the longest."""
    return max(dataset.sizes, key=lambda dim: (_is_time(dataset[dim]), dataset.sizes[dim]))


def _columns(dataset: xr.Dataset) -> list[tuple[str, Column]]:
    """The header and cells of each column. A variable of two dimensions gives several."""
    along = _row_dimension(dataset)
    columns = [
        (_header(key, variable), column_of(variable.values))
        for key, variable in dataset.variables.items()
        if variable.dims == (along,)
    ]
    for variable in dataset.data_vars.values():
        if variable.ndim == 2:
            across = next(dim for dim in variable.dims if dim != along)
            values = variable.transpose(across, along).values
            for index, label in enumerate(_labels(dataset, across)):
                columns.append((_header(label, variable), column_of(values[index])))
    return columns


def _is_time(coordinate: xr.DataArray) -> bool:
    return coordinate.dtype.kind == "M" or coordinate.name in ("time", "hour", "date")


def _header(name: Any, variable: Any) -> str:
    """A column's name, with the variable's unit in brackets as a CSV header would have it."""
    unit = variable.attrs.get("units")
    return f"{name} ({unit})" if unit not in (None, "", "1") else str(name)
