"""Lets a message name an option, and each front end spell that option in its own way.

A message holds an option as Python's keyword in typographic quotes, which `option` writes. That is
plain text, so it can be raised, stored in a result and joined to other text as it is. The command
line and the page each have a `Spelling`, which puts a flag or a field's label in its place.
"""

import ast
import contextlib
import json
import re
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

_OPEN, _CLOSE = "\N{LEFT SINGLE QUOTATION MARK}", "\N{RIGHT SINGLE QUOTATION MARK}"
# A closing quote within a value, as in a plant's name, does not end the option.
NAMED_OPTION = re.compile(rf'{_OPEN}([a-z_]+(?:=(?:"(?:[^"\\]|\\.)*"|[^"{_CLOSE}])+)?){_CLOSE}')


def option(name: str = "", /, **values: object) -> str:
    """Name an option in a message: `option("years")`, or `option(method="simulated")`."""
    given = ", ".join(f"{key}={_literal(value)}" for key, value in values.items())
    return f"{_OPEN}{name or given}{_CLOSE}"


def _literal(value: object) -> str:
    """Write a value as it stands in a named option, with any text in double quotes."""
    return "True" if value is True else json.dumps(value, ensure_ascii=False, default=str)


class Spelling:
    """The way in which one front end words options.

    This base class serves Python, and leaves options as they are. Other front ends override `word`.
    """

    def word(self, name: str, value: object) -> str | None:
        """Give the words for one option, or None to leave it as the message has it.

        `value` is None if the message names the option without a value.
        """
        return None

    def resuming(self, path: Path) -> str:
        """Tell the user how to continue the work that is saved in `path`."""
        return f"repeat it with {option(output=path, resume=True)}"

    def spell(self, message: str) -> str:
        """Replace each option that `message` names with this front end's words for it."""
        return NAMED_OPTION.sub(self._replacement, message)

    def _replacement(self, found: re.Match[str]) -> str:
        """Word the text between one pair of quotes.

        That text is a bare name, or else keyword arguments, which are parsed as those of a Python
        call. It is replaced only if this front end has words for every option in it.
        """
        values = {found[1]: None}
        with contextlib.suppress(SyntaxError, ValueError):  # a user's own quotes stay as they are
            call = ast.parse(f"call({found[1]})", mode="eval").body
            if isinstance(call, ast.Call) and call.keywords:
                values = {str(each.arg): ast.literal_eval(each.value) for each in call.keywords}
        words = [self.word(name, value) for name, value in values.items()]
        return " ".join(map(str, words)) if all(words) else found[0]


_IN_USE: ContextVar[Spelling] = ContextVar("spelling")


@contextlib.contextmanager
def using(spelling: Spelling) -> Iterator[None]:
    """Use `spelling` for all that the library prints or draws in this thread, within the block."""
    token = _IN_USE.set(spelling)
    try:
        yield
    finally:
        _IN_USE.reset(token)


def spelling_in_use() -> Spelling:
    """The spelling that `using` has set for this thread, or else Python's."""
    return _IN_USE.get(Spelling())


def spelt(message: str) -> str:
    """Word a message for the front end in use. Do this to show a message, never to store it."""
    return spelling_in_use().spell(message)


# The flags in old notes are `--resource NAME=1`, `-o FILE --resume`, and any other `--flag`. Of
# those others, only --method, --index and --converge-on are followed by a value.
_OLD_FLAG = re.compile(
    r"(?<![\w'-])(?:--resource (?P<resource>.+)=1|(?P<file>-o FILE )?--(?P<flag>[a-z-]+)"
    r"(?:(?:(?<=method)|(?<=index)|(?<=converge-on)) (?P<value>\w+(?:,\w+)*))?)"
)


def with_flags_named(note: str) -> str:
    """Turn the command-line flags in an old note into named options, as `option` writes them.

    Results files of formats 1 and 2 have such notes.
    """

    def named(found: re.Match[str]) -> str:
        if found["resource"]:
            return option(resource={found["resource"]: 1})
        if (name := found["flag"].replace("-", "_")) == "resume":
            return option(output="FILE", resume=True) if found["file"] else option(resume=True)
        return option(**{name: found["value"]}) if found["value"] else option(name)

    return _OLD_FLAG.sub(named, note)
