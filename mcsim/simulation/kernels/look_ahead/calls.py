"""Chooses when to call the demand response whose calls are limited.

The programmes are taken in turn, those in a call first and then the largest. For each, the forecast
is dispatched with its call starting now, and at each later start that calling now would rule out.
The best start is written into the forecast for the programmes that follow. Only the choice for this
step is kept, and the next step chooses afresh.

A call that is spent in vain is lost, and so is load that is shed while a call is kept back. So
these trials expect good luck, where the stores' targets expect bad.
"""

import math

from mcsim.simulation.kernels.data.layout import Network
from mcsim.simulation.kernels.data.operator_layout import Operator
from mcsim.simulation.kernels.data.records import Record
from mcsim.simulation.kernels.data.store_layout import Stores
from mcsim.simulation.kernels.jit import called, inlined
from mcsim.simulation.kernels.look_ahead.targets import find_needs
from mcsim.simulation.kernels.recording.tally import day_of

_WORTH_WAITING = 1.05
"""A later call must save this many times as much, for load to be shed while the operator waits."""


@called
def plan_calls(
    operator: Operator,
    settings: Record,
    stores: Stores,
    network: Network | None,
    case: int,
    step: int,
    leads: int,
) -> bool:
    """Decide this step's calls, and return whether a shortfall is expected that they could lessen.

    A programme that is called early gets a target of 0, and one that is kept for a later start gets
    a level of 0. Any other stays a last resort.
    """
    tolerance, reach = settings.store_tolerance * settings.step_hours * leads, 0
    unserved = find_needs(operator, settings, stores, network, leads, leads, True)
    if unserved <= tolerance:
        return False
    for turn in range(2 * len(operator.scheduled)):
        number = operator.scheduled[turn % len(operator.scheduled)]
        programme, calls = stores.programmes[number], stores.calls[case, number]
        index, is_in_call = programme.store, calls.last_step == step - 1
        if is_in_call != (turn < len(operator.scheduled)) or stores.levels[case, index] == 0:
            continue
        length = stores.levels[case, index] / (stores.table[index].outlet * settings.step_hours)
        ruled_out = 0 if is_in_call else _starts_ruled_out(programme, calls, settings, step, length)
        # Even if it may be called again, a yearly allowance is not spent sooner than it must be.
        is_yearly = min(programme.calls_per_year, programme.hours_per_year) < math.inf
        last_start = min(max(ruled_out, 1 if is_yearly and not is_in_call else 0), leads - 1)
        if reach < min(last_start + length, leads):  # a call changes no need beyond its own end
            reach = math.ceil(min(last_start + length, leads))
            unserved = find_needs(operator, settings, stores, network, leads, reach, True)
        best, best_start, saved_now = 0.0, 0, 0.0
        for start in range(last_start + 1):
            _add_call(operator, stores, index, start, length, leads, 1.0)
            saved = unserved - find_needs(operator, settings, stores, network, leads, reach, True)
            _add_call(operator, stores, index, start, length, leads, -1.0)
            saved_now = saved_now if start else saved
            if saved >= best - tolerance:
                best, best_start = saved, start
            if saved_now <= tolerance or (start and start + length >= leads):
                break
        if saved_now > tolerance:
            _add_call(operator, stores, index, best_start, length, leads, 1.0)
            unserved -= best
            if best_start == 0:
                stores.targets[case, 0, index] = 0.0
                operator.stays_open[number] = is_in_call and _is_last_call(programme, calls)
            elif best_start <= ruled_out and best > saved_now * _WORTH_WAITING:
                stores.levels[case, index], stores.cases[case].order_is_stale = 0.0, True
    return True


@inlined
def _starts_ruled_out(
    programme: Record, calls: Record, settings: Record, step: int, length: float
) -> int:
    """For how many steps after this one a call could no longer start, if one of `length` steps
    started now. A rest that is shorter than the call does not count."""
    if calls.year_calls + 1 >= programme.calls_per_year:
        return settings.steps
    day, rest = day_of(settings, step), programme.hours_between_calls / settings.step_hours
    ruled_out = int(rest) if rest >= length else 0
    if (calls.day_calls if calls.day == day else 0) + 1 >= programme.calls_per_day:
        return max(ruled_out, (day + 1) * settings.day_length - settings.day_offset - step - 1)
    return ruled_out


@inlined
def _is_last_call(programme: Record, calls: Record) -> bool:
    """Whether the call that is going on is worth keeping open while it is not needed. No other
    could follow it soon, and the hours that it uses up are not limited over the year."""
    is_last = calls.year_calls >= programme.calls_per_year
    is_last |= calls.day_calls >= programme.calls_per_day or programme.hours_between_calls > 0
    return is_last and programme.hours_per_year == math.inf


@inlined
def _add_call(
    operator: Operator,
    stores: Stores,
    index: int,
    start: int,
    length: float,
    leads: int,
    sign: float,
) -> None:
    """Add a call of `length` steps to the expected margins, or with a `sign` of -1 take it out."""
    for lead in range(start, math.ceil(min(leads, start + length))):
        share = min(start + length - lead, 1.0)
        power = operator.prospects[lead, index].outlet * share
        operator.margins[lead, stores.table[index].area] += sign * power
