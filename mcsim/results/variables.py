"""Adds described variables to a result, several at a time."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mcsim.model import Study
from mcsim.results.indices import attributes


def add_variables(
    result: xr.Dataset, study: Study, /, *dims: str, **variables: tuple[ArrayLike, str, str]
) -> None:
    """Each is (values, long name, unit template). One named as its dimension is a coordinate."""
    for name, (values, long_name, unit) in variables.items():
        result[name] = xr.Variable(dims, np.asarray(values), attributes(long_name, unit, study))
