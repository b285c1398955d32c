"""A small file that spans a vast table is read cheaply or refused at once."""

import gzip
import io
import tracemalloc
import zipfile

import netCDF4
import numpy as np
import pytest
from typer.testing import CliRunner

import mcsim
from mcsim.cli.app import app
from mcsim.io.tables.files import Files
from tests.io.test_file_formats import ods, zipped
from tests.study_folder import refused


def peak_megabytes(read):
    tracemalloc.start()
    try:
        read()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_a_stray_cell_at_the_edge_of_a_sheet(files):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["hour", "load"], *([hour + 1, hour] for hour in range(48))]:
        book.active.append(row)
    book.active["XFD4000"] = 1
    book.save(content := io.BytesIO())

    def read():
        assert files.load(content.getvalue(), 'rows = "2-4000", exclude.hour = ""') == expected

    expected = [list(range(48))]
    files.load("load\n1")  # so that no import is measured
    assert peak_megabytes(read) < 20  # every cell of the span would take 260 MB


@pytest.mark.parametrize(
    ("row", "cell", "text"),
    [(19_000_000, 1, "1"), (1, 19_000_000, "1"), (1000, 16_000, "1"), (9000, 1, "a note " * 9000)],
    ids=["rows", "columns", "both", "text"],
)
def test_vast_repeats_in_an_ods_file(files, row, cell, text):
    document = zipfile.ZipFile(io.BytesIO(ods([[text]]))).read("content.xml").decode()
    document = document.replace("<t:table-row>", f'<t:table-row t:number-rows-repeated="{row}">')
    document = document.replace(
        " o:value-type", f' t:number-columns-repeated="{cell}" o:value-type'
    )
    with refused("The limit is"):
        files.load(zipped(**{"content.xml": document}))


def test_rows_that_pack_to_nothing(files):
    with netCDF4.Dataset(files.path / "made.nc", "w") as file:
        file.createDimension("hour", 99_000_000)
        file.createVariable("load", "f8", ("hour",), zlib=True)
    for content in ((files.path / "made.nc").read_bytes(), gzip.compress(b"1\n" * 5_000_000)):
        with refused("a file of only", "The limit is 2,000,000"):
            files.load(content)


def test_parquet(files):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")

    def packed(columns, **options):
        parquet.write_table(arrow.table(columns), content := io.BytesIO(), **options)
        return content.getvalue()

    with refused("a file of only", "3,000,000 cells"):
        files.load(packed({"load": np.ones(3_000_000)}))
    notes = arrow.DictionaryArray.from_arrays(np.zeros(2400, np.int32), ["x" * 100_000])
    assert files.load(packed({"load": np.ones(2400), "note": notes})) == [[1] * 2400]
    assert arrow.default_memory_pool().max_memory() < 150e6  # a copy for each row takes 240 MB
    zones = {"load": [1, 2, 3, 4], "zone": ["A", None, "B", "A"]}
    for options in ({}, {"use_dictionary": False, "column_encoding": {"zone": "DELTA_BYTE_ARRAY"}}):
        content = packed(zones, row_group_size=2, **options)
        assert files.load(content, 'where.zone = ["A", ""], rows = "3-"') == [[2, 4]]


def test_running_out_of_memory_is_bad_input(files, monkeypatch):
    def exhaust(*_, **__):
        raise MemoryError

    files.load("load\n1")
    command = ["check", str(files.path / "study.toml")]
    for owner, name in ((mcsim.Study, "with_reading_warnings"), (Files, "grid")):
        monkeypatch.setattr(owner, name, exhaust)
        result = CliRunner().invoke(app, command)
        assert (result.exit_code, "the memory ran out" in result.stderr) == (2, True)
    with refused("load, profile: the memory ran out"):
        files.load("load\n1")
