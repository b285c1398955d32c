"""A month, week or day that labels a row is used, or the read stops and names the way through."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim import StudyWarning
from tests.study_folder import StudyFolder, refusal, refused, suggested, timed

DAILY = "step_hours = 24"
JULY = pd.date_range("2022-07-01", periods=365)
UNDATED = "load\n" + "1\n" * 365
REPEAT = 'resample = "repeat"'


def read(files, table, keys="", period=None, load=None, top=DAILY):
    """The values that a table gives beside a load from July: by step, or for each `period`."""
    key = "energy_by_period" if period else "capacity"
    entry = f'capacity = 9e9\nperiod = "{period}"' if period else "energy = 1"
    entry += f'\n{key} = {{ file = "h.csv"{", " if keys else ""}{keys} }}'
    rest = f'[[energy_limited]]\nname = "H"\nforced_outage_rate = 0\n{entry}'
    study = files.with_load(load or timed(JULY[0], 365, "D"), "", top, rest, h=table)
    return getattr(study.energy_limited[0], key).values.tolist()


def numbered(header, labels):
    return f"{header},value\n" + "".join(f"{label},{n}\n" for n, label in enumerate(labels))


MONTHS = {
    "names": timed("2001", 12, "MS", "%b", header="Month,value"),
    "names under any header": timed("2001", 12, "MS", "%B", header="Season name,value"),
    "names as a period": timed("2001", 12, "MS", "%b", header="Period,value"),
    "numbers": timed("2001", 12, "MS", "%m", header="MO,value"),
    "dates without a year": timed("2001", 12, "MS", "%d %b", header="Date,value"),
}


@pytest.mark.parametrize("table", MONTHS.values(), ids=MONTHS)
def test_each_month_gets_its_own_row(files, table):
    for load, top in ((None, DAILY), (UNDATED, f"{DAILY}\nstart = 2022-07-01")):
        assert read(files, table, "", "month", load, top) == [[*range(6, 12), *range(6)]]
        assert read(files, table, REPEAT, None, load, top) == [list(JULY.month - 1)]


@given(first=st.dates(date(2021, 1, 1), date(2022, 12, 31)), days=st.integers(2, 365))
@settings(max_examples=10)
def test_any_horizon_gets_the_rows_of_its_own_dates(tmp_path_factory, first, days):
    files, dates = StudyFolder(tmp_path_factory.mktemp("any")), pd.date_range(first, periods=days)
    load, by_day = timed(first, days, "D"), timed("2001", 365, "D", "%m,%d", header="Month,Day,x")
    months = list(dates.to_period("M").unique().month - 1)
    assert read(files, MONTHS["names"], "", "month", load)[0] == months or len(months) == 13
    assert read(files, by_day, "", "day", load) == [list(dates.day_of_year - 1)]
    assert read(files, by_day, "", None, load) == [list(dates.day_of_year - 1)]
    weeks = read(files, numbered("Week", range(1, 53)), REPEAT, None, load)
    assert weeks == [list(np.minimum((dates.day_of_year - 1) // 7, 51))]


def test_months_that_may_count_from_the_start_are_doubted(files):
    table, by_calendar = numbered("Month", range(1, 13)), [[*range(6, 12), *range(6)]]
    with pytest.warns(StudyWarning, match="month 1 was taken as January") as caught:
        assert read(files, table, "", "month") == by_calendar
    assert read(files, table, suggested(caught[0].message)[0], "month") == by_calendar


def test_a_year_from_the_middle_of_a_month_has_that_month_twice(files):
    load = timed("2022-07-15", 365, "D")
    assert read(files, MONTHS["names"], "", "month", load) == [[*range(6, 12), *range(7)]]


def test_years_of_budgets_begin_when_the_load_does(files):
    table = timed("2017-01-01", 36, "MS", "%Y-%m")
    keys = 'align = "calendar", weather_years = [2017, 2018]'
    assert read(files, table, keys, "month") == [list(range(6, 18)), list(range(18, 30))]
    with refused("a year with no month from 07-01", "weather_years"):
        read(files, table, 'align = "calendar"', "month")


@pytest.mark.parametrize(
    ("header", "count", "period", "by_calendar"),
    [
        ("Day", 365, None, JULY.day_of_year - 1),
        ("DOY", 365, "day", JULY.day_of_year - 1),
        ("Week", 53, "week", [*range(26, 52), *range(27)]),
    ],
)
def test_numbers_that_may_count_from_january_or_from_july(
    files, header, count, period, by_calendar
):
    table = numbered(header, range(1, count + 1))
    calendar, in_order = suggested(refusal(read, files, table, "", period))
    assert read(files, table, calendar, period) == [list(by_calendar)]
    assert read(files, table, f'{in_order}, column = "value"', period) == [list(range(count))]


def test_numbers_that_can_only_count_from_the_start(files):
    summer = timed("2022-07-01", 40, "D")
    assert read(files, numbered("Day", range(1, 41)), load=summer) == [list(range(40))]
    assert read(files, numbered("Day", range(182, 222)), load=summer) == [list(range(40))]
    with refused("begins with day 100, and the study on 01 July"):
        read(files, numbered("Day", range(100, 140)), load=summer)


def test_weekly_steps_run_on_into_a_new_year(files):
    table = numbered("week", [*range(27, 53), *range(1, 27)])
    assert files.load(table, top="step_hours = 168\nstart = 2022-07-02") == [list(range(52))]
    with pytest.warns(StudyWarning, match="give the study its start"):
        files.load(table, top="step_hours = 168")


def test_hours_of_the_year_beside_a_load_from_july(files):
    table, load = numbered("hour", range(1, 8761)), timed("2022-07-01", 8760)
    with pytest.warns(StudyWarning, match="begins with hour 1") as caught:
        assert read(files, table, load=load, top="") == [list(range(8760))]
    calendar = suggested(caught[0].message)[0]
    assert read(files, table, calendar, None, load, "") == [list(np.roll(range(8760), -181 * 24))]


def test_hours_that_name_only_their_day_or_month(files):
    table, load = timed("2001", 8760, form="%d-%b", header="Day,x"), timed("2022-07-01", 24)
    assert read(files, table, load=load, top="") == [list(range(181 * 24, 182 * 24))]
    table = timed("2001", 24, form="%b", header="Month,x")
    (in_order,) = suggested(refusal(read, files, table, "", None, load, ""))
    assert read(files, table, in_order, None, load, "") == [list(range(24))]


@pytest.mark.parametrize(
    ("form", "header", "step"),
    [
        ("%Y%m%d", "YYYYMMDD", "D"),
        ("%Y%m%d", "Nr", "D"),
        ("%Y%m", "Key", "MS"),
        ("%Y,%m,%d", "YEAR,MO,DY", "D"),
        ("%Y,%j", "YEAR,DOY", "D"),
        ("%G-W%V", "Week", "7D"),
        ("%Y-%m-15 12:00", "time", "MS"),
    ],
)
def test_dates_in_any_form_are_matched(files, form, header, step):
    table, keys = timed("2021-12-27", 40, step, form, header=f"{header},value"), 'column = "value"'
    keys += "" if (step, header) == ("D", "Nr") else f", {REPEAT}"
    rows = pd.date_range("2021-12-27", periods=40, freq=step)
    expected = rows.searchsorted(pd.date_range("2022-01-30", periods=4), "right") - 1
    load = timed("2022-01-30", 4, "D")
    assert read(files, table, f'{keys}, align = "time"', load=load) == [list(expected)]
    with refused("has no value for 2030-01-30"):
        read(files, table, keys, load=timed("2030-01-30", 4, "D"))


@pytest.mark.parametrize(
    ("table", "period", "phrase"),
    [
        (numbered("Monat", ["Januar", "Februar", "März"]), "month", "'März' is not a valid month"),
        (numbered("YYMMDD", [220713, 220714]), None, "'220713' is not a date"),
        (MONTHS["names"], "week", "its rows are not weeks"),
        (numbered("Week", [1, 2, 2]), None, "repeats the time of row"),
        (numbered("Week", [53, 54]), None, "no day 372 in the year"),
    ],
)
def test_a_label_that_cannot_be_used_stops_the_read(files, table, period, phrase):
    with refused(phrase):
        read(files, table, 'column = "value"' + ("" if period else f", {REPEAT}"), period)


def test_a_header_that_only_looks_like_a_label_holds_values(files):
    assert files.load("MO,KS\n1.5,2\n2.5,3", 'sum = "*"') == [[3.5, 5.5]]
    assert files.load("kW\n200101\n200512\n210003") == [[200.101, 200.512, 210.003]]
    assert files.load("week,load\n1,5\n1,6\n14,7\n14,8") == [[5, 6, 7, 8]]
    assert files.load("month,week,hour,load\nJan,usual,1,5\n,usual,2,6") == [[5, 6]]
    assert files.load("Date,MO,KS\n2025-01-13,1,2", 'sum = "*"') == [[3]]


def test_a_day_begins_at_its_stamp_only_if_the_study_says_so(files):
    table, load = timed("2022-06-30 11:00", 3, "D"), timed("2022-07-01", 24)
    with pytest.warns(StudyWarning, match="whole date") as caught:
        assert read(files, table, REPEAT, None, load, "") == [[1] * 24]
    with pytest.warns(StudyWarning, match="whole date"):
        assert read(files, table, "", None, timed("2022-07-01", 2, "D")) == [[1, 2]]
    (key,) = suggested(caught[0].message)
    assert read(files, table, f"{REPEAT}, {key}", None, load, "") == [[0] * 11 + [1] * 13]
    assert read(files, table, REPEAT, None, timed("2022-07-01 11:00", 24), "") == [[1] * 24]


def test_river_records_by_week_and_day(files):
    weeks = "Year,Week,Q\n2020,52,1\n2021,W1,2\n2021,Week 3,4"
    with pytest.warns(StudyWarning, match="no flow for 7 of its 30 days"):
        assert (
            files.inflow(weeks + "\n2020,53,1").flows
            == (1,) * 9 + (2,) * 7 + (None,) * 7 + (4,) * 7
        )
    assert files.inflow(timed("2020-12-21", 3, "7D")).flows == (0,) * 7 + (1,) * 7 + (2,) * 7
    record = files.inflow("YEAR,DOY,Q\n2020,366,1\n2021,1,2")
    assert record == mcsim.InflowRecord(flows=[1, 2], start=date(2020, 12, 31), step="day")


def test_maintenance_and_lists(files):
    def plan(table):
        unit = '[[units]]\nname = "A"\ncapacity = 1\nforced_outage_rate = 0'
        top = f'{DAILY}\nmaintenance = {{ file = "plan.csv" }}'
        return files.with_load(timed(JULY[0], 365, "D"), "", top, unit, plan=table)

    for end in ("2022-09", "Sep 2022", "2022-W36"):
        with refused("column 'end'", "has no day"):
            plan(f"unit,start,end\nA,2022-08-01,{end}")
    with pytest.warns(StudyWarning, match="weeks count from the study's start"):
        plan("unit,start week,weeks\nA,15,2")
    days = timed("2023-01-01", 7, "D", "%A", header="Day,percent")
    with pytest.warns(StudyWarning, match="Sunday was taken as day 1"):
        files.study('[load]\nprofile = "rts"\npeak = 1\ndaily.file = "d.csv"', d=days)


def test_the_index_of_a_data_frame_is_a_label_too():
    def study(period, budgets):
        unit = {"name": "H", "capacity": 99, "forced_outage_rate": 0, "period": period}
        return mcsim.Study(
            step_hours=24,
            load={"profile": {"data": pd.Series(1.0, JULY)}},
            energy_limited=[unit | {"energy_by_period": {"data": budgets}}],
        )

    months = pd.Series(range(12), pd.date_range("2001", periods=12, freq="MS").strftime("%b"))
    budgets = study("month", months).energy_limited[0].energy_by_period
    assert budgets.values.tolist() == [[*range(6, 12), *range(6)]]
    with refused("no period that starts with the load's 2022"):
        study("day", pd.Series(1.0, pd.date_range("2001", periods=365).strftime("%Y%m%d").map(int)))
