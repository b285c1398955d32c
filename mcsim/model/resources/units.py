"""Generating units and their planned maintenance.

A `Unit` stands for `count` identical *copies*. A copy is either fully up or down, or it is
*derated*, with several `states` of available capacity. A `Maintenance` is one *window* of time in
which some copies are out.
"""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from mcsim.model.base.model import Model, Resource, remembered
from mcsim.model.base.quantities import (
    HOURS_PER_WEEK,
    HOURS_PER_YEAR,
    AsFraction,
    Cost,
    Count,
    Fraction,
    Hours,
    NonNegative,
    Number,
    PerYear,
    Positive,
    Power,
    Weeks,
    check_sums_to_one,
    optional,
)
from mcsim.model.outages.data import HOW_TO_GIVE_OUTAGES, Outages
from mcsim.model.outages.process import OutageProcess
from mcsim.model.series import Amount, Floats, values_of


class Maintenance(Model):
    """A planned outage. Weeks, hours and copies count from 1; without `copies`, all are out.

    One that is `placed` stands for a copy's `maintenance_weeks`, and goes when that changes.
    """

    start_week: Count | None = optional(
        "The first week out. Week 1 is the horizon's first 168 hours."
    )
    weeks: Weeks[Positive] | None = optional("The length, in weeks.")
    start_hour: Count | None = optional("The first hour out, from 1, in place of start_week.")
    hours: Hours[Positive] | None = optional("The length in hours, in place of weeks.")
    copies: tuple[Count, ...] | None = optional("The copies that are out, from 1. All, if absent.")
    placed: bool | None = optional("Set by mcsim, on a window that stands for maintenance_weeks.")

    @property
    def span(self) -> tuple[float, float]:
        """The start and the end of the window, in hours from the start of the horizon."""
        start = (self.start_week - 1) * HOURS_PER_WEEK if self.start_week else 0
        start += self.start_hour - 1 if self.start_hour else 0
        return start, start + (self.hours or 0) + (self.weeks or 0) * HOURS_PER_WEEK

    def steps(self, step_hours: float) -> slice:
        """Return the steps that start within the window."""
        return slice(*(math.ceil(hour / step_hours - 1e-9) for hour in self.span))

    def applies_to(self, copy: int) -> bool:
        return self.copies is None or copy in self.copies

    def take_out(self, capacity: Floats, step_hours: float) -> Floats:
        """Return `capacity`, shaped (weather years, steps), with zeros in the window's steps.

        The given array may be changed in place.
        """
        capacity[:, self.steps(step_hours)] = 0.0
        return capacity

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.start_week is None) == (self.start_hour is None):
            raise ValueError("give either start_week or start_hour")
        if (self.weeks is None) == (self.hours is None):
            raise ValueError("give the length as either weeks or hours")
        if self.copies == ():
            raise ValueError("copies is empty. List the copies, or remove it to mean all of them")
        return self


