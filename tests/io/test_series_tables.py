from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcsim import StudyWarning
from tests.study_folder import StudyFolder, refused, timed

TWO_DAYS = [list(range(48))]
HOURS = [(day, hour) for day in (13, 14) for hour in range(24)]


def rows(header, line):
    return "\n".join([header, *(line(day, hour, n) for n, (day, hour) in enumerate(HOURS))])


def by_day(labels):
    days = (f"2025-01-{13 + d}," + ",".join(map(str, range(24 * d, 24 * d + 24))) for d in (0, 1))
    return "\n".join(["Date," + ",".join(labels), *days])


def descending(table):
    header, *lines = table.splitlines()
    return "\n".join([header, *reversed(lines)])


FORMS = (
    "%Y-%m-%dT%H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.000Z",
    "%Y-%m-%d %H:%M+01:00",
    "%d.%m.%Y %H:%M",
    "%d.%m.%Y %H.%M",
    "%Y-%m-%d %H",
    "%d/%m/%y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d-%b-%Y %H:%M",
    '"%a, %B %d, %Y %H:%M"',
    "%Y%m%d%H",
)
LAYOUTS = {form: timed("2025-01-13", 48, form=form) for form in FORMS} | {
    "descending": descending(timed("2025-01-13", 48)),
    "no header": timed("2025-01-13", 48, header=""),
    "unknown headers": "Forbruk 2025\n" + timed("2025-01-13", 48, header="Tid,Forbruk"),
    "facts above": "Peak:,2850\nSaved,2025-01-01\n" + timed("2025-01-13", 48, header="Tid,Last"),
    "ranges of hours": rows("Dato;Time;Last", lambda d, h, n: f"{d}.01.2025;{h:02}-{h + 1:02};{n}"),
    "date and clock": timed("2025-01-13", 48, form="%Y-%m-%d,%H:%M", header="Dato,Kl,MW"),
    "hours from 0": rows("date,hour,load", lambda d, h, n: f"2025-01-{d},{h},{n}"),
    "midnights and hours": rows("date,hour,load", lambda d, h, n: f"2025-01-{d} 00:00,{h},{n}"),
    "hour ending": rows("Date,HE,Load", lambda d, h, n: f"1/{d}/2025,{h + 1},{n}"),
    "24:00": rows("time,load", lambda d, h, n: f"2025-01-{d} {h + 1:02}:00,{n}"),
    "closing 00:00": rows("time,load", lambda d, h, n: f"2025-01-{d} {(h + 1) % 24}:00,{n}"),
    "ending in the header": timed("2025-01-13 01:00", 48, header="Interval End,MW"),
    "ranges": rows("date,time,MW", lambda d, h, n: f"2025-01-{d},{h:02}:00-{h + 1:02}:00,{n}"),
    "periods": rows("Year,Month,Day,Period,1", lambda d, h, n: f"2025,1,{d},{h + 1},{n}"),
    "spreadsheet days": rows("time,load", lambda d, h, n: f"{45670 + n / 24:.5f},{n}"),
    "from and to": rows(
        "to,from,MW", lambda d, h, n: f"2025-01-{d} {h + 1}:00,2025-01-{d} {h}:00,{n}"
    ),
    "dates once": rows("date,hour,MW", lambda d, h, n: f"{f'2025-01-{d}' * (h == 0)},{h},{n}"),
    "an early midnight": timed("2025-01-13", 48).replace("14 00:00", "13 23:59:59.9"),
    "days by 24": by_day(map(str, range(1, 25))),
    "days by HE": descending(by_day(f"HE{hour:02}" for hour in range(1, 25))),
    "days by clock": by_day(f"{hour}:00" for hour in range(24)),
}


