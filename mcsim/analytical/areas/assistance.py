"""Sums the risk of an area that its neighbours help, by the equivalent assisting unit method.

To the area, a neighbour looks like one more unit, whose output is the neighbour's margin clipped to
what the tie can carry. That *assisting unit* is held in pieces: a window of the neighbour's table,
and a single power for each limit at which it is clipped.

Many *cases* are solved at once. A case is one step, load level and state of the ties. Loads, limits
and windows have a value for each case, and the tables are common to all.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mcsim.analytical.copt.convolution import CapacityTable
from mcsim.model.series import Floats, Ints

_SHORT_WINDOW = 600  # copying windows of up to this many states beats a call for each case
_WINDOWS_AT_ONCE = 64


class Margin(NamedTuple):
    """An area's available capacity less its load, as its capacity table and a load for each
    case."""

    table: CapacityTable
    load: Floats

    def states_below(self, margin: Floats | float) -> Ints:
        """How many states of the table leave less than this margin."""
        position = np.ceil((self.load + margin - self.table.lowest) / self.table.step)
        return np.clip(position, 0, self.table.probability.size).astype(np.int64)

    def between(self, least: Floats | float, most: Floats | float) -> "Piece":
        """The piece that holds the margins from `least` up to, but not including, `most`."""
        start, stop = self.states_below(least), self.states_below(most)
        origin = self.table.lowest - self.load
        return Piece(self.table.probability, start, stop, origin, np.ones(origin.size))

    def chance_below(self, margin: Floats | float) -> Floats:
        return np.append(0.0, np.cumsum(self.table.probability))[self.states_below(margin)]

    def chance_from(self, margin: Floats | float) -> Floats:
        """The probability of at least this margin."""
        above = np.append(np.cumsum(self.table.probability[::-1])[::-1], 0.0)
        return above[self.states_below(margin)]


class Piece(NamedTuple):
    """Some of the outcomes of an assisting unit, which are a window of a capacity table.

    For start <= k < stop, the unit gives origin + k grid steps, with the chance weight *
    probability[k].
    """

    probability: Floats
    start: Ints
    stop: Ints
    origin: Floats
    weight: Floats

    @classmethod
    def at(cls, power: Floats | float, chance: Floats) -> "Piece":
        """A piece that gives a single power, such as that of a full tie, with this chance."""
        start = np.zeros(chance.size, np.int64)
        return cls(np.ones(1), start, start + 1, np.zeros(chance.size) + power, chance)


def assisted_risk(area: Margin, units: Sequence[Sequence[Piece]], tolerance: float) -> Floats:
    """The loss probability and expected shortfall of an area with up to two assisting units.

    The result is shaped (2, cases). It is summed over every pairing of a piece from each unit, so
    outcomes that the pieces leave out count as no loss.
    """
    nothing = [Piece.at(0.0, np.ones(area.load.size))]
    total = np.zeros((2, area.load.size))
    for pieces in product(*[*units, nothing, nothing][:2]):
        first, second = sorted(pieces, key=lambda piece: piece.probability.size)
        weight = first.weight * second.weight
        load = area.load - first.origin - second.origin
        live = (weight > 0) & (first.start < first.stop) & (second.start < second.stop)
        least = area.table.lowest + area.table.step * (first.start + second.start)
        cases = np.flatnonzero(live & (load - least > tolerance))
        if cases.size:
            risk = _risk_with_pieces(area.table, load[cases], first, second, cases, tolerance)
            total[:, cases] += weight[cases] * risk
    return total


def _risk_with_pieces(
    table: CapacityTable, load: Floats, first: Piece, second: Piece, cases: Ints, tolerance: float
) -> Floats:
    """The loss probability and shortfall in these cases with two pieces, before their weights.

    `load` is already less the pieces' origins, and `second` is the piece with the longer table.
    Cases with the same windows, and a load between the same two grid points, are summed only once.
    """
    if second.probability.size == 1:
        return np.array(table.risk(load, tolerance)) * first.probability * second.probability
    # On one grid, a loss is a sum of the three states' numbers that is at most `last`.
    highest = table.probability.size + first.probability.size + second.probability.size
    last = np.clip(np.ceil((load - table.lowest - tolerance) / table.step) - 1, 0, highest)
    keys = np.array(
        [*(edge[cases] for piece in (first, second) for edge in (piece.start, piece.stop)), last],
        dtype=np.int64,
    )
    order = np.lexsort(keys)
    is_new = np.append(True, np.diff(keys[:, order]).any(axis=0))
    short = first.probability.size == 1 and (keys[3] - keys[2]).max() <= _SHORT_WINDOW
    add = _short_window_sums if short else _window_sums
    sums = add(table, first.probability, second.probability, keys[:, order[is_new]])
    risk = np.empty((2, cases.size))
    risk[:, order] = sums[:, np.cumsum(is_new) - 1]
    risk[1] += (load - table.lowest - table.step * last) * risk[0]
    return risk


def _short_window_sums(table: CapacityTable, p: Floats, q: Floats, keys: Ints) -> Floats:
    """Gives the same as `_window_sums`, but faster, if `p` has one state and windows are short."""
    _, _, start, stop, last = keys
    width, top = int((stop - start).max()), last - start
    states = np.arange(top.max(), top.min() - width, -1)
    risk = np.array(table.risk(table.lowest + table.step * states, -table.step / 2))
    risks = sliding_window_view(risk, width, axis=1)
    chances = sliding_window_view(np.pad(p * q, (0, width)), width)
    sums, rows = np.empty((2, start.size)), top.max() - top
    for first in range(0, start.size, _WINDOWS_AT_ONCE):
        batch = slice(first, first + _WINDOWS_AT_ONCE)
        own = chances[start[batch]] * (np.arange(width) < (stop[batch] - start[batch])[:, None])
        sums[:, batch] = np.einsum("ck,rck->rc", own, risks[:, rows[batch]])
    return sums


def _window_sums(table: CapacityTable, p: Floats, q: Floats, keys: Ints) -> Floats:
    """For each case, the sum of p[i] * q[j] * risk[last - i - j] over a window of i and one of j.

    risk[k] is the table's loss probability and shortfall under a load equal to its k-th state,
    which counts as a loss. A column of `keys` holds a case's start and stop in `p`, those in `q`,
    and `last`.

    Windows of p that share a point are swept outwards from it, so that each reuses the work of the
    one before. Only positive terms are added, which keeps small probabilities accurate.
    """
    p_start, p_stop, q_start, q_stop, last = keys
    sums = np.zeros((keys.shape[1], 2))
    q_reversed = q[::-1].copy()
    for pivot, group in _sharing_a_point(p_start, p_stop):
        # The sums over i that this group reads, at positions last - j.
        begin, end = last[group] - q_stop[group] + 1, last[group] - q_start[group] + 1
        low, size = begin.min(), end.max() - begin.min()
        top = p_stop[group].max()
        states = np.arange(low - top + 1, low + size - p_start[group].min())
        risk = np.array(table.risk(table.lowest + table.step * states, -table.step / 2))
        for edges in (p_start[group], p_stop[group]):
            partial, reached = np.zeros((2, size)), pivot
            rows = np.array([group, edges, begin - low, end - low, q.size - q_stop[group]])
            rows = rows[:, np.argsort(np.abs(edges - pivot))]
            for case, edge, start, stop, offset in rows[:, rows[1] != pivot].T.tolist():
                if edge != reached:
                    i, j = sorted((edge, reached))
                    for row, values in zip(partial, risk, strict=True):
                        row += np.convolve(values[top - j : top - i + size - 1], p[i:j], "valid")
                    reached = edge
                sums[case] += partial[:, start:stop] @ q_reversed[offset : offset + stop - start]
    return sums.T


def _sharing_a_point(start: Ints, stop: Ints) -> Iterator[tuple[int, Ints]]:
    """Groups windows that overlap, yielding a point that they all reach, and their indices."""
    left = np.arange(start.size)
    while left.size:
        pivot = int(stop[left].min())
        holds = start[left] <= pivot
        yield pivot, left[holds]
        left = left[~holds]
