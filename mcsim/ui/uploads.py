"""Opens an uploaded study, which may read only the files that were uploaded with it.

The uploads are written to an empty temporary folder, and every path in the study is cut down to a
name in that folder. HDF5 files that link to other files are refused. Throughout, `files` has each
upload's content by its name.
"""

import codecs
import contextlib
import os
import re
import tempfile
import threading
import tomllib
import warnings
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

import mcsim
from mcsim import InputError
from mcsim.io.hdf5_lock import HDF5_LOCK
from mcsim.io.reference_search import references_in
from mcsim.io.study_file import read_study

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_WARNINGS = threading.RLock()
_STUDY_SUFFIXES = (".toml", ".pras", ".h5", ".nc")  # a .nc is a table beside a study file


class MissingData(InputError):
    """A study file came without the data files in `names`."""

    def __init__(self, main: str, names: list[str]) -> None:
        super().__init__(
            f"{main} needs {', '.join(map(repr, names))}. Upload the data too: an uploaded study "
            "reads no other files."
        )
        self.names = names


def has_study(names: Collection[str]) -> bool:
    """Whether any of these file names may be that of a study, and not of a table."""
    return any(name.lower().endswith(_STUDY_SUFFIXES) for name in names)


def open_upload(files: Mapping[str, bytes]) -> mcsim.Study:
    """Find the one study among the uploaded files, and read it."""
    return read_upload(_study_file_among(list(files)), files)[0]


def read_upload(main: str, files: Mapping[str, bytes]) -> tuple[mcsim.Study, list[str]]:
    """Read the study in the upload named `main`, and give a line about each table it read."""
    contents = dict(files)
    if main.lower().endswith(".toml"):
        try:
            data = tomllib.loads(_decoded(files[main]))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{main} is not valid TOML: {error}.") from None
        confine(data, main, files)
        contents[main] = tomli_w.dumps(data).encode()
    with stored(contents) as folder, collecting_warnings():
        study, account = read_study(folder / main)
    messages = [without_folder(message, folder) for message in study.reading_warnings]
    return study.with_reading_warnings(messages), [without_folder(x, folder) for x in account]


@contextlib.contextmanager
def stored(files: Mapping[str, bytes]) -> Iterator[Path]:
    """Give a temporary folder that holds `files` and nothing else.

    Its path is removed from the message of any `InputError`, as it would mean nothing to the user.
    """
    with tempfile.TemporaryDirectory(prefix="mcsim-") as name_of_folder:
        folder = Path(name_of_folder)
        for name, content in files.items():
            try:
                if name != _last_part(name) or ":" in name:
                    raise ValueError(name)
                with (folder / name).open("xb") as file:
                    file.write(content)
            except (OSError, ValueError):
                raise InputError(f"The file {name!r} cannot be stored. Rename it.") from None
            if _HDF5_SIGNATURE in content:
                _refuse_links(folder / name)
        try:
            yield folder
        except InputError as error:
            raise InputError(without_folder(str(error), folder)) from None


def without_folder(message: str, folder: Path) -> str:
    return message.replace(f"{folder}{os.sep}", "")


@contextlib.contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Catch mcsim's warnings, and give a list that holds their messages once the block ends.

    All threads share Python's warning filters, so they take turns here.
    """
    messages: list[str] = []
    with _WARNINGS, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mcsim.StudyWarning)
        yield messages
    ours = (each for each in caught if issubclass(each.category, mcsim.StudyWarning))
    messages += dict.fromkeys(str(each.message) for each in ours)


def _study_file_among(names: list[str]) -> str:
    """Choose the study among the uploads, by the order of `_STUDY_SUFFIXES`."""
    for suffix in _STUDY_SUFFIXES:
        match [name for name in names if name.lower().endswith(suffix)]:
            case [only]:
                return only
            case [first, second, *_]:
                raise InputError(f"{first} and {second} may both be studies. Upload one at a time.")
    raise InputError("None of these is a study. Select a .toml together with its data files.")


def confine(data: dict[str, Any], main: str, files: Collection[str]) -> list[str]:
    """Turn every path in a study's `data` into the name of an upload, and give those names.

    A browser sends no folders, so data/load.csv is the uploaded load.csv.
    """
    try:
        references = list(references_in(data))
    except RecursionError:
        raise InputError(f"{main}: its brackets are nested too deeply.") from None
    path_of: dict[str, str] = {}
    for reference in references:
        path, name = reference["file"], _last_part(reference["file"])
        if path_of.setdefault(name, path).removeprefix("./") != path.removeprefix("./"):
            raise InputError(
                f"{main} reads both {path_of[name]} and {path}. Uploads have no folders, so "
                "rename one of them."
            )
        reference["file"] = f"./{name}" if name.startswith("~") else name  # no home folder
    if missing := [name for name in path_of if name not in files]:
        raise MissingData(main, missing)
    return list(path_of)


def _refuse_links(path: Path) -> None:
    """Refuse an HDF5 file, such as netCDF or .pras, that takes any data from other files."""
    try:
        import h5py
    except ImportError:
        fix = 'In the mcsim folder, run: pip install ".[pras]"'
        raise InputError(f"Uploading {path.name} needs h5py. {fix}") from None

    def leads_outside(name: str, link: object) -> bool | None:
        item = file[name] if isinstance(link, h5py.HardLink) else None
        is_stored_outside = isinstance(item, h5py.Dataset) and (item.external or item.is_virtual)
        return bool(is_stored_outside) or isinstance(link, h5py.ExternalLink) or None

    try:
        with HDF5_LOCK, h5py.File(path) as file:
            has_links = file.visititems_links(leads_outside)
    except (OSError, RuntimeError, KeyError, ValueError, SystemError):
        raise InputError(f"{path.name} is damaged. Upload a whole copy.") from None
    if has_links:
        raise InputError(f"{path.name} takes data from other files. Upload one that holds it all.")


def _decoded(content: bytes) -> str:
    """Decode a study file as UTF-16 if its byte order mark says so, and else as UTF-8."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    try:
        return content.decode("utf-8-sig")
    except UnicodeError:
        raise ValueError("it is neither UTF-8 nor UTF-16. Save it as UTF-8") from None


def _last_part(path: str) -> str:
    """Give the file's name in a path that has either kind of slash."""
    return re.split(r"[/\\]", path)[-1]