class Unit(Outages, Resource):
    """`count` identical units that fail independently.

    `states` lists the capacity available in each state of a derated unit. With a capacity
    series, they hold at its highest value and scale with it.
    """

    capacity: Power[Amount] = Field(
        description="The capacity of one copy, in the study's power unit. A number or a series."
    )
    count: Count = Field(
        default=1, description="How many identical copies there are. They fail independently."
    )
    states: Power[tuple[NonNegative, ...]] | None = optional(
        "The capacity available in each state of a derated unit, in the study's power unit, in "
        "place of outage data. The highest equals capacity."
    )
    transition_rates: PerYear[tuple[tuple[NonNegative, ...], ...]] | None = optional(
        "Transitions per year from each state (row) to each other (column), with zeros on the "
        "diagonal."
    )
    state_probabilities: tuple[Fraction, ...] | None = optional(
        "The chance of each state, in place of transition_rates. For the analytical methods only."
    )
    maintenance: tuple[Maintenance, ...] = Field(default=(), description="Planned outages.")
    maintenance_weeks: Weeks[NonNegative] | None = optional(
        "The length in weeks of one more planned outage for each copy, which mcsim places."
    )
    cost: Cost[Number] | None = optional(
        "The running cost per unit of energy, which sets the production cost's merit order."
    )
    forced_outage_rate_sd: AsFraction[NonNegative] | None = optional(
        "The standard deviation of an uncertain outage rate, as a fraction."
    )

    @property
    @remembered
    def rating(self) -> float:
        """The highest capacity of one copy."""
        return float(values_of(self.capacity).max())

    def highest_power(self, units_per_megawatt: float) -> float:
        return self.rating

    @property
    @remembered
    def process(self) -> OutageProcess:
        """The outage process of one copy, from its `states` or else its two-state outage data."""
        if self.states is None:
            return super().process
        shares = np.array(self.states) / (self.rating or 1.0)
        if self.transition_rates is None:
            probabilities = np.array(self.state_probabilities)
            return OutageProcess(shares, probabilities / probabilities.sum())
        rates = np.array(self.transition_rates) / HOURS_PER_YEAR
        return OutageProcess(shares, stationary_distribution(rates), rates)

    def scheduled_capacity(self, copy: int, steps: int, step_hours: float) -> Floats:
        """Return the capacity of one copy, counted from 1, after maintenance but no forced outage.

        The result broadcasts to (weather years, steps), and is (1, 1) if the capacity never
        changes.
        """
        capacity = values_of(self.capacity)
        windows = [w for w in self.maintenance if w.applies_to(copy)]
        if windows:
            capacity = np.broadcast_to(capacity, (len(capacity), steps)).copy()
            for window in windows:
                capacity = window.take_out(capacity, step_hours)
        return capacity

    @model_validator(mode="after")
    def _check_outages(self) -> Self:
        if self.states is not None:
            self._check_states(self.states)
        elif self.transition_rates is not None or self.state_probabilities is not None:
            raise ValueError("add states: the capacity available in each state")
        elif not self.has_outage_data:
            raise ValueError(f"it has no outage data. {HOW_TO_GIVE_OUTAGES}")
        process = self._checked_process()
        if self.forced_outage_rate_sd:
            if self.states is not None or not process.is_stationary:
                raise ValueError("forced_outage_rate_sd needs two states and one outage rate")
            limit = math.sqrt(process.probabilities[0] * (1 - process.probabilities[0]))
            if self.forced_outage_rate_sd >= limit:
                raise ValueError(
                    f"forced_outage_rate_sd must be below {limit:.4g}, the most that a rate "
                    "with this mean can spread"
                )
        for window in self.maintenance:
            if window.copies and max(window.copies) > self.count and not window.placed:
                raise ValueError(
                    f"maintenance names copy {max(window.copies)}, but count is {self.count}"
                )
        return self

    def _check_states(self, states: tuple[float, ...]) -> None:
        size = len(states)
        if self.has_outage_data:
            raise ValueError(
                "a unit with states takes transition_rates or state_probabilities. "
                "Remove its two-state outage data"
            )
        if size < 2 or not math.isclose(max(states), self.rating, rel_tol=1e-12):
            raise ValueError(
                "states must list the capacity available in two or more states, "
                f"the highest being the unit's capacity of {self.rating:g}"
            )
        if (self.transition_rates is None) == (self.state_probabilities is None):
            raise ValueError("with states, give either transition_rates or state_probabilities")
        if self.state_probabilities is not None:
            if len(self.state_probabilities) != size:
                raise ValueError(f"state_probabilities must have {size} values, one per state")
            check_sums_to_one(self.state_probabilities, "state_probabilities")
        if self.transition_rates is not None:
            _check_rates(self.transition_rates, size)


def stationary_distribution(rates: Floats) -> Floats:
    """Return the long-run probability of each state of an irreducible Markov chain.

    The method is that of Grassmann, Taksar and Heyman (1985). States are removed from the last to
    the second, and the transitions through each are added to those between the states that remain.
    The probabilities are then built up again from the first. Nothing is subtracted, so small
    probabilities stay accurate.
    """
    reduced = np.array(rates, dtype=float)
    for last in range(len(reduced) - 1, 0, -1):
        reduced[:last, last] /= reduced[last, :last].sum()
        reduced[:last, :last] += np.outer(reduced[:last, last], reduced[last, :last])
    weights = np.ones(len(reduced))
    for state in range(1, len(reduced)):
        weights[state] = weights[:state] @ reduced[:state, state]
    return weights / weights.sum()


def _check_rates(rows: tuple[tuple[float, ...], ...], size: int) -> None:
    """Refuse a matrix of rates unless it is square and every state can reach every other."""
    if len(rows) != size or any(len(row) != size for row in rows):
        raise ValueError(f"transition_rates must have {size} rows of {size} rates, per year")
    rates = np.array(rows)
    if rates.diagonal().any():
        raise ValueError("transition_rates must have zeros on its diagonal")
    reaches = (rates > 0) | np.eye(size, dtype=bool)
    for _ in range(size.bit_length()):  # each squaring doubles the length of the paths
        reaches = reaches @ reaches
    if not reaches.all():
        source, target = np.argwhere(~reaches)[0] + 1
        raise ValueError(
            f"transition_rates give no way from state {source} to state {target}. "
            "Add a rate, or remove the state"
        )
