"""Adds years to a run's totals one at a time, so that batch sizes cannot change a single bit."""

from typing import NamedTuple

from mcsim.simulation.kernels.data.columns import EENS, LOLE, TALLY_COUNT
from mcsim.simulation.kernels.data.layout import Batch
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.kernels.drawing.random import first_above
from mcsim.simulation.kernels.jit import entry_point, inlined

YEARS, LOSS_YEARS, WORST_YEAR, WORST_EENS = range(4)
"""The entries of `Totals.counts`: the years so far, those with a shortfall, and the number (from 1)
and unserved energy of the worst."""

MONTHLY = ("lole", "lole_days", "eens")
"""The indices that are kept by month. They are summed as steps, days, and power for one step."""
EVENT_FIELDS = ("energy", "year", "step", "length", "depth")
"""What is kept of an *event*, which is an unbroken run of steps with a shortfall."""
_CLEARLY = 1 + 1e-9
"""A year or event must be worse by this factor to displace an earlier one, so that rounding does
not choose between equals."""


class Totals(NamedTuple):
    """All that a run keeps of its years. Figures are weighted by their years' sampling weights, but
    counts of years and the worst events are not."""

    counts: Array
    means: Array
    """The mean of each column of the years' outcomes."""
    comoments: Array
    """Sums of products of deviations from the mean, for each pair of columns in `Bins.pairs`."""
    recent_means: Array
    """The system's running means after each of the latest years, in a ring."""
    group_sums: Array
    """The years are dealt in turn to groups, if there are any, and summed: [group, column]."""
    hourly_short: Array
    """The years that had a shortfall in each step: [row, step]."""
    hourly_power: Array
    """The sum of those shortfalls: [row, step]."""
    durations: Array
    """The number of events of each length, from one step up."""
    depths: Array
    """The number of events whose largest shortfall is in each bin of `Bins.depth_edges`."""
    weather_counts: Array
    """How many years drew each weather year."""
    weather_sums: Array
    """The system's tallies: [weather year, sum or sum of squares, tally]. It is empty if there is
    only one weather year."""
    month_sums: Array
    """The system's figures by month: [month, sum or sum of squares, one of MONTHLY]."""
    worst_events: Array
    """The events that lost most energy, counted as power for one step: [rank, one of
    EVENT_FIELDS]."""
    stratum_counts: Array
    """How many years each scenario has had. This and the next three are empty unless the years are
    stratified."""
    stratum_sums: Array
    """The sums of their outcomes: [scenario, column]."""
    stratum_products: Array
    """The sums of the products of two columns: [scenario, one of `Bins.pairs`]."""
    stratum_months: Array
    """Each scenario's part in `month_sums`: [scenario, month, sum or sum of squares, index]."""


class Bins(NamedTuple):
    """The classes into which the totals are sorted, and two arrays to work in."""

    pairs: Array
    """The pairs of columns whose covariance is needed."""
    depth_edges: Array
    months: Array
    """The month of each step."""
    days: Array
    """The day of each step."""
    deviations: Array
    """Room for one year's deviations from the means."""
    by_month: Array
    """Room for one year's figures: [month, one of MONTHLY]."""


@entry_point
def add_years(totals: Totals, bins: Bins, batch: Batch, start: int, stop: int) -> None:
    """Add the years of `batch` from `start` to before `stop` to the totals."""
    counts = totals.counts
    for index in range(start, stop):
        year, outcome = batch.years[index], batch.outcomes[index]
        counts[YEARS] += 1
        counts[LOSS_YEARS] += outcome[LOLE] > 0
        if outcome[EENS] > counts[WORST_EENS] * _CLEARLY:
            counts[WORST_YEAR], counts[WORST_EENS] = counts[YEARS], outcome[EENS]
        _update_moments(totals, bins.pairs, bins.deviations, outcome, year.weight)
        if len(totals.weather_counts):
            _add_weather(totals, year.scenario % len(totals.weather_counts), outcome, year.weight)
        if len(totals.stratum_counts):
            _add_to_stratum(totals, bins.pairs, year.scenario, outcome, year.weight)
        first = batch.years[index - 1].shortfalls_end if index else 0
        if first < year.shortfalls_end:
            _add_shortfalls(totals, bins, batch.shortfalls, first, year.shortfalls_end, year.weight)
            _add_months(totals, bins.by_month, year.scenario, year.weight)


