"""Builds the result of `foresight`: `eens` with and without it, and their paired errors."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from mcsim.model import Study
from mcsim.model.series import Floats, Series
from mcsim.results.dataset import add_notes, add_variables, index_variables, new_result, with_se
from mcsim.simulation.foresight.years import LossYear, has_choices
from mcsim.simulation.running_totals import STREAM_VERSION

KIND = "foresight"
_FEWEST_YEARS = 30
_PER_YEAR = "{power}h/{year}"
_LIMITS_ON_CALLS = (
    "hours_per_call calls_per_day hours_between_calls calls_per_year hours_per_year payback_hours"
)


def foresight_result(
    study: Study, years: int, losses: Sequence[LossYear], stop_reason: str, mistakes: list[str]
) -> xr.Dataset:
    """The result of so many `years`, of which `losses` are those that had a shortfall."""
    numbers, simulated, least = np.reshape(losses, (-1, 3)).T
    result = new_result(study, KIND, mistakes)
    result.attrs |= {"years": years, "loss_years": len(losses), "stop_reason": stop_reason}
    result.attrs |= {"seed": study.simulation.seed, "stream_version": STREAM_VERSION}
    if losses:
        result.attrs["worst_year"] = int(numbers[simulated.argmax()])

    def estimate(values: Floats) -> tuple[float, float]:
        """The mean over all years and its standard error. Years not in `values` count as 0."""
        mean = float(values.sum()) / years
        squares = ((values - mean) ** 2).sum() + (years - len(values)) * mean**2
        return mean, math.sqrt(squares / (years - 1) / years)

    eens, avoidable = estimate(simulated), simulated - least
    result.update(index_variables(study, "eens", *eens))
    share = float(avoidable.sum() / simulated.sum()) if losses else 0.0
    share_se = estimate(avoidable - share * simulated)[1] / (eens[0] or 1.0)  # the delta method
    for name, (value, se), meaning, unit in (
        ("eens_foresight", estimate(least), "least eens with perfect foresight", _PER_YEAR),
        ("eens_avoidable", estimate(avoidable), "eens that foresight could avoid", _PER_YEAR),
        ("avoidable_share", (share, share_se), "share of eens that foresight could avoid", "1"),
    ):
        add_variables(result, study, **with_se(name, (value, meaning, unit), se))
    add_variables(
        result,
        study,
        "year",
        year=(numbers.astype(np.int64), "year with a shortfall, counted from 1", "1"),
        yearly_eens=(simulated, "energy not served", "{power}h"),
        yearly_eens_foresight=(least, "least energy not served with foresight", "{power}h"),
    )
    add_notes(result, _notes(study, avoidable))
    return result


def losses_of(result: xr.Dataset) -> tuple[LossYear, ...]:
    """Read the years with a shortfall back from a result, so that its run can be resumed."""
    names = ("year", "yearly_eens", "yearly_eens_foresight")
    return tuple(map(LossYear, *(result[name].values.tolist() for name in names)))


def _notes(study: Study, avoidable: Floats) -> Iterator[str]:
    """Notes on how to read the bound, given the `avoidable` energy of each short year."""
    if not has_choices(study):
        yield (
            "The study has no store, energy-limited unit or demand response, so no step's "
            "dispatch bears on another's and foresight gains nothing."
        )
        return
    yield (
        "eens_foresight is a bound that no operator can reach: it knows every outage and the "
        "weather in advance, ignores priority, and lets any store charge another. It is for the "
        "whole system, without load transfer, and says nothing of lole."
    )
    keys = _LIMITS_ON_CALLS.split()
    if any(getattr(model, key) is not None for model in study.demand_response for key in keys):
        yield (
            "The limits on demand response are relaxed: calls are not counted whole, an hour at "
            "part power uses part of an hour, and each debt has its own deadline. "
            "eens_foresight is still a lower bound, but less may be avoidable than is shown."
        )
    if any(isinstance(lake.min_level, Series) for lake in study.reservoirs):
        yield "A min_level that rises faster than the inflow is relaxed, which can lower the bound."
    if not len(avoidable):
        yield "No year had a shortfall, which does not mean that there is no risk. Run more years."
    elif (gains := np.count_nonzero(avoidable)) < _FEWEST_YEARS:
        yield (
            f"Foresight helped in {gains} of the {len(avoidable):,} years with a shortfall, which "
            "is too few for the standard error of eens_avoidable to be trusted."
        )
    if above := np.count_nonzero(avoidable < 0):
        yield (
            f"In {above:,} of the years the bound is above the simulated energy. That cannot "
            "be right: it is a fault in mcsim, so do not use these figures."
        )
