"""Brings a series to the study's steps: aligns their starts, and combines or repeats its values."""

from dataclasses import dataclass, replace

import numpy as np

from mcsim.errors import InputError
from mcsim.io.tables.checks import check_shape, warn
from mcsim.io.tables.notation.dates import DAY, show
from mcsim.io.tables.source import SeriesSource
from mcsim.io.tables.times.timeline import Timeline
from mcsim.model.series import Ints


@dataclass(frozen=True)
class Resampled:
    """A series' timeline at the study's step, and where the value of each step comes from.

    Row i of `picks` holds the positions of the series' own steps that are combined into step i.
    """

    timeline: Timeline
    picks: Ints


def align_with_steps(
    timeline: Timeline, source: SeriesSource, step: int, anchor: int | None, *, is_by_zone: bool
) -> Timeline:
    """Shift a series whose times fall within the study's steps, such as at ten past each hour.

    A value is moved to the start of the interval that it was stamped in. `step` is the study's, in
    minutes, and `anchor` is the start of one of its steps, or None if no series has set them yet.

    The shift is warned of unless the source sets `hour_ending`. If it `is_by_zone`, caused by a
    time zone that differs by part of a step, it is always warned of.
    """
    own, first = timeline.step, int(timeline.starts[0])
    if own > 60 or 60 % own:
        return timeline
    if anchor is None:  # a load at half past may set the study's steps there
        anchor = first if first % 15 == 0 and own >= step else 0
    if not (late := (first - anchor) % min(own, step)):
        return timeline
    # If this series is on the hour, it is the load that is stamped late, so this one moves forward.
    is_early = first % own == 0 and not is_by_zone
    shift = own - late if is_early or (timeline.is_ending and 2 * late > own) else -late
    if source.hour_ending is None or is_by_zone:
        fix = f" Set hour_ending = {str(timeline.is_ending).lower()} to say so."
        warn(
            f"{source.file}: each time is {late} minutes into a step of the study, so "
            f"{show(first)} was taken as {show(first + shift)}.{'' if is_by_zone else fix}"
        )
    return replace(timeline, starts=timeline.starts + shift)


def on_dates(timeline: Timeline, source: SeriesSource, step: int, anchor: int | None) -> Timeline:
    """Move values for whole days that are stamped within them, such as at 11:00, to their dates.

    `anchor` is the horizon's start, if it has one. Days are left alone if they begin at the time of
    day that the horizon does, or set its steps themselves, or the source says where they begin.
    """
    late = int(timeline.starts[0]) % DAY
    usual = late if anchor is None and step >= DAY else (anchor or 0) % DAY
    if timeline.step % DAY or late in (0, usual) or source.hour_ending is not None:
        return timeline
    fix = f"If its day begins at {show(late)[11:]}, set hour_ending = false"
    warn(f"{source.file}: each value was taken as that of its whole date. {fix}.")
    return replace(timeline, starts=timeline.starts - late + (usual if step >= DAY else 0))


def resample(timeline: Timeline, step: int, source: SeriesSource, *, may_trim: bool) -> Resampled:
    """Bring a timeline to the study's `step`, by repeating longer steps or grouping shorter ones.

    A first or last step that the series covers only in part is left out, with a warning unless it
    `may_trim`.
    """
    own, starts = timeline.step, timeline.starts
    picks = np.arange(len(starts))
    mismatch = f"{source.file} has a value every {own} minutes, and the study a step of {step}"
    keep = f"step_hours = {own / 60:.15g} at the top of the study"
    if timeline.held and source.resample is None:
        warn(
            f"{source.file} has one row for each {timeline.held}, and each value was held through "
            f'its {timeline.held}. Set resample = "repeat" to say so.'
        )
    if own == step:
        return Resampled(timeline, picks[:, None])
    if own > step:
        if own % step:
            raise InputError(f"{mismatch}, which does not divide it. Set {keep}.")
        if source.resample != "repeat" and not timeline.held:
            raise InputError(f'{mismatch}. Hold each with resample = "repeat", or set {keep}.')
        check_shape(f"{source.file}, when repeated,", len(starts) * (own // step), 0)
        starts = (starts[:, None] + np.arange(0, own, step)).ravel()
        picks = np.repeat(picks, own // step)[:, None]
        return Resampled(replace(timeline, starts=starts, step=step), picks)
    if step % own:
        raise InputError(f"{mismatch}, which is no multiple of it. Set {keep}.")
    if source.resample == "repeat" and not timeline.held:
        raise InputError(f'{mismatch}. Combine the values with resample = "mean", or set {keep}.')
    # Group the steps `count` at a time, from the first that starts a step of the study. That is
    # `early` minutes after the series begins.
    count, early = step // own, -starts[0] % min(step, DAY)
    grouped = picks[early // own :]
    grouped = grouped[: len(grouped) - len(grouped) % count]
    if early % own or not grouped.size or (len(grouped) < len(picks) and not may_trim):
        ends = (starts[0] - own) % min(step, DAY) == 0 and len(starts) % count == 0
        problem = (
            f"{mismatch}. It runs from {show(starts[0])} to {show(starts[-1] + own)}, so its first "
            "or last step is incomplete"
        )
        if ends and source.hour_ending is None and not timeline.is_ending:
            raise InputError(f"{problem}. If each time ends its interval, set hour_ending = true.")
        if early % own or not grouped.size:
            raise InputError(f"{problem}. Set {keep}.")
        warn(f"{problem}, and was left out.")
    if source.resample is None and not timeline.held:
        warn(f'{mismatch}, so each step has their mean. Set resample = "mean" or "max", or {keep}.')
    timeline = replace(timeline, starts=starts[grouped[::count]], step=step)
    return Resampled(timeline, grouped.reshape(-1, count))
