"""Writes a set of files that must not exist yet: all of them, or none."""

from collections.abc import Mapping
from pathlib import Path

from mcsim.errors import InputError


def write_new_files(contents: Mapping[Path, bytes]) -> None:
    """Write each file, making its folder. If any fails, remove those already written."""
    written: list[Path] = []
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                written.append(path)
                file.write(content)
    except BaseException as error:
        for done in written:
            done.unlink()
        if isinstance(error, FileExistsError):
            raise InputError(
                f"{error.filename} already exists, and is never replaced. "
                "Choose another folder, or move it away."
            ) from None
        if isinstance(error, OSError):
            raise InputError(
                f"{path} cannot be written: {error.strerror}. Choose another folder."
            ) from None
        raise
