"""Simulates a few hundred years in which everything rare is made to happen.

A standard error comes from the years that were drawn, so it knows nothing of a cause that has not
been drawn. A *survey* forces every rare cause, and the deepest outages, in turn. Each year's weight
says how likely it truly is. `blind_spots` uses the survey to check a run, and `choice` uses it as
the pilot of importance sampling.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.model import Study
from mcsim.model.series import Floats
from mcsim.results.calendar import month_of_steps
from mcsim.results.strata import standard_error
from mcsim.simulation.arrays.components import ComponentTable
from mcsim.simulation.kernels.data.columns import EENS, LOLE
from mcsim.simulation.kernels.data.layout import Batch
from mcsim.simulation.proposal import DrawnYears, Proposal
from mcsim.simulation.sampling import tuning
from mcsim.simulation.sampling.causes import RareCause, rare_causes
from mcsim.simulation.simulator import Simulator
from mcsim.simulation.worst_events import parts_out

FIRST_PILOT_YEAR = 1 << 62
_MOST_NAMED, _LEAST_NAMED = 3, 0.05  # causes in a message, and the least share of one
_YEARS_AT_ONCE = 25  # since every shortfall of those years is held in memory
# A pilot ends after this share of the survey if its indices then have so small a relative error.
_SHORT_PILOT, _SHARP = 0.25, 0.08


class SurveyedYears(NamedTuple):
    """A survey's years: how they were drawn, and what came of them."""

    broad: tuning.BroadProposal
    drawn: DrawnYears
    outcomes: Floats
    by_month: dict[str, Floats]
    """The system's `lole` and `eens`: [year, month]."""

    @property
    def is_sharp(self) -> bool:
        """Whether these years give the system's `lole` and `eens` with a small error."""
        draws = self.drawn.draws
        indices = (draws.weights * self.outcomes[:, column] for column in (LOLE, EENS))
        return all(standard_error(each, draws.scenarios) < _SHARP * each.mean() for each in indices)


class Survey:
    """The survey of the system that `simulator` simulates. No work is done until it is needed.

    `must_stop` is asked between years. If it says so, the survey `is_cut`, and has fewer years.
    """

    def __init__(self, simulator: Simulator, must_stop: Callable[[], bool] = bool) -> None:
        self.plain, self._must_stop, self.is_cut = simulator.plain(), must_stop, False
        self._outcomes: list[Floats] = []
        self._by_month: list[Floats] = []

    @cached_property
    def _table(self) -> ComponentTable:
        return ComponentTable(self.plain.study, self.plain.system)

    @cached_property
    def causes(self) -> list[RareCause]:
        return rare_causes(self._table, self.plain.weather_names)

    @cached_property
    def _planned(self) -> tuple[tuning.BroadProposal, DrawnYears] | None:
        """The survey's proposal and all its years, which are drawn but not yet simulated."""
        if (broad := tuning.first_proposal(self._table, self.causes)) is None:
            return None
        numbers, seed = FIRST_PILOT_YEAR + np.arange(broad.years), self.plain.study.simulation.seed
        return broad, broad.proposal.draw(seed, numbers, keep_details=True)

    @cached_property
    def years(self) -> SurveyedYears | None:
        """The surveyed years, or None if there is nothing to look for."""
        return self._first(1.0)

    @cached_property
    def pilot(self) -> SurveyedYears | None:
        """The years to which a proposal is fitted, and by which its run is checked.

        They are only the first of `years` if it `has_short_pilot`.
        """
        return self._first(_SHORT_PILOT) if self.has_short_pilot else self.years

    @cached_property
    def has_short_pilot(self) -> bool:
        """Whether the first years are sharp already, and no cause is waiting to be forced. The run
        will then be short, and it goes on drawing all that the survey would."""
        if any(len(cause.triggers) for cause in self.causes):
            return False
        first = self._first(_SHORT_PILOT)
        return first is not None and first.is_sharp

    def _first(self, share: float) -> SurveyedYears | None:
        """Give the first `share` of the years, and simulate those of them that are still to do."""
        if self._planned is None:
            return None
        broad, drawn = self._planned
        simulator, wanted = self.plain.drawing_from(broad.proposal), round(share * broad.years)
        while (done := sum(map(len, self._outcomes))) < wanted and not self.is_cut:
            some = drawn.part(slice(done, min(done + _YEARS_AT_ONCE, wanted)))
            for batch in simulator.simulate_drawn(some.draws):
                self._outcomes.append(batch.outcomes)
                self._by_month.append(_by_month(self.plain.study, batch))
            self.is_cut = done + _YEARS_AT_ONCE < broad.years and self._must_stop()
        outcomes = np.concatenate(self._outcomes)[:wanted]
        lole, eens = np.hstack(self._by_month)[:, :wanted]
        by_month = {"lole": lole, "eens": eens}
        return SurveyedYears(broad, drawn.part(slice(len(outcomes))), outcomes, by_month)

    def cause_ratios(self, years: SurveyedYears) -> Floats:
        """How much likelier forcing each cause makes each year: [year, cause]. It is 0 for a year
        that lacks the cause."""
        scenarios, of_scenarios = years.drawn.draws.scenarios, []
        for cause in (cause for cause in self.causes if len(cause.scenarios)):
            of_scenarios.append(np.isin(scenarios, cause.scenarios) / cause.chance)
        return np.column_stack([*of_scenarios, years.drawn.details.cause_ratios])

    def cause_of(self, years: SurveyedYears, parts: Floats, row: int) -> str:
        """Name what brings about most of a risk, given the part that each of `years` has in it.

        `row` is 0 for the system's risk, and otherwise the number of an area, counted from 1.
        """
        # Rare weather comes with many years by chance, so a year belongs to its rarest cause.
        owners = np.column_stack([np.zeros(len(parts)), self.cause_ratios(years)]).argmax(axis=1)
        sums = np.bincount(owners, parts)
        words = []
        for owner in np.argsort(-sums, kind="stable")[:_MOST_NAMED]:
            if sums[owner] < _LEAST_NAMED * sums.sum():
                break
            if owner:
                name, chance = self.causes[owner - 1][:2]
                words.append(f"{name}, which comes about one year in {_rounded(1 / chance)}")
            else:
                year = int(np.where(owners, 0.0, parts).argmax())
                words.append(self._outages_in(years.broad.proposal, year, row))
        return "; also ".join(words or ["many rare causes, each of them small"])

    def _outages_in(self, proposal: Proposal, year: int, row: int) -> str:
        """Say what was out at the deepest shortfall of a surveyed year."""
        simulator = self.plain.drawing_from(proposal)
        shortfalls = simulator.simulate(FIRST_PILOT_YEAR + year, 1)[0].shortfalls
        own = shortfalls[shortfalls["row"] == row]
        step = int(own["step"][own["power"].argmax()]) if len(own) else 0
        window = slice(step, step + 1)
        out = parts_out(simulator.study, simulator.trace(FIRST_PILOT_YEAR + year, window), window)
        return f"outages that seldom come together, such as of {out}" if out else "a rare bad year"


def pilot_years(simulator: Simulator, years: int) -> tuple[Floats, Floats]:
    """The weights and outcomes of years that are numbered apart from those of any run."""
    batches = simulator.simulate(FIRST_PILOT_YEAR, years)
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
