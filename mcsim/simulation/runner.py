"""One simulation, from its first year to convergence."""

import contextlib
import time
from collections.abc import Callable, Generator, Iterator
from functools import cache, cached_property, partial

import numpy as np
import xarray as xr

from mcsim.errors import InputError
from mcsim.model import Study
from mcsim.model.checks.mistakes import likely_mistakes
from mcsim.results.dataset import Variables, add_notes, new_result
from mcsim.results.findings import findings
from mcsim.simulation import breakdown, doubts, result, store_use, tail_risk
from mcsim.simulation.carry_over import in_whole_runs
from mcsim.simulation.convergence import (
    Status,
    has_converged,
    is_too_early,
    next_check,
    status_of,
    targets_of,
)
from mcsim.simulation.estimates import Estimator
from mcsim.simulation.kernels.data.columns import TALLIES
from mcsim.simulation.kernels.data.layout import Batch
from mcsim.simulation.kernels.jit import runs_from_cache
from mcsim.simulation.kernels.recording.totals import WORST_YEAR
from mcsim.simulation.parallel import simulate_in_order
from mcsim.simulation.run_totals import LEAST_RUNS, TotalsOfRuns, carry_over_notes
from mcsim.simulation.running_totals import STREAM_VERSION, RunningTotals
from mcsim.simulation.sampling import choice
from mcsim.simulation.sampling.blind_spots import BlindSpots
from mcsim.simulation.sampling.survey import Survey
from mcsim.simulation.saved_totals import column_of
from mcsim.simulation.simulator import Simulator
from mcsim.simulation.worst_events import worst_event_variables
from mcsim.spelling import option

__all__ = ["Run", "Status"]

_SECONDS_BETWEEN_YIELDS = 0.05
_YEARS_IF_NONE_CAN_FALL_SHORT = 100
_RARE = 0.3  # of years with a shortfall
_FEW_DRAWS = 30  # of a rare cause


