"""`rows` and column numbers reach the data of any layout, and the messages that name them work."""

import pytest

import mcsim
from mcsim import StudyWarning
from mcsim.errors import LikelyMistakeWarning
from mcsim.io.tables.formats import delimited
from tests.study_folder import refusal, refused, suggested, timed

DAY, HOURS = timed("2025-01-13", 24), [list(range(24))]
FLEET = 'columns = { name = 1, capacity = 2 }\ndefaults.forced_outage_rate = 0\nignore = "*"\n'


def sizes(files, table, keys=""):
    return [unit.capacity for unit in files.units(table, FLEET + keys)]


@pytest.mark.parametrize(
    "below",
    [
        "\nStorage (MWh),2025,2030\nDam,7,8",
        "Storage (MWh),,\nDam,7,8",
        "\nKind,Number,Age\nDam,7,8",
    ],
)
def test_a_second_table_is_never_more_rows(files, below):
    table, where = f"Plant,2025,2030\nGas,4,5\nOil,2,3\n{below}", 'where.1 = ["Gas", "Oil", "Dam"]'
    first, second, both = suggested(refusal(sizes, files, table, where))
    assert [sizes(files, table, key) for key in (first, second, both)] == [[4, 2], [7], [4, 2, 7]]
    assert sizes(files, table, 'where.1 = "Gas"') == [4]


def test_a_second_table_may_be_narrower(files):
    with refused("row 4: another table"):
        sizes(files, "Plant,A,B,C\nGas,4,5,6\n\nKind,Number,Age,\nDam,7,8,", 'where.1 = "Dam"')


def test_a_section_of_the_same_table_is_read_with_a_warning(files):
    table = "Thermal,North,South\nGas,4,5\nHydro,North,South\nDam,7,8"
    with pytest.warns(StudyWarning, match="row 3: another table seems to begin"):
        assert sizes(files, table, 'where.1 = ["Gas", "Dam"]') == [4, 7]


def test_a_row_without_values_need_not_head_a_table(files):
    table = "name,MW,FOR\nA,5,0\n\nX,tbd,?\nGW 2,,\nB,6,0"
    assert len(files.units(table, 'exclude.name = ["X", "GW 2"]')) == 2
    assert files.load("x,1\ny,2\nz,3,", "header_row = 0, column = 2") == [[1, 2, 3]]


def test_a_unit_in_the_corner_is_not_passed_over(files):
    table = "Capacity (GW),North\nGas,4"
    (unit,) = suggested(refusal(sizes, files, table))
    assert sizes(files, table, unit) == [4000]


@pytest.mark.parametrize("in_bulk", [False, True])
def test_either_of_two_series_below_each_other(files, monkeypatch, in_bulk):
    monkeypatch.setattr(delimited, "LONG_BYTES", 0 if in_bulk else 10**9)
    table = timed("2025-01-13", 240) + "\n" + timed("2025-01-23", 240, header="When,Wind (GW)")
    first, second, _ = suggested(refusal(files.load, table))
    assert files.load(table, first) == [list(range(240))]
    assert files.load(table, second) == [list(range(0, 240_000, 1000))]
    assert files.load(table, 'rows = "26-49, 50-217"') == [list(range(24, 216))]


@pytest.mark.parametrize(
    "table",
    [
        DAY + "Summary,min,max\nall,0,23",
        DAY.replace("2025-01-13 05:00,5\n", "2025-01-13 05:00,5\npage 2,5\n"),
        DAY.replace("2025-01-13 05:00,5\n", "2025-01-13 05:00,5\n2025-01-13 05:00,99\n"),
        DAY.replace("2025-01-13 05:00,5\n", "2025-01-13 05:00,5\n1,2,3\n4,5,6\n"),
    ],
)
def test_rows_that_are_no_data_can_be_left_out(files, table):
    assert files.load(table, suggested(refusal(files.load, table))[-1]) == HOURS


def test_short_rows_of_components_need_the_key(files):
    table = "name,MW,FOR,note\nA,5,0,old\nB,6,0"
    accept, skip = suggested(refusal(files.units, table, 'ignore = "note"'))
    assert len(files.units(table, f'ignore = "note"\n{skip}')) == 1
    with pytest.warns(StudyWarning, match="taken as blank"):
        assert len(files.units(table, f'ignore = "note"\n{accept}')) == 2


