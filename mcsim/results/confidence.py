"""Standard errors, and the width of a 95 % interval in them."""

import math

from mcsim.model.series import Floats

Z_95 = 1.959963984540054


def standard_error(yearly: Floats) -> float:
    """Of the mean of independent years."""
    return float(yearly.std(ddof=1)) / math.sqrt(yearly.size)
