"""Sums up a study in a few lines, however large it is, as text and as HTML."""

from mcsim.errors import some_of
from mcsim.model import rules
from mcsim.model.base.display import html_table, stated_keys, tag
from mcsim.model.resources.kinds import RESOURCE_TABLES
from mcsim.model.study_keys import StudyKeys

_MOST_NAMES, _LONGEST_NAME = 4, 40


def study_text(study: StudyKeys) -> str:
    rows = _rows(study)
    width = max(len(key) for key, _ in rows)
    return "\n".join([f"Study {study.name!r}", *(f"  {key:{width}}  {text}" for key, text in rows)])


def study_html(study: StudyKeys) -> str:
    about = tag("p", study.description) if study.description else ""
    return f"<div>{tag('strong', study.name)}{about}{html_table(('', ''), _rows(study))}</div>"


def _rows(study: StudyKeys) -> list[tuple[str, str]]:
    """Return the label and the text of each line of the summary."""
    unit, years = study.power_unit, study.weather_years
    horizon = f"{study.hours:,.10g} h in steps of {study.step_hours:g} h"
    horizon += f", from {study.start:%Y-%m-%d %H:%M}" if study.start else ""
    horizon += f", in {years} weather years" if years > 1 else ""
    rows = [("horizon", horizon), ("peak load", f"{rules.peak_of(study):,.7g} {unit}")]
    for key in ("areas", *RESOURCE_TABLES, "ties", "interfaces"):
        if not (parts := getattr(study, key)):
            continue
        size = f"{sum(getattr(part, 'count', 1) for part in parts):,}"
        if key in RESOURCE_TABLES:
            size += f" with {rules.capacity_of(study, parts):,.7g} {unit}"
        names = [_short(part.name) for part in parts if key != "interfaces"]
        rows.append((key, f"{size}: {some_of(names, _MOST_NAMES)}" if names else size))
    for key in ("standard", "load_transfer", "simulation"):
        if (part := getattr(study, key)) and (stated := stated_keys(part)):
            rows.append((key, ", ".join(f"{name} = {value}" for name, value in stated.items())))
    if limited := [_short(area.name) for area in study.areas if area.standard]:
        rows.append(("area standards", some_of(limited, _MOST_NAMES)))
    return rows


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."
