"""Adds demand response to the linear programme of a year.

A linear programme cannot count whole calls. Each row here is a consequence of the true limits, so
every schedule that keeps them is allowed, and some others too. The least energy not served is
therefore still a lower bound.
"""

import math
from collections.abc import Hashable

import numpy as np

from mcsim.model.series import Floats, Ints
from mcsim.simulation.foresight.known_year import Response
from mcsim.simulation.foresight.linear_programme import ABSENT, LinearProgramme

_ROUNDING = 1e-9
_MOST_GROWTH = 1e6  # beyond this, a deadline's row would limit nothing and upset the solver


def limits_during(response: Response, steps: Ints) -> Hashable:
    """A key that is equal for programmes with the same area and the same limits in `steps`."""
    series = np.array([response.power[steps], response.payback_power[steps]])
    unnamed = response.model.model_copy(update={"name": "", "category": None})
    return unnamed, series.tobytes(), response.most_debt[steps].tobytes()


def add_response(
    lp: LinearProgramme,
    response: Response,
    copies: int,
    steps: Ints,
    balance: Ints,
    hours: float,
    *,
    settles: bool,
) -> None:
    """Let `copies` of a programme drop load, and pay it back, in `steps` of so many `hours`.

    `balance` holds the rows of its area's power balance. With `settles`, no debt may be left at the
    end of any unbroken run of `steps`.
    """
    model, power = response.model, response.power[steps]
    if 0 in (model.calls_per_day, model.calls_per_year) or not power.any():
        return
    dropped = lp.variables(np.minimum(power, response.most_debt[steps] / hours))
    lp.add(balance, (-copies, dropped))
    # Shares of a step's power are counted in units of the highest, to keep every row a power.
    highest = float(power.max())
    _limit_calls(
        lp, response, steps, hours, lp.running_sums(_per(highest, power), dropped), highest
    )
    if model.payback_hours is not None:
        payback_power = response.payback_power[steps]
        repaid = lp.variables(payback_power)
        lp.add(balance, (copies, repaid))
        lp.at_most(highest, (_per(highest, power), dropped), (_per(highest, payback_power), repaid))
        _follow_debt(lp, response, copies, steps, hours, dropped, repaid, settles)


def _per(amount: float, series: Floats) -> Floats:
    """`amount` divided by each value of `series`, and 0 where that is 0."""
    return np.divide(amount, series, out=np.zeros(len(series)), where=series > 0)


def _limit_calls(
    lp: LinearProgramme, response: Response, steps: Ints, hours: float, used: Ints, full: float
) -> None:
    """Turn the limits on calls into limits on the time at full power within stretches of steps.

    `used` holds running sums of the load dropped, in which a step at full power counts as `full`.
    """

    def limit(first: Ints, end: Ints, called_steps: float) -> None:
        """Allow so many steps at full power, from step `first` until just before step `end`."""
        before, after = (used[np.searchsorted(steps, edge)] for edge in (first, end))
        lp.at_most(called_steps * full, (1, after), (-1, before))

    model, whole = response.model, (steps[:1], steps[-1:] + 1)
    if model.hours_per_year is not None:
        limit(*whole, model.hours_per_year / hours)
    if model.hours_per_call is None:
        return
    per_call = min(model.hours_per_call / hours, len(response.power))
    if model.calls_per_year is not None:
        limit(*whole, model.calls_per_year * per_call)
    longest = math.ceil(per_call - _ROUNDING)
    pause = min((model.hours_between_calls or 0) / hours, len(response.power))
    # The longest call and the pause after it make a stretch that holds only one call's steps.
    limit(steps + 1 - longest - max(math.ceil(pause - _ROUNDING), 1), steps + 1, longest)
    if model.calls_per_day is not None:
        edges = np.append(response.day_starts, len(response.power))
        days = np.unique(np.searchsorted(edges, steps, side="right")) - 1
        # Yesterday's last call may run on into the morning.
        first, end = edges[days] + longest - 1, edges[days + 1]
        limit(first[first < end], end[first < end], model.calls_per_day * per_call)


def _follow_debt(
    lp: LinearProgramme,
    response: Response,
    copies: int,
    steps: Ints,
    hours: float,
    dropped: Ints,
    repaid: Ints,
    settles: bool,
) -> None:
    """Add the debt of energy that is `dropped` and not yet `repaid`, from step to step.

    The debt grows by its interest. What passes its cap or its deadline is overdue, and counts as
    energy not served. No debt is left at the end of the year.
    """
    model, horizon = response.model, len(response.power)
    cap = response.most_debt[steps]
    ends_run = np.diff(steps, append=horizon + 1) > 1
    debt = lp.variables(np.where((steps == horizon - 1) | (ends_run & settles), 0.0, cap))
    overdue = lp.variables(np.full(len(steps), math.inf), cost=copies)
    interest = (1 + (model.interest or 0.0)) ** hours
    carried = (interest, np.roll(np.where(ends_run, ABSENT, debt), 1)), (-1, overdue)
    lp.at_most(cap, *carried)  # what is above the limit is unserved before any can be repaid
    gain = hours * (model.payback_efficiency or 1.0)
    lp.at_most(0.0, *carried, (hours, dropped), (-gain, repaid), (-1, debt))
    # The oldest debt is taken to be repaid first, so what is owed must have been borrowed lately.
    wait = math.floor(min((model.payback_hours or 0.0) / hours, horizon) + _ROUNDING)
    exponent = math.log(max(interest, 1.0)) * max(wait - 1, 0)
    if exponent < math.log(_MOST_GROWTH):
        borrowed, most = lp.running_sums(hours, dropped), math.exp(exponent)
        earlier = borrowed[np.searchsorted(steps, steps + 1 - wait)]
        lp.at_most(0.0, (1, debt), (-most, borrowed[1:]), (most, earlier))
