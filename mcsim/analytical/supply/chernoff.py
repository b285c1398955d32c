"""Proves that a step's risk is negligible, which spares building an outage table for it.

For any slope s > 0, P(capacity < load) <= exp(s * load) * E[exp(-s * capacity)] (Chernoff's bound).
The logarithm of that mean is here called a *log moment*. It is cheap to find, since that of
independent sources is the sum of their own. Callers try a few slopes and keep the least bound.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from mcsim.analytical.supply.sources import Sources, TwoState
from mcsim.analytical.supply.two_state import of_one_rating
from mcsim.model.series import Floats

_NEGLIGIBLE_SHARE = 1e-13  # a bound below this share of the highest one counts as no risk
_SLOPES_PER_DEVIATION = (0.7, 1.5, 2.5, 4.0, 6.5, 11.0)


def slopes_for(parts: Sequence[Sources]) -> Floats:
    """The slopes to try, scaled to the spread of the sources' capacity. Any gives a true bound."""
    variance = sum(s.states.variance * s.count for part in parts for s in part.scheduled)
    for source in (source for part in parts for source in part.varying):
        out = source.mean_chance if isinstance(source, TwoState) else 0.05
        variance += source.highest**2 * out * (1 - out)
    return np.array(_SLOPES_PER_DEVIATION) / (variance**0.5 or 1.0)


def log_moment(slope: float, states: Iterable[tuple[Floats, Floats]]) -> Floats:
    """The log moment of one source, from the power and probability of each of its states."""
    with np.errstate(divide="ignore"):
        terms = [np.log(probability) - slope * power for power, probability in states]
    return np.asarray(np.logaddexp.reduce(np.broadcast_arrays(*terms)))


def total_log_moment(sources: Sources, slope: float, shape: tuple[int, int]) -> Floats:
    """An upper bound on the sources' log moment, shaped (weather years, steps).

    Firm capacity is left for the caller to take off the load, and wind farms count as giving
    nothing.
    """
    total, by_step = np.zeros(shape), np.zeros((1, shape[1]))
    for source in sources.scheduled:
        own = log_moment(slope, zip(source.states.power, source.states.probability, strict=True))
        by_step += source.presence(shape[1]) * (source.count * own)
    rated, others = of_one_rating(sources.varying)
    sharing: dict[int, list[TwoState]] = {}
    for unit in rated:
        sharing.setdefault(id(unit.chance_out), []).append(unit)
    for units in sharing.values():
        # A log moment is concave in the chance of an outage, so its tangent lies above it. The
        # tangents of units that share their chances add up, and need only one pass over them.
        usual = max(units[0].mean_chance, 1e-3)
        at_usual, gradient = np.zeros((2, 1, 1))
        for unit in units:
            intact = np.exp(-slope * unit.highest)
            mean, in_service = usual + (1 - usual) * intact, unit.scale > 0
            at_usual = at_usual + in_service * np.log(mean)
            gradient = gradient + in_service * ((1 - intact) / mean)
        total += at_usual + gradient * (units[0].chance_out - usual)
    for other in others:
        power, probability = other.at(*np.indices(shape).reshape(2, -1))
        total += log_moment(slope, zip(power.T, probability.T, strict=True)).reshape(shape)
    return total + by_step


def steps_that_matter(log_bound: Floats) -> tuple[NDArray[np.bool_], float]:
    """Marks the cells whose risk must be computed, given the logarithm of a bound on each.

    Also returns the most that the loss probability can be in any other cell.
    """
    bound = np.exp(np.minimum(log_bound, 0.0))
    matters = bound >= _NEGLIGIBLE_SHARE * bound.max()
    return matters, float(bound.max(where=~matters, initial=0.0))
