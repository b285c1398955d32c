"""Recognises units of measure in headers and cells, and converts them to the study's units."""

import re
import unicodedata
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple


class Measure(NamedTuple):
    """A unit of measure: its `kind`, such as "power", and its `size` in that kind's base unit.

    The base units are MW, MWh, cost per MWh, hours, events a year, m³/s, m/s, m and °C. `zero` is
    what a unit of temperature reads at 0 °C.
    """

    kind: str
    size: Fraction
    zero: Fraction = Fraction(0)


_KIND_OF_WATT = "(?:el?|p|[ad]c|h/h)?"
_PER_SECOND = "(?: ?/ ?| per | a )s(?:ec(?:ond)?)?"
_DEGREES = "(?:° ?|deg(?:rees?)?\\.? ?)"
# For each kind of unit: each unit's size, and a pattern of its spellings in lower case.
_SPELLINGS = {
    "power": {
        "1e-6": "w|watts?",
        "1e-3": f"kw{_KIND_OF_WATT}|kilowatts?",
        "1": f"mw{_KIND_OF_WATT}|megawatts?",
        "10": "万kw",
        "1e3": f"gw{_KIND_OF_WATT}|gigawatts?",
    },
    "energy": {
        "1e-6": "wh|watt[- ]?hours?",
        "1e-3": "kw ?h|kilowatt[- ]?hours?",
        "1": "mw ?h|megawatt[- ]?hours?",
        "10": "万kwh",
        "1e3": "gw ?h|gigawatt[- ]?hours?",
        "1e6": "twh|terawatt[- ]?hours?",
    },
    "cost": {
        "1e3": r"(?:\$|€|£|usd|eur|gbp)? ?(?:/|per )kwh",
        "1": r"(?:\$|€|£|usd|eur|gbp)? ?(?:/|per )mwh",
        "1e-3": r"(?:\$|€|£|usd|eur|gbp)? ?(?:/|per )gwh",
    },
    "time": {
        "1/60": "minutes",
        "1": "h|hrs?|hours?",
        "24": "d|days?",
        "168": "wks?|weeks?",
        "8760": "y|yrs?|years?",
    },
    "rate": {
        "1": "(?:(?:1|f|r|occ) ?)?(?:/ ?|per )(?:a|y|yr|year|annum)",
        "365": "(?:(?:1|f|r|occ) ?)?(?:/ ?|per )(?:d|day)",
        "8760": "(?:(?:1|f|r|occ) ?)?(?:/ ?|per )(?:h|hr|hour)",
    },
    "fraction": {"1": r"p\.?u\.?|per unit|fraction", "1/100": "%|pct|percent|per cent"},
    "flow": {
        "1": r"m\^?3 ?/? ?s(?:ec|-1)?|cumecs?|cms"
        rf"|cubic met(?:re|er)s?{_PER_SECOND}",
        "1e-3": f"l/s|lit(?:re|er)s?{_PER_SECOND}",
        "0.028316846592": rf"cfs|cusecs?|(?:ft\^?3|cu(?:bic|\.)? f(?:ee|oo)?t\.?){_PER_SECOND}",
        "28.316846592": "kcfs",
    },
    # Known only so that they are refused, not taken for a flow or a power.
    "volume": {"1": r"[hkm]?m\^?3(?:/(?:h|d|day|month))?|mcm|acre-? ?f(?:ee)?t"},
    "apparent or reactive power": {"1": "[kmg]var?"},
    "speed": {"1": "m/s|m s-1", "5/18": "km/h", "0.44704": "mph", "463/900": "knots"},
    "length": {"1": "m|met(?:re|er)s", "0.3048": "ft|feet"},
}
_MEASURES = [
    (pattern, Measure(kind, Fraction(size)))
    for kind, sizes in _SPELLINGS.items()
    for size, pattern in sizes.items()
] + [
    (f"{_DEGREES}c|{_DEGREES}?celsius", Measure("temperature", Fraction(1))),
    (f"{_DEGREES}f|{_DEGREES}?fahrenheit", Measure("temperature", Fraction(5, 9), Fraction(32))),
    (f"{_DEGREES}k|{_DEGREES}?kelvins?", Measure("temperature", Fraction(1), Fraction("273.15"))),
]
ANY_UNIT = "|".join(pattern for pattern, _ in _MEASURES)
_ELECTRIC = r"[kmg]wh?"
# Where a header may hold its unit, in the order tried: in brackets, at the end, as a W after a word
# for power, anywhere if it cannot be taken for a word (kW, %), and joined to the front (kwload).
_IN_HEADER = (
    rf"[(\[] ?(?:in )?({ANY_UNIT}) ?[)\]]",
    rf"(?:^(?=[%/]|{_ELECTRIC}$)|(?<=\S)(?: in |[ ,/-]+?|(?=[%/]|{_ELECTRIC}$)))"
    rf"(?!w$)({ANY_UNIT})$",
    r"(?:(?<=load )|(?<=demand )|(?<=power )|(?<=capacity ))(w)$",  # but not "Farm W"
    rf"(?<![a-z/])({_ELECTRIC}|(?:kilo|mega|giga)watts?(?![ -]?hour)|%|percent)(?![a-z/])",
    rf"^({_ELECTRIC})(?=load|demand|power|capacity|energy)",
)
_MEGAWATTS_IN = {"kW": Fraction(1, 1000), "MW": Fraction(1), "GW": Fraction(1000)}


def _plain(text: str) -> str:
    """The text in lower case, with plain characters and single spaces between its words."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """The form in which headers are compared: their letters and digits alone, in lower case."""
    return "".join(filter(str.isalnum, _plain(text)))


@lru_cache(maxsize=256)
def measure_of(text: str) -> Measure | None:
    """The unit that `text` spells, with or without brackets, or None if it is no unit."""
    plain = _plain(text).strip("()[] ")
    return next((measure for pattern, measure in _MEASURES if re.fullmatch(pattern, plain)), None)


@lru_cache(maxsize=4096)
def split_header(header: str) -> tuple[str, str | None]:
    """Split a header into its folded name and unit: "Size (kW)" gives ("size", "kw")."""
    if re.fullmatch("[A-Z]{1,2}[KG]W", header):  # as likely a company's initials
        return fold(header), None
    plain = _plain(re.sub(r"(k|(?<![A-Z])[KMG])Wh?(?=[A-Z][a-z])", r" \g<0> ", header))  # kWLoad
    for pattern in _IN_HEADER:
        if found := re.search(pattern, plain):
            return fold(plain[: found.start()] + plain[found.end() :]), found[1]
    return fold(plain), None


def split_multiple(unit: str) -> tuple[Fraction, str]:
    """Split a unit that a study states into its multiple and the rest: "10 MW" gives 10 and MW."""
    found = re.fullmatch(r"([1-9]\d{0,9}|0\.0{0,8}[1-9]) +([^/].*)", unit)
    return (Fraction(found[1]), found[2]) if found else (Fraction(1), unit)


def size_in_study(measure: Measure, power_unit: str) -> Fraction:
    """The size of `measure` in the units of a study whose power is in `power_unit`."""
    if measure.kind in ("power", "energy"):
        return measure.size / _MEGAWATTS_IN[power_unit]
    return measure.size * _MEGAWATTS_IN[power_unit] if measure.kind == "cost" else measure.size
