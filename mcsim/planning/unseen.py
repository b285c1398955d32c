"""Allows, in a planning study's figures, for causes of shortfalls that its years seldom drew."""

import math
from typing import TYPE_CHECKING

from mcsim.model import Study
from mcsim.planning.measures import Measure
from mcsim.planning.risk import TRUSTED_LOSS_YEARS, Risk, RiskMethod, TooRare, Unseen
from mcsim.results.figures import rough
from mcsim.spelling import option

if TYPE_CHECKING:
    from mcsim.simulation.sampling.blind_spots import BlindSpots

# No answer is given if the unseen risk is over this share of the risk, and so many of its errors.
_DECISIVE_SHARE, _DECISIVE_ERRORS = 0.5, 3.0
_MORE_YEARS = 10  # times as many are tried then, if the study runs to a precision


def with_unseen_risk(
    method: RiskMethod,
    blind_spots: "BlindSpots",
    variant: Study,
    measure: Measure,
    sampled: Risk,
    limit: float = math.inf,
) -> Risk:
    """The simulated risk of `variant`, with an error that allows for what its years cannot show.

    The study's notes then name the cause. `limit` is a level that the answer takes the risk to be
    within. If a cause that was hardly drawn could take it far beyond, this raises `TooRare`.
    """
    from mcsim.simulation.saved_totals import column_of  # Numba is slow to load

    scale = abs(measure.per_tally(variant)) or 1.0
    column = column_of(variant.areas, measure.tallied.index, measure.area)
    unseen = blind_spots.unseen(column, method.years, sampled.value / scale, sampled.error / scale)
    if unseen is None:
        return sampled
    size = unseen.size * scale
    faster = "" if method.source.is_weighted else f", or use {option(sampling='auto')}"
    advice = f"Raise {option('years')}{faster}."
    problem = f"A cause of shortfalls is drawn too seldom in {method.years:,} years"
    is_decisive = size > max(_DECISIVE_SHARE * sampled.value, _DECISIVE_ERRORS * sampled.error)
    if is_decisive and sampled.value + size > limit:
        raise TooRare(
            f"{problem}: {unseen.cause()}. It may add about {rough(size, 2)} to "
            f"{measure.words(sampled.value, variant)}, so there is no answer. {advice}",
            TRUSTED_LOSS_YEARS // _MORE_YEARS,
        )
    largest = method.largest_unseen
    if largest is None or (largest.measure == measure and size > largest.size):
        note = f"{problem}: {unseen.cause()}."
        method.largest_unseen = Unseen(measure, size, note, advice)
    return Risk(sampled.value, math.hypot(sampled.error, size))
