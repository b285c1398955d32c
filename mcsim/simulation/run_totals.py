"""The running totals and the notes of a study with `carry_over`, whose sample is a run of years."""

from collections.abc import Iterator

import numpy as np

from mcsim.errors import some_of
from mcsim.model import Study
from mcsim.model.series import Floats, Ints
from mcsim.results.figures import Z_95
from mcsim.simulation.arrays.builder import records
from mcsim.simulation.kernels.data.layout import DRAWN_YEAR, SHORTFALL, Batch
from mcsim.simulation.running_totals import RunningTotals
from mcsim.simulation.simulator import Simulator

LEAST_RUNS = 30
"""A standard error from fewer runs is itself too uncertain to be trusted."""


class TotalsOfRuns(RunningTotals):
    """Totals to which years are added one whole run at a time.

    Sums and means are those of the years, as ever. But every square and product is taken of a run's
    sum, so that the errors allow for all that ties a run's years together. The worst events may go
    on from one year into the next.
    """

    def __init__(self, study: Study, simulator: Simulator) -> None:
        super().__init__(study, simulator)
        self._length = simulator.run_years

    def comoment(self, first: int, second: int) -> float:
        """The comoment that independent years would need, to have the error that the runs have.

        With few runs it is widened by Student's t, so that the usual 95 % interval still holds. One
        run alone gives NaN.
        """
        from scipy.special import stdtrit  # slow to load, and no other run needs it

        freedom = self.years // self._length - 1
        widening = stdtrit(freedom, 0.975) / Z_95 if freedom + 1 < LEAST_RUNS else 1.0
        of_runs = super().comoment(first, second) * float(widening) ** 2
        return of_runs * (self.years - 1) / (self._length * max(freedom, 1))

    def add(self, batch: Batch, start: int, stop: int) -> None:
        """Add `batch`, which must be the next run or else empty."""
        arrays, first_year = self.arrays, self.years
        means, comoments = arrays.means.copy(), arrays.comoments.copy()
        breakdowns = [(sums, sums.copy()) for sums in (arrays.month_sums, arrays.weather_sums)]
        worst = arrays.worst_events.copy()
        super().add(batch, start, stop)
        if start == stop:
            return
        assert stop - start == len(batch.years) == self._length
        deviations = (batch.outcomes - means).sum(axis=0)
        products = deviations[self._bins.pairs].prod(axis=1)
        arrays.comoments[:] = comoments + products * first_year / self.years  # Welford's update
        for sums, before in breakdowns:
            sums[:, 1] = before[:, 1] + (sums[:, 0] - before[:, 0]) ** 2
        events = np.vstack([worst, _events(batch, first_year, self._study.steps)])
        arrays.worst_events[:] = events[np.argsort(-events[:, 0], kind="stable")[: len(worst)]]


class RunMeans:
    """Stands in for a simulator, for work that needs independent years in any order.

    Its year i is the mean of the years in run `numbers[i]` of `simulator`. It lists no shortfalls.
    """

    run_years = 1

    def __init__(self, simulator: Simulator, numbers: Ints) -> None:
        self._simulator, self._numbers = simulator, numbers

    def simulate(self, first_year: int, years: int) -> list[Batch]:
        length, means = self._simulator.run_years, []
        for number in self._numbers[first_year : first_year + years].tolist():
            (run,) = self._simulator.simulate(number * length, length)
            means.append(run.outcomes.mean(axis=0))
        drawn = records(DRAWN_YEAR, [{"weight": 1}] * years)
        return [Batch(drawn, np.array(means), np.zeros(0, SHORTFALL))]


def _events(run: Batch, first_year: int, steps: int) -> Floats:
    """The system's unbroken shortfalls in a run, with a row of EVENT_FIELDS for each."""
    counts = np.diff(run.years["shortfalls_end"], prepend=0)
    years = np.repeat(first_year + np.arange(len(counts)), counts)
    of_system = run.shortfalls["row"] == 0
    moments = (years * steps + run.shortfalls["step"])[of_system]
    starts = np.flatnonzero(np.diff(moments, prepend=-2) != 1)
    power = run.shortfalls["power"][of_system]
    energy, depth = np.add.reduceat(power, starts), np.maximum.reduceat(power, starts)
    year, step = np.divmod(moments[starts], steps)
    return np.column_stack([energy, year + 1, step, np.diff(starts, append=len(power)), depth])


def carry_over_notes(simulator: Simulator, runs: int = LEAST_RUNS) -> Iterator[str]:
    """With `carry_over`, say how the years were drawn, and how far so many `runs` are trusted."""
    if simulator.runs is None:
        return
    warm_up = simulator.runs.warm_up(simulator.follow)
    yield (
        "Stores keep their levels from year to year. The years come in whole runs of "
        f"{simulator.run_years}, each after a warm-up of {warm_up.years}, and the standard errors "
        "come from how the runs differ. Sampling is plain, with no survey for rare causes, since "
        "that needs independent years."
    )
    if warm_up.unsettled:
        yield (
            f"The start could still matter: after a warm-up of {warm_up.years} years, the level of "
            f"{some_of(list(map(repr, warm_up.unsettled)))} still depends on whether it began full "
            "or empty. Try another initial_charge, to see whether the answer moves."
        )
    if runs < LEAST_RUNS:
        yield f"The errors rest on only {runs} of those runs. Convergence needs {LEAST_RUNS}."
