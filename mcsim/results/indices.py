"""The adequacy indices: their names, meanings and units."""

from typing import NamedTuple

from mcsim.model import Study


class Index(NamedTuple):
    long_name: str
    unit: str
    """A template, in which {power} is the study's power unit and {year} its horizon."""


INDICES = {
    "lole": Index("loss of load expectation", "h/{year}"),
    "lolp": Index("loss of load probability", "1"),
    "lole_days": Index("days with a shortfall", "d/{year}"),
    "lole_daily_peak": Index("days with a shortfall in the peak hour", "d/{year}"),
    "eens": Index("expected energy not served", "{power}h/{year}"),
    "neens": Index("energy not served as a share of demand", "ppm"),
    "eir": Index("energy index of reliability", "1"),
    "lolf": Index("loss of load frequency", "1/{year}"),
    "duration": Index("mean duration of a shortfall", "h"),
    "lole_adjusted": Index("loss of load expectation with load transfer", "h/{year}"),
    "eens_adjusted": Index("expected energy not served with load transfer", "{power}h/{year}"),
    "backlog": Index("transferred load still unserved at the end of the year", "{power}h"),
}


def unit_of(template: str, study: Study) -> str:
    """A unit template filled in. A horizon that is not a year is labelled by its length."""
    year = "yr" if 364 * 24 <= study.hours <= 366 * 24 else f"({study.hours:.10g} h)"
    return template.format(power=study.power_unit, year=year)


def attributes(long_name: str, template: str, study: Study) -> dict[str, str]:
    return {"long_name": long_name, "units": unit_of(template, study)}
