"""Convolves independent sources of power into a table of their total available capacity.

A table holds a probability for each point of an evenly spaced grid of powers. Adding a source
shifts the table by each of the source's powers, and sums the copies, weighted by their
probabilities. The result is exact if the grid step divides all the powers. If no such grid is
affordable, a power is shared between the two points around it so as to keep its mean, and a
`Rounding` records how far that can have moved the total.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcsim.model.outages.process import OutageProcess
from mcsim.model.series import Floats, Ints

NEGLIGIBLE = 1e-30
"""A large table drops states less likely than this from its two ends."""
MAX_STATES = 4_000_000
MAX_WORK = 1.2e9  # states visited, summed over the units added: about a second

_FLOAT_NOISE = 1e-14  # relative, and far inside the shortfall tolerance
_UNTRIMMED_STATES = 50_000
_UNITS_PER_TRIM = 16
_CHUNK = 2**15  # states that stay in the processor's cache

_Term = tuple[list[int], Floats]
"""A source on the grid is its states' offsets from its anchor, and their probabilities."""


class Rounding(NamedTuple):
    """Describes the noise that rounding to a grid has added to a total capacity.

    The noise is a sum of independent terms, one for each rounded source. Each has a mean of zero,
    whatever the true capacity is.
    """

    worst: float = 0.0
    """The noise can never be larger than this. It is 0 if nothing was rounded."""
    variance: float = 0.0
    largest_term: float = 0.0

    def plus(self, other: "Rounding") -> "Rounding":
        """The noise of two independent roundings together."""
        return Rounding(
            self.worst + other.worst,
            self.variance + other.variance,
            max(self.largest_term, other.largest_term),
        )

    @property
    def slack(self) -> float:
        """The most that the noise can be, but for a `NEGLIGIBLE` chance (Bernstein's bound)."""
        log = math.log(2 / NEGLIGIBLE)
        linear = self.largest_term * log / 3
        return min(self.worst, linear + math.sqrt(linear**2 + 2 * self.variance * log))


@dataclass(frozen=True, eq=False)
class States:
    """The powers that one independent source can deliver, and their probabilities."""

    power: Floats
    probability: Floats
    rounding: Rounding = field(default_factory=Rounding)

    @classmethod
    def of(cls, capacity: float, process: OutageProcess) -> "States":
        """The states of one unit that has this capacity and this outage process."""
        return cls(capacity * process.shares, process.probabilities)

    @cached_property
    def anchor(self) -> float:
        """The likeliest power. It stays exact on any grid, and the others are placed from it."""
        return float(self.power[self.probability.argmax()])

    @cached_property
    def span(self) -> float:
        return float(self.power.max() - self.power.min())

    @cached_property
    def variance(self) -> float:
        return float((self.power - self.power @ self.probability) ** 2 @ self.probability)

    def on_grid(self, grid_step: float) -> tuple[Ints, Floats, Rounding]:
        """Places the states on a grid through the anchor.

        Returns their offsets from the anchor in grid steps, their probabilities, and the rounding.
        A state between two points is shared between them so as to keep its mean.
        """
        position = (self.power - self.anchor) / grid_step
        nearest = np.rint(position)
        float_noise = 10 * _FLOAT_NOISE * np.abs(self.power).max() / grid_step
        between = np.abs(position - nearest) > float_noise
        if not between.any():
            return nearest.astype(np.int64), self.probability, self.rounding
        below = np.where(between, np.floor(position), nearest)
        part = np.where(between, position - below, 0.0)
        offsets = np.concatenate([below, below + 1]).astype(np.int64)
        weights = np.concatenate([1 - part, part]) * np.tile(self.probability, 2)
        variance = grid_step**2 * float(part * (1 - part) @ self.probability)
        rounding = self.rounding.plus(Rounding(grid_step, variance, grid_step))
        return offsets[weights > 0], weights[weights > 0], rounding


