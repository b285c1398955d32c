"""Words the answer that a result gives, in a few sentences, of which the first can stand alone.

Each kind of result that has an answer has a function here that yields its sentences.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from mcsim.indices import INDICES
from mcsim.report.amounts import (
    amount,
    figure_of,
    in_brackets,
    interval_of,
    to_its_error,
    unit_in_words,
    with_interval,
)
from mcsim.report.names import capitalised, in_field_terms, listed, words_for
from mcsim.results.figures import Z_95, grouped, interval, number, rough
from mcsim.results.standard import MET, NEEDS_SIMULATION, NOT_MET, TOO_CLOSE

_VERDICTS = {
    NOT_MET: "The system does not meet its standard.",
    NEEDS_SIMULATION: "Only a simulation can tell whether the system meets its standard.",
    TOO_CLOSE: "It is too close to call whether the system meets its standard.",
    MET: "The system meets its standard.",
}
"""Each verdict on the standard has a sentence. The worst verdict comes first."""
_AGREEMENT = {
    "agree": "The simulation passes its checks against the analytical method.",
    "disagree": "The simulation and the analytical method disagree.",
    "inconclusive": "The check of the simulation against the analytical method is inconclusive.",
    # Only files of format 1 have this as the verdict of a whole comparison.
    "different question": "The simulation was not checked, because the analytical method cannot "
    "follow this study's stored or limited energy. Run 'mcsim compare' again for a verdict.",
}
_MOST_LIMITS = _MOST_RATINGS = 3


def answer(result: xr.Dataset) -> list[str]:
    """The sentences of the result's answer. There are none if it is a table with no one answer."""
    tell = _ANSWERS.get(result.attrs.get("kind", ""))
    return list(tell(result)) if tell else []


def verdict_of(result: xr.Dataset) -> str | None:
    """The result's verdict on the standard, if any. A calibration's follows from its firm
    margin."""
    if result.attrs["kind"] != "firm_margin":
        return result.attrs.get("standard_verdict")
    return _sign_of_margin(result)


def main_indices(result: xr.Dataset) -> list[str]:
    """The names of the indices to lead with: days, hours and energy, where the result has them."""
    days = "lole_days" if "lole_days" in result else "lole_daily_peak"
    return [name for name in (days, "lole", "eens") if np.isfinite(result.get(name, np.nan)).all()]


def firm_margin_words(result: xr.Dataset) -> str:
    """Sentences on the firm margin of a calibration, or of ratings found at the calibrated load."""
    area = f" in area {result.attrs['area']}" if "area" in result.attrs else ""
    size = amount(result, "firm_margin", signed=False)
    meaning = {
        MET: f"The load{area} could be {size} higher in every hour",
        NOT_MET: f"{size} of firm capacity is missing{area}",
        TOO_CLOSE: "Within that error, the system is right at the limit",
    }[_sign_of_margin(result)]
    return (
        f"The firm margin is {with_interval(result, 'firm_margin')}, for a limit of "
        f"{in_field_terms(result.attrs['target'], ours=False)}. {meaning}."
    )


def _sign_of_margin(result: xr.Dataset) -> str:
    """The verdict that a firm margin implies, allowing for its interval or its error bound."""
    value, bound = float(result["firm_margin"]), float(result.get("firm_margin_error_bound", 0))
    low = float(result.get("firm_margin_lower", value - bound))
    high = float(result.get("firm_margin_upper", value + bound))
    return MET if low >= 0 else NOT_MET if high < 0 else TOO_CLOSE


def _indices(result: xr.Dataset) -> Iterator[str]:
    """Yields the verdict of a run or an evaluation, or its main indices if it has no standard."""
    if "standard_verdict" in result.attrs:
        yield _VERDICTS[result.attrs["standard_verdict"]]
        yield from _limits(result)
        return
    if "lole" not in result or "eens" not in result:
        return
    is_partial = result.attrs["kind"] == "analytical" and result.attrs.get("left_out")
    supply = "Without its stores, supply" if is_partial else "Supply"
    if result["lole"] != 0:
        yield (
            f"{supply} is expected to fall short for {amount(result, 'lole')}, leaving "
            f"{amount(result, 'eens')} unserved."
        )
    elif "years" in result.attrs and result.attrs.get("stop_reason") != "no_shortfall_possible":
        yield f"No shortfall was seen in {result.attrs['years']:,} simulated years."
    else:
        yield f"{supply} never falls short."
    yield "The study sets no standard to judge this against."


def _limits(result: xr.Dataset) -> Iterator[str]:
    """Yields a sentence on each of the first few limits of the standard, worst verdict first."""
    verdicts = result["standard_verdict"].values.tolist()
    order = sorted(range(len(verdicts)), key=lambda row: list(_VERDICTS).index(verdicts[row]))
    for chosen in order[:_MOST_LIMITS]:
        index, area, value, limit, unit = (
            result[f"standard_{part}"].values.tolist()[chosen]
            for part in ("index", "area", "value", "limit", "unit")
        )
        se = float(result["standard_value_se"][chosen]) if "standard_value_se" in result else 0.0
        what = capitalised(words_for(index)) + (f" of area {area}" if area else "")
        against = f"a {'floor' if index == 'eir' else 'limit'} of {grouped(number(limit))}"
        ending = f": {verdicts[chosen]}." if len(set(verdicts)) > 1 else "."
        if math.isnan(value):
            yield f"{what} has {against}{unit_in_words(unit)}, and only simulation gives its value."
            continue
        # Three digits could make a value look equal to the limit that it breaks.
        shown = to_its_error(value, se) if se > 0 else rough(value, 5)
        ends = grouped(interval(value, se, 0, 1 if unit == "1" else math.inf))
        yield (
            f"{what}, the {INDICES[index].meaning}, is {shown}{unit_in_words(unit)}"
            f"{in_brackets(ends)}, against {against}{ending}"
        )
    if len(order) > _MOST_LIMITS:
        yield f"It keeps {verdicts.count(MET)} of its {len(order)} limits for certain."


