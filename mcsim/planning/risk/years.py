"""Simulates chosen years of a study's variants, and keeps them in the job's journal."""

import contextlib
import time
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np

from mcsim.model import Area, Simulation, Study
from mcsim.model.series import Floats, Ints
from mcsim.planning.jobs.job import Job, key_of
from mcsim.planning.measures import Measure
from mcsim.planning.variants import scenarios_of
from mcsim.running.progress import COMPILING, WAITING
from mcsim.running.stopping import unless_signalled
from mcsim.simulation.kernels.data.layout import Batch
from mcsim.simulation.kernels.jit import runs_from_cache
from mcsim.simulation.parallel import simulate_in_order
from mcsim.simulation.proposal import Proposal
from mcsim.simulation.run_totals import RunMeans, carry_over_notes
from mcsim.simulation.running_totals import STREAM_VERSION
from mcsim.simulation.sampling.blind_spots import BlindSpots
from mcsim.simulation.sampling.choice import fitted_proposal
from mcsim.simulation.sampling.survey import Survey
from mcsim.simulation.saved_totals import column_of
from mcsim.simulation.simulator import Simulator
from mcsim.simulation.store_use import sample_levels, start_notes

_SECONDS_WORTH_WORKERS = 0.05  # a shorter trial is over before workers would have started
# Raise this when a change gives a study other sampling weights, so that no journal mixes the two.
_WEIGHTING_VERSION = 3


class ShortYears(NamedTuple):
    """The years in which some measure is not zero, and a row of weighted values for each."""

    numbers: Ints
    values: Floats