def test_rows_left_out_on_purpose_are_not_blank_rows(files):
    assert files.load("load\n1\n2\n3\n4", 'rows = "2, 4-"') == [[1, 3, 4]]
    with refused("skip_blank_rows"):
        files.load("load\n1\n2\n\n4", 'rows = "3-"')
    with refused("no rows of data"):
        files.load("load\n1", 'rows = "9-"')


@pytest.mark.parametrize("rows", ['"5-2"', '"0-3"', '"a"', "[2, 5]", '""', '"2 5"'])
def test_a_wrong_range_is_refused(files, rows):
    with refused("rows", 'such as "9-56"'):
        files.load(DAY, f"rows = {rows}")


def test_columns_by_number(files):
    table = ",,Solar,,Wind,\nhour,,Actual,Cut,Actual,Cut\n1,,7,0,40,2"
    assert 'its number: "column 3" or "column 5"' in refusal(files.load, table, 'column = "Actual"')
    for keys in ('column = "column 5"', "column = 5", 'column = "Wind*Actual"'):
        assert files.load(table, keys) == [[40]]
    assert files.load(table, 'sum = "Act*"') == [[47]]
    with refused("no column '3'"):  # a number that may be a header is never a position
        files.load("hour,1,2\n1,5,6", "column = 3")


def test_tabs_that_hold_blanks_are_kept(files):
    assert files.load("hour\tA\tB\n1\t\t5\n2\t4\t6", 'column = "B"') == [[5, 6]]
    table = "hour\t\tA\tB\n1\tx\t\t5"
    with pytest.warns(StudyWarning, match="run of tabs") as caught:
        files.load(table, 'column = "B"')
    assert files.load(table, f'column = "B", {suggested(caught[0].message)[0]}') == [[5]]


def test_a_unit_with_a_multiple(files):
    with refused("scales its unit", "'1000 kW'"):
        files.load("Load (1000 kW)\n5")
    assert files.load("Load (1000 kW)\n5", 'unit = "1000 kW"') == [[5]]
    with refused("scales its unit"):
        files.load("Load (百万kW)\n5")
    text = 'temperature = {{ file = "t.csv"{} }}\n[load]\nprofile = [1]'
    (tenths,) = suggested(refusal(lambda: files.study(text.format(""), t="T (°F)\n950")))
    assert files.study(text.format(f", {tenths}")).temperature.values.tolist() == [[35]]


def test_no_message_proposes_a_key_that_is_set(files):
    assert not suggested(refusal(files.units, "MW,FOR\n5,450", 'unit.forced_outage_rate = "%"'))
    assert "time" not in refusal(files.load, DAY, 'time = false, resample = "max"').split("csv")[-1]
    table = timed("2025-01-13 06:30", 1, "30min") + timed("2025-01-13 07:00", 1, header="")
    message = refusal(files.load, table, "hour_ending = false")
    assert suggested(message) == ["step_hours = 0.5"]


def mistakes(study):
    with pytest.warns(LikelyMistakeWarning) as caught:
        mcsim.check(study.replace(load={"profile": study.load.values() * 1e-9}))
    return [str(each.message) for each in caught if "solar" in str(each.message)]


def test_solar_and_wind_are_not_firm(files):
    table = "name,Type,Fuel,MW,FOR\nWindsor,CT,Oil,9,0\n1_PV_1,X,Solar,5,0\nB,WIND,Wind,5,0"
    study = files.with_load(DAY, rest='[[units]]\nfile = "u.csv"\nignore = "*"', u=table)
    (warning,) = mistakes(study)
    assert warning.startswith("'1_PV_1', 'B': solar or wind with a fixed capacity")
    rest = f'[[units]]\nfile = "u.csv"\nignore = "*"\n{suggested(warning)[0]}'
    assert not mistakes(files.with_load(DAY, rest=rest))


@pytest.mark.parametrize(("late", "count"), [(0, 0), (1, 0), (-2, 0), (6, 1), (-6, 1), (12, 1)])
def test_solar_does_not_shine_at_night(late, count):
    sun = [max(0, 6.5 - abs((hour - late) % 24 - 12)) for hour in range(48)]
    unit = {"name": "Farm", "category": "Solar PV", "capacity": sun, "forced_outage_rate": 0}
    assert len(mistakes(mcsim.Study(load={"profile": [5] * 48}, units=[unit]))) == count
