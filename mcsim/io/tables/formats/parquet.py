"""Reads the columns of a Parquet file, with pyarrow."""

from pathlib import Path
from typing import Any

import numpy as np

from mcsim.errors import InputError, import_extra
from mcsim.io.tables.checks import check_packing, check_shape
from mcsim.io.tables.formats.grid import Column, Grid, column_of, grid_of
from mcsim.io.tables.source import Source


def read_parquet(path: Path, source: Source) -> Grid:
    """Read every column of a Parquet file, one at a time to save memory."""
    arrow, parquet, compute = (
        import_extra(module, extra="parquet", purpose=f"Reading {source.file}")
        for module in ("pyarrow", "pyarrow.parquet", "pyarrow.compute")
    )
    try:
        metadata = parquet.read_metadata(path)
        rows, fields = metadata.num_rows, metadata.schema.to_arrow_schema()
        names, groups = fields.names, map(metadata.row_group, range(metadata.num_row_groups))
        check_shape(source.file, rows, rows * len(names))
        size = sum(group.total_byte_size for group in groups)
        check_packing(source.file, path.stat().st_size, max(rows * len(names), size // 4))
        columns = [_column(path, field, rows, arrow, parquet, compute) for field in fields]
    except MemoryError:
        raise
    except (arrow.ArrowException, OSError) as error:
        reason = str(error).partition("\n")[0][:120]
        raise InputError(f"{path} cannot be read as Parquet ({reason}). Save it again.") from None
    if not columns:
        raise InputError(f"{source.file} has no columns. Name another file.")
    # pandas makes up this name when it saves an index that has none.
    headers = ["column 1" if name == "__index_level_0__" else name for name in names]
    return grid_of(source.file, list(zip(headers, columns, strict=True)), rows)


def _column(path: Path, field: Any, rows: int, arrow: Any, parquet: Any, compute: Any) -> Column:
    """Read one column. `arrow`, `parquet` and `compute` are pyarrow's modules, which are optional.

    Numbers stay numbers, and anything else becomes the text that a CSV file would hold. Text that
    the file stores once for many rows is kept so, as a copy for each row could fill the memory.
    """
    if arrow.types.is_nested(field.type):
        return Column.of(["(a list)"]).take(np.zeros(rows, dtype=np.int64))
    try:
        array = parquet.ParquetFile(path, read_dictionary=[field.name]).read([field.name])[0]
    except OSError:  # text that is stored as differences cannot be read so
        array = parquet.ParquetFile(path).read([field.name])[0]
    if arrow.types.is_integer(kind := array.type) or arrow.types.is_floating(kind):
        return column_of(array.to_numpy())
    if arrow.types.is_decimal(kind):
        return column_of(array.cast(arrow.string()).cast(arrow.float64()).to_numpy())
    coded = array.dictionary_encode().combine_chunks()
    words = coded.dictionary
    if arrow.types.is_timestamp(kind):
        whole = words.cast(arrow.timestamp("s", kind.tz), safe=False)
        words = compute.strftime(whole, "%Y-%m-%d %H:%M:%S" + ("%z" if kind.tz else ""))
    texts = [*(str(word).strip() for word in words.to_pylist()), ""]
    return Column.of(texts).take(coded.indices.cast(arrow.int64()).fill_null(-1).to_numpy())