@dataclass(frozen=True, eq=False)
class CapacityTable:
    """The distribution of available capacity on an evenly spaced grid of powers.

    `probability[k]` is the chance that `lowest + k * step` is available. With only its grid step
    given, it is the table of no sources, which is sure to have no capacity.
    """

    step: float
    probability: Floats = field(default_factory=lambda: np.ones(1))
    lowest: float = 0.0
    rounding: Rounding = field(default_factory=Rounding)

    @property
    def power(self) -> Floats:
        return self.lowest + self.step * np.arange(self.probability.size)

    def plus(self, sources: Iterable[States]) -> "CapacityTable":
        """A new table with independent sources added: P'(x) = sum of p_i * P(x - power_i).

        Once the table is large, negligible states are trimmed from its ends after every few
        sources.
        """
        gridded: dict[States, tuple[Ints, Floats, Rounding]] = {}
        probability, rounding, first, anchors = self.probability, self.rounding, 0, [self.lowest]
        remaining = iter(sources)
        while batch := list(islice(remaining, _UNITS_PER_TRIM)):
            terms = []
            for source in batch:
                if source not in gridded:
                    gridded[source] = source.on_grid(self.step)
                offsets, weights, noise = gridded[source]
                terms.append((offsets.tolist(), weights))
                anchors.append(source.anchor)
                first += min(terms[-1][0])
                rounding = rounding.plus(noise) if noise.worst else rounding
            probability = _convolved(probability, terms)
            if probability.size > _UNTRIMMED_STATES:
                kept = probability >= NEGLIGIBLE
                start = int(kept.argmax())
                probability = probability[start : kept.size - int(kept[::-1].argmax())]
                first += start
        lowest = math.fsum(anchors) + first * self.step
        return CapacityTable(self.step, probability, lowest, rounding)

    def refined(self, parts: int) -> "CapacityTable":
        """The same distribution on a finer grid, with each grid step cut into `parts`."""
        probability = np.zeros((self.probability.size - 1) * parts + 1)
        probability[::parts] = self.probability
        return replace(self, step=self.step / parts, probability=probability)

    def loss_probability(self, load: ArrayLike, tolerance: float) -> Floats:
        """The chance that each load exceeds the available capacity by more than `tolerance`."""
        return self._probability_below[self._count_below(np.asarray(load), tolerance)]

    def risk(self, load: ArrayLike, tolerance: float) -> tuple[Floats, Floats]:
        """The loss probability and the expected shortfall (a power), for each load."""
        load = np.asarray(load)
        count = self._count_below(load, tolerance)
        probability = self._probability_below[count]
        above_last = load - (self.lowest - self.step) - self.step * count
        return probability, self._shortfall[count] + above_last * probability + 0.0

    def risk_between(self, low: Floats, high: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """The mean loss probability and shortfall of loads spread evenly from `low` to `high`.

        Each mean is the rise of an integral over the range, divided by its width.
        """
        # Across a narrower range, rounding would swamp the differences.
        wide = high - low > 1e-8 * np.abs(high)
        width = np.where(wide, high - low, 1.0)
        pairs = zip(self._integrals(low), self._integrals(high), strict=True)
        means = [np.maximum(upper - lower, 0.0) / width for lower, upper in pairs]
        probability, shortfall = self.risk((low + high) / 2, tolerance)
        return np.where(wide, means[0], probability), np.where(wide, means[1], shortfall)

    def _integrals(self, load: Floats) -> tuple[Floats, Floats]:
        """The first and second integrals of the loss probability, from far below up to `load`."""
        count = self._count_below(load, 0.0)
        rest = load - (self.lowest - self.step) - self.step * count
        below, once = self._probability_below[count], self._shortfall[count]
        twice = self._shortfall_integral[count]
        return once + rest * below, twice + rest * (once + rest * below / 2)

    def _count_below(self, load: Floats, tolerance: float) -> Ints:
        """How many of the table's states fall short of each load by more than `tolerance`."""
        position = np.ceil((load - (self.lowest + tolerance)) / self.step)
        return np.clip(position, 0, self.probability.size).astype(np.int64)

    @cached_property
    def _probability_below(self) -> Floats:
        """Entry k is the total probability of the k lowest states, for k from 0."""
        cumulative = np.concatenate([[0.0], np.cumsum(self.probability)])
        return cumulative / cumulative[-1]

    @cached_property
    def _shortfall(self) -> Floats:
        """Entry k is the expected shortfall of a load equal to the k-th lowest state.

        It is summed from positive terms alone, so that tiny risks keep their accuracy.
        """
        return np.concatenate([[0.0], self.step * np.cumsum(self._probability_below[:-1])])

    @cached_property
    def _shortfall_integral(self) -> Floats:
        """Entry k is the expected shortfall integrated over loads up to the k-th lowest state."""
        trapezoids = self.step * (self._shortfall[1:] + self._shortfall[:-1]) / 2
        return np.concatenate([[0.0], np.cumsum(trapezoids)])


def convolve(sources: Sequence[States], grid_step: float | None = None) -> CapacityTable:
    """The table of these independent sources, on a grid that is chosen for them unless given."""
    return CapacityTable(grid_step or choose_grid_step(sources)).plus(smallest_first(sources))


def smallest_first(sources: Iterable[States]) -> list[States]:
    """Sorts sources by their range of power, the best order in which to add them to a table.

    The table stays short for longer, and the order of the study file cannot affect any bit of it.
    """
    return sorted(sources, key=lambda s: (s.span, s.power.tobytes(), s.probability.tobytes()))


def common_step(values: ArrayLike) -> float | None:
    """The largest decimal number that divides every value, or None if there is none."""
    values = np.abs(np.asarray(values, dtype=float))
    top = float(values.max(initial=0.0))
    if top < 1e-100:  # as good as zero, and its reciprocal could overflow
        return 1.0
    magnitude = math.floor(math.log10(top))
    for decimals in range(min(-magnitude, 0), 11 - magnitude):
        scaled = values * 10.0**decimals
        whole = np.rint(scaled)
        if np.abs(scaled - whole).max() <= _FLOAT_NOISE * top * 10.0**decimals:
            return float(f"{np.gcd.reduce(whole.astype(np.int64), axis=None)}e{-decimals}")
    return None


def decimals(grid_step: float | None) -> float:
    """The number of decimals in a grid step as written, or infinity if there is no grid step."""
    return len(f"{grid_step:.12f}".rstrip("0").partition(".")[2]) if grid_step else math.inf


def exact_step(sources: Sequence[States]) -> float | None:
    """The largest grid step that holds every sum of the sources' powers, or None if none does."""
    return common_step(np.concatenate([[0.0], *(s.power - s.anchor for s in set(sources))]))


def table_widths(sources: Sequence[States]) -> Floats:
    """Estimates the range of power in a table that is empty, and then as each source is added."""
    spans = np.array([0.0, *(source.span for source in sources)])
    order = np.argsort(spans)
    variances = np.array([0.0, *(source.variance for source in sources)])
    # What trimming leaves: about 11 standard deviations each way, and a long tail of outages.
    trimmed = 22 * np.sqrt(np.cumsum(variances[order])) + 8 * spans[order]
    return np.minimum(np.cumsum(spans[order]), trimmed)


def finest_step(sources: Sequence[States], max_states: int = MAX_STATES) -> float:
    """The smallest grid step at which the sources' table fits the limits on size and work."""
    widths = table_widths(sources)
    return float(max(widths[-1] / max_states, widths.sum() / MAX_WORK))


def choose_grid_step(sources: Sequence[States], max_states: int = MAX_STATES) -> float:
    """The exact grid step for the sources if it is affordable, or else a round number that is."""
    exact, finest = exact_step(sources), finest_step(sources, max_states)
    if exact is not None and exact >= finest:
        return exact
    # A state between two points is twice the work.
    return round_step(2 * finest)


def round_step(least: float) -> float:
    """The smallest number that is 1, 2 or 5 times a power of ten, and at least `least`."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * digit for digit in (1, 2, 5, 10) if decade * digit >= least)


def _convolved(values: Floats, terms: list[_Term]) -> Floats:
    """Convolves a table's probabilities with each term, by the quicker method that suits it."""
    in_place = []
    for offsets, weights in terms:
        if values.size > _CHUNK and len(offsets) <= 8 and max(offsets) == 0:
            in_place.append((offsets, weights))
        else:
            values = _shifted_sum(values, offsets, weights)
    return _convolved_in_place(values, in_place) if in_place else values


def _shifted_sum(values: Floats, offsets: list[int], weights: Floats) -> Floats:
    """Convolves `values` with one source, by summing a shifted copy for each of its states.

    If the source has many states and the table is mostly zeros, it is quicker to swap their roles.
    """
    size, least = values.size, min(offsets)
    reach = max(offsets) - least
    total = np.zeros(size + reach)
    if len(offsets) > 64 and np.count_nonzero(values) * reach < len(offsets) * size:
        dense = np.bincount(np.subtract(offsets, least), weights)
        for start in np.flatnonzero(values).tolist():
            total[start : start + dense.size] += values[start] * dense
        return total
    for offset, weight in zip(offsets, weights.tolist(), strict=True):
        total[offset - least : offset - least + size] += weight * values
    return total


def _convolved_in_place(values: Floats, terms: list[_Term]) -> Floats:
    """Convolves `values` with units that are likeliest to be at full capacity.

    This is several times faster than `_shifted_sum`. Dividing by the probability of no outage
    leaves the table itself in place, with only the outages to add. They land at lower capacities,
    so the table can be worked upwards in chunks.
    """
    start = -sum(min(offsets) for offsets, _ in terms)
    total = np.zeros(start + values.size)
    intact = [float(weights[np.equal(offsets, 0)].sum()) for offsets, weights in terms]
    np.multiply(values, math.prod(intact), out=total[start:])
    for (offsets, weights), no_outage in zip(terms, intact, strict=True):
        pairs = zip(offsets, weights.tolist(), strict=True)
        outages = [(offset, weight / no_outage) for offset, weight in pairs if offset]
        for low in range(start, total.size, _CHUNK):
            chunk = total[low : low + _CHUNK]
            for offset, part in [(offset, ratio * chunk) for offset, ratio in outages]:
                total[low + offset : low + offset + part.size] += part
        start += min(offsets)
    return total
