"""Lists the corrections that have changed figures, and finds those that affect an older result.

Such a result still opens, with a note on each correction. It cannot be resumed or replayed, since
that would mix the old rules with the new, unless it is shown that its own figures did not change.
"""

from collections.abc import Callable, Iterable
from itertools import chain
from typing import NamedTuple

import xarray as xr

from mcsim.errors import InputError
from mcsim.model import Study
from mcsim.model.maintenance.part_steps import has_part_step_maintenance
from mcsim.results.dataset import add_notes
from mcsim.results.embedding import embedded_study
from mcsim.running import corrected_studies
from mcsim.running.missed_causes import has_derated_budget, missed_cause_notes

_NOTED = "attributes_with_corrections"


class Correction(NamedTuple):
    """One fix that changed the figures of some studies."""

    since_format: int
    """The first format of results files whose figures have the fix."""
    applies: Callable[[Study], bool]
    """Tells whether the fix can change a study's figures."""
    what: str
    """The new rule, as a clause for messages."""
    simulated_only: bool = True
    """Whether the fix leaves analytical results as they were."""
    only_index: str | None = None
    """The index, if the fix changed just one and no history. A run can go on without it."""
    is_certain: bool = True
    """False if the fix changes only some histories of a study, so that a run may have met none."""
    counted_in: Callable[[xr.Dataset], bool] | None = None
    """For a fix that changed only how days are counted, tells whether a result has such a count."""


def _mentions(result: xr.Dataset, index: str) -> bool:
    """Whether `result` holds the index, or has a target, a limit or a standard on it."""
    labels = (each.values.ravel() for each in result.variables.values() if each.dtype.kind in "OU")
    words = chain(result.variables, [result.attrs.get("index")], *labels)
    return any(index in str(word) for word in words)


def _models_daily_peaks(result: xr.Dataset) -> bool:
    """Whether `result` comes from the frequency method with a Markov model of daily peaks."""
    return result.attrs["kind"] == "frequency" and "Markov" in result.attrs.get("notes", "")


CORRECTIONS = (
    Correction(
        2,
        corrected_studies.has_plentiful_hydro,
        "hydro with water to spare recharges batteries, and runs as a plain unit if it cannot "
        "run out",
    ),
    Correction(
        2,
        has_part_step_maintenance,
        "maintenance that covers part of a step counts in proportion",
        simulated_only=False,
    ),
    Correction(
        2,
        lambda study: study.step_hours != 1 and study.load_transfer.fraction > 0,
        "eens_adjusted weights carried energy by the hours that it waits, and not by the steps",
        only_index="eens_adjusted",
    ),
    Correction(
        3,
        corrected_studies.rounding_can_decide,
        "rounding no longer decides which store goes first, or whether one has enough",
        is_certain=False,
    ),
    Correction(
        3,
        corrected_studies.can_charge_while_discharging,
        "hydro with water to spare serves the load itself, and no store discharges and charges "
        "in one step",
        is_certain=False,
    ),
    Correction(
        3,
        corrected_studies.idle_store_dwindles,
        "a store that nothing refills loses its self-discharge while other stores serve the load",
        is_certain=False,
    ),
    Correction(
        3,
        corrected_studies.debt_can_pass_its_limit,
        "a debt of demand response that is above its energy limit is unserved",
        is_certain=False,
    ),
    Correction(
        3,
        lambda study: study.simulation.is_chosen and has_derated_budget(study),
        "importance sampling draws the derated states of energy-limited units rightly",
        is_certain=False,
    ),
    Correction(
        3,
        corrected_studies.daily_budgets_moved,
        "daily budgets are renewed for each calendar day",
        simulated_only=False,
        is_certain=False,
    ),
    Correction(
        3,
        corrected_studies.daily_calls_moved,
        "calls_per_day counts in calendar days",
        is_certain=False,
    ),
    Correction(
        3,
        corrected_studies.days_moved,
        "the days that are counted are calendar days",
        simulated_only=False,
        is_certain=False,
        counted_in=lambda result: _mentions(result, "lole_days") or _models_daily_peaks(result),
    ),
    Correction(
        3,
        corrected_studies.daily_peaks_moved,
        "a daily peak is the first of the highest loads in a calendar day",
        simulated_only=False,
        is_certain=False,
        counted_in=lambda result: _mentions(result, "lole_daily_peak"),
    ),
)


def corrections_since(result: xr.Dataset, variants: Iterable[Study] = ()) -> list[Correction]:
    """List the corrections made since `result` was saved that can change its figures.

    A correction counts if it applies to the result's own study, or to any of the `variants` of it
    that the result also rests on.
    """
    attrs = result.attrs
    simulated = "years" in attrs or attrs["kind"] == "replay" or attrs.get("method") == "simulated"
    later = [
        each
        for each in CORRECTIONS
        if int(attrs["format_version"]) < each.since_format
        and (simulated or not each.simulated_only)
        and (each.only_index is None or each.only_index in (*result, attrs.get("index")))
        and (each.counted_in is None or each.counted_in(result))
    ]
    studies = [embedded_study(result), *variants] if later else []
    return [each for each in later if any(map(each.applies, studies))]


def corrections_to(result: xr.Dataset) -> list[str]:
    """Write the notes that warn the reader of an older result that its figures may be wrong."""
    return [
        f"A correction {_has_changed([each])} these figures since they were saved: {each.what}. "
        "Run the study again for the right ones."
        for each in corrections_since(result)
    ] + missed_cause_notes(result)


def with_corrections_noted(result: xr.Dataset) -> xr.Dataset:
    """Copy `result`, and add the notes on any corrections since it was saved.

    Finding them can take a survey of the study. So the copy remembers the attributes that it was
    given, in its `encoding`, which is never saved. While it still has those, it needs no more.
    """
    noted = result.copy()
    if result.encoding.get(_NOTED) != repr(result.attrs):
        add_notes(noted, corrections_to(result))
        noted.encoding[_NOTED] = repr(noted.attrs)
    return noted


def refuse_if_corrected(
    result: xr.Dataset,
    action: str,
    variants: Iterable[Study] = (),
    *,
    histories_only: bool = False,
    year: int | None = None,
) -> None:
    """Raise an error if a correction since `result` was saved forbids carrying on from it.

    `action` is the message's word for that, such as "resumed". With `histories_only`, a correction
    that changed just one index is allowed. `year` is the one year that is to be replayed.

    If the corrections change only some histories, the result is simulated again. It passes if that
    gives the same figures.
    """
    found = corrections_since(result, variants)
    ignored = {each.only_index for each in found if histories_only and each.only_index}
    if year is not None:  # a replay counts no days
        ignored |= {"lole_days", "lole_daily_peak"}
        found = [each for each in found if each.counted_in is None]
    found = [each for each in found if each.only_index not in ignored]
    if found and not any(each.is_certain for each in found):
        from mcsim.running.repeating import is_reproduced

        found = [] if is_reproduced(result, year, ignored) else found
    if found:
        raise InputError(
            f"These results cannot be {action}, because a correction {_has_changed(found)} this "
            f"study's figures since they were saved: {'; and '.join(each.what for each in found)}. "
            "They still open. Start a new run in another file: the results file can serve as its "
            "study."
        )


def _has_changed(corrections: list[Correction]) -> str:
    """Choose the verb for a message, by whether any of the corrections is sure to matter."""
    return "has changed" if any(each.is_certain for each in corrections) else "may have changed"
