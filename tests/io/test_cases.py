"""Small made-up files in the shapes of real exports, each with its right answer."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim import StudyWarning
from tests.study_folder import refusal, suggested, timed

CASES = Path(__file__).parent / "cases"


def load(case, warning=None):
    """The study, which must give the one warning named, or none."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StudyWarning)
        study = mcsim.load_study(CASES / case / "study.toml")
    assert [warning in str(each.message) for each in caught] == [True] * bool(warning)
    return study


def edited(case, tmp_path, old, new):
    path = shutil.copytree(CASES / case, tmp_path / case, dirs_exist_ok=True) / "study.toml"
    path.write_text(path.read_text().replace(old, new))
    return mcsim.load_study(path)


@pytest.mark.parametrize(
    ("case", "hours", "peak", "energy", "warning"),
    [
        ("dates-without-year", 72, 632, 36420, None),
        ("eco2mix-alternate-blanks", 72, 632, 36420, None),
        ("eco2mix-footnote", 72, 632, 36420, "not UTF-8"),
        ("entsoe-spring-blank-row", 71, 632, 35977, None),
        ("wildcard-exclude-key", 71, 632, 35977, None),
        ("long-format-sum", 48, 623.9, 24276, 'sum_over = "Name"'),
        ("mixed-resolution", 96, 623.9, 48552, None),
        ("nyiso-extra-readings", 48, 623.9, 24276, "row 202 was off the usual step"),
        ("identical-repeated-rows", 48, 590, 24000, "left out, as copies"),
        ("part-hour-at-the-ends", 24, 500, 12000, "incomplete, and was left out"),
        ("short-row-unused-column", 48, 590, 24000, "row 27: has 3 cells"),
        ("ten-thousand-kw-header", 48, 590, 23800, None),
    ],
)
def test_loads(case, hours, peak, energy, warning):
    values = load(case, warning).load.values()[0]
    assert (len(values), values.max(), values.sum()) == pytest.approx((hours, peak, energy))


def test_years_side_by_side_keep_their_labels():
    study = load("dates-without-year")
    assert study.weather_year_labels == ("1982", "1983")
    assert (np.diff(study.load.values(), axis=0) == 5).all()


def test_a_gap_is_named_by_the_clock_of_its_file():
    message = refusal(load, "eia930-times-ignored-gap")
    assert "after row 15: 6 values are missing from 2023-06-05 14:00" in message
    message = refusal(load, "hour-ending-false-repeat")
    assert "after row 101: 1 value is missing" in message
    assert "ending 2022-03-16 06:00" in message
    assert "repeat" not in message.partition("load.csv")[2]


def test_the_sun_stays_at_its_hour():
    sun = load("ninja-local-time-shift", "1 h that pv.csv lacks").units[1].capacity.values[0]
    assert (sun.max(), sun[:24].argmax()) == (200, 13)
    sun = load("pvgis-ten-past", "10 minutes into").units[1].capacity.values[0]
    assert (len(sun), sun.max(), sun[:24].argmax()) == (72, 12, 12)


def test_names_of_two_columns():
    units = load("duplicate-names", 'name = ["Plant Name", "Generator ID"]').units
    assert [unit.name for unit in units] == ["Alder 1", "Alder 2", "Birch 1", "Birch 2"]
    assert sum(unit.capacity * unit.count for unit in units) == 700


def test_machine_numbers_are_no_count(tmp_path):
    case = "unit-number-as-count"
    ignore, count = suggested(refusal(load, case))
    units = edited(case, tmp_path, 'ignore = "*"', ignore).units
    assert (len(units), sum(unit.capacity * unit.count for unit in units)) == (6, 700)
    units = edited(case, tmp_path, "columns = {", count.replace(" }", ",")).units
    assert sum(unit.capacity * unit.count for unit in units) == 1450


def test_workbooks():
    assert "Open the workbook in a spreadsheet" in refusal(load, "formula-never-calculated")
    units = load("merged-cells").units
    assert [(unit.capacity, unit.forced_outage_rate) for unit in units] == [(100, 0.1), (50, 0.1)]


def test_river_gauges(tmp_path):
    (unit,) = suggested(refusal(load, "usgs-cfs-in-comment"))
    stated = edited("usgs-cfs-in-comment", tmp_path, "where =", f"{unit}, where =")
    for study in (stated, load("usgs-format-row")):
        flows = study.run_of_river[0].inflow.values
        assert (len(flows), round(flows.mean(), 2)) == (731, 11.84)
    assert load("usgs-text-gap", "3 of its 731").run_of_river[0].inflow.flows.count(None) == 3


@pytest.mark.parametrize("first", ["2021-01-01", "2020-12-31", "2020-12-28"])
def test_a_listed_year_leaves_out_the_days_beyond_it(files, first):
    before = (np.datetime64("2021-01-01") - np.datetime64(first)).astype(int) * 24
    values = files.load(timed(first, before + 8784), "weather_years = [2021]")
    assert values == [list(range(before, before + 8760))]


