"""Distributions of available capacity on a grid, and the risk that they leave against a load."""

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

_NOISE = 1e-14  # relative, and far inside the shortfall tolerance
_UNTRIMMED_STATES = 50_000
_UNITS_PER_TRIM = 16
_CHUNK = 2**15  # states that stay in the processor's cache

_Term = tuple[list[int], Floats]  # a source's grid offsets from its anchor, and their probabilities


class Rounding(NamedTuple):
    """The noise that a grid adds to the capacity: a sum of independent terms, each with mean
    zero whatever the true capacity is."""

    worst: float = 0.0
    variance: float = 0.0
    largest_term: float = 0.0

    def plus(self, other: "Rounding") -> "Rounding":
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

    def on_grid(self, step: float) -> tuple[Ints, Floats, Rounding]:
        """Grid offsets from the anchor, and their probabilities. A state between two points
        is shared between them so as to keep its mean."""
        position = (self.power - self.anchor) / step
        nearest = np.rint(position)
        between = np.abs(position - nearest) > 10 * _NOISE * np.abs(self.power).max() / step
        if not between.any():
            return nearest.astype(np.int64), self.probability, self.rounding
        below = np.where(between, np.floor(position), nearest)
        part = np.where(between, position - below, 0.0)
        offsets = np.concatenate([below, below + 1]).astype(np.int64)
        weights = np.concatenate([1 - part, part]) * np.tile(self.probability, 2)
        variance = step**2 * float(part * (1 - part) @ self.probability)
        rounding = self.rounding.plus(Rounding(step, variance, step))
        return offsets[weights > 0], weights[weights > 0], rounding


