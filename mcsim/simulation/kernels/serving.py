"""Serves the load of a year whose outages are drawn, and dispatches only the steps that matter.

A step is skipped only when one of two proofs shows that this changes nothing:

- Generation suffices, and the system is at rest. `blocks.end_of_rest` says until when it is at
  rest. Given that, `blocks.next_block` and `blocks.next_step` give the next step to visit.
- Storage suffices. `screen` passes over such days, and gives the first step that it cannot prove
  safe. It also gives an earlier step at which the stores' levels are known exactly, and the
  dispatch starts from there. Once the trouble is over, screening takes over again.

Each step that is left is *advanced* to, which brings wind, ties and stores up to date, and is then
dispatched and recorded.
"""

from mcsim.simulation.kernels.data.columns import UNITS_ALONE_EENS, UNITS_ALONE_LOLE
from mcsim.simulation.kernels.data.layout import ADJUSTED, PLAIN, Network, System, Workspace, Year
from mcsim.simulation.kernels.data.store_layout import Stores
from mcsim.simulation.kernels.dispatch import dispatch
from mcsim.simulation.kernels.drawing.processes import restart
from mcsim.simulation.kernels.drawing.weather import add_rivers, add_wind, restart_weather
from mcsim.simulation.kernels.jit import called, inlined
from mcsim.simulation.kernels.network.ties import set_capacities
from mcsim.simulation.kernels.recording.tally import record_step, tally_adjusted, tally_plain
from mcsim.simulation.kernels.skipping import blocks
from mcsim.simulation.kernels.skipping.margins import bound_margins, margin_at
from mcsim.simulation.kernels.skipping.screening import is_worth_screening, screen
from mcsim.simulation.kernels.stores import state
from mcsim.simulation.kernels.stores.response import owes_load


@inlined
def serve_year(
    system: System, stores: Stores | None, network: Network | None, work: Workspace, year: Year
) -> None:
    """Fill the year's outcome, by screening and dispatching in turn until the year ends."""
    bound_margins(work.log, system.demand, work.balance, year.scenario)
    _begin_year(system, stores, network, work, year)
    steps, step = system.settings[0].steps, 0
    if stores is not None:
        is_screened = is_worth_screening(stores, work)
    while step < steps:
        start, first_unproved_step = step, steps
        if stores is not None and is_screened:  # skip the days on which storage suffices
            start, first_unproved_step = screen(system, stores, network, work, year, step)
        # After skipped days, the stores' outages are out of date until a step has been dispatched.
        rest_until = 0 if start > step else blocks.end_of_rest(system, stores, work)
        step = _serve(system, stores, network, work, year, start, first_unproved_step, rest_until)


@called
def _serve(
    system: System,
    stores: Stores | None,
    network: Network | None,
    work: Workspace,
    year: Year,
    step: int,
    first_unproved_step: int,
    rest_until: int,
) -> int:
    """Dispatch every step from `step` onwards, but for those in which generation suffices at rest.

    It stops at the first calm step after `first_unproved_step`, or at the end of the year, and
    returns the step that comes next. The system starts at rest until `rest_until`.
    """
    steps = system.settings[0].steps
    while step < steps:
        block = blocks.next_block(system, network, work, year, step, rest_until)
        step = blocks.next_step(block, block.start, rest_until)
        while step < block.end:
            if _advance(system, stores, network, work, year, step, step < rest_until):
                _serve_step(system, stores, network, work, year, step)
                rest_until = blocks.end_of_rest(system, stores, work)
                if stores is not None and step > first_unproved_step and _is_calm(stores, work):
                    return step + 1
            step = blocks.next_step(block, step + 1, rest_until)
        step = block.end
    return steps


@inlined
def _is_calm(stores: Stores, work: Workspace) -> bool:
    """Whether screening may take over: the stores were not just needed, and no load is carried or
    owed in either case."""
    is_calm = not (work.progress[0].has_backlog or stores.status[0].has_discharged)
    for case in range(1 + stores.status[0].cases_differ):
        is_calm &= not owes_load(stores, case)
    return is_calm


