"""Shifts and scales a study's loads, as PRAS studies commonly do to stress a system."""

from collections.abc import Mapping

from mcsim.errors import InputError, suggest
from mcsim.model import Load, Study

ByArea = Mapping[str | None, float]
"""A value for each named area. The key None stands for every area that is not named."""


def change_loads(study: Study, *, scale: ByArea, shift: ByArea) -> Study:
    """Each load becomes scale * load + shift, with the shift in the study's power unit."""
    loaded = [area.name for area in study.areas if area.load]
    for name in (*scale, *shift):
        if name is not None and name not in loaded:
            fix = (
                suggest(name, loaded) if loaded else "The system has one load: leave the name out."
            )
            raise InputError(f"There is no area {name!r} with a load. {fix}")

    def changed(load: Load, area: str | None) -> Load:
        factor = scale.get(area, scale.get(None, 1.0))
        added = shift.get(area, shift.get(None, 0.0))
        return load.replace(scale=factor * load.scale, shift=factor * load.shift + added)

    if study.load:
        return study.replace(load=changed(study.load, None))
    return study.replace(
        areas=[a.replace(load=changed(a.load, a.name)) if a.load else a for a in study.areas]
    )
