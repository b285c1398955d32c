"""Works out 95 % intervals, and rounds figures for people to read."""

import math
import re
from typing import Any

Z_95 = 1.959963984540054
"""A 95 % interval reaches this many standard errors each way."""


def number(value: Any, digits: int = 6) -> str:
    """A float as text with `digits` significant digits, or "-" for NaN. Other values are as `str`.

    It keeps more digits where fewer would make 0.9999999 look like 1, or need an exponent for a
    value in the millions.
    """
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    if 10**digits - 0.5 <= abs(value) < 1e12:
        return f"{value:.0f}"
    needed = 3 - math.floor(math.log10(1 - value)) if 0.999 < value < 1 - 1e-12 else 0
    return f"{value + 0.0:.{max(digits, needed)}g}"


def grouped(figures: str) -> str:
    """Puts commas between the thousands in a text. Pass only figures, since a year would get
    one."""
    return re.sub(r"(?<![\d.])\d{4,}", lambda whole: f"{int(whole[0]):,}", figures)


def rough(value: float, digits: int = 3) -> str:
    """A value as it is written in a sentence, with few digits and commas between the thousands."""
    return grouped(number(float(value), digits))


def percent(share: float) -> str:
    """A share as a percentage of three digits, or more if it would otherwise look like 100 %."""
    return f"{rough(100 * share, 6 if 0.9995 <= share < 1 else 3)} %"


def estimate(value: Any, se: float) -> str:
    """The text `value ± se`, with both rounded to the second digit of the standard error."""
    if not isinstance(value, float) or math.isnan(value) or math.isnan(se):
        return number(value)
    if not (math.isfinite(value) and 1e-12 * abs(value) < se < math.inf):
        return f"{number(value)} ± {se:.2g}"
    decimals = 1 - math.floor(math.log10(se))
    if decimals < 0:
        return f"{round(value, decimals) + 0.0:.0f} ± {round(se, decimals):.0f}"
    if 0 < abs(value) < 1e-5:
        return f"{value:.{max(1, decimals + math.floor(math.log10(abs(value))))}e} ± {se:.1e}"
    return f"{value:.{decimals}f} ± {se:.{decimals}f}"


def interval(value: float, se: float, low: float = -math.inf, high: float = math.inf) -> str:
    """The 95 % interval as "a to b", kept from `low` to `high` and rounded as `estimate` rounds.

    It is empty if the value has no standard error.
    """
    if not (0 < se < math.inf and math.isfinite(value)):
        return ""
    ends = max(value - Z_95 * se, low), min(value + Z_95 * se, high)
    return " to ".join(estimate(float(end), se).partition(" ±")[0] for end in ends)
