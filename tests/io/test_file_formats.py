"""xls, ods and Parquet, and what every workbook can hide."""

import bz2
import gzip
import io
import shutil
import sys
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import mcsim
from tests.study_folder import refused

# A title across the top; a station, and a rate shown as 5 %, that each span two rows.
FLEET = [
    ["Fleet of 2025"],
    ["Station", "Unit", "MW", "FOR (%)"],
    ["Alder", 1, 100, 0.05],
    [None, 2, 50, None],
    ["Birch", 1, 20, 2],
]
MERGED = [(0, 0, 0, 3), (2, 0, 3, 0), (2, 3, 3, 3)]
FIRST = datetime(2025, 4, 3)
LOAD = [["Time", "MW"], *([FIRST + timedelta(hours=hour), hour] for hour in range(48))]


def xlsx(rows, merged=()):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in rows:
        book.active.append(row)
    for cell in (cell for row in book.active for cell in row if cell.value == 0.05):
        cell.number_format = "0%"
    for top, left, bottom, right in merged:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(content := io.BytesIO())
    return content.getvalue()


def xls(rows, merged=()):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet = book.add_sheet("S", cell_overwrite_ok=True)
    for top, left, bottom, right in merged:
        sheet.merge(top, bottom, left, right)
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            form = "yyyy-mm-dd hh:mm" if isinstance(cell, datetime) else "0%" * (cell == 0.05)
            sheet.write(r, c, cell, xlwt.easyxf(num_format_str=form or "General"))
    book.save(content := io.BytesIO())
    return content.getvalue()


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def ods(rows, merged=()):
    spans = {(t, left): (b - t + 1, r - left + 1) for t, left, b, r in merged}

    def cell(value, place):
        if value is None:
            return "<t:covered-table-cell/>"
        if str(value).startswith("="):
            return f'<t:table-cell t:formula="of:{value}" o:value-type="float" o:value="0"/>'
        kind = "string" if isinstance(value, str) else "percentage" if value == 0.05 else "float"
        stored = f'o:value-type="{kind}" o:value="{value}"'
        if isinstance(value, datetime):
            stored = f'o:value-type="date" o:date-value="{value.isoformat()}"'
        stored += ' t:number-rows-spanned="{}" t:number-columns-spanned="{}"'.format(
            *spans.get(place, (1, 1))
        )
        return f"<t:table-cell {stored}><x:p>{value}</x:p></t:table-cell>"

    blanks = '<t:table-cell t:number-columns-repeated="16000"/>'
    body = "".join(
        f"<t:table-row>{''.join(cell(v, (r, c)) for c, v in enumerate(row))}{blanks}</t:table-row>"
        for r, row in enumerate(rows)
    )
    body += f'<t:table-row t:number-rows-repeated="1048000">{blanks}</t:table-row>'
    spaces = " ".join(
        f'xmlns:{short}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for short, name in (("o", "office"), ("t", "table"), ("x", "text"))
    )
    document = (
        f'<o:document-content {spaces}><t:table t:name="S">{body}</t:table></o:document-content>'
    )
    return zipped(**{"content.xml": document})


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_every_workbook_keeps_merged_cells_percentages_and_times(files, write):
    units = files.units(write(FLEET, MERGED), 'columns.name = ["Station", "Unit"]')
    found = [(unit.name, unit.capacity, unit.forced_outage_rate) for unit in units]
    assert found == [("Alder 1", 100, 0.05), ("Alder 2", 50, 0.05), ("Birch 1", 20, 0.02)]
    study = files.with_load(write(LOAD))
    assert (study.start, study.load.values().tolist()) == (FIRST, [list(range(48))])


@pytest.mark.parametrize("write", [xlsx, xls, ods])
@pytest.mark.parametrize("column", range(3))
def test_a_formula_that_was_never_calculated_is_refused_in_any_column(files, write, column):
    row = ["A", 5, 0.1]
    row[column] = pytest.importorskip("xlwt").Formula("1/2") if write is xls else "=1/2"
    with refused("row 2", "no saved result"):
        files.units(write([["name", "MW", "FOR"], row]), "defaults = { forced_outage_rate = 0 }")


@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_parquet(files, zone):
    pytest.importorskip("pyarrow")
    times = pd.date_range("2025-10-25", periods=73, freq="h", tz=zone)
    frame = pd.DataFrame({"Load (GW)": np.arange(73, dtype=np.float32) / 10, "zone": "A"}, times)
    study = files.with_load(frame.astype({"zone": "category"}).to_parquet(), 'where.zone = "A"')
    assert study.start == datetime(2025, 10, 25)
    assert study.load.values().tolist() == [list(range(0, 7300, 100))]
    fleet = pd.DataFrame({"name": ["A", "B"], "MW": [5, 6], "FOR": [0.1, None]}).to_parquet()
    units = files.units(fleet, "defaults = { forced_outage_rate = 0 }")
    assert [(unit.capacity, unit.forced_outage_rate) for unit in units] == [(5, 0.1), (6, 0)]
    with refused("cannot be read as Parquet"):
        files.load(fleet[:100])


@pytest.mark.parametrize(
    ("module", "start", "extra"),
    [("pyarrow", b"PAR1", "parquet"), ("xlrd", b"\xd0\xcf\x11\xe0", "excel")],
)
def test_a_format_that_needs_an_extra_names_it(files, monkeypatch, module, start, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with refused("load.csv", f'pip install ".[{extra}]"'):
        files.load(start)


def test_an_archive_is_to_be_unpacked(files):
    for content in (zipped(load="load\n1"), bz2.compress(b"load\n1")):
        with refused("Unpack it"):
            files.load(content)


def test_gzip_is_read_as_it_is(files):
    content = gzip.compress(("load\n" + "1\n2\n" * 60_000).encode())
    assert files.load(content) == [[1, 2] * 60_000]
    assert files.load(gzip.compress("load\n1".encode("utf-16"))) == [[1]]
    with refused("load.csv is damaged"):
        files.load(content[:-20])


def test_a_pras_file_under_any_name(files):
    path = pytest.importorskip("tests.pras_files").write_pras(files.path / "system.pras")
    assert mcsim.load_study(shutil.copy(path, path.with_suffix(".h5"))) == mcsim.load_study(path)