@pytest.mark.parametrize("table", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_of_time_gives_the_same_load(files, table):
    study = files.with_load(table)
    assert study.load.values().tolist() == TWO_DAYS
    assert study.start == datetime(2025, 1, 13)


@pytest.mark.parametrize(
    "table",
    [
        "load\n1000.5\n2000\n30",
        "1000.5\n2000\n30",
        "Forbruk\n1000,5\n2000\n30",
        "Our forecast, high case\n\nload\n1,000.5\n2,000\n30\n\n",
        "load\n\n1000.5\n\n2000\n\n30",
        "Load (kW)\n1000500\n2000000\n30000",
        "Load\nGW\n1.0005\n2\n0.03",
        "hour;load\n3;30\n2;2000\n1;1000,5",
        "Load in MW\nload\n1000.5\n2000\n30",
        "load_W\n1000.5e6\n2000e6\n30e6",
        "kWLoad\n1000500\n2000000\n30000",
        "Load (GWh/h)\n1.0005\n2\n0.03",
        "hour,load,unit\n1,1.0005,GW\n2,2,GW\n3,0.03,GW",
        "hour,load\n# high case\n1,1000.5\n2,2000\n3,30",
        "hour  load\n1   1000.5\n2   2000\n3   30",
        ",load\n0,1000.5\n1,2000\n2,30",
    ],
)
def test_loads_without_times(files, table):
    assert files.load(table) == [[1000.5, 2000, 30]]


@given(
    values=st.lists(st.integers(0, 10**9), min_size=1, max_size=6),
    marks=st.sampled_from([("", "."), (",", "."), (".", ","), (" ", ","), ("'", ".")]),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_numbers_survive_any_locale(tmp_path_factory, values, marks, delimiter, encoding):
    local = str.maketrans(dict(zip(",.", marks, strict=True)))
    cells = [f"{value / 100:,.2f}".translate(local) for value in values]
    frame = pd.DataFrame({"hour": range(len(cells)), "load": cells})
    table = frame.to_csv(sep=delimiter, index=False).encode(encoding)
    assert StudyFolder(tmp_path_factory.mktemp("locale")).load(table) == [[v / 100 for v in values]]


@pytest.mark.parametrize(
    ("table", "phrases"),
    [
        ("load\n1\n\n3\n4", ["row 3", "has no value"]),
        ("load\n\n2\n3\n4", ["row 2", "skip_blank_rows = true"]),
        ("load\n1\nNaN\n3", ["row 3, column 'load'", "has no value"]),
        ("Forbruk\nn/a\n2\n3", ["row 2", "has no value"]),
        ("load\n1\n#DIV/0!\n3", ["row 3", "not a number"]),
        ("Forbruk\n#DIV/0!\n2\n3", ["row 2", "not a number"]),
        ("Nr,Forbruk\n1,lost\n2,5\n3,5", ["'Nr', 'Forbruk'"]),
        ("Tid,Forbruk\n2025-01-13 00:00,lost\n2025-01-13 01:00,5", ["row 2", "not a number"]),
        ("Load (1000 kW)\n1\n2", ["scales its unit"]),
        ("Load (10 MW)\n1\n2", ["scales its unit"]),
        ("Load (kW/h)\n1\n2", ["unit is not known"]),
        ("hour,load\n1,5\n2,5\nNote: all in kW", ['unit = "kW"']),
        ("hour,load,unit\n1,5,kW\n2,5,MW", ["differ in unit"]),
        ('load\n1\n2\n""\n', ["row 4", "has no value"]),
        ("load\n" + "1\n" * 23 + "\n", ["23 values", "blank first or last"]),
        ("BKW\n1\n2", ["unit is not known"]),
        ("day,hour,load\n" + "".join(f"{d},{h},5\n" for d in "1313" for h in "12"), ["row 4"]),
        ("day,load\n1,5\n2,5", ["step_hours = 24"]),
        ("minute,load\n0,5\n15,5", ["step_hours = 0.25"]),
        ("month,load\nJan,5\nFeb,5", ["one row for each month"]),
        ("Zeit,load\nKW3/2 00:00,5\nKW3/2 00:15,5", ["row 2", "not a date"]),
        ("load\n1\n-2\n3", ["row 3, column 'load'", "negative"]),
        ("load\n1.234\n2.850", ["row 2", 'decimal = ","']),
        ("hour,load\n1,5\n2,5\n4,5", ["row 4", "4 follows 2"]),
        ("hour,load\n1,5\n2,5\n2,5\n3,5", ["row 4", "2 follows 2"]),
        ("time,load\n0:00,1\n0:15,1", ["every 15 minutes", "step_hours"]),
        ("period,load\n" + "".join(f"{n % 48},1\n" for n in range(96)), ["every 30 minutes"]),
        ("1234,5\n1300,25", ["decimal mark", "delimiter"]),
        ("hour,north,south\n1,5,5", ["several columns", "sum = ", "columns = "]),
        ("Load (%)\n50\n100", ["unit of fraction"]),
        ("2012,2015\n1,2\n3,4", ["years or values", "header_row = 1"]),
        (
            timed("2025-01-13", 9).replace("2025-01-13 06:00,6\n", ""),
            ["row 8", "1 value is", "06:00"],
        ),
        (timed("2025-01-13", 9).replace("07:00", "06:00"), ["row 9", "repeats the time of row 8"]),
        (timed("2025-01-13", 9).replace("13 07", "32 07"), ["row 9", "not a date"]),
        (timed("2025-01-13", 9, "D"), ["every 1440 minutes", "step_hours = 24"]),
        (by_day(map(str, range(1, 25))).replace(",30,", ",,"), ["row 3, column '7'"]),
    ],
)
def test_a_fault_is_reported_by_row(files, table, phrases):
    with refused("load.csv", *phrases):
        files.load(table)


def test_a_large_load_is_not_taken_for_a_date(files):
    assert files.load("A,B\n45670,20250113\n45671,20250114", 'sum = "*"') == [[20295783, 20295785]]


def test_blank_rows_are_skipped_on_request_or_in_a_whole_year(files):
    assert files.load("load\n\n1\n2\n\n3", "skip_blank_rows = true") == [[1, 2, 3]]
    assert files.load("load\n\n" + "7\n" * 8760) == [[7] * 8760]


def test_a_year_that_lacks_its_last_value_is_refused(files):
    with refused("8,759 values", "time = false"):
        files.load("load\n" + "7\n" * 8759)
    assert files.load("load\n" + "7\n" * 8759, "time = false") == [[7] * 8759]


def test_numbered_days_are_put_in_order(files):
    assert (
        files.load(rows("day,hour,load", lambda d, h, n: f"{27 - d},{h},{(n + 24) % 48}"))
        == TWO_DAYS
    )


def test_day_and_month_are_never_guessed(files):
    table = timed("2025-04-03", 24, form="%d/%m/%Y %H:%M")
    with refused("03/04/2025", "date_order"):
        files.load(table)
    assert files.with_load(table, 'date_order = "dmy"').start == datetime(2025, 4, 3)
    assert files.with_load(table, 'date_order = "mdy"').start == datetime(2025, 3, 4)


def test_times_from_one_to_midnight_end_their_hour(files):
    table = timed("2025-01-13 01:00", 48)
    with pytest.warns(StudyWarning, match="hour_ending"):
        assert files.with_load(table).start == datetime(2025, 1, 13)
    assert files.with_load(table, "hour_ending = false").start == datetime(2025, 1, 13, 1)


@pytest.mark.parametrize("first", ["2025-03-29", "2025-10-25"])
def test_daylight_saving(files, first):
    local, zone = timed(first, 72, zone="Europe/Oslo"), 'time_zone = "Europe/Oslo"'
    with refused("row", "time_zone"):
        files.load(local)
    with_offsets = timed(first, 72, form="%Y-%m-%dT%H:%M%z", zone="Europe/Oslo")
    times = pd.date_range(first, periods=72, freq="h", tz="Europe/Oslo")
    ends = pd.DataFrame({"date": times.date, "hour": times.hour + 1, "load": range(72)})
    counted = ends.assign(hour=ends.groupby("date").cumcount() + 1)
    by_clock_at_end = timed(f"{first} 01:00", 72, zone="Europe/Oslo", header="end,load")
    tables = (local, descending(local), ends.to_csv(), counted.to_csv(), by_clock_at_end)
    for table, keys in [*((table, zone) for table in tables), (with_offsets, "")]:
        study = files.with_load(table, keys)
        assert study.load.values().tolist() == [list(range(72))]
        assert study.start == datetime.fromisoformat(first)


def test_a_zone_is_refused_for_times_that_ignore_it(files):
    with refused("row 28", "skip 2025-03-30 02:00"):
        files.load(timed("2025-03-29", 72), 'time_zone = "Europe/Oslo"')
    with refused("Did you mean 'Europe/Oslo'"):
        files.load(timed("2025-03-29", 2), 'time_zone = "Europe/Olso"')


def test_shorter_steps(files):
    table = timed("2025-01-13", 8, "15min")
    with pytest.warns(StudyWarning, match="mean"):
        assert files.load(table) == [[1.5, 5.5]]
    assert files.load(table, 'resample = "max"') == [[3, 7]]
    assert files.load(table, top="step_hours = 0.25") == [list(range(8))]
    assert files.load(table.replace("load", "MWh"), 'resample = "mean"') == [[6, 22]]
    halves = "date,period,load\n" + "".join(f"2025-01-13,{n + 1},{n}\n" for n in range(48))
    assert files.load(halves, 'resample = "min"') == [list(range(0, 48, 2))]
    with pytest.warns(StudyWarning, match="incomplete, and was left out"):
        assert files.load(timed("2025-01-13", 7, "15min"), 'resample = "mean"') == [[1.5]]
    assert files.load(timed("2025-01-13", 2, "2h"), 'resample = "repeat"') == [[0, 0, 1, 1]]


def test_sums_ensembles_and_scale(files):
    table = "hour,North (kW),South,Total\n1,1000,10,11\n2,2000,20,22"
    assert files.load(table, 'sum = ["north", "south"]') == [[11, 22]]
    assert files.load(table, 'columns = ["north", "south"], scale = 2') == [[2, 4], [20, 40]]
    with refused("'Total'", "twice"):
        files.load(table, 'sum = "*"')
    assert files.load("2018,2019\n1,3\n2,4") == [[1, 2], [3, 4]]
    assert files.load("year,hour,load\n2018,1,1\n2018,2,2\n2019,1,3\n2019,2,4") == [[1, 2], [3, 4]]
    long = "case,load\ndry,1\ndry,2\nwet,3\nwet,4"
    assert files.load(long, 'weather_year_column = "case"') == [[1, 2], [3, 4]]
    assert files.with_load("Load (%)\n50\n100", rest="peak = 8").load.values().tolist() == [[4, 8]]


DAILY = "step_hours = 24"


def test_a_long_column_is_split_into_weather_years(files):
    table = timed("2019-01-01", 365 + 366 + 365, "D")
    with refused("29 February falls in 2020", "drop_leap_day"):
        files.load(table, top=DAILY)
    leap_day = 365 + 59
    expected = np.delete(np.arange(1096), leap_day).reshape(3, 365).tolist()
    assert files.load(table, "drop_leap_day = true", DAILY) == expected
    assert files.load(table, "weather_years = [2019, 2021]", DAILY) == expected[::2]
    assert files.load(table, "weather_years = 2020", DAILY) == [list(range(365, 731))]
    assert files.load(table, "split_years = false", DAILY) == [list(range(1096))]
    without = table.replace(f"2020-02-29 00:00,{leap_day}\n", "")
    with refused("gap", "drop_leap_day"):
        files.load(without, top=DAILY)
    assert files.load(without, "drop_leap_day = true", DAILY) == expected
    with refused("not a whole number of years"):
        files.load(timed("2021-01-01", 900, "D"), top=DAILY)
    assert files.with_load(timed("2021-07-01", 730, "D"), top=DAILY).weather_years == 2


def wind_beside(files, load, wind, keys="", load_keys="", top=""):
    unit = f'{{ file = "wind.csv"{", " * bool(keys)}{keys} }}'
    rest = f'[[units]]\nname = "W"\nforced_outage_rate = 0\ncapacity = {unit}'
    return files.with_load(load, load_keys, top, rest, wind=wind).units[0].capacity.values.tolist()


def test_series_are_aligned_by_time(files):
    load = timed("2025-01-13", 3)
    assert wind_beside(files, load, descending(timed("2025-01-12 22:00", 9))) == [[2, 3, 4]]
    with refused("wind.csv", "no value for 2025-01-13 00:00"):
        wind_beside(files, load, timed("2025-01-13 01:00", 3))
    in_utc = timed("2025-01-12 22:00", 9, form="%Y-%m-%dT%H:%MZ")
    with refused("load.csv have none", "time_zone"):
        wind_beside(files, load, in_utc)
    assert wind_beside(files, load, in_utc, load_keys='time_zone = "UTC+01:00"') == [[1, 2, 3]]
    assert wind_beside(files, load, timed("2019-01-12 23:00", 9), 'align = "calendar"') == [
        [1, 2, 3]
    ]
    with refused("has 2 values, but the load has 3"):
        wind_beside(files, load, "wind\n1\n2")
    with refused("the load has no dates", "start = 2025-01-13T00:00:00"):
        wind_beside(files, "load\n1\n2\n3", load)
    with refused("start is 2025-01-01"):
        files.load(load, top="start = 2025-01-01")


def test_years_of_wind_beside_one_year_of_load(files):
    load, wind = timed("2022-01-01", 365, "D"), timed("2021-01-01", 730, "D")
    with pytest.warns(StudyWarning, match="only those times"):
        assert wind_beside(files, load, wind, top=DAILY) == [list(range(365, 730))]
    both = wind_beside(files, load, wind, 'align = "calendar"', top=DAILY)
    assert both == [list(range(365)), list(range(365, 730))]


def test_weather_years_line_up_by_label(files):
    load, every = "Load 2018,Load 2019\n1,2", 'columns = "*"'
    assert wind_beside(files, load, "w_2019 (MW),w_2018 (MW)\n9,8", every, every) == [[8], [9]]
    with refused("2017, 2018", "weather_years"):
        wind_beside(files, load, "2017,2018\n9,8", every, every)
    chosen = "weather_years = [2019, 2018]"
    assert wind_beside(files, load, "2017,2018,2019\n7,8,9", chosen, every) == [[8], [9]]
    with pytest.warns(StudyWarning, match="paired in that order"):
        assert wind_beside(files, load, "calm,gusty\n8,9", every, every) == [[8], [9]]
    columns = "2022,2021\n" + "2,1\n" * 365
    lined_up = wind_beside(files, timed("2021-01-01", 730, "D"), columns, top=DAILY)
    assert lined_up == [[1] * 365, [2] * 365]


def test_an_entry_for_each_column(files):
    study = files.study(
        """
        [[areas]]
        load = { profile = { file = "load.csv", each = "*" } }
        [[units]]
        area = "HR"
        capacity = { file = "wind.csv", each = "Farm*" }
        forced_outage_rate = 0
        """,
        load="date,hour,HR,SI\n2025-01-13,1,2000,1500\n2025-01-13,2,2100,1600",
        wind="hour,Farm D,Farm W (kW),Price\n1,1,3000,9\n2,2,4000,9",
    )
    loads = {area.name: area.load.values().tolist() for area in study.areas}
    assert loads == {"HR": [[2000, 2100]], "SI": [[1500, 1600]]}
    farms = {unit.name: unit.capacity.values.tolist() for unit in study.units}
    assert farms == {"Farm D": [[1, 2]], "Farm W": [[3, 4]]}


def test_the_loads_of_areas_must_cover_the_same_times(files):
    areas = (f'[[areas]]\nname = "{n}"\nload.profile.file = "{n}.csv"\n' for n in "ab")
    with refused("Give the loads the same times"):
        files.study("".join(areas), a=timed("2025-01-13", 3), b=timed("2025-01-13", 4))


def test_percentages_and_curves_come_from_tables(files):
    text = '[load]\nprofile = "rts"\npeak = 1\nweekly = { file = "weeks.csv" }'
    assert files.study(text, weeks="week,percent_of_peak\n2,100\n1,86.2").load.weekly == (86.2, 100)
    text = '[load]\nduration_steps = { file = "steps.csv" }'
    curve = files.study(text, steps="Load (GW),Hours\n2,10\n1,14").load.duration_steps
    assert (curve.load, curve.hours) == ((2000, 1000), (10, 14))
