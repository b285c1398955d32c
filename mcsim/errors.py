"""The exceptions and warnings of mcsim, and helpers that word their messages."""

import difflib
import importlib
from collections.abc import Iterable, Sequence
from types import ModuleType

OUT_OF_MEMORY = "the memory ran out. Make the study or its tables smaller, or free some memory."


class InputError(ValueError):
    """The input cannot be used. The message names the place and the fix."""


class StudyWarning(UserWarning):
    """There is something about a study or a run that its user should know."""


class LikelyMistakeWarning(StudyWarning):
    """A study is valid, but one of its values looks like a mistake."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Write a sentence that offers the known word nearest to `word`, or else lists them."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    names = list(by_folded.values())
    shown = ", ".join(names[:24]) + (", ..." if len(names) > 24 else "")
    return f"Choose from: {shown}." if names else "There are none to choose from."


def some_of(names: Sequence[str], most: int = 8) -> str:
    """Join the first `most` names with commas, and count the rest: "a, b and 3 more"."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs the '{extra}' extra. "
            f'In the mcsim folder, run: pip install ".[{extra}]"'
        ) from None
