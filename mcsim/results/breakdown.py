"""Makes the variables that say where the risk comes from: the indices by month and weather year."""

from collections.abc import Mapping

import numpy as np

from mcsim.indices import INDICES
from mcsim.model import Study
from mcsim.model.series import Floats
from mcsim.results.calendar import MONTHS, months_in, weather_year_names
from mcsim.results.dataset import Variables, described, index_variables, labels, texts, unit_of

Breakdown = Mapping[str, tuple[Floats, Floats | None]]
"""This maps an index's name to its values, and their standard errors if they are estimates."""
_RESAMPLES = 4000


def month_variables(study: Study, breakdown: Breakdown) -> Variables:
    """The variables `month_<index>` for the months in the horizon, if it has two or more.

    The values in `breakdown` run from January to December, and add up to the index.
    """
    if len(months := months_in(study)) < 2:
        return {}
    variables = {"month": labels("month", (MONTHS[month] for month in months))}
    for name, (values, errors) in breakdown.items():
        shown = values[months], None if errors is None else errors[months]
        variables |= index_variables(study, name, *shown, dims=("month",), prefix="month_")
    return variables


def weather_year_variables(study: Study, breakdown: Breakdown) -> Variables:
    """The variables `weather_year_<index>`, and the interval that the choice of years implies.

    `breakdown` holds each index as it would be if every year had that weather. The interval needs
    at least two weather years that can occur, and a value for each. It is left out with
    `carry_over`, where a weather year's risk depends on the years before it.
    """
    chances = study.weather_probabilities
    variables = {"weather_year": labels("weather_year", weather_year_names(study))}
    dims, probability = ("weather_year",), (chances, "chance of this weather", "1")
    variables |= described(study, *dims, weather_year_probability=probability)
    for name, part in breakdown.items():
        variables |= index_variables(study, name, *part, dims=dims, prefix="weather_year_")
    possible = chances > 0
    values = np.array([each[possible] for each, _ in breakdown.values()])
    if possible.sum() < 2 or np.isnan(values).any() or study.simulation.carry_over:
        return variables
    low, high = resampled_interval(values, chances[possible])
    dimension, meaning = "weather_interval", "of the 95 % interval from resampling weather years"
    units = (unit_of(INDICES[name].unit, study) for name in breakdown)
    variables[dimension] = labels(dimension, breakdown)
    for end, bounds in (("low", low), ("high", high)):
        figure = {f"{dimension}_{end}": (bounds, f"{end} end {meaning}, in the index's unit", "1")}
        variables |= described(study, dimension, **figure)
    return variables | {f"{dimension}_unit": texts(dimension, units, "unit of the index")}


def resampled_interval(values: Floats, chances: Floats) -> Floats:
    """The 95 % interval of each row's weighted mean over weather years, shaped (2, rows).

    This is the percentile bootstrap. Many records, each as long as the real one, are drawn from its
    weather years with replacement, and the interval holds the middle 95 % of their means.
    """
    years = len(chances)
    # The bit generator's own output is the same in every version of NumPy.
    drawn = np.random.PCG64(0).random_raw((_RESAMPLES, years)) % np.uint64(years)
    weights = chances[drawn]
    means = [(row[drawn] * weights).sum(axis=1) / weights.sum(axis=1) for row in values]
    return np.quantile(means, (0.025, 0.975), axis=1)