@pytest.mark.parametrize(("zone", "hours"), [("UTC+01:00", 1), ("UTC-05:00", -5)])
@pytest.mark.parametrize("align", ["", ', align = "calendar"'])
def test_a_year_in_utc_beside_a_local_year(files, zone, hours, align):
    year = timed("2021-01-01", 8760)
    sun = f'capacity = {{ file = "pv.csv", time_zone = "UTC"{align} }}'
    sun += '\nname = "Sun"\nforced_outage_rate = 0'
    with pytest.warns(StudyWarning, match=f"time zones differ. The {abs(hours)} h that pv.csv"):
        study = files.with_load(year, f'time_zone = "{zone}"', rest=f"[[units]]\n{sun}", pv=year)
    assert (study.units[0].capacity.values == np.roll(np.arange(8760), hours)).all()


def followed(case, tmp_path, setting, after):
    """The study of a case, with a setting that a message proposed put `after` some text."""
    return edited(case, tmp_path, after, f"{after}, {setting}")


@pytest.mark.parametrize(
    ("case", "warning"),
    [
        ("epw-preamble-no-header", None),
        ("header-twice-in-where", "52 minutes into"),
        ("netcdf-lat-lon", None),
        ("typical-year-mixed-years", None),
    ],
)
def test_weather_files(case, warning):
    values = load(case, warning).temperature.values
    assert values.shape == (1, 48)
    assert (values[0, 0], values.min(), values.max(), values.sum()) == pytest.approx((1, 1, 7, 192))


@pytest.mark.filterwarnings("ignore:.*52 minutes into")
@pytest.mark.parametrize(
    ("case", "keys"),
    [
        ("epw-preamble-no-header", ", header_row = 0"),
        ("header-twice-in-where", ', where = { REPORT_TYPE = "FM-15" }'),
        ("netcdf-lat-lon", ", where = { latitude = 50.0, longitude = 5.0 }"),
        ("typical-year-mixed-years", ', align = "calendar"'),
    ],
)
def test_a_weather_file_without_its_key_names_it(tmp_path, case, keys):
    key = suggested(refusal(edited, case, tmp_path, keys, ""))[0]
    assert key.split()[0] == keys.split()[1]
    assert edited(case, tmp_path, keys, f", {key}").temperature.values.shape == (1, 48)


def test_temperatures_that_are_not_celsius(tmp_path):
    case = "fahrenheit-unmarked-winter"
    fahrenheit, _, celsius = suggested(load(case, "rises to 56 °C").reading_warnings[0])
    assert followed(case, tmp_path, fahrenheit, '"weather.csv"').temperature.values.min() == 0
    assert followed(case, tmp_path, celsius, '"weather.csv"').temperature.values.min() == 32

    case = "tenths-of-a-degree"
    scale = suggested(refusal(load, case))[0]
    assert scale == "scale = 0.1"
    values = followed(case, tmp_path, scale, '"TG"').temperature.values
    assert values[0, ::24] == pytest.approx([6.4, 15.8, 17.2])
    assert 'unit = "°F"' not in refusal(followed, case, tmp_path, 'unit = "°F"', '"TG"')


def test_labels_of_days_weeks_and_months(tmp_path):
    inflow = load("daily-value-stamped-midday", "its whole date").reservoirs[0].inflow.values
    assert inflow.tolist() == [[20] * 24 + [30] * 24 + [40] * 24]
    inflow = load("week-number-inflow").reservoirs[0].inflow.values
    assert inflow.tolist() == [[10] * 168 + [20] * 168, [20] * 168 + [30] * 168]
    budgets = load("july-year-month-table").energy_limited[0].energy_by_period.values
    assert budgets.tolist() == [[8000] + [500] * 11]
    record = load("year-week-flow-record").run_of_river[0].inflow
    assert (len(record.flows), round(record.values.mean(), 1)) == (730, 30)
    assert record.flows[:15] == (30,) * 7 + (32,) * 7 + (35,)
    assert "weather.txt runs from 2020-01-01" in refusal(load, "yyyymmdd-column-ignored")


def test_rows_that_head_each_day(tmp_path):
    exclude = suggested(refusal(load, "day-heading-rows"))[0]
    values = followed("day-heading-rows", tmp_path, exclude, '"load.csv"').load.values()
    assert (values.size, values.max(), values.sum()) == (48, 590, 24000)


def test_a_table_ends_where_it_ends(tmp_path):
    case, ignore = "stacked-tables-units", 'ignore = "*"'
    first = suggested(refusal(load, case))[0]
    units = edited(case, tmp_path, ignore, f"{ignore}\n{first}").units
    assert [unit.capacity for unit in units] == [400, 200, 150]
    sun = load("legend-with-a-comma", "10 minutes into").units[1].capacity.values
    assert (sun.size, sun.max()) == (72, 200)


def test_values_stay_under_their_headers():
    assert (load("tab-aligned-columns", "run of tabs").units[1].capacity.values == 150).all()
    assert load("two-row-header").units[1].capacity.values.tolist() == [[40] * 48]
