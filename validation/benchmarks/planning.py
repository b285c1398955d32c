"""Planning studies of `solar` on one core: beside the first release, and in plain runs."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import mcsim
from validation.measure import Measurement, best_seconds
from validation.released import RELEASE, has_data, released, study, timed

YEARS, RELEASE_YEARS = 20_000, 4_000
_ELCC = (
    "(lambda found: [float(found.elcc), float(found.elcc_se)])(mcsim.elcc(study('solar'), "
    "resource='R0-1-B1', index='lole_days', years={}, jobs=1))"
)


def _in_ten_categories(system: mcsim.Study) -> mcsim.Study:
    """The thermal units have none, so they are dealt into as many as make up the ten."""
    spare = 10 - len({each.category for each in system.resources} - {None})
    units = [
        unit.replace(category=unit.category or f"thermal {number % spare}")
        for number, unit in enumerate(system.units)
    ]
    return system.replace(units=units)


def _elcc() -> Iterator[Measurement]:
    timed(_ELCC.format(400))
    with released() as old:
        old("mcsim.simulate(study('solar'), years=2).lole.item()")
        old_seconds, (old_value, old_error) = old(_ELCC.format(RELEASE_YEARS))
    _, (value, error) = timed(_ELCC.format(RELEASE_YEARS))
    seconds = min(timed(_ELCC.format(YEARS))[0] for _ in range(2))
    yield Measurement(f"One battery's ELCC by lole_days, {YEARS:,} years", seconds, "s")
    # The release's time is in proportion to its years, and its error squared to their inverse.
    old_seconds *= YEARS / RELEASE_YEARS * (old_error / error) ** 2
    label = f"  against {RELEASE} at an equal standard error"
    yield Measurement(label, old_seconds / seconds, "x faster", at_least=30)
    gap = abs(value - old_value) / old_error
    yield Measurement("  its distance from that release's value", gap, "se", at_most=1)


def run() -> Iterator[Measurement]:
    if not has_data():
        return
    yield from _elcc()
    solar, each = _in_ten_categories(study("solar")), dict[str, Any](years=YEARS, jobs=1)
    by_days, by_energy = (solar.replace(standard=s) for s in ({"lole_days": 0.1}, {"neens": 2}))
    limits = {
        "calibrate to lole_days": (partial(mcsim.calibrate, by_days, **each), 3),
        "calibrate to neens": (partial(mcsim.calibrate, by_energy, **each), 3),
        "accredit ten categories": (partial(mcsim.accredit, solar, **each), 5),
        "accredit ten categories at the standard": (partial(mcsim.accredit, by_days, **each), 5),
    }
    jobs = {"run": partial(mcsim.simulate, solar, **each)}
    seconds = best_seconds(jobs | {label: job for label, (job, _) in limits.items()}, rounds=3)
    for label, (_, most) in limits.items():
        yield Measurement(label, seconds[label] / seconds["run"], "runs", at_most=most)
