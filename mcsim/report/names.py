"""The field's names for the identifiers of a result, with ours beside those of the indices."""

import re
from collections.abc import Sequence

from mcsim.indices import INDICES

SHARES = frozenset(
    {"avoidable_share", "capacity_credit", "capacity_factor", "gaf", "rating", "reserve_margin"}
)
"""Figures that are shown as percentages."""
OPAQUE = {
    "yearly_eens_quantile": "at least",
    "yearly_eens_cvar": "on average (CVaR)",
    "weather_interval": "index",
    "limit_on": "index",
    "compared": "index",
    "worst_event": "rank",
}
"""Column names that even the terminal replaces."""
_WORDS = (
    OPAQUE
    | {
        "a": "study A",
        "b": "study B",
        "at_margin": "value at the margin",
        "avoidable_share": "avoidable share",
        "eens_avoidable": "avoidable EUE",
        "eens_foresight": "EUE with foresight",
        "efc": "EFC",
        "elcc": "ELCC",
        "empty": "empty or used up",
        "firm_margin": "firm margin",
        "mttf": "MTTF",
        "mttr": "MTTR",
        "out": "on forced outage",
        "peak_capability": "peak capability",
        "sd": "standard deviation",
        "standard": "index",
        "tie_limited_hours": "hours in which it limited help",
        "z_score": "gap in standard errors",
    }
    | {name: name.upper() for name in ("eae", "edns", "ege", "gaf", "ie")}
)
_SHORT = ("efc", "elcc", "sd")
_ABBREVIATED = [name for name, index in INDICES.items() if index.field_name != name]
_WITHIN_A_NAME = re.compile(
    f"(?<![a-z])(?:{'|'.join(sorted(_ABBREVIATED, key=len, reverse=True))})(?![a-z])"
)
_IN_PROSE = [*_ABBREVIATED, "eens_avoidable", "eens_foresight", "efc", "elcc", "firm_margin"]
# What stands in quotes, or after "area", is a user's name.
_IDENTIFIER = re.compile(
    r"(?<!\w)'[^']*'|\u2018[^\u2019]*\u2019|\barea \S+|"  # names and options stay as they are
    rf"(?<![\w.-])({'|'.join([*_IN_PROSE, 'peak_capability'])})(?![\w-])"
)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def words_for(name: str) -> str:
    """Such as "LOLH (lole)" or "reserve margin". A name with a user's word in it is left alone."""
    if name in _ABBREVIATED:
        return f"{INDICES[name].field_name} ({name})"
    if name in _WORDS:
        return _WORDS[name]
    if not re.fullmatch("[a-z_]+", name):
        return name
    if name.endswith("_error_bound"):
        return f"error bound of {words_for(name.removesuffix('_error_bound'))}"
    name = _WITHIN_A_NAME.sub(lambda found: INDICES[found[0]].field_name, name)
    return " ".join(_WORDS.get(word, word) if word in _SHORT else word for word in name.split("_"))


def in_field_terms(text: str, *, ours: bool = True) -> str:
    """Our own prose, with the field's names for its identifiers."""

    def renamed(found: re.Match[str]) -> str:
        if (name := found[1]) is None:
            return found[0]
        return INDICES[name].field_name if name in INDICES and not ours else words_for(name)

    return _IDENTIFIER.sub(renamed, text)


def plain_meaning(name: str, meaning: str) -> str:
    """Beside "LOLH", the long name "loss of load expectation" would mislead."""
    index = INDICES.get(name)
    return meaning.replace(index.long_name, index.meaning) if index else meaning


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def copies_together(names: str) -> str:
    """ "A #1, B, A #3" as "A (#1, #3), B". Any other list comes back as it was."""
    names, more = re.fullmatch(r"(.*?)((?: and [\d,]+ more)?)", names, re.DOTALL).groups()  # type: ignore[union-attr]
    parts = names.split(", ")
    copies: dict[tuple[str, int], list[int]] = {}
    for place, part in enumerate(parts):
        found = re.fullmatch(r"(.+) #(\d+)", part)
        copies.setdefault((found[1], -1) if found else (part, place), []).extend(
            [int(found[2])] if found else []
        )
    words = (
        f"{name} ({', '.join(f'#{n}' for n in sorted(own))})"
        if len(own) > 1
        else name + "".join(f" #{n}" for n in own)
        for (name, _), own in copies.items()
    )
    return ", ".join(words) + more
