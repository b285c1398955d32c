"""Opens users' files, and decodes text whatever its encoding and line ends.

The encoding is that of a byte-order mark, or else the one that the study states, or else UTF-16 if
most of every other byte is zero. Failing those it is UTF-8, or Windows' Western code page with a
warning.
"""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from mcsim.errors import InputError, suggest
from mcsim.io.tables.checks import check_packing, check_size, warn
from mcsim.model import limits

ReportShare = Callable[[float], None]
"""A function that is told what share of a file has been read, from 0 to 1."""

# UTF-32's byte-order mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PIECE_BYTES = 24_000_000
_RECODE = 'Save it as UTF-8 CSV, or name its code page, such as encoding = "cp1250".'


def nearest_file(path: Path) -> str:
    """A sentence, after a space, that offers a file of nearly the same name, or ""."""
    try:
        nearest = suggest(path.name, [sibling.name for sibling in path.parent.iterdir()])
    except (OSError, ValueError):
        return ""
    return f" {nearest}" if nearest.endswith("?") else ""


def read_bytes(path: Path, count: int = -1) -> bytes:
    """The whole of a file that is small enough to hold, or the first `count` bytes of any."""
    with _opened(path, limits.MAX_TEXT_BYTES if count < 0 else limits.MAX_TABLE_BYTES) as file:
        return file.read(count)


@contextmanager
def _opened(path: Path, limit: int) -> Iterator[BinaryIO]:
    """Open a file of at most `limit` bytes. Any failure to read it becomes an `InputError`."""
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises for a name that is too long)
        fix = nearest_file(path) or " A table's path is relative to the study file."
        raise InputError(f"{path} does not exist.{fix}")
    if not path.is_file():
        raise InputError(f"{path} is a folder or a device. Name a file.")
    try:
        check_size(str(path), path.stat().st_size, "bytes", limit)
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. "
            "Check its permissions, and close any program that holds it."
        ) from None


@contextmanager
def _opened_by_line(path: Path, encoding: str | None) -> Iterator[tuple[BinaryIO, str | None]]:
    """Open a text file so that `readline` finds its lines, and give its encoding.

    In UTF-16 and UTF-32 the byte for a line feed can be part of another character, so those are
    first converted to UTF-8, in memory. A gzip file is unpacked there too.
    """
    with _opened(path, limits.MAX_TABLE_BYTES) as stored:
        file = _unpacked(path) if read_bytes(path, 2) == b"\x1f\x8b" else stored
        encoding = _encoding_of(file.read(400), encoding)
        file.seek(0)
        if re.match(r"(?i)u(tf)?[-_]?(16|32)", encoding or ""):
            check_size(str(path), path.stat().st_size, "bytes", limits.MAX_TEXT_BYTES)
            text = decode(file.read(), path.name, encoding, fix=_RECODE)
            yield io.BytesIO(text.encode()), "utf-8"
        else:
            yield file, encoding


def _unpacked(path: Path) -> BinaryIO:
    """The content of a gzip file, whose size is checked as it grows."""
    content = io.BytesIO()
    try:
        with gzip.open(path) as file:
            while content.write(file.read(1_000_000)):
                check_packing(str(path), path.stat().st_size, content.tell() // 4)
                check_size(f"{path}, unpacked,", content.tell(), "bytes", limits.MAX_TEXT_BYTES)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is damaged. Download or pack it again.") from None
    return io.BytesIO(content.getvalue())


def count_lines(path: Path, encoding: str | None) -> int:
    """The number of lines in a text file, whether they end in LF, CR LF or CR."""
    lines, last = 0, b"\n"
    with _opened_by_line(path, encoding) as (file, _):
        while piece := file.read(_PIECE_BYTES) + file.readline():
            letters, last = np.frombuffer(piece, dtype=np.uint8), piece[-1:]
            is_end = letters == ord("\n")
            if b"\r" in piece:
                is_end |= (letters == ord("\r")) & ~np.append(is_end[1:], False)
            lines += int(np.count_nonzero(is_end))
    return lines + (last not in b"\r\n")


def decoded_pieces(
    path: Path, name: str, encoding: str | None, report_share: ReportShare
) -> Iterator[str]:
    """Yield the text of a file in large pieces, each of which ends with a whole row."""
    with _opened_by_line(path, encoding) as (file, encoding):
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        while piece := file.read(_PIECE_BYTES) + file.readline():
            for _ in range(100):  # a cell in quotes may go on over several lines
                if b'"' not in piece or piece.count(b'"') % 2 == 0:
                    break
                piece += file.readline()
            yield decode(piece, name, encoding, fix=_RECODE)
            if not (encoding or piece.isascii() or _is_utf8(piece)):
                encoding = "cp1252"  # `decode` has warned of this, and must not warn again
            report_share(file.tell() / size)


def _is_utf8(content: bytes) -> bool:
    return len(content.decode(errors="ignore").encode()) == len(content)


def _encoding_of(start: bytes, stated: str | None) -> str | None:
    """The encoding that a file's first bytes or the study give, or None if neither does."""
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if start.startswith(mark)), None)
    return marked or stated or _unmarked_utf16(start[:400])


def decode(content: bytes, name: str, encoding: str | None, *, fix: str) -> str:
    """The text in `content`, with a line feed at the end of each line.

    `fix` is the sentence that tells the user what to do if the encoding is wrong or unknown.
    """
    encoding = _encoding_of(content, encoding)
    try:
        text = content.decode(encoding) if encoding else _utf8_or_western(content, name, fix)
    except LookupError:
        raise InputError(f'encoding {encoding!r} is unknown. Try "utf-8" or "cp1252".') from None
    except UnicodeError:
        raise InputError(f"{name} is not {encoding or 'UTF-8 or Western'} text. {fix}") from None
    if "\0" in text:
        raise InputError(f"{name} is not a text file, or is damaged. {fix}")
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    # Files that were joined keep their byte-order marks, and old tools end a file with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a")


def _unmarked_utf16(start: bytes) -> str | None:
    """Recognise UTF-16 without a byte-order mark, by the zero byte in each Latin letter."""
    for codec, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return codec
    return None


def _utf8_or_western(content: bytes, name: str, fix: str) -> str:
    """Decode as UTF-8, or else as Windows' Western code page, with a warning if it matters."""
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        text = content.decode("cp1252")
    # Code pages agree on digits and punctuation, so only names can come out wrong.
    if "\0" not in text and (word := re.search(r"\w{0,20}[À-ÿŠšŽžŒœŸ]\w{0,20}", text)):
        warn(f"{name} is not UTF-8, and was read as Western text, as in {word[0]!r}. {fix}")
    return text