@dataclass(frozen=True, eq=False)
class CapacityTable:
    """`probability[k]` is the chance that `lowest + k * step` is available."""

    step: float
    probability: Floats = field(default_factory=lambda: np.ones(1))
    lowest: float = 0.0
    rounding: Rounding = field(default_factory=Rounding)

    @property
    def power(self) -> Floats:
        return self.lowest + self.step * np.arange(self.probability.size)

    def plus(self, sources: Iterable[States]) -> "CapacityTable":
        """The table with independent sources added: P'(x) = sum of p_i * P(x - power_i)."""
        placed: dict[States, tuple[Ints, Floats, Rounding]] = {}
        probability, rounding, first, anchors = self.probability, self.rounding, 0, [self.lowest]
        remaining = iter(sources)
        while batch := list(islice(remaining, _UNITS_PER_TRIM)):
            terms = []
            for source in batch:
                if source not in placed:
                    placed[source] = source.on_grid(self.step)
                offsets, weights, noise = placed[source]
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
        return CapacityTable(
            self.step, probability, math.fsum(anchors) + first * self.step, rounding
        )

    def refined(self, parts: int) -> "CapacityTable":
        """The same distribution, with each step cut into `parts`."""
        probability = np.zeros((self.probability.size - 1) * parts + 1)
        probability[::parts] = self.probability
        return replace(self, step=self.step / parts, probability=probability)

    def loss_probability(self, load: ArrayLike, tolerance: float) -> Floats:
        """P(load - available > tolerance), for each load."""
        return self._below[self._states_below(np.asarray(load), tolerance)]

    def risk(self, load: ArrayLike, tolerance: float) -> tuple[Floats, Floats]:
        """The loss probability and the expected shortfall (a power), for each load."""
        load = np.asarray(load)
        count = self._states_below(load, tolerance)
        probability = self._below[count]
        above_last = load - (self.lowest - self.step) - self.step * count
        return probability, self._shortfall[count] + above_last * probability + 0.0

    def risk_between(self, low: Floats, high: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """`risk` for loads spread evenly from `low` to `high`: differences of its integrals."""
        # Across a narrower range, rounding would swamp the differences.
        wide = high - low > 1e-8 * np.abs(high)
        width = np.where(wide, high - low, 1.0)
        pairs = zip(self._integrals(low), self._integrals(high), strict=True)
        means = [np.maximum(upper - lower, 0.0) / width for lower, upper in pairs]
        probability, shortfall = self.risk((low + high) / 2, tolerance)
        return np.where(wide, means[0], probability), np.where(wide, means[1], shortfall)

    def _integrals(self, load: Floats) -> tuple[Floats, Floats]:
        """The loss probability integrated up to `load`, once and twice."""
        count = self._states_below(load, 0.0)
        rest = load - (self.lowest - self.step) - self.step * count
        below, once = self._below[count], self._shortfall[count]
        return once + rest * below, self._area[count] + rest * (once + rest * below / 2)

    def _states_below(self, load: Floats, tolerance: float) -> Ints:
        position = np.ceil((load - (self.lowest + tolerance)) / self.step)
        return np.clip(position, 0, self.probability.size).astype(np.int64)

    @cached_property
    def _below(self) -> Floats:
        """The probability of the lowest k states, for k from 0."""
        cumulative = np.concatenate([[0.0], np.cumsum(self.probability)])
        return cumulative / cumulative[-1]

    @cached_property
    def _shortfall(self) -> Floats:
        """The expected shortfall of a load equal to the k-th lowest state. Nothing cancels."""
        return np.concatenate([[0.0], self.step * np.cumsum(self._below[:-1])])

    @cached_property
    def _area(self) -> Floats:
        trapezoids = self.step * (self._shortfall[1:] + self._shortfall[:-1]) / 2
        return np.concatenate([[0.0], np.cumsum(trapezoids)])


def convolve(sources: Sequence[States], step: float | None = None) -> CapacityTable:
    """The table of independent sources, by default on the grid of `grid_step`."""
    return CapacityTable(step or grid_step(sources)).plus(in_order(sources))


def in_order(sources: Iterable[States]) -> list[States]:
    """Small sources first: the table stays short for longer, and file order has no effect."""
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
        if np.abs(scaled - whole).max() <= _NOISE * top * 10.0**decimals:
            return float(f"{np.gcd.reduce(whole.astype(np.int64), axis=None)}e{-decimals}")
    return None


def decimals(step: float | None) -> float:
    """How many decimals a step is written with."""
    return len(f"{step:.12f}".rstrip("0").partition(".")[2]) if step else math.inf


def exact_step(sources: Sequence[States]) -> float | None:
    """The largest step that holds every sum of the sources' powers, if there is one."""
    return common_step(np.concatenate([[0.0], *(s.power - s.anchor for s in set(sources))]))


def table_widths(sources: Sequence[States]) -> Floats:
    """The range of power that the table covers: when empty, then as each source is added."""
    spans = np.array([0.0, *(source.span for source in sources)])
    order = np.argsort(spans)
    variances = np.array([0.0, *(source.variance for source in sources)])
    # What trimming leaves: about 11 standard deviations each way, and a long tail of outages.
    trimmed = 22 * np.sqrt(np.cumsum(variances[order])) + 8 * spans[order]
    return np.minimum(np.cumsum(spans[order]), trimmed)


def finest_step(sources: Sequence[States], max_states: int = MAX_STATES) -> float:
    """The least step at which the table fits the limits on size and work."""
    widths = table_widths(sources)
    return float(max(widths[-1] / max_states, widths.sum() / MAX_WORK))


def grid_step(sources: Sequence[States], max_states: int = MAX_STATES) -> float:
    """The exact step if it is affordable, or else a round number."""
    exact, finest = exact_step(sources), finest_step(sources, max_states)
    if exact is not None and exact >= finest:
        return exact
    # A state between two points is twice the work.
    return round_step(2 * finest)


def round_step(least: float) -> float:
    """1, 2 or 5 times a power of ten, and at least `least`."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * digit for digit in (1, 2, 5, 10) if decade * digit >= least)


def _convolved(values: Floats, terms: list[_Term]) -> Floats:
    in_place = []
    for offsets, weights in terms:
        if values.size > _CHUNK and len(offsets) <= 8 and max(offsets) == 0:
            in_place.append((offsets, weights))
        else:
            values = _shifted_sum(values, offsets, weights)
    return _with_outages(values, in_place) if in_place else values


def _shifted_sum(values: Floats, offsets: list[int], weights: Floats) -> Floats:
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


def _with_outages(values: Floats, terms: list[_Term]) -> Floats:
    """`_shifted_sum` for units that are mostly at full capacity, several times faster.

    Dividing by the probability of no outage leaves the table itself in place, with only the
    outages to add. They land at lower capacities, so the table can be worked upwards in chunks.
    """
    start = -sum(min(offsets) for offsets, _ in terms)
    total = np.zeros(start + values.size)
    intact = [float(weights[np.equal(offsets, 0)].sum()) for offsets, weights in terms]
    np.multiply(values, math.prod(intact), out=total[start:])
    for (offsets, weights), whole in zip(terms, intact, strict=True):
        outages = [
            (k, weight / whole) for k, weight in zip(offsets, weights.tolist(), strict=True) if k
        ]
        for low in range(start, total.size, _CHUNK):
            chunk = total[low : low + _CHUNK]
            for offset, part in [(offset, ratio * chunk) for offset, ratio in outages]:
                total[low + offset : low + offset + part.size] += part
        start += min(offsets)
    return total
