"""Reads the columns of a Parquet file, with pyarrow."""

from pathlib import Path
from typing import Any

import numpy as np

from mcsim.errors import InputError, import_extra
from mcsim.io.tables.checks import check_shape
from mcsim.io.tables.formats.grid import Column, Grid, column_of, grid_of
from mcsim.io.tables.source import Source


def read_parquet(path: Path, source: Source) -> Grid:
    """Read every column of a Parquet file, one at a time to save memory."""
    arrow, parquet, compute = (
        import_extra(module, extra="parquet", purpose=f"Reading {source.file}")
        for module in ("pyarrow", "pyarrow.parquet", "pyarrow.compute")
    )
    try:
        with parquet.ParquetFile(path) as file:
            rows, names = file.metadata.num_rows, file.schema_arrow.names
            check_shape(source.file, rows, rows * len(names))
            columns = [_column(file.read([name]).column(0), arrow, compute) for name in names]
    except (arrow.ArrowException, OSError) as error:
        reason = str(error).partition("\n")[0][:120]
        raise InputError(f"{path} cannot be read as Parquet ({reason}). Save it again.") from None
    if not columns:
        raise InputError(f"{source.file} has no columns. Name another file.")
    # pandas makes up this name when it saves an index that has none.
    headers = ["column 1" if name == "__index_level_0__" else name for name in names]
    return grid_of(source.file, list(zip(headers, columns, strict=True)), rows)


def _column(array: Any, arrow: Any, compute: Any) -> Column:
    """Convert an Arrow array. `arrow` and `compute` are pyarrow's modules, which are optional.

    Numbers stay numbers, and anything else becomes the text that a CSV file would hold.
    """
    kind = array.type
    if arrow.types.is_integer(kind) or arrow.types.is_floating(kind):
        return column_of(array.to_numpy())
    if arrow.types.is_decimal(kind):
        return column_of(array.cast(arrow.string()).cast(arrow.float64()).to_numpy())
    if arrow.types.is_nested(kind):
        return Column.of(["(a list)"]).take(np.zeros(len(array), dtype=np.int64))
    if arrow.types.is_dictionary(kind):
        return _column(array.cast(kind.value_type), arrow, compute)
    coded = array.combine_chunks().dictionary_encode(null_encoding="encode")
    words = coded.dictionary
    if arrow.types.is_timestamp(kind):
        whole = words.cast(arrow.timestamp("s", kind.tz), safe=False)
        words = compute.strftime(whole, "%Y-%m-%d %H:%M:%S" + ("%z" if kind.tz else ""))
    texts = ["" if word is None else str(word).strip() for word in words.to_pylist()]
    return Column.of(texts).take(coded.indices.to_numpy())