def _comparison(result: xr.Dataset) -> Iterator[str]:
    """Yields whether the two methods agree, after any verdict on the standard or else first."""
    agreement = [_AGREEMENT[result.attrs["verdict"]]] if "verdict" in result.attrs else []
    own = list(_indices(result))
    yield from own + agreement if "standard_verdict" in result.attrs else agreement + own


def _firm_margin(result: xr.Dataset) -> Iterator[str]:
    yield _VERDICTS[_sign_of_margin(result)]
    yield firm_margin_words(result)


def _ratings(result: xr.Dataset) -> Iterator[str]:
    """Yields the categories' ratings, or only the extremes of many, and what a rating means."""
    rating = result["rating"].dropna("category")
    errors = result.get("rating_se", 0 * rating).sel(category=rating["category"])
    words = []
    for n in np.argsort(-rating.values, kind="stable"):
        share = to_its_error(100 * rating.values[n], 100 * errors.values[n])
        words.append(f"{rating['category'].values[n]} ({share} %)")
    if len(words) > _MOST_RATINGS:
        yield f"The highest rating is that of {words[0]}, and the lowest that of {words[-1]}."
    elif words:
        yield f"Rated against perfect capacity: {listed(words)}."
    load = "the load at which the standard is just met" if "firm_margin" in result else "its load"
    yield (
        "A rating is the unserved energy that a little more of a category saves the system, as a "
        f"share of what as much perfectly reliable capacity saves, at {load}."
    )


def _difference(result: xr.Dataset) -> Iterator[str]:
    """Yields whether study B has more risk than A, and then how each main index changes.

    A change counts towards the first sentence only if its errors cannot explain it.
    """
    names, signs = main_indices(result), set()
    for name in names:
        value, se, _ = figure_of(result, name)
        if abs(value) > np.nansum([Z_95 * se, float(result.get(f"{name}_error_bound", 0))]):
            signs.add(np.sign(value))
    if len(signs) == 1:
        yield f"B has {'more' if signs == {1} else 'less'} risk than A."
    elif signs:
        yield "B is better on some indices and worse on others."
    else:
        yield "The risk of B cannot be told from that of A."
    for name in names:
        row = result[[part for part in ("a", "a_se", "b", "b_se") if part in result]]
        row = row.sel(compared=name)
        a, b = (to_its_error(float(row[x]), float(row.get(f"{x}_se", 0))) for x in "ab")
        change = with_interval(result, name)
        yield f"{capitalised(words_for(name))} goes from {a} to {b}, a change of {change}."
    if "firm_capacity" in result:
        yield f"As firm capacity, the change is worth {with_interval(result, 'firm_capacity')}."


def _foresight(result: xr.Dataset) -> Iterator[str]:
    """Yields how much of the energy not served perfect foresight could avoid."""
    if not result["eens"]:
        yield "No simulated year had a shortfall for foresight to avoid."
        return
    yield (
        f"Perfect foresight could avoid at most {amount(result, 'avoidable_share')} of the energy "
        f"not served{in_brackets(interval_of(result, 'avoidable_share', 0))}."
    )
    yield (
        f"{words_for('eens')} is {amount(result, 'eens')} as simulated, and no dispatch could "
        f"bring it below {amount(result, 'eens_foresight')} in the same years."
    )


def _elcc(result: xr.Dataset) -> Iterator[str]:
    if "resource" not in result.attrs:
        return
    yield (
        f"The effective load carrying capability (ELCC) of {result.attrs['resource']} is "
        f"{with_interval(result, 'elcc')}."
    )
    if "capacity_credit" in result:
        yield f"That is {amount(result, 'capacity_credit')} of its {amount(result, 'capacity')}."


def _peak_capability(result: xr.Dataset) -> Iterator[str]:
    whose = f"Area {result.attrs['area']}" if "area" in result.attrs else "The system"
    yield f"{whose} can carry a peak load of {with_interval(result, 'peak_capability')}."
    yield (
        f"{capitalised(words_for(result.attrs['index']))} is then at its target of "
        f"{amount(result, 'risk_level')}. The study's own peak is {amount(result, 'present_peak')}."
    )


def _plan(result: xr.Dataset) -> Iterator[str]:
    added, years = result["units_added"].values, result["year"].values
    if not added.any():
        yield f"The plan adds nothing up to year {years[-1]}."
        return
    units = "1 unit" if added.sum() == 1 else f"{added.sum():,} units"
    yield f"The plan adds {units} by year {years[-1]}, beginning in year {years[added > 0][0]}."
    yield f"Each is a {result.attrs['candidate']}."


_ANSWERS: dict[str, Callable[[xr.Dataset], Iterator[str]]] = {
    "simulation": _indices,
    "analytical": _indices,
    "comparison": _comparison,
    "firm_margin": _firm_margin,
    "accreditation": _ratings,
    "difference": _difference,
    "foresight": _foresight,
    "elcc": _elcc,
    "peak_capability": _peak_capability,
    "plan": _plan,
}
