"""Opens users' files, and decodes text however it was saved."""

import codecs
import os
import re
import warnings
from pathlib import Path

from mcsim.errors import InputError, StudyWarning, suggest
from mcsim.model import limits

# UTF-32's mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def warn(message: str) -> None:
    warnings.warn(message, StudyWarning, stacklevel=2)


def nearest_file(path: Path) -> str:
    """A sentence offering a file of nearly the same name, or nothing."""
    try:
        nearest = suggest(path.name, [sibling.name for sibling in path.parent.iterdir()])
    except (OSError, ValueError):
        return ""
    return f" {nearest}" if nearest.endswith("?") else ""


def check_size(name: str, size: int, what: str, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} holds {size:,} {what} or more. The limit is {limit:,}: "
            "remove what the study does not use."
        )


def check_shape(name: str, rows: int, cells: int) -> None:
    check_size(name, rows, "rows", limits.MAX_TABLE_ROWS)
    check_size(name, cells, "cells", limits.MAX_TABLE_CELLS)


def read_bytes(path: Path, count: int = -1) -> bytes:
    """The whole of a file that is small enough to be read as text, or its first `count` bytes."""
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises for a name that is too long)
        fix = nearest_file(path) or " A table's path is relative to the study file."
        raise InputError(f"{path} does not exist.{fix}")
    if not path.is_file():
        raise InputError(f"{path} is a folder or a device. Name a file.")
    try:
        limit = limits.MAX_TEXT_BYTES if count < 0 else limits.MAX_FILE_BYTES
        check_size(str(path), path.stat().st_size, "bytes", limit)
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. "
            "Check its permissions, and close any program that holds it."
        ) from None


def decode(content: bytes, name: str, encoding: str | None, *, fix: str) -> str:
    """The text, with \\n for line ends. `fix` says how to settle an unknown code page."""
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content[:400])
    try:
        text = content.decode(encoding) if encoding else _utf8_or_western(content, name, fix)
    except LookupError:
        raise InputError(f'encoding {encoding!r} is unknown. Try "utf-8" or "cp1252".') from None
    except UnicodeError:
        raise InputError(f"{name} is not {encoding or 'UTF-8 or Western'} text. {fix}") from None
    if "\0" in text:
        raise InputError(f"{name} is not a text file, or is damaged. {fix}")
    # Joined files keep their marks, and old tools end a file with Ctrl-Z.
    return re.sub("\r\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a")


def _unmarked_utf16(start: bytes) -> str | None:
    for codec, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return codec
    return None


def _utf8_or_western(content: bytes, name: str, fix: str) -> str:
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        text = content.decode("cp1252")
    # Code pages agree on digits and punctuation, so only names can come out wrong.
    if "\0" not in text and (word := re.search(r"\w{0,20}[À-ÿŠšŽžŒœŸ]\w{0,20}", text)):
        warn(f"{name} is not UTF-8, and was read as Western text, as in {word[0]!r}. {fix}")
    return text
