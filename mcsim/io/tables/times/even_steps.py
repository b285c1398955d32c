"""Lays rows on an even run of steps, even if their spacing changes or some stray from it."""

from typing import NamedTuple

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.notation.dates import show
from mcsim.model import limits
from mcsim.model.series import Ints

# A file changes its step only if the new spacing lasts for so many rows and minutes. A shorter
# spell of wider spacing is taken for gaps.
_LEAST_RUN, _LEAST_RUN_MINUTES = 3, 120
_NONE: Ints = np.zeros(0, dtype=np.int64)


class EvenSteps(NamedTuple):
    """An even run of steps, `step` minutes apart, and the row of a table that gives each.

    - `starts` holds the time at which each step starts, and `rows` its row, or -1 in a gap.
    - `lengths` holds the minutes that each row covers, if some rows cover several steps.
    - `repeating_rows` have the same time as a row that was used, at the steps `repeated_steps`.
    - `moved_rows` were a little off the time of a step, and were used for it.
    - `stray_rows` were left out, as they were far from any step or another row was nearer.
    """

    starts: Ints
    step: int
    rows: Ints
    lengths: Ints | None = None
    repeating_rows: Ints = _NONE
    repeated_steps: Ints = _NONE
    moved_rows: Ints = _NONE
    stray_rows: Ints = _NONE


def _commonest(numbers: Ints) -> int | None:
    """The most frequent of some numbers, or None if there are none."""
    values, counts = np.unique(numbers, return_counts=True)
    return int(values[counts.argmax()]) if values.size else None


def commonest_step(times: Ints) -> int | None:
    """The most frequent spacing of some times, in any order, or None if all are equal."""
    jumps = np.diff(times)
    if jumps.size and jumps[0] > 0 and (jumps == jumps[0]).all():
        return int(jumps[0])
    jumps = np.diff(np.sort(times))
    return _commonest(jumps[jumps > 0])


def lay_on_steps(
    name: str, times: Ints, is_rounded: np.ndarray, step: int, *, ending: bool
) -> EvenSteps:
    """Lay rows that have these `times` on an even run of steps. Messages call the table `name`.

    `step` is their usual spacing, and `ending` says that each time ends its row's interval. If the
    spacing changes within the file, the steps are made short enough to divide every spacing, and a
    longer row covers several.

    The steps are put where most rows start. Each row within a quarter of a step of one competes for
    it, and the nearest wins. In a tie, an exact time beats one that `is_rounded` from seconds. A
    loser with the very same time as the winner is a repeat, and any other is a stray.
    """
    if (np.diff(times) == step).all():
        return EvenSteps(times - step * ending, step, np.arange(len(times)))
    lengths = _lengths(times, step, ending=ending)
    step = int(np.gcd.reduce(np.unique(lengths)))
    starts = times - lengths * ending
    # `drift` is how far each row starts from its nearest step, which `starts` then becomes.
    drift = (starts - (_commonest(starts % step) or 0) + step // 2) % step - step // 2
    starts, distance = starts - drift, 2 * abs(drift) + is_rounded
    is_near = abs(drift) <= step // 4
    order = np.lexsort((distance, starts))
    order = order[is_near[order]]
    is_first = np.diff(starts[order], prepend=starts[order[0]] - 1) > 0
    winners, losers = order[is_first], order[~is_first]
    beaten_by = winners[np.cumsum(is_first) - 1][~is_first]
    is_repeat = (times[losers] == times[beaten_by]) & (distance[losers] == distance[beaten_by])

    # One mistyped year would otherwise ask for millions of empty steps.
    first, end = starts[winners[0]], (starts + lengths)[winners].max()
    if (end - first) // step > limits.MAX_STEPS + 20 * len(times):
        before, after = starts[winners][np.diff(starts[winners]).argmax() + np.arange(2)]
        raise InputError(
            f"{name}: the times jump from {show(before)} to {show(after)}. Correct the date."
        )
    rows = np.full((end - first) // step, -1)
    # The later steps of long rows are filled first, so that a row which starts there replaces them.
    for later in reversed(range(lengths.max() // step)):
        covering = winners[lengths[winners] > later * step]
        rows[(starts[covering] - first) // step + later] = covering
    return EvenSteps(
        np.arange(first, end, step),
        step,
        rows,
        lengths if lengths.max() > step else None,
        repeating_rows=losers[is_repeat],
        repeated_steps=(starts[losers[is_repeat]] - first) // step,
        moved_rows=winners[drift[winners] != 0],
        stray_rows=np.union1d(losers[~is_repeat], np.flatnonzero(~is_near)),
    )


def _lengths(times: Ints, step: int, *, ending: bool) -> Ints:
    """The minutes that each row covers, in a file whose spacing may change.

    The jumps between the times are grouped into runs of equal size. A run is steady if it is long
    enough and its size divides an hour. Each row gets the size of the latest steady run, so an odd
    jump is a gap and not a longer row.
    """
    distinct, position = np.unique(times, return_inverse=True)
    jumps = np.diff(distinct)
    firsts = np.flatnonzero(np.diff(jumps, prepend=0))
    counts, sizes = np.diff(firsts, append=len(jumps)), jumps[firsts]
    is_steady = (counts >= _LEAST_RUN) & (counts * sizes >= _LEAST_RUN_MINUTES) & (60 % sizes == 0)
    if step > 60 or len(set(sizes[is_steady].tolist()) | {step}) == 1:
        return np.full(len(times), step)
    is_steady |= (sizes == step) & (counts >= _LEAST_RUN)
    latest = np.maximum.accumulate(np.where(is_steady, np.arange(len(sizes)), is_steady.argmax()))
    lengths = np.repeat(sizes[latest], counts)
    return (np.append(lengths[0], lengths) if ending else np.append(lengths, lengths[-1]))[position]
