"""Two-state outages whose chances change from step to step, and may differ by weather year.

A chain has two descriptions. `per_step` is the probabilities of failing and of being repaired on
entering each step, from which the simulator draws. `chance_out` is the probability of being out in
each step, which the analytical methods use. Each class here is given one of them, and derives the
other.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar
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
