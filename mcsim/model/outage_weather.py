"""Warnings about temperatures, and the outage curves that are read at them."""

from collections.abc import Iterator

from mcsim.errors import some_of
from mcsim.model.outage_curves import curve_of
from mcsim.model.series import Series, values_of
from mcsim.model.study_keys import StudyKeys


def weather_warnings(study: StudyKeys) -> Iterator[str]:
    """Warn of temperatures beyond the ends of an outage curve, and of those that no curve reads."""
    names_by_range: dict[tuple[float | Series, float, float], list[str]] = {}
    for part in study.failing_parts:
        if part.outage_curve is not None and (given := study.temperature_of(part)) is not None:
            points = curve_of(part.outage_curve).temperature
            names_by_range.setdefault((given, points[0], points[-1]), []).append(repr(part.name))
    for (given, coldest, hottest), names in names_by_range.items():
        values = values_of(given)
        if beyond := int(((values < coldest) | (values > hottest)).sum()):
            when = f" in {beyond:,} of its {values.size:,} values" if values.size > 1 else ""
            yield (
                f"{some_of(names, 5)}: the temperature, from {values.min():g} to {values.max():g} "
                f"°C, is beyond the outage_curve's {coldest:g} to {hottest:g} °C{when}. The rate "
                "at the curve's end holds there, which may understate the risk."
            )
    used = [given for given, _, _ in names_by_range]
    owners = {"The study": study.temperature}
    owners |= {f"Area {area.name!r}": area.temperature for area in study.areas}
    for owner, given in owners.items():
        if given is not None and given not in used:
            yield f"{owner} has a temperature that no outage_curve reads, so it has no effect."
