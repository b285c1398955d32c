"""The one table of adequacy indices. Lists of indices elsewhere are derived from it.

It imports nothing of mcsim, so that a study's keys and the command line can both use it.
"""

from enum import Flag, auto
from typing import NamedTuple


class Use(Flag):
    """The uses that an index can be put to. They combine as flags."""

    ANALYTICAL = auto()
    """Convolution gives the index. The simulator gives every index."""
    TALLIED = auto()
    """The index is counted in each simulated year, in the order of `kernels/data/columns.py`."""
    CONVERGES = auto()
    """A run's `converge_on` may name the index."""
    PLANNING = auto()
    """A planning study may hold the index at a target."""
    TRACED = auto()
    """The index's estimate is recorded as a run goes on, for the plot of convergence."""


class Index(NamedTuple):
    """The names, unit and uses of one adequacy index."""

    field_name: str
    """This is what the industry calls the index, and so what reports do. It is NERC's name, if
    any."""
    long_name: str
    unit: str
    """The unit is a template, in which {power} is the study's power unit and {year} its horizon."""
    uses: Use
    rescales: str | None = None
    """If the index is only a linear function of another, this names that one."""
    plainly: str | None = None
    """This gives the meaning in plain words, where `long_name` is a term of art."""

    @property
    def meaning(self) -> str:
        """The plainest words that there are for what the index measures."""
        return self.plainly or self.long_name


_TARGET = Use.TALLIED | Use.CONVERGES | Use.PLANNING
INDICES = {
    "lole": Index(
        "LOLH",
        "loss of load expectation",
        "h/{year}",
        _TARGET | Use.ANALYTICAL | Use.TRACED,
        plainly="hours with a shortfall",
    ),
    "lolp": Index("LOLP", "loss of load probability", "1", Use.ANALYTICAL, rescales="lole"),
    "lole_days": Index("LOLE", "days with a shortfall", "d/{year}", _TARGET),
    "lole_daily_peak": Index(
        "daily-peak LOLE",
        "days with a shortfall in the peak hour",
        "d/{year}",
        _TARGET | Use.ANALYTICAL,
    ),
    "eens": Index(
        "EUE",
        "expected energy not served",
        "{power}h/{year}",
        _TARGET | Use.ANALYTICAL | Use.TRACED,
    ),
    "neens": Index(
        "NEUE", "energy not served as a share of demand", "ppm", Use.ANALYTICAL, rescales="eens"
    ),
    "eir": Index("EIR", "energy index of reliability", "1", Use.ANALYTICAL, rescales="eens"),
    "lolf": Index(
        "LOLEV",
        "loss of load frequency",
        "1/{year}",
        Use.TALLIED | Use.CONVERGES,
        plainly="number of shortfall events",
    ),
    "duration": Index("duration", "mean duration of a shortfall", "h", Use(0)),
    "lole_adjusted": Index(
        "adjusted LOLH",
        "loss of load expectation with load transfer",
        "h/{year}",
        _TARGET | Use.TRACED,
        plainly="hours short with load transfer",
    ),
    "eens_adjusted": Index(
        "adjusted EUE",
        "expected energy not served with load transfer",
        "{power}h/{year}",
        _TARGET | Use.TRACED,
        plainly="energy not served with load transfer",
    ),
    "backlog": Index(
        "backlog", "transferred load still unserved at the end of the year", "{power}h", Use.TALLIED
    ),
}


def indices_for(uses: Use) -> tuple[str, ...]:
    """The names of the indices that have all of these `uses`, in the order of the table."""
    return tuple(name for name, index in INDICES.items() if uses in index.uses)