class YearSource:
    """The one source of simulated years for all the variants in a job.

    Every variant gets the same seed and the same sampling weights. The parts that two variants
    share therefore have the same histories, and most of the noise in their difference cancels.
    """

    def __init__(self, job: Job, settings: Simulation) -> None:
        self._job, self._settings = job, settings
        self._proposal: Proposal | None = None
        self._scenarios: object = None
        self._strata: Ints = np.zeros(0, np.int64)
        self.store_notes: list[str] | None = None
        """The notes on the stores' levels, from whichever checked variant needed most of them."""
        self._compiled: set[tuple[bool, str]] = set()
        self._seconds_a_year, self._trials = _SECONDS_WORTH_WORKERS, 0

    @property
    def is_weighted(self) -> bool:
        return self._proposal is not None

    def strata(self, years: int) -> Ints | None:
        """The stratum of each of the first `years`, if they are stratified."""
        if self._proposal is None or not self._proposal.is_stratified:
            return None
        if len(self._strata) < years:
            self._strata = self._proposal.scenarios_of(self._settings.seed, np.arange(years))
        return self._strata[:years]

    def fit_sampling(self, system: Study, others: Sequence[Study]) -> bool:
        """From now on, draw more often the years that are risky for `system`, and weight them.
        Returns whether those years are so alike that a short pilot sufficed.

        The weights hold only for studies that draw their weather and load levels alike. If any of
        the job's `others` does not, sampling stays plain.
        """
        self._scenarios = scenarios_of(system)
        if any(scenarios_of(other) != self._scenarios for other in others):
            return False
        survey = self._surveyed(self.simulator(system), as_pilot=True)
        self._proposal = fitted_proposal(survey)
        return self.is_weighted and survey.has_short_pilot

    def blind_spots(self, simulator: Simulator) -> BlindSpots | None:
        """Check a variant on which an answer rests: its stores' levels, and the causes of
        shortfalls that its years may draw too seldom. `carry_over` allows no survey of those."""
        self.check_stores(simulator)
        if simulator.runs:
            return None
        return BlindSpots(self._surveyed(simulator, as_pilot=bool(simulator.proposal)), simulator)

    def check_stores(self, simulator: Simulator) -> None:
        """Find out whether a variant's risk depends on the level at which its stores start."""
        notes = [*carry_over_notes(simulator)]
        notes = notes or start_notes(simulator.study, sample_levels(simulator))
        self.store_notes = max(notes, self.store_notes or [], key=len)

    def _surveyed(self, simulator: Simulator, *, as_pilot: bool) -> Survey:
        """Survey a variant. If the job is stopped meanwhile, this does not return."""
        job, detail = self._job, "looking for rare causes"
        job.step(detail)
        survey = Survey(simulator, lambda: job.controls.is_due_to_stop(once_advanced=True))
        unless_signalled(lambda: survey.pilot if as_pilot else survey.years, job.signalled)
        if survey.is_cut:
            job.step(detail)  # which stops it
        return survey

    def simulator(self, system: Study) -> Simulator:
        """A simulator of `system`, with any weights that fit it, and with its kernels compiled."""
        fits = self.is_weighted and scenarios_of(system) == self._scenarios
        simulator = Simulator(self.with_settings(system), self._proposal if fits else None)
        kernel = simulator.stores is None, simulator.study.simulation.dispatch
        if kernel not in self._compiled:
            self._compiled.add(kernel)
            if not runs_from_cache(lambda: simulator.simulate(0, 0)):
                self._job.announce(COMPILING)
                unless_signalled(lambda: simulator.simulate(0, 0), self._job.signalled)
        return simulator

    def with_settings(self, system: Study) -> Study:
        """`system` with the job's simulation settings in place of its own. It keeps its own
        dispatch, unless the job's options name one."""
        dispatch = self._job.options.get("dispatch") or system.simulation.dispatch
        own = {"dispatch": dispatch, "look_ahead_hours": system.simulation.look_ahead_hours}
        return system.model_copy(update={"simulation": self._settings.model_copy(update=own)})

    def simulate(
        self,
        name: object,
        simulator: Callable[[], Simulator],
        numbers: Ints,
        measures: Sequence[Measure],
        areas: Sequence[Area],
    ) -> ShortYears:
        """Simulate a variant's years `numbers`, which must rise, or recall them from the journal.

        `name` identifies the variant in the journal, and `simulator` is called only if there is
        work left to do. A row of the journal is a year's number and its values. Each batch records
        its short years and also its last year, which marks how far the trial has got. With
        `carry_over`, each of these years is the mean of a whole run.
        """
        job = self._job
        key = key_of(
            STREAM_VERSION, self.is_weighted and _WEIGHTING_VERSION, name, numbers, measures
        )
        rows = job.recall(key).reshape(-1, 1 + len(measures))
        done = int(np.searchsorted(numbers, rows[-1, 0], "right")) if len(rows) else 0
        self._trials += 1
        if done < len(numbers):
            columns = [column_of(areas, measure.index, measure.area) for measure in measures]
            built = simulator()
            length = built.run_years
            chosen = RunMeans(built, numbers) if built.runs else built.only(numbers)
            batches = self._batches(chosen, done, len(numbers))
            with contextlib.closing(batches):
                for batch in batches:
                    if batch is not None:
                        values = batch.outcomes[:, columns] * batch.years["weight"][:, None]
                        found = np.column_stack([numbers[done : done + len(values)], values])
                        job.record(key, np.vstack([found[:-1][values[:-1].any(axis=1)], found[-1]]))
                        done += len(values)
                    how_far = (
                        f"{done * length:,} of {len(numbers) * length:,} years" if done else WAITING
                    )
                    job.step(f"trial {self._trials}, {how_far}")
            rows = job.recall(key).reshape(-1, 1 + len(measures))
        rows = rows[rows[:, 1:].any(axis=1)]
        return ShortYears(rows[:, 0].astype(np.int64), rows[:, 1:])

    def _batches(
        self, chosen: Simulator | RunMeans, done: int, end: int
    ) -> Generator[Batch | None, None, None]:
        """Simulate on workers, or in this thread if the last trial's pace says that is quicker.

        None is yielded while waiting for a worker, so that the job can be saved or stopped.
        """
        began, options = time.monotonic(), self._job.options
        if (end - done) * self._seconds_a_year < _SECONDS_WORTH_WORKERS:
            yield from chosen.simulate(done, end - done)
        else:
            yield from simulate_in_order(chosen, done, end, options["jobs"], options["scheduler"])
        self._seconds_a_year = (time.monotonic() - began) / (end - done)
