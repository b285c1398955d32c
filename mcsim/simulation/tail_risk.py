"""The tail of yearly energy not served, and the distributions of shortfall events."""

import numpy as np
import xarray as xr

from mcsim.model import Study
from mcsim.model.series import Floats, Ints
from mcsim.results.dataset import Described, Variables, attributes, described, with_se
from mcsim.results.strata import standard_error
from mcsim.simulation.carry_over import run_years
from mcsim.simulation.kernels.data.columns import EENS
from mcsim.simulation.running_totals import RunningTotals

PROBABILITIES = (0.5, 0.9, 0.95, 0.99, 0.999)
_LEAST_TAIL_YEARS = 10
_NOT_EXCEEDING = "probability of not exceeding"


def tail_measures(
    energy: Floats,
    weights: Floats,
    probabilities: tuple[float, ...],
    length: int = 1,
    strata: Ints | None = None,
) -> Floats:
    """Rows of quantile, its standard error, conditional value at risk, and its standard error.

    The chance of exceeding x is the mean of weight * (energy > x). With q the quantile at p,
    CVaR = q + mean(weight * max(energy - q, 0)) / (1 - p). A tail with too few years gives NaN.
    The years must make whole runs of this `length`, which are independent of each other.
    `strata` are those of the years, if they are stratified.
    """
    years, order = len(energy), np.argsort(-energy[energy > 0], kind="stable")
    worst_first, their_weights = energy[energy > 0][order], weights[energy > 0][order]
    exceeded = np.cumsum(their_weights) / years

    def level(chance: float) -> float:
        rank = np.searchsorted(exceeded, chance * (1 + 1e-9), side="right")
        return float(worst_first[rank]) if rank < len(worst_first) else 0.0

    def error(yearly: Floats) -> float:
        return standard_error(yearly.reshape(-1, length).mean(axis=1), strata)

    measures = np.full((4, len(probabilities)), np.nan)
    for column, probability in enumerate(probabilities):
        chance = 1 - probability
        quantile = level(chance)
        beyond = energy > quantile
        if max(beyond.sum(), years * chance * (1 + 1e-9) / weights.max()) < _LEAST_TAIL_YEARS:
            continue
        chance_se = error(weights * beyond)
        spread = (level(chance - chance_se) - level(chance + chance_se)) / 2
        excess = weights * beyond * (energy - quantile) / chance
        cvar = quantile + excess.mean(), error(excess)
        measures[:, column] = quantile, spread, *cvar
    return measures


def tail_variables(study: Study, totals: RunningTotals) -> tuple[Variables, list[str]]:
    """The quantiles and conditional values at risk, and notes on those that are absent."""
    length = run_years(study)
    kept = len(totals.kept_weights) // length * length
    if kept < 2 * length:
        return {}, [f"Quantiles are absent: they need keep_years above {2 * length - 1}."]
    figures: dict[str, Described] = {"probability": (PROBABILITIES, _NOT_EXCEEDING, "1")}
    energy, weights = totals.kept_outcomes[:kept, EENS], totals.kept_weights[:kept]
    measures = tail_measures(energy, weights, PROBABILITIES, length, totals.kept_strata)
    names = {"quantile": "quantile", "cvar": "conditional value at risk"}
    for (name, words), (value, se) in zip(names.items(), measures.reshape(2, 2, -1), strict=True):
        words = f"{words} of yearly energy not served, from the first {kept} years"
        figures |= with_se(f"yearly_eens_{name}", (value, words, "{power}h/{year}"), se)
    note = f"Quantiles with fewer than {_LEAST_TAIL_YEARS} kept years beyond them are absent."
    return described(study, "probability", **figures), [note] if np.isnan(measures).any() else []


def event_variables(study: Study, totals: RunningTotals) -> Variables:
    """How often events of each length and of each depth happen."""
    longest = max(len(np.trim_zeros(totals.arrays.durations, "b")), 1)
    durations = study.step_hours * np.arange(1, longest + 1)
    depth = "deepest shortfall of an event: below this, and at least the value before"
    variables = {}
    for name, edges, meaning, unit, sums in (
        ("duration", durations, "length of an event", "h", totals.arrays.durations[:longest]),
        ("depth", totals.depth_edges, depth, "{power}", totals.arrays.depths),
    ):
        dimension = f"event_{name}"
        variables[dimension] = xr.Variable(dimension, edges, attributes(meaning, unit, study))
        attrs = attributes(f"shortfall events by {name}", "1/{year}", study)
        variables[f"{dimension}_frequency"] = xr.Variable(dimension, sums / totals.years, attrs)
    return variables
