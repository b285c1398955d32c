"""Opens an uploaded study, which may read only the files uploaded with it."""

import codecs
import os
import re
import tempfile
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

import mcsim
from mcsim import InputError

_STUDY_SUFFIXES = (".toml", ".pras", ".nc")  # a .nc is a table if a study file comes with it


def study_file_among(names: list[str]) -> str | None:
    for suffix in _STUDY_SUFFIXES:
        found = [name for name in names if name.lower().endswith(suffix)]
        if len(found) > 1:
            raise InputError(
                f"{found[0]} and {found[1]} may both be studies. Upload one at a time."
            )
        if found:
            return found[0]
    return None


def open_upload(files: Mapping[str, bytes]) -> mcsim.Study:
    """The study among `files`, which are contents by name."""
    main = study_file_among(list(files))
    if main is None:
        raise InputError("Upload a study too: a .toml, a .pras or a results file (.nc).")
    contents = dict(files)
    if main.lower().endswith(".toml"):
        contents[main] = _confined(main, files)
    with tempfile.TemporaryDirectory(prefix="mcsim-") as folder:
        for name, content in contents.items():
            try:
                if name != _last_part(name) or ":" in name:
                    raise ValueError(name)
                with Path(folder, name).open("xb") as file:
                    file.write(content)
            except (OSError, ValueError):
                raise InputError(f"The file {name!r} cannot be stored. Rename it.") from None
        prefix = folder + os.sep
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", mcsim.StudyWarning)
                study = mcsim.load_study(Path(folder, main))
        except InputError as error:
            raise InputError(str(error).replace(prefix, "")) from None
    for warning in caught:
        warnings.warn(str(warning.message).replace(prefix, ""), warning.category, stacklevel=2)
    return study


def _confined(main: str, files: Mapping[str, bytes]) -> bytes:
    """The study file written afresh, with every path turned into the name of an upload.

    A browser sends no folders, so data/load.csv is the uploaded load.csv.
    """
    try:
        data = tomllib.loads(_decoded(files[main]))
        references = list(_references(data))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{main} is not valid TOML: {error}.") from None
    path_of: dict[str, str] = {}
    for reference in references:
        path, name = reference["file"], _last_part(reference["file"])
        if path_of.setdefault(name, path).removeprefix("./") != path.removeprefix("./"):
            raise InputError(
                f"{main} reads both {path_of[name]} and {path}. Uploads have no folders, so "
                "rename one of them."
            )
        reference["file"] = f"./{name}"  # so that a leading ~ is no home folder
    if missing := [name for name in path_of if name not in files]:
        raise InputError(
            f"{main} needs {', '.join(map(repr, missing))}. Upload its data files too: an uploaded "
            "study reads no others."
        )
    return tomli_w.dumps(data).encode()


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    try:
        return content.decode("utf-8-sig")
    except UnicodeError:
        raise ValueError("it is neither UTF-8 nor UTF-16. Save it as UTF-8") from None


def _references(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict):
        if isinstance(value.get("file"), str):
            yield value
        value = list(value.values())
    for item in value if isinstance(value, list) else ():
        yield from _references(item)


def _last_part(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]
