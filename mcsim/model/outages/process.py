"""`OutageProcess`, the random process by which a part fails and is repaired, and its chains.

Most processes have constant rates. One whose chances change from step to step has a *chain*.

A chain has two descriptions. `per_step` is the probabilities of failing and of being repaired on
entering each step, from which the simulator draws. `chance_out` is the probability of being out in
each step, which the analytical methods use. Each kind of chain is given one, and derives the
other.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from mcsim.model.series import Floats, Series

Derived = TypeVar("Derived")
_DERIVED: WeakKeyDictionary[Series, dict[Hashable, Any]] = WeakKeyDictionary()


def cached_with(series: Series, key: Hashable, derive: Callable[[], Derived]) -> Derived:
    """Return `derive()`, computed once for each series and `key`, however many parts ask for it.

    The result is kept as long as the series lives. So neither the result nor `key` may refer to the
    series, or it would never be freed.
    """
    cache = _DERIVED.setdefault(series, {})
    if key not in cache:
        cache[key] = derive()
    return cache[key]


@dataclass(frozen=True, eq=False)
class GivenChain:
    """A chain that is given by its probabilities of failure and of repair in each step."""

    failure: float | Series
    repair: float | Series

    @property
    def per_step(self) -> tuple[float | Series, float | Series]:
        return self.failure, self.repair

    @cached_property
    def chance_out(self) -> Floats:
        """The chance of being out, by weather year and step. It lags the given probabilities."""
        given = (p.values if isinstance(p, Series) else [[p]] for p in self.per_step)
        failure, repair = np.broadcast_arrays(*given)
        return np.array(list(map(_chances_out, failure.tolist(), repair.tolist())))


def long_run_chance(failure: float, repair: float) -> float:
    """Return the chance of being out if these probabilities for one step held for ever."""
    return failure / (failure + repair) if failure else 0.0


def _chances_out(failure: list[float], repair: list[float]) -> list[float]:
    """Follow the chance of being out through one year, from the long-run chance of step 0."""
    down = [long_run_chance(failure[0], repair[0])]
    for fails, repairs in zip(failure[1:], repair[1:], strict=True):
        down.append(down[-1] * (1 - repairs) + (1 - down[-1]) * fails)
    return down


@dataclass(frozen=True, eq=False)
class RateChain:
    """A chain that is given by a forced outage rate for each step, which is its `chance_out`."""

    chance_out: Floats
    repair_steps: float | None
    """The mean time to repair, counted in steps, or None if it is not known."""

    @cached_property
    def per_step(self) -> tuple[Series, Series] | None:
        """The probabilities of failure and repair that give exactly `chance_out` in every step.

        The repair probability is that of a unit with a constant outage rate, seen once a step. The
        failure probability is then solved from now = before * (1 - repair) + (1 - before) *
        failure, where `now` and `before` are the chances of being out in this step and the last.
        Without a time to repair, the result is None.
        """
        if self.repair_steps is None:
            return None
        now = self.chance_out
        before = np.hstack([now[:, :1], now[:, :-1]])
        with np.errstate(all="ignore"):
            # This is at most 1 - now, which keeps the failure probability at most 1.
            repair = (1 - now) * -np.expm1(-1 / (self.repair_steps * (1 - now)))
            # Where the outage rate falls faster than repairs allow, they are sped up to match.
            repair = np.where(now < before * (1 - repair), 1 - now / before, repair)
            failure = np.where(before < 1, (now - before * (1 - repair)) / (1 - before), 0.0)
        return Series(failure.clip(0, 1)), Series(repair.clip(0, 1))


@dataclass(frozen=True, eq=False)
class OutageProcess:
    """A Markov process whose states are shares of a part's full capacity.

    A process with two states lists up before down. One with a single state never changes.
    """

    shares: Floats
    """The share of full capacity that is available in each state."""
    probabilities: Floats
    """The long-run probability of each state. If that varies, it is for the first step of the first
    weather year.
    """
    rates: Floats | None = None
    """The transitions per hour from row to column, with a zero diagonal, or None if not known."""
    chain: GivenChain | RateChain | None = None
    """What takes the place of `rates` in a two-state process that is described step by step."""

    @classmethod
    def of_chain(cls, chain: GivenChain | RateChain, first_chance_out: float) -> Self:
        """Make the two-state process of `chain`, from its chance of being out in step 0."""
        probabilities = np.array([1 - first_chance_out, first_chance_out])
        return cls(np.array([1.0, 0.0]), probabilities, chain=chain)

    @classmethod
    def fixed(cls, share: float) -> Self:
        """Make a process that always has `share` of its capacity: 1 never fails, 0 never works."""
        return cls(np.array([share]), np.ones(1), np.zeros((1, 1)))

    @classmethod
    def two_state(cls, unavailability: float, mttr: float | None) -> Self:
        """Make a process that is either up or down. Without `mttr`, in hours, it has no rates."""
        if unavailability in (0, 1):
            return cls.fixed(1.0 - unavailability)
        availability = 1 - unavailability
        rates = None
        if mttr is not None:
            rates = np.array([[0, unavailability / availability], [1, 0]]) / mttr
        return cls(np.array([1.0, 0.0]), np.array([availability, unavailability]), rates)

    @property
    def is_fixed(self) -> bool:
        return self.shares.size == 1

    @property
    def is_stationary(self) -> bool:
        """Whether each state has the same probability in every step and weather year."""
        if isinstance(self.chain, GivenChain):
            return not any(isinstance(p, Series) for p in self.chain.per_step)
        return self.chain is None

    @property
    def per_step(self) -> tuple[float | Series, float | Series] | None:
        """The chain's probabilities of failure and of repair on entering each step.

        It is None if there is no chain, or its time to repair is unknown. The state in the first
        step of a weather year is drawn from `chance_out` instead.
        """
        return self.chain.per_step if self.chain else None

    @property
    def chance_out(self) -> Floats:
        """The chance of being out, which broadcasts to (weather years, steps).

        With more than two states, it is the mean share of capacity that is out.
        """
        if self.chain and not self.is_stationary:
            return self.chain.chance_out
        return np.full((1, 1), self.probabilities @ (1 - self.shares))
