"""One simulation, from its first year to convergence."""

import contextlib
import time
from collections.abc import Generator
from functools import cached_property

import numpy as np
import xarray as xr

from mcsim.errors import InputError
from mcsim.model import Study
from mcsim.model.mistakes import likely_mistakes
from mcsim.results.dataset import add_notes, new_result
from mcsim.results.findings import findings
from mcsim.simulation import breakdown, result, tail_risk
from mcsim.simulation.convergence import Status, has_converged, next_check, status_of, targets_of
from mcsim.simulation.estimates import Estimator
from mcsim.simulation.kernels.columns import TALLIES
from mcsim.simulation.kernels.jit import runs_from_cache
from mcsim.simulation.kernels.layout import Batch
from mcsim.simulation.kernels.totals import WORST_YEAR
from mcsim.simulation.parallel import simulate_in_order
from mcsim.simulation.running_totals import STREAM_VERSION, RunningTotals
from mcsim.simulation.simulator import Simulator
from mcsim.simulation.worst_events import worst_event_variables
from mcsim.spelling import option

__all__ = ["Run", "Status"]

_SECONDS_BETWEEN_YIELDS = 0.05
_YEARS_IF_NONE_CAN_FALL_SHORT = 100
_RARE = 0.3  # of years with a shortfall


class Run:
    """`previous` must be a result of the same system, seed and sampling. It is continued."""

    def __init__(self, study: Study, previous: xr.Dataset | None = None) -> None:
        self._study, settings = study, study.simulation
        self._built, self._previous = Simulator(study), previous
        self._mistakes = likely_mistakes(study)
        self._trace: dict[int, list[float]] = {}
        self._can_fall_short = self._shortfall_is_possible()
        self._end_year = settings.years or settings.max_years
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
            enough = max(_YEARS_IF_NONE_CAN_FALL_SHORT, done)
            self._end_year, self._end_reason = min(enough, self._end_year), "no_shortfall_possible"

    @cached_property
    def _simulator(self) -> Simulator:
        """Made when first needed, since a pilot may have to be compiled and run."""
        if not self._study.simulation.is_chosen:
            return self._built
        from mcsim.simulation.sampling.choice import chosen

        return chosen(self._built, self._previous)

    @cached_property
    def _sampled(self) -> Study:
        """The study, with the method that its years are drawn by."""
        method = {key: getattr(self._simulator, key) for key in ("sampling", "control_variates")}
        settings = self._study.simulation.model_copy(update=method)
        return self._study.model_copy(update={"simulation": settings})

    @cached_property
    def _totals(self) -> RunningTotals:
        return RunningTotals(self._sampled, self._simulator)

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator(self._sampled, self._totals, self._simulator.exact_means)

    @property
    def needs_compiling(self) -> bool:
        return not runs_from_cache(self.compile)

    def compile(self) -> None:
        self._totals.add(self._simulator.simulate(0, 0)[0], 0, 0)

    def repeat(self, years: int) -> None:
        """Simulate up to `years` here and now, whether or not the run converges on the way."""
        while (done := self._totals.years) < years:
            for batch in self._simulator.simulate(done, min(years, next_check(done)) - done):
                self._absorb(batch)

    def advance(
        self, *, jobs: int | None = None, scheduler: str | None = None
    ) -> Generator[None, None, None]:
        """Run to the end, yielding often. The run is whole, and may be saved, at every yield."""
        if self._stop_reason():
            return
        self.compile()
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
        """A suggestion, if weighted years would get there much sooner."""
        is_rare = self._totals.loss_years < _RARE * self._totals.years
        if not (self._study.simulation.sampling == "plain" and self._can_fall_short and is_rare):
            return None
        return (
            f"Shortfalls are rare here. {option(sampling='auto')} spends the years where the risk "
            "is, and should converge much sooner."
        )

    def dataset(self, stop_reason: str = "running") -> xr.Dataset:
        study, totals, status = self._sampled, self._totals, self.status()
        dataset = new_result(self._study, "simulation", self._mistakes)
        dataset.attrs |= {
            "years": totals.years,
            "loss_years": totals.loss_years,
            "converged": int(has_converged(study, status, self._estimator)),
            "stop_reason": self._stop_reason() or stop_reason,
            "cov": status.cov,
            "seed": study.simulation.seed,
            "sampling": study.simulation.sampling,
            "stream_version": STREAM_VERSION,
        }
        variables = result.estimate_variables(study, totals, self._estimator)
        if self._study.simulation.is_chosen:
            from mcsim.simulation.sampling.choice import describe

            variables |= describe(dataset, self._simulator)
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
        add_notes(dataset, result.method_notes(study, totals, self._estimator) + tail_notes)
        variables |= tail | tail_risk.event_variables(study, totals)
        if status.converged_indices and not study.simulation.years:
            add_notes(dataset, [status.advice_on_transfer()])
        variables |= breakdown.variables(study, totals)
        is_pressed = dataset.attrs["stop_reason"] in ("running", "interrupted")
        variables |= worst_event_variables(study, self._simulator, totals, explain=not is_pressed)
        variables |= findings(dataset, study, variables)
        variables |= result.trace_variables(
            study, self._trace | {totals.years: self._trace_point()}
        )
        dataset.update(variables | totals.variables())  # once, since each update realigns them all
        return dataset

    @property
    def _is_at_check(self) -> bool:
        return next_check(max(self._totals.years - 1, 0)) == self._totals.years

    def _absorb(self, batch: Batch) -> bool:
        """Take the batch's years, pausing at each check. True once the run is over."""
        start = 0
        while start < len(batch.years):
            check = next_check(self._totals.years)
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
        if may_stop_here and has_converged(self._sampled, self.status(), self._estimator):
            return "converged"
        return self._end_reason if self._totals.years == self._end_year else None

    def _trace_point(self) -> list[float]:
        estimates = [self._estimator.column(TALLIES.index(name)) for name in result.TRACED]
        return [number for estimate in estimates for number in (estimate.value, estimate.se)]

    def _most_short_hours(self) -> float:
        """What `lole` would be if every year drawn were as bad as it could be."""
        if self._simulator.conditioning is not None:
            return float(self._simulator.conditioning.cumulative[-1]) * self._study.step_hours
        proposal = self._simulator.proposal
        largest_weight = 1 / proposal.plan.plain_share if proposal else 1.0
        return self._study.hours * largest_weight if self._can_fall_short else 0.0

    def _shortfall_is_possible(self) -> bool:
        study, system, steps = self._built.study, self._built.system, self._built.steps
        names = sorted(area.name for area in study.areas) or [""]
        certain = np.zeros_like(system.demand.scheduled)
        for unit in (unit for unit in study.units if unit.process.shares.min() > 0):
            area, least_share = names.index(unit.area or ""), unit.process.shares.min()
            for copy in range(1, unit.count + 1):
                capacity = unit.scheduled_capacity(copy, steps, study.step_hours)
                certain[:, area] += capacity * least_share
        load = system.demand.load.reshape(-1, *certain.shape)
        return bool((load > certain + system.settings["tolerance"][0]).any())
