"""Gaps, footnotes, dates without a year, months, and keys that are not one value for each step."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim import StudyWarning
from tests.study_folder import refused, timed

DAY, HOURS = timed("2025-01-13", 24), [list(range(24))]
DAILY = "step_hours = 24"


@pytest.mark.parametrize(
    "below",
    [
        "Provisional",
        'C,"END OF REPORT"',
        "Figures may be revised, and often are",
        "\nLegend\nA,approved\nP,provisional",
        "(1) Estimated from 12 meters.\n(2) Without losses.",
        "\n© 2025 The operator",
        "Downloaded 2025-02-01 09:00",
    ],
)
def test_notes_below_a_series(files, below):
    table = DAY.replace("\n", ",x\n")
    assert files.load(table + below) == HOURS


@pytest.mark.parametrize("last", ["2025-01-14 00:00", "lost,24", ",24", "2025-01-14 00:00,lost"])
@pytest.mark.filterwarnings("ignore:.*last cells were taken as blank")
def test_a_faulty_last_row_is_no_note(files, last):
    with refused("row 26"):
        files.load(DAY + last)


def test_notes_below_a_fleet_but_not_a_unit_that_takes_its_defaults(files):
    table, keys = "name,MW,FOR\nA,5,0\n", "defaults = { capacity = 9, forced_outage_rate = 0 }"
    assert len(files.units(table + "Ratings are those for summer.,,")) == 1
    with pytest.warns(StudyWarning, match="rows from 3 .* were left out"):
        assert len(files.units(table + "Ratings are those for summer.,,", keys)) == 1
    assert len(files.units(table + "FOR = forced outage rate", keys)) == 1
    assert len(files.units(table + "Big Creek number 2,,", keys)) == 2


@pytest.mark.parametrize("under", ["20d,14n", "---,---", "yyyy-mm-dd hh:mm,float", "20d,9n\n-,MW"])
def test_a_row_of_formats_under_the_header(files, under):
    assert files.load(DAY.replace("load\n", f"load\n{under}\n")) == HOURS


@pytest.mark.parametrize("form", ["%d.%m. %H:%M", "%m/%d  %H:%M:%S", "%d-%b %H:%M", "%b %d,%H"])
def test_dates_without_a_year(files, form):
    header = "Date,Hour,load" if "," in form else "Date/Time,load"
    study = files.with_load(timed("2021-12-31", 48, form=form, header=header))
    assert (study.load.values().tolist(), f"{study.start:%m-%d}") == ([list(range(48))], "12-31")
    with refused("24 values are missing"):
        files.load(
            timed("2021-12-30", 24, form=form, header=header)
            + timed("2022-01-01", 24, form=form, header="")
        )


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Zeitraum,load", "%Y%m%d%H%M"),
        ("Zeitraum,load", "%Y%m%d %H:%M"),
        ("Zeitstempel,load", "%s"),
        ("Tid,load", "%d.%m.%Y Kl. %H"),
        ("OperDate,Hour,load", "%Y%m%d,%H"),
        ("When,Hour,load", "%Y wk%U day%w,%H"),
        ("When,load", "%H:%M %d/%m/%Y"),
    ],
)
def test_no_column_of_times_is_passed_over_to_hide_a_missing_day(files, header, form):
    def day(first):
        times = pd.date_range(first, periods=60, freq="h")
        return [f"{int(t.timestamp()) if form == '%s' else t.strftime(form)},5" for t in times]

    table = "\n".join([header, *day("2025-01-13 00:00"), *day("2025-01-16 12:00")])
    with pytest.raises(mcsim.InputError, match=r"24 values are missing|is not a date"):
        files.load(table, 'column = "load"')


def test_labels_beside_complete_rows_are_no_obstacle(files):
    days = timed("2025-01-13", 48, form="%d-%b", header="Day,load")
    assert files.load(days) == [list(range(48))]
    with refused("repeats"):
        files.load(days.replace("13-Jan,5\n", ""))
    hours = timed("2025-01-13", 24, form="%H,from %H for 60 min", header="hour,Time span,load")
    assert files.load(hours) == HOURS


def test_a_mistyped_year_takes_no_memory(files):
    with refused("jump from 2025-01-13 23:00 to 9025-01-13 05:00"):
        files.load(DAY.replace("2025-01-13 05", "9025-01-13 05"))


def test_a_load_at_half_past_meets_values_on_the_hour(files):
    rest = '[[units]]\nname = "W"\nforced_outage_rate = 0\ncapacity = { file = "w.csv" }'
    with pytest.warns(StudyWarning, match="00:00 was taken as 2025-01-13 00:30"):
        study = files.with_load(timed("2025-01-13 00:30", 24), rest=rest, w=DAY)
    assert study.units[0].capacity.values.tolist() == HOURS


def test_faults_count_only_in_the_years_that_are_used(files):
    table = timed("2021-01-01", 3 * 365, "D").replace("2021-01-11 00:00,10\n", "")
    table = table.replace(",20\n", ",lost\n").replace(",30\n", ",-1\n") + "2023-12-31 00:00,5\n"
    assert files.load(table, "weather_years = 2022", DAILY) == [list(range(365, 730))]
    for year, cause in ((2021, "'lost'"), (2023, "repeats")):
        with refused(cause):
            files.load(table, f"weather_years = {year}", DAILY)
    rest = '[[units]]\nname = "W"\nforced_outage_rate = 0\n'
    rest += 'capacity = { file = "w.csv", align = "time" }'
    study = files.with_load(timed("2022-01-01", 365, "D"), "", DAILY, rest, w=table)
    assert study.units[0].capacity.values.tolist() == [list(range(365, 730))]
    assert files.load("2018,2019\n1,\n2,3", "weather_years = 2018") == [[1, 2]]


def test_short_gaps_are_filled_and_each_is_reported(files):
    table = DAY.replace("2025-01-13 03:00,3\n", "").replace(",8\n", ",\n").replace(",9\n", ",x\n")
    with pytest.warns(StudyWarning, match="2 gaps.*1 h from 2025-01-13 03:00; 2 h from .* 08:00"):
        assert files.load(table, 'fill_gaps = 2, missing = "X"') == HOURS
    with refused("row 9", "fill_gaps = 2"):
        files.load(table, 'fill_gaps = 1, missing = "X"')
    with refused("'x' is not a number"):
        files.load(table, "fill_gaps = 9")
    with refused("row 2", "no value"):
        files.load(DAY.replace(",0\n", ",\n"), "fill_gaps = 9")


def test_a_gap_is_filled_before_the_columns_are_added(files):
    with pytest.warns(StudyWarning, match="column 'A': filled 1 gap"):
        assert files.load("hour,A,B\n1,1,0\n2,,50\n3,3,0", 'sum = "*", fill_gaps = 1') == [
            [1, 52, 3]
        ]


def test_readings_between_the_steps(files):
    table = timed("2025-01-13", 12, "5min").replace("00:20,4", "00:19:40,99\n2025-01-13 00:20,4")
    with pytest.warns(StudyWarning, match="row 6 was off the usual step of 5 minutes, and so left"):
        assert files.load(table, 'resample = "mean"') == [[5.5]]
    with pytest.warns(StudyWarning, match="row 7 was off .* moved"):
        assert files.load(DAY.replace("05:00", "05:02")) == HOURS


def test_energy_over_steps_of_two_lengths(files):
    table = timed("2025-01-13", 24, header="time,MWh") + timed("2025-01-14", 96, "15min", header="")
    quarters = [sum(range(4 * hour, 4 * hour + 4)) for hour in range(24)]
    assert files.load(table, 'resample = "mean"') == [HOURS[0] + quarters]


def test_a_total_under_another_name_is_doubted(files):
    table = "A,B,ERCOT\n" + "".join(f"{n},7,{n + 7}\n" for n in range(24))
    with pytest.warns(StudyWarning, match="'ERCOT' equals the sum of the others"):
        files.load(table, 'sum = "*"')


def hydro(files, load, table, keys="", key="capacity", load_keys=""):
    budget = 'capacity = 9e9\nperiod = "month"' if key != "capacity" else "energy = 1"
    entry = f'[[energy_limited]]\nname = "H"\nforced_outage_rate = 0\n{budget}\n'
    entry += f'{key} = {{ file = "h.csv"{", " * bool(keys)}{keys} }}'
    if load == "rts":
        return files.study(f'[load]\nprofile = "RTS"\npeak = 1\n{entry}', h=table)
    return files.with_load(load, load_keys, DAILY, entry, h=table)


DAYS_IN = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
TWO_YEARS = timed("2020-01-01", 731, "D")
BY_MONTH = {
    "year and month": timed("2019-01-01", 48, "MS", "%Y,%m", header="year,month,mean"),
    "first days": timed("2019-01-01", 48, "MS", "%Y-%m-%d"),
    "last days": timed("2019-01-31", 48, "ME", "%d.%m.%Y"),
    "named": timed("2019-01-01", 48, "MS", "%b %Y"),
}


@pytest.mark.parametrize("table", BY_MONTH.values(), ids=BY_MONTH)
def test_a_row_for_each_month(files, tmp_path, table):
    months, leap = np.arange(12, 36).reshape(2, 12), "drop_leap_day = true"

    def read(keys, key):
        study = hydro(files, TWO_YEARS, table, keys, key, leap)
        return getattr(study.energy_limited[0], key).values.tolist(), study

    held = 'resample = "repeat", align = "time"'
    assert read(held, "capacity")[0] == np.repeat(months, DAYS_IN, axis=1).tolist()
    means = np.repeat(
        1000 * months / (24 * (DAYS_IN + np.outer([1, 0], np.arange(12) == 1))), DAYS_IN, axis=1
    )
    np.testing.assert_allclose(read(f'{held}, unit = "GWh"', "capacity")[0], means)
    assert read("", "energy_by_period")[0] == months.tolist()
    budgets, study = read('unit = "MW", scale = 2', "energy_by_period")
    assert budgets == (2 * months * 24 * DAYS_IN).tolist()
    saved = mcsim.load_study(mcsim.save_study(study, tmp_path / "saved"))
    assert (saved, saved.weather_year_labels) == (study, ("2020", "2021"))


def test_a_month_beside_each_week_or_hour_is_only_a_label(files):
    weeks = timed("2021-01-01", 52, "7D", "%Y,%m", header="year,month,load")
    assert files.load(weeks, top="step_hours = 168") == [list(range(52))]
    assert files.load(timed("2021-01-01", 24, form="%Y,%m", header="year,month,load")) == HOURS


def test_one_row_for_both_of_the_repeated_hours(files):
    table = "Date,HE,MW\n2021-11-07,1,100\n2021-11-07,2,190\n"
    table += "".join(f"2021-11-07,{hour},90\n" for hour in range(3, 25)) + "2021-11-08,1,90"
    zone = 'time_zone = "America/New_York"'
    with refused("repeated hour only once", "fill_gaps = 1"):
        files.load(table, zone)
    with pytest.warns(StudyWarning, match="half was given to each"):
        assert files.load(table, f"{zone}, fill_gaps = 1") == [[100, 95, 95] + [90] * 23]


def test_twelve_months_beside_a_load_that_has_no_dates(files):
    table = timed("2001-01-01", 12, "MS", "%b", header="month,MW")
    with pytest.warns(StudyWarning, match="held through its month"):
        capacity = hydro(files, "rts", table).energy_limited[0].capacity.values
    assert capacity.tolist() == [np.repeat(range(12), 24 * DAYS_IN)[:8736].tolist()]


def test_budgets_in_a_column_for_each_year_line_up_by_label(files):
    table = "month,2021 (GWh),2020 (GWh)\n" + "".join(f"{13 - m},{m},1\n" for m in range(1, 13))
    study = hydro(files, TWO_YEARS, table, "", "energy_by_period", "drop_leap_day = true")
    budgets = study.energy_limited[0].energy_by_period.values.tolist()
    assert budgets == [[1000] * 12, list(range(12000, 0, -1000))]
    with refused("h.csv, row 8", "not the period after"):
        hydro(
            files,
            TWO_YEARS,
            table.replace("\n5,", "\n6,"),
            "",
            "energy_by_period",
            "drop_leap_day = true",
        )


def test_labels_of_weather_years(files, tmp_path):
    assert files.with_load("Load Dry,Load Wet\n1,2", 'columns = "*"').weather_year_labels == (
        "Dry",
        "Wet",
    )
    assert files.with_load(DAY).weather_year_labels is None
    own = files.with_load("2018,2019\n1,2", top='weather_year_labels = ["a", "b"]')
    assert own.weather_year_labels == ("a", "b")
    with refused("another order"):
        files.with_load("2018,2019\n1,2", top='weather_year_labels = ["2019", "2018"]')
    unlabelled = mcsim.save_study(mcsim.Study(load={"profile": [[1], [2]]}), tmp_path / "saved")
    assert mcsim.load_study(unlabelled).weather_year_labels is None


def temperatures(files, table, keys=""):
    steps = sum(line[-1].isdigit() for line in table.splitlines())
    unit = '[[units]]\nname = "G"\ncapacity = 1\nmttr = 9\noutage_curve.file = "curve.csv"'
    study = files.study(
        f'temperature = {{ file = "t.csv"{keys} }}\nload.profile = {[1] * steps}\n{unit}',
        t=table,
        curve="Temperature (°F),FOR (%)\n-40,20\n122,5",
    )
    curve = study.units[0].outage_curve
    assert (curve.temperature, curve.forced_outage_rate) == ((-40, 50), (0.2, 0.05))
    assert mcsim.load_study(mcsim.save_study(study, files.path / "saved")) == study
    return study.temperature.values.tolist()


@pytest.mark.parametrize(
    "table",
    [
        "temperature\n-40\n0\n35",
        "Dry bulb (°F)\n-40\n32\n95",
        "temp_f\n-40\n32\n95",
        "Temperature [degF]\n-40\n32\n95",
        "t2m (K)\n233.15\n273.15\n308.15",
        "Air\ndegrees Celsius\n\u221240\n0\n35",
    ],
)
def test_temperatures_come_in_celsius(files, table):
    assert temperatures(files, table) == [[-40, 0, 35]]


@pytest.mark.parametrize(("value", "unit"), [(95, "°F"), (308.15, "K")])
def test_a_temperature_that_cannot_be_celsius(files, value, unit):
    with refused("too hot", f'unit = "{unit}"'):
        temperatures(files, f"t\n{value}")
    assert temperatures(files, f"t\n{value}", f', unit = "{unit}"') == [[35]]


def test_an_area_has_its_own_temperature_standard_and_outage_rates(files):
    study = files.study(
        """
        [[areas]]
        name = "A"
        temperature = { file = "t.csv", column = "T (K)" }
        standard = { lole_days = 0.1 }
        load.profile = { file = "t.csv", column = "load" }
        [[units]]
        name = "G"
        area = "A"
        capacity = 9
        mttr = 5
        forced_outage_rate = { file = "t.csv", column = "EFOR*" }
        [[units]]
        file = "u.csv"
        defaults = { area = "A", mttr = 5 }
        """,
        t="hour,load,T (K),EFOR (%)\n1,5,263.15,4\n2,5,283.15,2",
        u="name,MW,Outage curve\nH,9,combined_cycle",
    )
    assert study.areas[0].temperature.values.tolist() == [[-10, 10]]
    assert study.units[0].forced_outage_rate.values.tolist() == [[0.04, 0.02]]
    assert mcsim.load_study(mcsim.save_study(study, files.path / "saved")) == study


def test_a_study_keeps_what_was_warned_of(files):
    with pytest.warns(StudyWarning) as caught:
        study = files.with_load(timed("2025-01-13", 8, "15min"))
    assert study.reading_warnings == (str(caught[0].message),)


def test_any_kind_of_resource_comes_from_a_table(files):
    study = files.study(
        'demand_response = { file = "dr.csv" }\n[load]\nprofile = [1]',
        dr="name,Power (kW),hours_per_year,Calls per year,Payback hours (d)\nMill,500,30,10,0.25",
    )
    (mill,) = study.demand_response
    assert (mill.power, mill.hours_per_year, mill.calls_per_year) == (0.5, 30, 10)
    assert mill.payback_hours == 6


def test_a_header_in_utc_is_believed_and_is_no_obstacle(files):
    in_utc = DAY.replace("time", "Time (UTC)")
    with pytest.warns(StudyWarning, match="times are in UTC"):
        assert files.with_load(in_utc, 'time_zone = "CET"').start == datetime(2025, 1, 13, 1)
    rest = '[[units]]\nname = "W"\nforced_outage_rate = 0\ncapacity = { file = "w.csv" }'
    with pytest.warns(StudyWarning, match="taken to be in the same one"):
        study = files.with_load(in_utc, rest=rest, w=DAY)
    assert study.units[0].capacity.values.tolist() == HOURS
