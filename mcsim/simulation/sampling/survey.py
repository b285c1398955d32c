"""Simulates a few hundred years in which everything rare is made to happen.

A standard error comes from the years that were drawn, so it knows nothing of a cause that has not
been drawn. A *survey* forces every rare cause, and the deepest outages, in turn. Each year's weight
says how likely it truly is. `blind_spots` uses the survey to check a run, and `choice` uses it as
the pilot of importance sampling.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.model import Study
from mcsim.model.series import Floats
from mcsim.results.calendar import month_of_steps
from mcsim.simulation.arrays.components import ComponentTable
from mcsim.simulation.kernels.data.layout import Batch
from mcsim.simulation.proposal import DrawnYears
from mcsim.simulation.sampling import tuning
from mcsim.simulation.sampling.causes import RareCause, rare_causes
from mcsim.simulation.simulator import Simulator
from mcsim.simulation.worst_events import parts_out

_FIRST_PILOT_YEAR = 1 << 62
_MOST_NAMED, _LEAST_NAMED = 3, 0.05  # causes in a message, and the least share of one
_YEARS_AT_ONCE = 50  # since every shortfall of those years is held in memory


class SurveyedYears(NamedTuple):
    """A survey's years: how they were drawn, and what came of them."""

    broad: tuning.BroadProposal
    drawn: DrawnYears
    outcomes: Floats
    by_month: dict[str, Floats]
    """The system's `lole` and `eens`: [year, month]."""


class Survey:
    """The survey of the system that `simulator` simulates. No work is done until it is needed."""

    def __init__(self, simulator: Simulator) -> None:
        self.plain = simulator.plain()

    @cached_property
    def _table(self) -> ComponentTable:
        return ComponentTable(self.plain.study, self.plain.system)

    @cached_property
    def causes(self) -> list[RareCause]:
        return rare_causes(self._table, self.plain.weather_names)

    @cached_property
    def years(self) -> SurveyedYears | None:
        """The surveyed years, or None if nothing is rare and no outage threatens the load."""
        broad = tuning.first_proposal(self._table, self.causes)
        if broad is None:
            return None
        numbers = _FIRST_PILOT_YEAR + np.arange(broad.years)
        drawn = broad.proposal.draw(self.plain.study.simulation.seed, numbers, keep_details=True)
        simulator = self.plain.drawing_from(broad.proposal)
        outcomes, by_month = [], []
        for some in np.array_split(numbers, math.ceil(broad.years / _YEARS_AT_ONCE)):
            for batch in simulator.simulate(int(some[0]), len(some)):
                outcomes.append(batch.outcomes)
                by_month.append(_by_month(self.plain.study, batch))
        lole, eens = np.hstack(by_month)
        return SurveyedYears(broad, drawn, np.concatenate(outcomes), {"lole": lole, "eens": eens})

    def cause_of(self, parts: Floats, row: int) -> str:
        """Name what brings about most of a risk, given each surveyed year's part in it.

        `row` is 0 for the system's risk, and otherwise the number of an area, counted from 1.
        """
        assert self.years is not None
        ratios = self.years.drawn.details.cause_ratios
        # Rare weather comes with many years by chance, so a year belongs to its rarest cause.
        owners = np.column_stack([np.zeros(len(parts)), ratios]).argmax(axis=1)
        sums = np.bincount(owners, parts)
        words = []
        for owner in np.argsort(-sums, kind="stable")[:_MOST_NAMED]:
            if sums[owner] < _LEAST_NAMED * sums.sum():
                break
            if owner:
                name, chance = self.causes[owner - 1][:2]
                words.append(f"{name}, which comes about one year in {_rounded(1 / chance)}")
            else:
                words.append(self._outages_in(int(np.where(owners, 0.0, parts).argmax()), row))
        return "; also ".join(words or ["many rare causes, each of them small"])

    def _outages_in(self, year: int, row: int) -> str:
        """Say what was out at the deepest shortfall of a surveyed year."""
        assert self.years is not None
        simulator = self.plain.drawing_from(self.years.broad.proposal)
        shortfalls = simulator.simulate(_FIRST_PILOT_YEAR + year, 1)[0].shortfalls
        own = shortfalls[shortfalls["row"] == row]
        step = int(own["step"][own["power"].argmax()]) if len(own) else 0
        window = slice(step, step + 1)
        out = parts_out(simulator.study, simulator.trace(_FIRST_PILOT_YEAR + year, window), window)
        return f"outages that seldom come together, such as of {out}" if out else "a rare bad year"


def pilot_years(simulator: Simulator, years: int) -> tuple[Floats, Floats]:
    """The weights and outcomes of years that are numbered apart from those of any run."""
    batches = simulator.simulate(_FIRST_PILOT_YEAR, years)
    return (
        np.concatenate([batch.years["weight"] for batch in batches]),
        np.concatenate([batch.outcomes for batch in batches]),
    )


def _by_month(study: Study, batch: Batch) -> Floats:
    """The hours and the energy of the system's shortfalls: [2, year, month]."""
    shortfalls, ends = batch.shortfalls, batch.years["shortfalls_end"]
    cells = 12 * np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
    cells += month_of_steps(study)[shortfalls["step"]]
    hours = study.step_hours * (shortfalls["row"] == 0)
    sums = [
        np.bincount(cells, each, 12 * len(ends)) for each in (hours, hours * shortfalls["power"])
    ]
    return np.reshape(sums, (2, -1, 12))


def _rounded(count: float) -> str:
    return f"{float(f'{count:.2g}'):,.0f}"
