import io
from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mcsim.model import limits
from tests.study_folder import refused


def workbook(formats=None, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cell, code in (formats or {}).items():
        book.worksheets[0][cell].number_format = code
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


UNITS = [["Fleet"], [], ["Name", "Capacity (kW)", "FOR (%)"], [101, 1234, 0.02], ["B", 1.234, 5]]


def test_a_cell_shown_in_percent_is_not_scaled_twice(files):
    units = files.units(workbook({"C4": "0.0%"}, Units=UNITS))
    found = [(unit.name, unit.capacity, unit.forced_outage_rate) for unit in units]
    assert found == [("101", 1.234, 0.02), ("B", 0.001234, 0.05)]


def test_a_unit_in_the_format_of_a_cell_counts(files):
    formats = {"A2": '#,##0 "kW"', "A3": '0, "GW"', "A4": '0 "each"'}
    assert files.load(workbook(formats, S=[["load"], [500], [2000], [3]])) == [[0.5, 2000, 3]]


def test_one_of_several_sheets_must_be_chosen(files):
    book = workbook(Units=UNITS, Load=[["load"], [1.234], [2]], Empty=[], Notes=[["Read me"]])
    with refused("'Units', 'Load'.", "sheet = "):
        files.load(book)
    with refused("Did you mean 'Load'"):
        files.load(book, 'sheet = "Loads"')
    with refused("sheet applies to xlsx"):
        files.load("load\n1", 'sheet = "Load"')
    assert files.load(book, 'sheet = "load"') == [[1.234, 2]]


def test_a_formula_without_a_result_is_not_a_blank(files):
    with refused("sheet 'S', row 2, column 'count'", "no saved result"):
        files.units(workbook(S=[["name", "count", "capacity", "for"], ["A", "=2*2", 5, 0]]))


def test_dates_and_times_of_a_workbook(files):
    first = datetime(2025, 4, 3)
    drifting = [[first + timedelta(hours=hour, milliseconds=-5 * hour), hour] for hour in range(48)]
    split = [[date(2025, 4, 3 + hour // 24), time(hour % 24), hour] for hour in range(48)]
    for rows in ([["When", "MW"], *drifting], [["Date", "Time", "MW"], *split]):
        study = files.with_load(workbook(S=rows))
        assert (study.start, study.load.values().tolist()) == (first, [list(range(48))])


def netcdf(files, variables, **coords):
    xr.Dataset(variables, coords).to_netcdf(files.path / "made.nc")
    return (files.path / "made.nc").read_bytes()


def test_netcdf_series_keep_their_times_units_and_years(files):
    times = pd.date_range("2025-04-03", periods=3, freq="h")
    demand = (("year", "time"), [[1000, 2000, 3000], [4000, 5000, 6000]], {"units": "kW"})
    other = ("time", np.array([0.1, np.nan, 1], dtype=np.float32))
    content = netcdf(files, {"demand": demand, "other": other}, time=times, year=[2018, 2019])
    with refused("variable = "):
        files.load(content)
    for keys in ('variable = "demand"', 'column = "demand"'):
        study = files.with_load(content, keys)
        assert (study.start, study.load.values().tolist()) == (times[0], [[1, 2, 3], [4, 5, 6]])
    with refused("row 3, column 'other'", "no value"):
        files.load(content, 'variable = "other"')
    with refused("cannot be read as netCDF"):
        files.load(content[:200])


@pytest.mark.parametrize("limit", ["MAX_TABLE_ROWS", "MAX_TABLE_CELLS"])
def test_packed_files_have_the_same_limits(files, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 8)
    for content in (workbook(S=[[1]] * 9), netcdf(files, {"load": ("hour", np.ones(9))})):
        with refused("holds 9", "The limit is 8"):
            files.load(content)


def test_netcdf_units(files):
    columns = {"capacity": ("name", np.float32([0.1, 2])), "forced_outage_rate": ("name", [0, 0])}
    units = files.units(netcdf(files, columns, name=["A", "B"]))
    assert [(unit.name, unit.capacity) for unit in units] == [("A", 0.1), ("B", 2)]
