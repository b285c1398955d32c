"""Recognises a file's format by its first bytes, whatever its name, and calls its reader.

Each reader but that of text is imported only when a file needs it, as they load heavy libraries.
"""

from pathlib import Path

from mcsim.errors import InputError
from mcsim.io.tables.formats.decoding import ReportShare, read_bytes
from mcsim.io.tables.formats.delimited import read_text
from mcsim.io.tables.formats.grid import Grid
from mcsim.io.tables.source import Source

HDF5 = b"\x89HDF"
_SIGNATURES = {
    "workbook": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
    "netCDF": (b"CDF\x01", b"CDF\x02", b"CDF\x05", HDF5),
    "Parquet": (b"PAR1",),
    "compressed": (b"BZh9", b"\xfd7zX", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd"),
}
# The keys that suit only one format: that format, and what a message calls it.
_KEYS_OF_FORMAT = {
    "sheet": ("workbook", "xlsx, xls and ods"),
    "variable": ("netCDF", "netCDF"),
    "encoding": ("text", "text"),
    "delimiter": ("text", "text"),
}


def _format_of(path: Path) -> str:
    """The format whose signature the file starts with, or else "text"."""
    start = read_bytes(path, 4)
    return next((kind for kind, marks in _SIGNATURES.items() if start.startswith(marks)), "text")


def refuse_keys_of_other_formats(source: Source, kind: str, name: str) -> None:
    """Refuse a key, such as `sheet`, that the format `kind` would ignore."""
    for key, (applies_to, files) in _KEYS_OF_FORMAT.items():
        if getattr(source, key) is not None and kind != applies_to:
            raise InputError(f"{key} applies to {files} files, and {name} is not. Remove it.")


def read_grid(path: Path, source: Source, report_share: ReportShare, *, in_bulk: bool) -> Grid:
    """Read the cells of a file. `in_bulk` matters only for text, and `read_text` explains it."""
    kind = _format_of(path)
    refuse_keys_of_other_formats(source, kind, str(path))
    if kind == "compressed":
        raise InputError(f"{path} is compressed. Unpack it, and name the table inside.")
    if kind == "workbook":
        from mcsim.io.tables.formats.workbooks import read_sheet

        return read_sheet(read_bytes(path), source, report_share)
    if kind == "netCDF":
        from mcsim.io.tables.formats.netcdf_variables import read_netcdf

        return read_netcdf(path, source)
    if kind == "Parquet":
        from mcsim.io.tables.formats.parquet import read_parquet

        return read_parquet(path, source)
    return read_text(path, source, report_share, in_bulk=in_bulk)


def is_matrix(path: Path, name: str) -> bool:
    """Whether `name` is a variable of several dimensions in a netCDF file."""
    if _format_of(path) != "netCDF":
        return False
    from mcsim.io.tables.formats.netcdf_variables import dimensions_of

    return dimensions_of(path, name) > 1