@inlined
def _begin_year(
    system: System, stores: Stores | None, network: Network | None, work: Workspace, year: Year
) -> None:
    """Clear all that the year before left behind."""
    for column in range(len(year.outcome)):
        year.outcome[column] = 0.0
    for row in range(len(work.balance.last_short)):
        work.balance.last_short[row] = -2
    for area in range(len(work.balance.backlog)):
        work.balance.backlog[area] = 0.0
    work.progress[0].has_backlog, work.progress[0].next_step = False, 0
    for history in system.histories:
        restart(history)
    restart_weather(system.wind, system.rivers, year.key)
    if stores is not None:
        state.restart_stores(stores, system, year)
    if network is not None:
        network.status[0].steady_until = 0


@inlined
def _advance(
    system: System,
    stores: Stores | None,
    network: Network | None,
    work: Workspace,
    year: Year,
    step: int,
    is_at_rest: bool,
) -> bool:
    """Bring the margins, ties and stores to `step`, and return whether it must be dispatched.

    Blocks are skipped on the units' margins alone. If rivers or wind turn out to fill the gap, a
    system at rest can skip the step after all, and the remaining work is spared.
    """
    settings, balance = system.settings[0], work.balance
    areas = 1 if network is None else settings.areas
    for area in range(areas):
        balance.margin[area] = margin_at(balance, area, step)
    if network is None and balance.margin[0] < -settings.tolerance:
        year.outcome[UNITS_ALONE_LOLE] += 1
        year.outcome[UNITS_ALONE_EENS] -= balance.margin[0]
    if len(system.rivers.plants):
        add_rivers(system, year, step, balance.margin, work.trace.weather)
        if is_at_rest and blocks.generation_suffices(system.demand, balance, areas):
            return False
    if len(system.wind.farms):
        add_wind(system.wind, step, balance.margin, work.trace.weather)
        if is_at_rest and blocks.generation_suffices(system.demand, balance, areas):
            return False
    if network is not None:
        set_capacities(network, system, year, step, step)
    if stores is not None:
        state.wake_stores(stores, system, year, work.progress[0].next_step, step)
    return True


@inlined
def _serve_step(
    system: System,
    stores: Stores | None,
    network: Network | None,
    work: Workspace,
    year: Year,
    step: int,
) -> None:
    """Dispatch and record a step without load transfer, and again with it if that could differ.

    The cases differ while load is carried, and afterwards until their stores agree again. At other
    times one dispatch counts for both.
    """
    settings, balance, progress = system.settings[0], work.balance, work.progress[0]
    progress.dispatched += 1
    tracing, total = progress.traced_from <= step < progress.traced_end, 0.0
    differs = progress.has_backlog != 0 or tracing
    if stores is not None:
        if tracing and not stores.status[0].cases_differ:
            state.separate_cases(stores)
        differs |= stores.status[0].cases_differ != 0
    for case in range(ADJUSTED + 1 if differs else PLAIN + 1):
        total = dispatch(system, balance, stores, network, year, case, step)
        if case == PLAIN and total > 0:
            progress.shortfalls = tally_plain(
                settings, system.demand, year.weather, step, total, balance.unmet,
                balance.last_short, year.outcome, year.shortfalls, progress.shortfalls,
            )  # fmt: skip
        if tracing:
            record_step(work.trace, balance, stores, network, case, step)
    if total > 0:
        tally_adjusted(settings, step, total, balance.unmet, year.outcome)
    for area in range(1 if network is None else settings.areas):
        balance.backlog[area] = settings.transfer_fraction * balance.unmet[area]
    progress.has_backlog, progress.next_step = settings.transfer_fraction * total > 0, step + 1
    if stores is not None:
        if differs:
            stores.status[0].cases_differ = tracing or not state.cases_agree(stores)
        if progress.has_backlog and not stores.status[0].cases_differ:
            state.separate_cases(stores)
