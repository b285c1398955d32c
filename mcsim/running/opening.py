"""Opens a results file for its reader, with what has been learnt since it was saved."""

import os

import xarray as xr

from mcsim.io import netcdf
from mcsim.running.corrections import with_corrections_noted


def open_results(path: str | os.PathLike[str]) -> xr.Dataset:
    """A saved result, read whole into memory, so that the file is free to change.

    If an earlier release saved figures that are now known to be wrong or doubtful, its `notes` say
    so.
    """
    return with_corrections_noted(netcdf.open_results(path))
