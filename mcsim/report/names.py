"""Finds words for a result's identifiers, such as the industry's name "LOLH" for `lole`."""

import re
from collections.abc import Sequence

from mcsim.indices import INDICES

SHARES = frozenset(
    {"avoidable_share", "capacity_credit", "capacity_factor", "gaf", "rating", "reserve_margin"}
)
"""These figures are shown as percentages."""
OPAQUE = {
    "yearly_eens_quantile": "at least",
    "yearly_eens_cvar": "on average (CVaR)",
    "weather_interval": "index",
    "limit_on": "index",
    "compared": "index",
    "worst_event": "rank",
}
"""These column names say so little that even the terminal replaces them."""
_WORDS = {
    **OPAQUE,
    "a": "study A",
    "b": "study B",
    "at_margin": "value at the margin",
    "eens_avoidable": "avoidable EUE",
    "eens_foresight": "EUE with foresight",
    "efc": "EFC",
    "elcc": "ELCC",
    "empty": "empty or used up",
    "mttf": "MTTF",
    "mttr": "MTTR",
    "out": "on forced outage",
    "sd": "standard deviation",
    "standard": "index",
    "tie_limited_hours": "hours in which it limited help",
    "z_score": "gap in standard errors",
    **{name: name.upper() for name in ("eae", "edns", "ege", "gaf", "ie")},
}
"""These identifiers need more than spaces for their underscores."""
_ACRONYMS = ("efc", "elcc", "sd")
"""These are replaced even where they are only one word of a longer identifier."""
_ABBREVIATED = [name for name, index in INDICES.items() if index.field_name != name]
_WITHIN_A_NAME = re.compile(
    f"(?<![a-z])(?:{'|'.join(sorted(_ABBREVIATED, key=len, reverse=True))})(?![a-z])"
)
_IN_PROSE = [*_ABBREVIATED, "eens_avoidable", "eens_foresight", "efc", "elcc", "firm_margin"]
# Group 1 is an identifier to reword. What stands in quotes, or after "area", is an option or a
# user's name, and is matched first so that it stays as it is.
_IDENTIFIER = re.compile(
    r"(?<!\w)'[^']*'|\u2018[^\u2019]*\u2019|\barea \S+|"
    rf"(?<![\w.-])({'|'.join([*_IN_PROSE, 'peak_capability'])})(?![\w-])"
)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def words_for(name: str) -> str:
    """The words for an identifier, such as "LOLH (lole)" or "reserve margin".

    A name with anything but small letters and underscores holds a user's word, and is left alone.
    """
    if name in _ABBREVIATED:
        return f"{INDICES[name].field_name} ({name})"
    if name in _WORDS:
        return _WORDS[name]
    if not re.fullmatch("[a-z_]+", name):
        return name
    if name.endswith("_error_bound"):
        return f"error bound of {words_for(name.removesuffix('_error_bound'))}"
    name = _WITHIN_A_NAME.sub(lambda found: INDICES[found[0]].field_name, name)
    return " ".join(_WORDS[word] if word in _ACRONYMS else word for word in name.split("_"))


def in_field_terms(text: str, *, ours: bool = True) -> str:
    """Rewords the identifiers in one of mcsim's own sentences with the industry's names.

    With `ours`, an index keeps mcsim's name in brackets, as in "LOLH (lole)".
    """

    def renamed(found: re.Match[str]) -> str:
        if (name := found[1]) is None:
            return found[0]
        return INDICES[name].field_name if name in INDICES and not ours else words_for(name)

    return _IDENTIFIER.sub(renamed, text)


def plain_meaning(name: str, meaning: str) -> str:
    """Puts an index's plain meaning in place of its long name, within the text `meaning`.

    Beside "LOLH", the long name "loss of load expectation" would mislead.
    """
    index = INDICES.get(name)
    return meaning.replace(index.long_name, index.meaning) if index else meaning


def listed(items: Sequence[str]) -> str:
    """Joins items as a sentence does: "a, b and c"."""
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def copies_together(names: str) -> str:
    """Gathers the copies of each unit in a list, so that "A #1, B, A #3" becomes "A (#1, #3),
    B"."""
    names, more = re.fullmatch(r"(.*?)((?: and [\d,]+ more)?)", names, re.DOTALL).groups()  # type: ignore[union-attr]
    # Copies share a key. Any other name has its position in its key, and so is never merged.
    copies: dict[tuple[str, int], list[int]] = {}
    for position, part in enumerate(names.split(", ")):
        if found := re.fullmatch(r"(.+) #(\d+)", part):
            copies.setdefault((found[1], -1), []).append(int(found[2]))
        else:
            copies[part, position] = []
    words = (
        f"{name} ({', '.join(f'#{n}' for n in sorted(own))})"
        if len(own) > 1
        else name + "".join(f" #{n}" for n in own)
        for (name, _), own in copies.items()
    )
    return ", ".join(words) + more
