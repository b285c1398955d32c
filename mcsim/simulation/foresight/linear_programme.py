"""A sparse linear programme, built from arrays of variables and solved by HiGHS."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse

from mcsim.model.series import Floats, Ints

ABSENT = -1
"""The number of a variable that can only be 0, or of a row that limits nothing. Neither is given to
the solver, and terms that use them are dropped.
"""


class LinearProgramme:
    """A cost to minimise, over bounded variables and rows that limit sums of them.

    Variables and rows are made in whole arrays, and are known by their numbers. A *term* is a
    factor and a variable, or arrays of them that broadcast. The solver sees all bounds and limits
    divided by `scale`, to suit its tolerances.
    """

    def __init__(self, scale: float) -> None:
        self._scale = scale
        self._columns: list[Floats] = [np.zeros((3, 0))]
        self._rows: list[Floats] = [np.zeros((2, 0))]
        self._terms: list[tuple[Floats, Ints, Ints]] = []

    def variables(self, most: ArrayLike, least: ArrayLike = 0.0, cost: float = 0.0) -> Ints:
        """Make variables from `least` to `most`, and return their numbers in the same shape."""
        figures = np.array(np.broadcast_arrays(least, most, cost), float)
        return _append(self._columns, figures, figures[:2].any(axis=0))

    def rows(self, most: ArrayLike, least: ArrayLike = -math.inf) -> Ints:
        """Make empty rows whose sums must be from `least` to `most`, and return their numbers."""
        figures = np.array(np.broadcast_arrays(least, most), float)
        return _append(self._rows, figures, np.isfinite(figures).any(axis=0))

    def add(self, rows: Ints, *terms: tuple[ArrayLike, Ints]) -> None:
        """Add each term, a factor times a variable, to its row."""
        for term in terms:
            factors, columns, row_numbers = np.broadcast_arrays(*term, rows)
            counts = (factors != 0) & (columns != ABSENT) & (row_numbers != ABSENT)
            self._terms.append((factors[counts], row_numbers[counts], columns[counts]))

    def at_most(self, most: ArrayLike, *terms: tuple[ArrayLike, Ints]) -> None:
        """Make rows that hold the sum of `terms` to at most `most`."""
        has_variable = np.any([columns != ABSENT for _, columns in terms], axis=0)
        self.add(self.rows(np.where(has_variable, most, math.inf)), *terms)

    def running_sums(self, factors: ArrayLike, variables: Ints) -> Ints:
        """Make variables whose nth is the sum of the first n `factors` times `variables`.

        There is one more of them than of `variables`, since the first is the empty sum.
        """
        sums = self.variables(np.append(0.0, np.full(len(variables), math.inf)))
        rows = self.rows(np.zeros(len(variables)), 0.0)
        self.add(rows, (factors, variables), (1, sums[:-1]), (-1, sums[1:]))
        return sums

    def least_cost(self) -> float:
        """Solve the programme and return its least cost, or NaN if the solver finds none."""
        least, most, costs = np.hstack(self._columns)
        limits = np.hstack(self._rows) / self._scale
        factors, rows, columns = map(np.concatenate, zip(*self._terms, strict=True))
        where = rows.astype(np.int32), columns.astype(np.int32)
        matrix = sparse.csc_array((factors.astype(float), where), (limits.shape[1], len(costs)))
        problem: dict[str, Any] = {
            "bounds": optimize.Bounds(least / self._scale, most / self._scale),
            "constraints": optimize.LinearConstraint(matrix, *limits),
        }
        for presolve in (True, False):  # presolve can take a bound that is met exactly as broken
            found = optimize.milp(costs, **problem, options={"presolve": presolve})
            if found.success:
                return float(found.fun) * self._scale
        return math.nan


def _append(table: list[Floats], figures: Floats, wanted: Any) -> Ints:
    """Add the `wanted` entries of `figures` to `table`. Return their numbers, or else `ABSENT`."""
    numbers = np.full(wanted.shape, ABSENT, np.int64)
    numbers[wanted] = sum(part.shape[1] for part in table) + np.arange(wanted.sum())
    table.append(figures[:, wanted])
    return numbers
