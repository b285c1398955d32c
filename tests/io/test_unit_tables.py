import codecs

import pytest

import mcsim
from mcsim import StudyWarning, Unit
from mcsim.model import limits
from tests.study_folder import refused

EXPECTED = (
    Unit(name="Coal", count=2, capacity=1200.5, forced_outage_rate=0.011, mttr=48),
    Unit(name="Gas", capacity=50, forced_outage_rate=0.1, mttr=12),
)
HEADER = "name,count,capacity,forced_outage_rate,mttr\n"
ROWS = "Coal,2,1200.5,0.011,48\nGas,1,50,0.1,12\n"
CLEAN = HEADER + ROWS
SPELLINGS = {
    "clean": CLEAN,
    "mark and CRLF": codecs.BOM_UTF8 + CLEAN.replace("\n", "\r\n").encode(),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal commas": HEADER + 'Coal,2,"1200,5","0,011",48\nGas,1,50,"0,1",12',
    "thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "thousands with points": HEADER.replace(",", ";") + "Coal;2;1.200,5;0,011;48\nGas;1;50;0,1;12",
    "thousands with spaces": CLEAN.replace("1200.5", "1\u202f200.5"),
    "percent signs": HEADER + "Coal,2,1200.5,1.1%,48\nGas,1,50,10 %,12",
    "percent twice": "name,count,capacity,FOR (%),mttr\nCoal,2,1200.5,1.1%,48\nGas,1,50,10,12",
    "title and blanks": f"Fleet, 2025\nName,Our system\n\n{HEADER},,,,\n{ROWS}\n\nChecked in May\n",
    "comments": f"# name and capacity\n{HEADER}# old ones\n{ROWS}Source: the annual report\n",
    "blank columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "case and spaces": "NAME , Count, CAPACITY,Forced Outage Rate,MTTR\n"
    + ROWS.replace(",", " , "),
    "units in headers": "Unit,Qty,Capacity (kW),FOR [%],MTTR days\n"
    "Coal,2,1200500,1.1,2\nGas,1,5e4,10,.5",
    "row of units": HEADER + ",,GW,%,h\nCoal,2,1.2005,1.1,48\nGas,1,0.05,10,12",
    "units twice": HEADER.replace("mttr", "mttr_h") + ",,MW,,h\n" + ROWS,
    "units in cells": HEADER + "Coal,2,1.2005 GW,0.011,2 days\nGas,1,50 MW,0.1,12 h",
    "column of units": "name,count,capacity,unit,for,mttr\n"
    "Coal,2,1.2005,GW,0.011,48\nGas,1,0.05,GW,0.1,12",
    "repeated header": HEADER + ROWS.replace("\nGas", f"\n{HEADER}Gas"),
}


