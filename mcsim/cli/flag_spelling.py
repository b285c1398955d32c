"""How the command line words the options that the library's messages name."""

from collections.abc import Container
from pathlib import Path

from mcsim.spelling import Spelling

_IRREGULAR = {
    "output": "-o",
    "candidates": "--candidate",
    "committed": "--commit",
    "export_csv": "'mcsim show FILE --csv FOLDER'",
}
_RESUMED_FROM_THE_FILE_ALONE = ("run", "compare", "foresight")


class FlagSpelling(Spelling):
    """Words each option as its flag, so that `max_time` becomes --max-time.

    `command` is the command that is running. `parameters` has the Python names of all the commands'
    flags.
    """

    def __init__(self, command: str, parameters: Container[str]) -> None:
        self._command, self._parameters = command, parameters

    def word(self, name: str, value: object) -> str | None:
        if name not in self._parameters and name not in _IRREGULAR:
            return None
        flag = _IRREGULAR.get(name, f"--{name.replace('_', '-')}")
        if isinstance(value, dict):
            return " ".join(f"{flag} {key}={each}" for key, each in value.items())
        if value is None or value is True:
            return flag
        return f"{flag} {_quoted(value) if name == 'output' else value}"

    def resuming(self, path: Path) -> str:
        if self._command in _RESUMED_FROM_THE_FILE_ALONE:
            return f"mcsim {self._command} {_quoted(path)} --resume"
        return super().resuming(path)


def _quoted(path: object) -> str:
    """A path as it is typed in a shell."""
    return f'"{path}"' if " " in str(path) else str(path)
