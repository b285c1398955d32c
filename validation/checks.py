"""One recomputed value beside its source's, and the ways of judging the two."""

from dataclasses import dataclass
from decimal import Decimal
from math import hypot

STANDARD_ERRORS = 4
_OR_MORE, _OR_LESS = "or more", "or less"


@dataclass(frozen=True)
class Check:
    label: str
    computed: float
    source: str
    tolerance: float
    rule: str

    @property
    def passed(self) -> bool:
        if self.rule == _OR_MORE:
            return self.computed >= float(self.source)
        if self.rule == _OR_LESS:
            return self.computed <= float(self.source)
        return abs(self.computed - float(self.source)) <= self.tolerance


def to_digits(label: str, computed: float, source: str) -> Check:
    """Agreement to every digit of `source`, which is text so that trailing zeros count."""
    half_digit = 0.5 * 10.0 ** int(Decimal(source).as_tuple().exponent)
    return Check(label, float(computed), source, half_digit * (1 + 1e-9), "digits")


def within(label: str, computed: float, source: str, relative: float) -> Check:
    """Agreement to a share of `source`, for tables that were computed with rounded figures."""
    tolerance = relative * abs(float(source))
    return Check(label, float(computed), source, tolerance, f"{100 * relative:g} %")


def at_least(label: str, computed: float, least: str) -> Check:
    return Check(label, float(computed), least, 0.0, _OR_MORE)


def at_most(label: str, computed: float, most: str) -> Check:
    return Check(label, float(computed), most, 0.0, _OR_LESS)


def simulated(label: str, computed: float, se: float, source: str, source_se: float = 0) -> Check:
    """Agreement within four standard errors of the difference."""
    tolerance = STANDARD_ERRORS * hypot(float(se), source_se)
    return Check(label, float(computed), source, tolerance, f"{STANDARD_ERRORS} se")