@pytest.mark.parametrize("table", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_units(files, table):
    assert files.units(table) == EXPECTED


def test_values_are_converted_to_the_power_unit_of_the_study(files):
    table = "name,capacity_mw,for,Cost ($/MWh),failures per day,repair_rate (1/h)\nA,2,,30,0.1,0.5"
    (unit,) = files.units(table, top='power_unit = "kW"')
    assert (unit.capacity, unit.cost) == (2000, 0.03)
    assert (unit.failure_rate, unit.repair_rate) == (36.5, 4380)


def test_a_code_page_is_assumed_aloud_or_named(files):
    table = CLEAN.replace("Coal", "Łęg").encode("cp1250")
    with pytest.warns(StudyWarning, match="not UTF-8.*encoding ="):
        assert files.units(table)[0].capacity == 1200.5
    assert files.units(table, 'encoding = "cp1250"')[0].name == "Łęg"


def test_a_row_of_totals_is_left_out_aloud(files):
    with pytest.warns(StudyWarning, match="row 4 .'Total'"):
        assert files.units(CLEAN + "Total,3,2451,,\n") == EXPECTED


@pytest.mark.parametrize(
    ("table", "cause", "key", "capacity"),
    [
        ('name,capacity,for\nA,"1,234",0', "row 2, column 'capacity'", 'decimal = "."', 1234),
        ("name;capacity;for\nA;1.234;0", "'1.234'", 'decimal = ","', 1234),
        ("name;capacity;for\nA;1,234;0", "'1,234'", 'decimal = ","', 1.234),
        ("name,capacity,for\nA,9,2", "not 2", 'unit = { forced_outage_rate = "%" }', 9),
        ("In kW\nname,capacity,for\nA,9,0", "title", 'unit = { capacity = "kW" }', 0.009),
        ("name,pmax,rating,for\nA,9,7,0", "'rating'", 'columns = { capacity = "pmax" }', 9),
        ("name,capcity,for\nA,9,0", "not a known key", 'columns = { capacity = "capcity" }', 9),
        ("name,count,capacity,for\nA,,9,0", "row 2", "defaults = { count = 1 }", 9),
        ("name,capacity,for,cuont\nA,9,0,4", "the count", 'ignore = ["cuont"]', 9),
    ],
)
@pytest.mark.filterwarnings("ignore:.*did not use 'rating'")
def test_an_ambiguous_table_names_the_key_that_settles_it(files, table, cause, key, capacity):
    with refused("units.csv", cause, key):
        files.units(table)
    assert files.units(table, key)[0].capacity == capacity


def test_other_columns_show_which_mark_is_decimal(files):
    assert files.units("name;capacity;for\nA;1.234;0,02")[0].capacity == 1234
    assert files.units("name;capacity;for\nA;1,234;0,02")[0].capacity == 1.234
    assert files.units("name,capacity,for\nA,1.234,0")[0].capacity == 1.234


@pytest.mark.parametrize(
    ("table", "phrases"),
    [
        (CLEAN.replace("50", "-50"), ["at least 0", "units.csv, row 3, column 'capacity'"]),
        (CLEAN.replace("50", "fifty"), ["row 3, column 'capacity'", "not a number"]),
        (CLEAN.replace("50", "5_0"), ["row 3, column 'capacity'", "not a number"]),
        (CLEAN.replace("50", "inf"), ["row 3, column 'capacity'", "not a number"]),
        (CLEAN.replace("50", "1e999"), ["row 3, column 'capacity'", "finite"]),
        (CLEAN.replace("50", "NaN"), ["row 3, column 'capacity'", "required"]),
        (CLEAN.replace("50", '"5,5"'), ["row 3", "decimal point"]),
        (CLEAN.replace("Gas,1", "Gas,1.5"), ["row 3, column 'count'", "whole"]),
        (CLEAN.replace("Gas,1", "Gas,n/a"), ["row 3, column 'count'", "missing"]),
        (CLEAN.replace("0.1,12", ","), ["'Gas'", "no outage data", "row 3"]),
        (CLEAN.replace("Gas", "Coal"), ["named 'Coal'", "row 2", "row 3"]),
        (CLEAN.replace("1200.5", "1,200.5"), ["row 2", "6 cells"]),
        (CLEAN[:-4], ["row 3", "4 cells, but the table has 5"]),
        (CLEAN.replace("Coal", '"Coal'), ["row 2", "quotation mark"]),
        (CLEAN.replace("capacity", "capacity (MWh)"), ["unit of energy, not of power"]),
        ("name,capacity,for,zone\nA,1,0,N", ["row 2, column 'zone'", "in ignore"]),
        ("name;capacity;for\n1.2;1,234;0", ["decimal ="]),
        ("name,capacity (MVA),for\nA,1,0", ["apparent"]),
        ("name,count,capacity,for\nA,1e30,1,0", ["row 2, column 'count'", "smaller"]),
        ("name,for\nA,0", ["no column for it", "columns = { capacity"]),
        ("a,b\n1,2", ["none of the columns"]),
        (HEADER, ["no rows of data"]),
        ("", ["no rows of data"]),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", ["not a text file"]),
        (b"\xd0\xcf\x11\xe0", ["old or password-protected"]),
        (b"PK\x03\x04cut", ["damaged"]),
    ],
)
def test_a_fault_is_reported_with_its_place(files, table, phrases):
    with refused("study.toml", *phrases):
        files.units(table)


def test_unused_columns_are_named_unless_ignored(files):
    table = "name,capacity,for,Fuel\nA,9,0,oil"
    with pytest.warns(StudyWarning, match="did not use 'Fuel'"):
        files.units(table)
    assert files.units(table, 'ignore = "fuel"') == files.units(table, 'ignore = "*"')


@pytest.mark.parametrize(
    ("table", "phrase"),
    [
        (CLEAN.replace("Gas", "Thermal total"), "row 3: 'Thermal total'"),
        (CLEAN.replace("Gas", "# Gas"), "row 3: '# Gas'"),
        (CLEAN.replace("capacity", "Installed capacity"), "one copy"),
    ],
)
def test_a_doubtful_row_or_column_is_read_aloud(files, table, phrase):
    with pytest.warns(StudyWarning, match=phrase):
        assert [unit.capacity for unit in files.units(table)] == [1200.5, 50]


def test_a_mapped_column_with_an_unknown_unit_is_not_taken_for_hours(files):
    table, keys = "name,capacity,for,Repair (min)\nA,9,0.1,90", 'columns.mttr = "Repair (min)"'
    with refused("unit is not known", "unit = { mttr"):
        files.units(table, keys)
    assert files.units(table, f'{keys}\nunit.mttr = "minutes"')[0].mttr == 1.5


def test_a_table_may_be_named_where_its_entries_would_stand(files):
    text = '[load]\nprofile = [1]\n\nunits = { file = "units.csv" }'
    assert files.study(text, units=CLEAN).units == EXPECTED


def test_mapping_filters_and_defaults(files):
    table = (
        "ID,Bus,Kind,Summer MW,Q\na,101,CT,10,0.1\nb,102,pv,20,0\nc,201,ct,30,0.2\nd,103,CC,40,\n"
    )
    units = files.units(
        table,
        """columns = { capacity = "summer mw", forced_outage_rate = "Q" }
        where = { Bus = "1*" }
        exclude = { kind = "PV" }
        defaults = { forced_outage_rate = 0.5, category = "west" }
        ignore = "*"
        """,
    )
    found = [(u.name, u.capacity, u.forced_outage_rate, u.category) for u in units]
    assert found == [("a", 10, 0.1, "west"), ("d", 40, 0.5, "west")]
    with refused("no row", "'CCC'", "Did you mean 'CC'"):
        files.units(table, 'where = { Kind = ["CT", "CCC"] }')
    with refused("unknown key 'wher'", "'where'"):
        files.units(table, 'wher = { Kind = "CT" }')


def test_lists_in_cells_and_units_without_names(files):
    (unit,) = files.units("capacity,states,state_probabilities\n100,100; 50; 0,90%; 6%; 4%")
    assert unit.name == "units 1"
    assert (unit.states, unit.state_probabilities) == ((100, 50, 0), (0.9, 0.06, 0.04))


def test_any_components_come_from_tables_and_mix_with_inline_entries(files):
    study = files.study(
        """
        ties = { file = "ties.csv" }
        storage = [{ file = "stores.csv" }, { name = "Own", area = "A", power = 1, energy = 2 }]
        areas = [{ name = "A", load = { profile = [1] } }, { name = "B" }]
        """,
        ties="Name,From,To,Capacity (GW)\nT,A,B,0.3",
        stores="name,zone,power_kw,energy_kwh,charge efficiency %\nS,B,500,2000,90",
    )
    assert study.ties == (mcsim.Tie(name="T", from_area="A", to_area="B", capacity=300),)
    assert [(s.name, s.area, s.power, s.energy, s.charge_efficiency) for s in study.storage] == [
        ("S", "B", 0.5, 2, 0.9),
        ("Own", "A", 1, 2, 1),
    ]


@pytest.mark.parametrize(
    ("limit", "what"),
    [("TEXT_BYTES", "bytes"), ("TABLE_ROWS", "rows"), ("TABLE_CELLS", "cells"), ("UNITS", "rows")],
)
def test_a_file_past_a_limit_is_refused(files, monkeypatch, limit, what):
    monkeypatch.setattr(limits, f"MAX_{limit}", 200)
    with refused("units.csv", f"{what} or more. The limit is 200"):
        files.units(CLEAN + ROWS * 100)


def _windows(files, table, top=""):
    study = files.study(
        f"""{top}
        maintenance = {{ file = "plan.csv" }}
        units = {{ file = "units.csv" }}
        load = {{ profile = "rts", peak = 100 }}
        """,
        units=CLEAN,
        plan=table,
    )
    return [[(window.span, window.copies) for window in unit.maintenance] for unit in study.units]


def test_maintenance_by_weeks_and_by_dates(files):
    assert _windows(files, "Unit,Start week,End week,Copies\nCoal,2,3,1;2\ngas,52,52,") == [
        [((168, 504), (1, 2))],
        [((8568, 8736), None)],
    ]
    assert _windows(files, "unit,start_hour,Duration (days)\nGas,25,2")[1] == [((24, 72), None)]
    dated = "unit,start,end\nCoal,02.01.2025,03.01.2025\nGas,02.01.2025 06:00,03.01.2025 00:00"
    assert _windows(files, dated, "start = 2025-01-01") == [[((24, 72), None)], [((30, 48), None)]]
    with refused("plan.csv, row 2", "no dates", "start = "):
        _windows(files, dated)
    with refused("plan.csv, row 2", "before the horizon"):
        _windows(files, dated, "start = 2025-02-01")
    with refused("plan.csv, row 2, column 'unit'", "Did you mean 'Coal'"):
        _windows(files, "unit,start_week,weeks\nCole,2,3")
    with refused("after the horizon", "plan.csv, row 3"):
        _windows(files, "unit,start_week,weeks\nCoal,2,1\nCoal,52,2")
    with refused("plan.csv, row 2, column 'weeks'", "above 0"):
        _windows(files, "unit,start_week,weeks\nCoal,2,0")
