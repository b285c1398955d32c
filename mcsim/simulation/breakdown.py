"""A run's indices by month and by weather year, with their standard errors."""

import numpy as np

from mcsim.model import Study, rules
from mcsim.model.series import Floats
from mcsim.results.breakdown import month_variables, weather_year_variables
from mcsim.results.dataset import Variables
from mcsim.results.strata import MISSED_YEARS, covariance_parts
from mcsim.simulation.carry_over import run_years
from mcsim.simulation.doubts import FEWEST_SHORT_YEARS
from mcsim.simulation.kernels.data.columns import TALLIES
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.kernels.recording.totals import MONTHLY
from mcsim.simulation.running_totals import RunningTotals
from mcsim.simulation.sampling.blind_spots import BlindSpots

_BY_WEATHER = ("lole", "lole_days", "eens")


def variables(
    study: Study, totals: RunningTotals, blind_spots: BlindSpots | None = None
) -> Variables:
    """The indices by month and by weather year. One that was hardly sampled has NaN for its
    standard errors."""
    arrays, years = totals.arrays, totals.years
    found: Variables = {}

    def parts(
        names: tuple[str, ...], means: Floats, errors: Floats, doubted: Array
    ) -> dict[str, tuple[Floats, Floats]]:
        errors = np.where(doubted[:, None], np.nan, errors)
        return {name: (means[:, n], errors[:, n]) for n, name in enumerate(names)}

    if "month_sums" not in totals.absent:
        scales = study.step_hours, rules.days_per_period(study), study.step_hours
        means, errors = (each * scales for each in _mean_of_runs(study, arrays.month_sums, years))
        centres = means[None]
        if totals.is_stratified:
            counts = arrays.stratum_counts
            sums, squares = arrays.stratum_months.transpose(2, 1, 3, 0)  # [month, index, scenario]
            errors = scales * np.sqrt(covariance_parts(counts, sums, sums, squares).sum(axis=2))
            # What a missed year lacks may all lie in one month.
            errors = np.hypot(errors, MISSED_YEARS * means.sum(axis=0) / years)
            centres = scales * np.moveaxis(sums / np.maximum(counts, 1), 2, 0)
        doubted = _rests_on_few_years(arrays.month_sums)
        if blind_spots:
            for name in ("lole", "eens"):
                own = MONTHLY.index(name)
                doubted |= blind_spots.doubts_months(name, years, centres[..., own], errors[:, own])
        found |= month_variables(study, parts(MONTHLY, means, errors, doubted))
    if arrays.weather_sums.size and "weather_sums" not in totals.absent:
        columns = [TALLIES.index(name) for name in _BY_WEATHER]
        means, errors = (each[:, columns] for each in _by_weather(study, totals))
        doubted = _rests_on_few_years(arrays.weather_sums[:, :, columns])
        if blind_spots:
            chances = study.weather_probabilities
            for column, mean, se in zip(columns, means.T, errors.T, strict=True):
                centres = totals.stratum_means(column) if totals.is_stratified else mean
                doubted |= blind_spots.doubts_weather(column, years, centres, se, chances)
        found |= weather_year_variables(study, parts(_BY_WEATHER, means, errors, doubted))
    return found


def _rests_on_few_years(sums: Floats) -> Array:
    """For each row of [row, sum or sum of squares, index], whether a few years make up an index.
    The square of the sum, over the sum of squares, is the number of equal years that would."""
    return np.asarray((sums[:, 0] ** 2 <= FEWEST_SHORT_YEARS * sums[:, 1]).any(axis=1))


def _by_weather(study: Study, totals: RunningTotals) -> tuple[Floats, Floats]:
    """Each tally's mean and standard error, as they would be if every year had one weather year.

    Plain years are averaged among those that drew that weather. A weighted year, or a run of years,
    stands for a part of the whole index instead, which is then divided by the weather's chance.
    """
    sums = totals.arrays.weather_sums
    if study.simulation.sampling == "plain" and not study.simulation.carry_over:
        return _mean_and_se(sums, totals.arrays.weather_counts[:, None])
    chances = study.weather_probabilities[:, None]
    means, errors = _mean_of_runs(study, sums, totals.years)
    if totals.is_stratified:
        parts = np.array([totals.stratum_covariances(n, n) for n in range(len(TALLIES))])
        errors = np.sqrt(parts.T.reshape(-1, *means.shape).sum(axis=0))
    chances = np.where(chances > 0, chances, np.nan)
    return means / chances, errors / chances


def _mean_of_runs(study: Study, sums: Floats, years: int) -> tuple[Floats, Floats]:
    """Yearly means and standard errors. With `carry_over`, the squares are of whole runs."""
    length = run_years(study)
    means, errors = _mean_and_se(sums, np.float64(years // length))
    return means / length, errors / length


def _mean_and_se(sums: Floats, years: Floats | np.float64) -> tuple[Floats, Floats]:
    """Means and standard errors, from the sums and sums of squares on axis 1. They are NaN where
    there are too few years."""
    with np.errstate(divide="ignore", invalid="ignore"):
        means = sums[:, 0] / years
        return means, np.sqrt(np.maximum(sums[:, 1] / years - means**2, 0) / (years - 1))
