"""Builds a capacity table for each set of units that maintenance leaves in service."""

from collections.abc import Iterator, Sequence

import numpy as np

from mcsim.analytical.copt.convolution import CapacityTable, States, smallest_first
from mcsim.analytical.supply.sources import Scheduled
from mcsim.model.series import Ints


class Schedule:
    """Groups the steps in which the same units are in service."""

    def __init__(self, sources: Sequence[Scheduled], steps: int) -> None:
        self.always = copies_of([source for source in sources if not source.absences])
        """These are the copies that have no maintenance, and so are in every table."""
        self._sometimes = [source for source in sources if source.absences]
        self.steps = [np.arange(steps)]
        """This holds the steps of each group."""
        self._present = np.ones((1, 0), dtype=bool)
        if not self._sometimes:
            return
        edges = {edge for source in self._sometimes for span in source.absences for edge in span}
        starts = np.array(sorted((edges | {0}) - {steps}))
        present = np.ones((starts.size, len(self._sometimes)), dtype=bool)
        for column, source in enumerate(self._sometimes):
            for span in source.absences:
                present[slice(*np.searchsorted(starts, span)), column] = False
        groups: dict[bytes, list[int]] = {}
        for period, row in enumerate(present):
            groups.setdefault(row.tobytes(), []).append(period)
        periods = np.split(self.steps[0], starts[1:])
        self.steps = [np.concatenate([periods[p] for p in group]) for group in groups.values()]
        self._present = present[[group[0] for group in groups.values()]]

    def tables(self, base: CapacityTable) -> Iterator[tuple[Ints, CapacityTable]]:
        """Yields each group's steps and table. `base` is the table of the units in `always`."""
        return self._by_halves(base, 0, len(self.steps), np.zeros(len(self._sometimes), dtype=bool))

    def _by_halves(
        self, table: CapacityTable, start: int, stop: int, added: np.ndarray
    ) -> Iterator[tuple[Ints, CapacityTable]]:
        """Yields the tables of the groups from `start` up to `stop`, by halving that range.

        `table` already holds the sources marked in `added`. Those that all these groups share are
        added before the range is split, so a unit is added about log2(groups) times in all.
        """
        shared = np.asarray(self._present[start:stop].all(axis=0))
        if new := [self._sometimes[column] for column in np.flatnonzero(shared & ~added)]:
            table = table.plus(smallest_first(copies_of(new)))
        if stop - start == 1:
            yield self.steps[start], table
            return
        middle = (start + stop) // 2
        yield from self._by_halves(table, start, middle, shared)
        yield from self._by_halves(table, middle, stop, shared)


def copies_of(sources: Sequence[Scheduled]) -> list[States]:
    """The states of every single copy of these sources."""
    return [source.states for source in sources for _ in range(source.count)]
