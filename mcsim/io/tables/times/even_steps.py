"""Lays rows on an even run of steps, though their own step changes or some stray from it."""

from dataclasses import dataclass, field

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.notation.dates import show
from mcsim.model import limits
from mcsim.model.series import Ints

_LEAST_RUN, _LEAST_RUN_MINUTES = 3, 120  # a shorter run of longer steps is taken for gaps


def _none() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Steps:
    """`rows` holds the row of each step, or -1, and `lengths` the minutes that each row covers.

    `repeats` are rows whose time another has, at the steps `repeated`. Rows that lie between the
    steps are `moved` to an empty step close by, or else are `strays`.
    """

    starts: Ints
    step: int
    rows: Ints
    lengths: Ints | None = None
    repeats: Ints = field(default_factory=_none)
    repeated: Ints = field(default_factory=_none)
    moved: Ints = field(default_factory=_none)
    strays: Ints = field(default_factory=_none)


def commonest(numbers: Ints) -> int | None:
    values, counts = np.unique(numbers, return_counts=True)
    return int(values[counts.argmax()]) if values.size else None


def commonest_step(times: Ints) -> int | None:
    jumps = np.diff(times)
    if jumps.size and jumps[0] > 0 and (jumps == jumps[0]).all():
        return int(jumps[0])
    jumps = np.diff(np.sort(times))
    return commonest(jumps[jumps > 0])


def lay_on_steps(
    name: str, times: Ints, is_inexact: np.ndarray, step: int, *, ending: bool
) -> Steps:
    """`step` is the usual one. A time that `is_inexact` had seconds, which were rounded away."""
    if (np.diff(times) == step).all():
        return Steps(times - step * ending, step, np.arange(len(times)))
    lengths = _lengths(times, step, ending=ending)
    step = int(np.gcd.reduce(np.unique(lengths)))
    starts = times - lengths * ending
    drift = (starts - (commonest(starts % step) or 0) + step // 2) % step - step // 2
    starts, distance = starts - drift, 2 * abs(drift) + is_inexact
    is_near = abs(drift) <= step // 4
    order = np.lexsort((distance, starts))
    order = order[is_near[order]]
    is_first = np.diff(starts[order], prepend=starts[order[0]] - 1) > 0
    kept, extra = order[is_first], order[~is_first]
    rival = kept[np.cumsum(is_first) - 1][~is_first]
    is_repeat = (times[extra] == times[rival]) & (distance[extra] == distance[rival])

    first, end = starts[kept[0]], (starts + lengths)[kept].max()
    if (end - first) // step > limits.MAX_STEPS + 20 * len(times):
        before, after = starts[kept][np.diff(starts[kept]).argmax() + np.arange(2)]
        raise InputError(
            f"{name}: the times jump from {show(before)} to {show(after)}. Correct the date."
        )
    rows = np.full((end - first) // step, -1)
    for later in reversed(range(lengths.max() // step)):  # so a row's own start has the last word
        covering = kept[lengths[kept] > later * step]
        rows[(starts[covering] - first) // step + later] = covering
    return Steps(
        np.arange(first, end, step),
        step,
        rows,
        lengths if lengths.max() > step else None,
        repeats=extra[is_repeat],
        repeated=(starts[extra[is_repeat]] - first) // step,
        moved=kept[drift[kept] != 0],
        strays=np.union1d(extra[~is_repeat], np.flatnonzero(~is_near)),
    )


def _lengths(times: Ints, step: int, *, ending: bool) -> Ints:
    """A row lasts as long as the steady run of steps that it is in, or that came before it."""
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
