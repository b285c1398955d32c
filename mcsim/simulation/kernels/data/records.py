"""The types from which the kernels' data are made.

A table of components is a NumPy record array. It is sorted by the components' names, so that the
order of a study file changes no sum. A table of one row holds values that a kernel can change.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = Any
unsigned = np.uint64
"""Wrapped round an index, this spares Numba's check for a negative one, which slows tight loops."""


def record(*, keys: str = "", floats: str = "", ints: str = "", indices: str = "") -> np.dtype[Any]:
    """Make the type of a record, from the names of its fields of each kind, separated by spaces.

    `keys` are the 64 bits of a random stream or its key. `indices` point into other arrays, and are
    unsigned so that Numba does not check them for being negative.
    """
    kinds = ((keys, np.uint64), (floats, np.float64), (ints, np.int64), (indices, np.uint32))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)
