"""Standard errors of means over stratified years.

A *stratum* is a weather year at one level of forecast error. Stratified years are dealt to the
strata in fixed shares, so each stratum has its due number of years to within about one. The
differences between strata then add almost nothing to the error of a mean. What is left is the
spread within each stratum, and the worth of that one year more or less.
"""

import math

import numpy as np

from mcsim.model.series import Floats, Ints

# A mild stratum gets few years, so its part in a mean is skewed, and is often seen too small with
# too small a spread. The error allows for so many average years of that being missed.
MISSED_YEARS = 2


def covariance_parts(counts: Floats, first: Floats, second: Floats, products: Floats) -> Floats:
    """Each stratum's part in the covariance of two means over all years.

    The arguments have the strata on their last axis: the number of years, the sums of the two
    values, and the sum of their products. For one value, a part is an unbiased estimate of
    (count * variance + mean ** 2) / years ** 2, plus its share of `MISSED_YEARS`. It needs no
    least number of years: a stratum that has only one counts as if it had been drawn by chance.
    """
    years = max(counts.sum(), 1)
    parts = products - (first * second - products) / np.maximum(counts, 1)
    parts += (MISSED_YEARS / years) ** 2 * first * second.sum(axis=-1, keepdims=True)
    return np.asarray(parts / years**2)


def standard_error(yearly: Floats, strata: Ints | None = None) -> float:
    """The standard error of the mean of yearly values. They are independent, unless `strata` gives
    each year's stratum."""
    if strata is None:
        return float(yearly.std(ddof=1)) / math.sqrt(yearly.size)
    counts, sums, squares = (np.bincount(strata, yearly**n).astype(float) for n in range(3))
    return math.sqrt(max(covariance_parts(counts, sums, sums, squares).sum(), 0.0))


def stratum_means(yearly: Floats, strata: Ints, count: int) -> Floats:
    """The mean of the yearly values in each of so many strata, or 0 in one that has no years."""
    years = np.bincount(strata, minlength=count)
    return np.asarray(np.bincount(strata, yearly, count) / np.maximum(years, 1))