@inlined
def _update_moments(
    totals: Totals, pairs: Array, deviations: Array, outcome: Array, weight: float
) -> None:
    """Add a year to the means and comoments by Welford's update, which loses nothing to
    cancellation. The recent means and the groups' sums follow."""
    share = 1 / totals.counts[YEARS]
    for column in range(len(outcome)):
        deviations[column] = weight * outcome[column] - totals.means[column]
        totals.means[column] += deviations[column] * share
    for pair in range(len(pairs)):
        product = deviations[pairs[pair, 0]] * deviations[pairs[pair, 1]]
        totals.comoments[pair] += product * (1 - share)
    slot = int(totals.counts[YEARS]) % len(totals.recent_means)
    for column in range(TALLY_COUNT):
        totals.recent_means[slot, column] = totals.means[column]
    if len(totals.group_sums):
        group = int(totals.counts[YEARS] - 1) % len(totals.group_sums)
        for column in range(len(outcome)):
            totals.group_sums[group, column] += weight * outcome[column]


@inlined
def _add_weather(totals: Totals, weather: int, outcome: Array, weight: float) -> None:
    """Add a year's tallies to the sums of its weather year."""
    totals.weather_counts[weather] += 1
    for column in range(TALLY_COUNT):
        part = weight * outcome[column]
        totals.weather_sums[weather, 0, column] += part
        totals.weather_sums[weather, 1, column] += part * part


@inlined
def _add_to_stratum(
    totals: Totals, pairs: Array, scenario: int, outcome: Array, weight: float
) -> None:
    """Add a year's outcome to the sums of its scenario."""
    totals.stratum_counts[scenario] += 1
    for column in range(len(outcome)):
        totals.stratum_sums[scenario, column] += weight * outcome[column]
    for pair in range(len(pairs)):
        first, second = weight * outcome[pairs[pair, 0]], weight * outcome[pairs[pair, 1]]
        totals.stratum_products[scenario, pair] += first * second


@inlined
def _add_months(totals: Totals, by_month: Array, scenario: int, weight: float) -> None:
    """Move one year's figures from `by_month` to the monthly sums, which leaves it clear."""
    for month in range(len(by_month)):
        for column in range(len(MONTHLY) if by_month[month, 0] else 0):
            part, by_month[month, column] = weight * by_month[month, column], 0.0
            totals.month_sums[month, 0, column] += part
            totals.month_sums[month, 1, column] += part * part
            if len(totals.stratum_counts):
                totals.stratum_months[scenario, month, 0, column] += part
                totals.stratum_months[scenario, month, 1, column] += part * part


@inlined
def _add_shortfalls(
    totals: Totals, bins: Bins, shortfalls: Array, first: int, end: int, weight: float
) -> None:
    """Add one year's shortfalls to the totals by step, and to `bins.by_month`. Those of the whole
    system are also joined into events."""
    length, depth, energy, previous, last_day = 0, 0.0, 0.0, 0, -1
    for index in range(first, end):
        entry = shortfalls[index]
        totals.hourly_short[entry.row, entry.step] += weight
        totals.hourly_power[entry.row, entry.step] += weight * entry.power
        if entry.row == 0:
            if length and entry.step != previous + 1:
                _add_event(totals, bins.depth_edges, previous, length, depth, energy, weight)
                length, depth, energy = 0, 0.0, 0.0
            length, depth, previous = length + 1, max(depth, entry.power), entry.step
            energy += entry.power
            month, day = bins.months[entry.step], bins.days[entry.step]
            bins.by_month[month, 0] += 1
            bins.by_month[month, 1] += day != last_day
            bins.by_month[month, 2] += entry.power
            last_day = day
    if length:
        _add_event(totals, bins.depth_edges, previous, length, depth, energy, weight)


@inlined
def _add_event(
    totals: Totals, edges: Array, last: int, length: int, depth: float, energy: float, weight: float
) -> None:
    """Count an event that ended in step `last`, and keep it if it is among the worst."""
    totals.durations[length - 1] += weight
    totals.depths[first_above(edges, 0, len(edges) - 1, depth)] += weight
    worst, rank = totals.worst_events, len(totals.worst_events) - 1
    if energy > worst[rank, 0] * _CLEARLY:
        while rank and energy > worst[rank - 1, 0] * _CLEARLY:
            for field in range(len(EVENT_FIELDS)):
                worst[rank, field] = worst[rank - 1, field]
            rank -= 1
        worst[rank, 0], worst[rank, 1] = energy, totals.counts[YEARS]
        worst[rank, 2], worst[rank, 3], worst[rank, 4] = last - length + 1, length, depth