class Run:
    """A simulation in progress, which can give its result at any moment.

    It continues `previous`, which must be a result of the same system, seed and sampling.
    `mistakes` are the study's likely mistakes, if they have been found already.
    `must_stop` says whether a survey is to be cut short. The run cannot then converge.
    """

    def __init__(
        self,
        study: Study,
        previous: xr.Dataset | None = None,
        mistakes: list[str] | None = None,
        must_stop: Callable[[], bool] = bool,
    ) -> None:
        self._study, settings = study, study.simulation
        self._built, self._previous = Simulator(study), previous
        self._survey = Survey(self._built, must_stop)
        self._mistakes = likely_mistakes(study) if mistakes is None else mistakes
        self._levels = cache(partial(store_use.sample_levels, self._built))
        self._trace: dict[int, list[float]] = {}
        self._areas_at_risk = self._areas_that_can_fall_short()
        self._can_fall_short = bool(self._areas_at_risk)
        length = self._run_years = self._built.run_years
        self._end_year = in_whole_runs(settings.years or settings.max_years, length, at_least=2)
        self._end_reason = "years" if settings.years else "max_years"
        if previous is not None:
            self._totals.restore_from(previous)
            self._trace = result.read_trace(previous)
            if not self._is_at_check:
                del self._trace[self._totals.years]
            for name in {target.name for target in targets_of(study)} & {*self._totals.absent}:
                raise InputError(
                    f"The results were begun by a version of mcsim that did not keep {name}. "
                    "Take it out of converge_on, or start a new run."
                )
        done = 0 if previous is None else self._totals.years
        if done > self._end_year:
            raise InputError(
                f"The results hold {done:,} years already, more than the "
                f"{self._end_reason} of {self._end_year:,}. Ask for at least as many."
            )
        if not self._can_fall_short and not settings.years:
            enough = in_whole_runs(max(_YEARS_IF_NONE_CAN_FALL_SHORT, done), length, at_least=2)
            self._end_year, self._end_reason = min(enough, self._end_year), "no_shortfall_possible"

    @cached_property
    def _simulator(self) -> Simulator:
        """The simulator that draws the run's years. It is made late, since a pilot may have to be
        compiled and run."""
        if not self._study.simulation.is_chosen or self._built.runs:
            return self._built
        return choice.chosen(self._survey, self._previous)

    @cached_property
    def _sampled(self) -> Study:
        """The study, with the method that its years are drawn by."""
        method = {key: getattr(self._simulator, key) for key in ("sampling", "control_variates")}
        settings = self._study.simulation.model_copy(update=method)
        return self._study.model_copy(update={"simulation": settings})

    @cached_property
    def _totals(self) -> RunningTotals:
        return (TotalsOfRuns if self._built.runs else RunningTotals)(self._sampled, self._simulator)

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator(self._sampled, self._totals, self._simulator.exact_means)

    def _watch(self) -> None:
        """Survey the system, unless that is done, so that the estimator's errors allow for risk
        that the run has not seen. That needs independent years, and so no `carry_over`."""
        if self._estimator.blind_spots is None and not self._built.runs:
            columns = (column_of(self._study.areas, *target) for target in targets_of(self._study))
            self._estimator.watch(BlindSpots(self._survey, self._simulator), columns)

    def _is_surveyed_first(self) -> bool:
        """A run of fixed length that gives no verdict is spared the survey, unless it has paid for
        one already or will seldom draw some cause."""
        years = self._study.simulation.years
        if years is None or self._study.standards or self._simulator.proposal:
            return self._can_fall_short
        return any(cause.chance * years < _FEW_DRAWS for cause in self._survey.causes)

    @property
    def _unforced_share(self) -> float:
        proposal = self._simulator.proposal
        return proposal.unforced_share if proposal else 1.0

    def _has_converged(self) -> bool:
        if is_too_early(self._study, self._totals.years) or self._survey.is_cut:
            return False
        if self._built.runs and self._totals.years < LEAST_RUNS * self._run_years:
            return False
        return has_converged(self._sampled, self.status(), self._estimator, self._unforced_share)

    @property
    def needs_compiling(self) -> bool:
        return not runs_from_cache(self.compile)

    def compile(self) -> None:
        """Do all that comes before the first year: compile the kernels, and run any pilot or
        survey. The first sample of levels is taken too, so that a stopped run has one."""
        self._totals.add(self._simulator.simulate(0, 0)[0], 0, 0)
        self.start_warnings()
        if self._is_surveyed_first():
            self._watch()

    def repeat(self, years: int) -> None:
        """Simulate up to `years` here and now, whether or not the run converges on the way."""
        while (done := self._totals.years) < years:
            for batch in self._simulator.simulate(done, min(years, self._next_check(done)) - done):
                self._absorb(batch)

    def advance(
        self, *, jobs: int | None = None, scheduler: str | None = None
    ) -> Generator[None, None, None]:
        """Run to the end, yielding often. The run is whole, and may be saved, at every yield."""
        self.compile()
        if not self._stop_reason():
            yield from self._simulate_the_rest(jobs, scheduler)
        if self._stop_reason() == "years" and self._has_converged():
            self._watch()  # since the result would claim to have converged

    def _simulate_the_rest(self, jobs: int | None, scheduler: str | None) -> Iterator[None]:
        batches = simulate_in_order(
            self._simulator, self._totals.years, self._end_year, jobs, scheduler
        )
        last_yield = time.monotonic()
        with contextlib.closing(batches):
            for batch in batches:
                if batch is not None and self._absorb(batch):
                    return
                if time.monotonic() - last_yield >= _SECONDS_BETWEEN_YIELDS:
                    yield
                    last_yield = time.monotonic()

    def status(self) -> Status:
        return status_of(self._sampled, self._totals, self._estimator)

    def faster_method(self) -> str | None:
        """Suggest weighted years, if they would converge much sooner."""
        is_rare = self._totals.loss_years < _RARE * self._totals.years and not self._built.runs
        if not (self._study.simulation.sampling == "plain" and self._can_fall_short and is_rare):
            return None
        return (
            f"Shortfalls are rare here. {option(sampling='auto')} spends the years where the risk "
            "is, and should converge much sooner."
        )

    def start_warnings(self) -> list[str]:
        """Say whether the level at which the stores start each year may decide the answer."""
        return store_use.start_notes(self._study, self._levels(store_use.sample_size()))

    def rare_cause(self) -> str:
        """Names the cause of shortfalls that has been drawn too seldom, if there is one."""
        return " ".join(doubts.unseen_risk_notes(self._sampled, self._estimator))

    def dataset(self, stop_reason: str = "running") -> xr.Dataset:
        """Build the result so far. `stop_reason` is used unless the run has ended by itself."""
        stop_reason, estimator = self._stop_reason() or stop_reason, self._estimator
        study, totals, status = self._sampled, self._totals, self.status()
        dataset = new_result(self._study, "simulation", self._mistakes)
        is_checked = estimator.blind_spots is not None or self._built.runs is not None
        dataset.attrs |= {
            "years": totals.years,
            "loss_years": totals.loss_years,
            "converged": int(is_checked and self._has_converged()),
            "stop_reason": stop_reason,
            "cov": status.cov,
            "seed": study.simulation.seed,
            "sampling": study.simulation.sampling,
            "stream_version": STREAM_VERSION,
        }
        if self._survey.is_cut:
            doubts.note_cut_survey(
                dataset, self._study.simulation.is_chosen and self._previous is None
            )
        variables = result.estimate_variables(study, totals, self._estimator)
        if self._study.simulation.is_chosen:
            variables |= choice.describe(dataset, self._simulator)
        tail, tail_notes = tail_risk.tail_variables(study, totals)
        if totals.loss_years:
            dataset.attrs["worst_year"] = int(totals.arrays.counts[WORST_YEAR])
        else:
            bounds, note = result.upper_bounds(
                study,
                self._estimator,
                totals.years,
                self._most_short_hours(),
                self._simulator.highest_load,
            )
            variables |= bounds
            add_notes(dataset, [note])
        gave_up = stop_reason == "max_years" and not dataset.attrs["converged"]
        add_notes(dataset, doubts.unseen_risk_notes(study, estimator, at_target=gave_up))
        add_notes(dataset, result.method_notes(study, totals, self._estimator) + tail_notes)
        variables |= tail | tail_risk.event_variables(study, totals)
        if status.converged_indices and not study.simulation.years:
            add_notes(dataset, [status.advice_on_transfer()])
        variables |= breakdown.variables(study, totals, estimator.blind_spots)
        is_pressed = stop_reason in ("running", "interrupted")
        events, notes = worst_event_variables(
            study, self._simulator, totals, explain=not is_pressed
        )
        add_notes(dataset, notes)
        variables |= events
        variables |= self._use_of_stores(dataset, is_pressed=is_pressed)
        variables |= findings(dataset, study, variables)
        doubts.withhold_area_errors(variables, self._areas_at_risk)  # the verdict has used them
        if totals.loss_years:
            add_notes(dataset, doubts.hardly_sampled_notes(variables))
        variables |= result.trace_variables(
            study, self._trace | {totals.years: self._trace_point()}
        )
        dataset.update(variables | totals.variables())  # once, since each update realigns them all
        return dataset

    def _use_of_stores(self, dataset: xr.Dataset, *, is_pressed: bool) -> Variables:
        """The variables on long stores and demand response. Their notes go into `dataset`. If time
        `is_pressed`, the first sample of levels has to do."""
        study, years, length = self._study, self._totals.years, self._run_years
        variables = store_use.programme_variables(study, self._estimator)
        if self._built.runs:
            dataset.attrs |= {"carry_over": study.simulation.carry_over, "run_years": length}
            add_notes(dataset, carry_over_notes(self._built, years // length))
        if levels := self._levels(store_use.sample_size(0 if is_pressed else years)):
            variables |= store_use.level_variables(study, levels)
            add_notes(dataset, store_use.start_notes(study, levels))
        return variables

    def _next_check(self, years: int) -> int:
        """The next year count after `years` at which the run is judged."""
        return in_whole_runs(next_check(years), self._run_years)

    @property
    def _is_at_check(self) -> bool:
        return self._next_check(max(self._totals.years - self._run_years, 0)) == self._totals.years

    def _absorb(self, batch: Batch) -> bool:
        """Add a batch's years to the totals, pausing at each check. Returns whether the run is
        over."""
        start = 0
        while start < len(batch.years):
            check = self._next_check(self._totals.years)
            stop = min(len(batch.years), start + check - self._totals.years)
            self._totals.add(batch, start, stop)
            start = stop
            if self._totals.years == check:
                self._trace[check] = self._trace_point()
                if self._stop_reason():
                    return True
        return self._totals.years == self._end_year

    def _stop_reason(self) -> str | None:
        may_stop_here = self._study.simulation.years is None and self._is_at_check
        if may_stop_here and self._has_converged():
            return "converged"
        return self._end_reason if self._totals.years == self._end_year else None

    def _trace_point(self) -> list[float]:
        estimates = [self._estimator.as_sampled(TALLIES.index(name)) for name in result.TRACED]
        return [number for estimate in estimates for number in (estimate.value, estimate.se)]

    def _most_short_hours(self) -> float:
        """What `lole` would be if every year drawn were as bad as it could be."""
        if self._simulator.conditioning is not None:
            return float(self._simulator.conditioning.cumulative[-1]) * self._study.step_hours
        return self._study.hours / self._unforced_share if self._can_fall_short else 0.0

    def _areas_that_can_fall_short(self) -> list[str]:
        """Those whose load can exceed their capacity that cannot fail. A lone system's is ""."""
        study, system, steps = self._built.study, self._built.system, self._built.steps
        names = sorted(area.name for area in study.areas) or [""]
        certain = np.zeros_like(system.demand.scheduled)
        for unit in (unit for unit in study.units if unit.process.shares.min() > 0):
            area, least_share = names.index(unit.area or ""), unit.process.shares.min()
            for copy in range(1, unit.count + 1):
                capacity = unit.scheduled_capacity(copy, steps, study.step_hours)
                certain[:, area] += capacity * least_share
        load = system.demand.load.reshape(-1, *certain.shape)
        can_be_short = (load > certain + system.settings["tolerance"][0]).any(axis=(0, 1, 3))
        at_risk = {name for name, can in zip(names, can_be_short, strict=True) if can}
        if at_risk:  # load that is shifted to help another area may then go unserved
            at_risk |= {each.area or "" for each in study.demand_response if each.payback_hours}
        return sorted(at_risk)
