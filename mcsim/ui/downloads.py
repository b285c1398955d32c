"""Makes the files that the browser is given to save."""

import io
import tempfile
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path

Download = tuple[bytes, str]  # the content, and the name of the file


def packed(write: Callable[[Path], object], archive_name: str = "") -> Download:
    """Let `write` fill an empty folder, and give its one file, or a zip archive of several."""
    with tempfile.TemporaryDirectory(prefix="mcsim-") as folder:
        write(Path(folder))
        files = sorted(file for file in Path(folder).iterdir() if not file.name.startswith("."))
        if len(files) == 1:
            return files[0].read_bytes(), files[0].name
        return zipped({file.name: file.read_bytes() for file in files}, archive_name)


def zipped(files: Mapping[str, bytes], archive_name: str) -> Download:
    """Make a zip archive of `files`, which has each file's content by its name."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, file_content in files.items():
            archive.writestr(name, file_content)
    return content.getvalue(), archive_name
