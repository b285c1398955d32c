"""Finds and copies the ready studies, which come with mcsim."""

import os
import tomllib
from pathlib import Path

from mcsim.errors import InputError, suggest
from mcsim.io.new_files import write_new_files
from mcsim.io.reference_search import files_named

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel has them inside the package, and a checkout beside it.
_FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def ready_studies() -> dict[str, Path]:
    """The study file of each ready study, by name."""
    return dict(sorted((path.stem, path) for path in _FOLDER.glob("*.toml")))


def describe_choices(name: str) -> str:
    """Sentences that list the ready studies, after suggesting any that is near `name`."""
    names = list(ready_studies())
    nearest = suggest(name, names)
    listing = f"The ready studies are: {', '.join(names)}."
    return f"{nearest} {listing}" if nearest.endswith("?") else listing


def init_study(name: str, folder: str | os.PathLike[str]) -> Path:
    """Copy a ready study and its data into `folder`, and return the path of the study file.

    No file is replaced.
    """
    original = ready_studies().get(name.casefold())
    if original is None:
        raise InputError(f"There is no ready study named {name!r}. {describe_choices(name)}")
    target = Path(folder).expanduser() / original.name
    contents = {}
    for file in files_named(tomllib.loads(original.read_text(encoding="utf-8"))):
        content, copy = (_FOLDER / file).read_bytes(), target.parent / file
        # Ready studies share data files, and may share a folder.
        if not (os.path.isfile(copy) and copy.read_bytes() == content):  # noqa: PTH113
            contents[copy] = content
    write_new_files({target: original.read_bytes()} | contents)
    return target
