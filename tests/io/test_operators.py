"""Each operator's layout, over both changes of the clocks. Values are 100, 101 ... by the hour."""

import re
from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest

from mcsim import StudyWarning
from mcsim.io.tables.formats import delimited

HOUR = pd.Timedelta(hours=1)
MANUAL = (Path(__file__).parents[2] / "docs/reference/input-files.md").read_text(encoding="utf-8")
KEYS = dict(re.findall(r"(?m)^\| ([\w-]+)[^|]* \| `(column = .*)` \|$", MANUAL))
EUROPE, AMERICA = ("2021-03-27", "2021-10-30"), ("2021-03-13", "2021-11-06")


def steps(first, zone, minutes=60):
    """Three local days: each step's start, and its hour's value."""
    last = pd.Timestamp(first) + pd.Timedelta(days=3)
    times = pd.date_range(first, last, freq=f"{minutes}min", tz=zone, inclusive="left")
    return [(time, 100 + n * minutes // 60) for n, time in enumerate(times)]


def table(header, lines, *below):
    return "\n".join([header, *lines, *below, ""])


def utc(time):
    return time.tz_convert("UTC")


def count(time, minutes=60):
    """The number of its period in its day, counted through any change of the clocks."""
    return (time - time.normalize()) // pd.Timedelta(minutes=minutes) + 1


def entsoe(first):
    def span(time):
        return f'"{time:%d.%m.%Y %H:%M} - {time + HOUR / 4:%d.%m.%Y %H:%M}"'

    lines = [f'{span(t.tz_localize(None))},"1","{v}"' for t, v in steps(first, "CET", 15)]
    if first == EUROPE[0]:
        skipped = pd.date_range("2021-03-28 02:00", periods=4, freq="15min")
        lines[104:104] = [f'{span(time)},"","N/A"' for time in skipped]
    return table('"Time (CET/CEST)","Forecast [MW]","Actual Total Load [MW] - BZN|DE"', lines)


def entsoe_with_zones(first):
    def shown(time):
        return f"{time:%d/%m/%Y %H:%M:%S}" + f" ({time:%Z})" * (
            time.day in (28, 31) and 0 < time.hour < 4
        )

    lines = [f'"{shown(t)} - {shown(t + HOUR)}","DE","{v}.00"' for t, v in steps(first, "CET")]
    return table('"MTU (CET/CEST)","Area","Actual Total Load (MW)"', lines)


def german(first):
    def shown(time):
        is_twice = (time.month, time.day, time.hour) == (10, 31, 2)
        return f"{time:%d.%m.%Y};{time.hour}{'AB'[time.fold] * is_twice}:00"

    return table("Datum;Uhrzeit;Last [MW]", [f"{shown(t)};{v},0" for t, v in steps(first, "CET")])


def neso(first):
    rows = steps(first, "Europe/London", 30)
    lines = [f"{t:%d-%b-%Y},{count(t, 30)},{v},1".upper() for t, v in rows]
    return table("SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD", lines)


def eia(first):
    form = "%m/%d/%Y %I:%M:%S %p"
    lines = [
        f'{area},{t:%m/%d/%Y},{count(t)},{t + HOUR:{form}},{utc(t + HOUR):{form}},"1,100",{v}'
        for area in ("AZPS", "PSCO")
        for t, v in steps(first, "America/Denver")
    ]
    times = "Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour"
    return table(f"Balancing Authority,{times},Demand Forecast (MW),Demand (MW)", lines)


def eia_monitor(first):
    def shown(t):
        return f"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12} {'ap'[t.hour > 11]}.m. {t:%Z}"

    lines = [f'X,"{shown(t + HOUR)}",{v}' for t, v in steps(first, "America/Denver")]
    return table("Region Code,Timestamp (Hour Ending),Demand (MWh)", lines)


def ercot(first):
    rows = steps(first, "America/Chicago")
    lines = [f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * t.fold},1,{v}" for t, v in rows]
    return table("Hour Ending,COAST,ERCOT", lines)


def ercot_flagged(first):
    """The flag, and not the order, says which hour is the repeat."""
    rows = sorted(steps(first, "America/Chicago"), key=lambda row: -row[0].fold)
    lines = [f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{v},{'NY'[t.fold]}" for t, v in rows]
    return table("OperDay,HourEnding,ERCOT,DSTFlag", lines)


def ercot_intervals(first):
    rows = steps(first, "America/Chicago", 15)
    lines = [f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},{v}" for t, v in rows]
    return table("DeliveryDate,DeliveryHour,DeliveryInterval,ERCOT", lines)


def nyiso(first):
    lines = [
        f'"{t:%m/%d/%Y %H:%M:%S}","{t:%Z}","{name}",{ptid},{value}'
        for t, v in steps(first, "America/New_York", 5)
        for name, ptid, value in (("N.Y.C.", 61761, v - 40), ("WEST", 61752, 40))
    ]
    return table('"Time Stamp","Time Zone","Name","PTID","Load"', lines)


def pjm(first):
    form = "%m/%d/%Y %I:%M:%S %p"
    lines = [
        f"{utc(t):{form}},{t:{form}},RFC,{area},{v + (area != 'AECO')},True"
        for t, v in steps(first, "America/New_York")
        for area in ("AECO", "BC", "RTO")
    ]
    times = "datetime_beginning_utc,datetime_beginning_ept"
    return table(f"{times},nerc_region,load_area,mw,is_verified", lines)


def caiso(first):
    form = "%Y-%m-%dT%H:%M:%S-00:00"
    lines = [
        f"{utc(t):{form}},{utc(t + HOUR):{form}},{t:%Y-%m-%d},{count(t)},0,CA ISO-TAC,{v}"
        for t, v in sorted(steps(first, "America/Los_Angeles"), key=lambda row: row[1] % 7)
    ]
    times = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL"
    return table(f"{times},TAC_AREA_NAME,MW", lines)


def hour_25(first):
    rows = steps(first, "America/Los_Angeles")
    lines = [f"{t:%Y-%m-%d},{25 if t.fold else t.hour + 1},{v}" for t, v in rows]
    return table("OPR_DT,OPR_HR,MW", lines)


def aeso(first):
    def ending(t):
        return 3 if (t.month, t.day, t.hour) == (3, 14, 1) else t.hour + 1

    rows = steps(first, "America/Edmonton")
    lines = [f'"{t:%m/%d/%Y} {ending(t):02}{"*" * t.fold}","9.5","{v}.0"' for t, v in rows]
    return table('Pool Price\n\n""\nDate (HE),Price ($),AIL Demand (MW)', lines)


def new_england(first):
    rows = steps(first, "America/New_York")
    lines = [f"{t:%Y-%m-%d},{t.hour + 1:02}{'X' * t.fold},{v}" for t, v in rows]
    return table("Date,Hr_End,RT_Demand", lines)


def ieso(first):
    lines = [f"{t:%Y-%m-%d},{t.hour + 1},1,{v}" for t, v in steps(first, "Etc/GMT+5")]
    titles = "\\\\Hourly Demand Report,,,\n\\\\Created at 2022-01-31 08:00:00,,,\n"
    return table(f"{titles}Date,Hour,Market Demand,Ontario Demand", lines)


def aemo(first):
    """Half-hours for a day, and then five minutes."""
    lines = [
        f"NSW1,{t + minutes * HOUR / 60:%Y/%m/%d %H:%M:%S},{v},-5,TRADE"
        for minutes, part in ((30, slice(48)), (5, slice(288, None)))
        for t, v in steps(first, "Etc/GMT-10", minutes)[part]
    ]
    return table("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", lines)


def pvgis(first):
    lines = [f"{t:%Y%m%d:%H}11,{v}000000.0,3.5,0.0" for t, v in steps(first, "UTC")]
    titles = "Latitude (decimal degrees):\t45.000\nNominal power (c-Si) (kWp):\t1.0\n\n"
    legend = ("", "P: PV system power (W)", "T2m: 2-m air temperature (degree Celsius)", "")
    return table(f"{titles}time,P,T2m,Int", lines, *legend, "PVGIS (c) European Union, 2001-2024")


def ninja(first):
    form = "%Y-%m-%d %H:%M"
    lines = [f"{utc(t):{form}},{t:{form}},{v}000" for t, v in steps(first, "CET")]
    titles = (
        '# Units: time in UTC, local_time in Europe/Berlin, electricity in kW\n# {"a": 1, "b": 2}'
    )
    return table(f"{titles}\ntime,local_time,electricity", lines)


def open_power_system_data(first):
    lines = [
        f"{utc(t):%Y-%m-%dT%H:%M:%SZ},{t:%Y-%m-%dT%H:%M:%S%z},{v}" for t, v in steps(first, "CET")
    ]
    return table("utc_timestamp,cet_cest_timestamp,DE_load", lines)


def epoch(per_second):
    def write(first):
        lines = [f"{int(t.timestamp()) * per_second},{v}" for t, v in steps(first, "CET")]
        return table("timestamp,load", lines)

    return write


BERLIN, NEW_YORK = 'time_zone = "Europe/Berlin"', 'time_zone = "America/New_York"'
LAYOUTS = {
    "ENTSO-E": (entsoe, EUROPE, KEYS["ENTSO-E"]),
    "ENTSO-E with zones": (entsoe_with_zones, EUROPE, KEYS["ENTSO-E"]),
    "2A and 2B": (german, EUROPE, BERLIN),
    "NESO": (neso, EUROPE, KEYS["NESO"]),
    "EIA-930": (eia, AMERICA, KEYS["EIA-930"]),
    "EIA's monitor": (eia_monitor, AMERICA, ""),
    "ERCOT": (ercot, AMERICA, KEYS["ERCOT"]),
    "ERCOT flagged": (ercot_flagged, AMERICA, KEYS["ERCOT"]),
    "ERCOT intervals": (ercot_intervals, AMERICA, KEYS["ERCOT"] + ', resample = "mean"'),
    "NYISO": (nyiso, AMERICA, KEYS["NYISO"]),
    "PJM": (pjm, AMERICA, 'column = "mw", where = { load_area = "AECO" }'),
    "CAISO": (caiso, AMERICA, KEYS["CAISO"]),
    "hour 25": (hour_25, AMERICA, 'time_zone = "America/Los_Angeles"'),
    "AESO": (aeso, AMERICA, KEYS["AESO"]),
    "02X": (new_england, AMERICA, NEW_YORK),
    "IESO": (ieso, AMERICA, KEYS["IESO"]),
    "AEMO": (aemo, AMERICA, KEYS["AEMO"]),
    "PVGIS": (pvgis, EUROPE, KEYS["PVGIS"] + ", hour_ending = false"),
    "renewables.ninja": (ninja, EUROPE, KEYS["renewables"]),
    "time and local_time": (lambda first: ninja(first).split("}\n")[1], EUROPE, KEYS["renewables"]),
    "two zoned columns": (open_power_system_data, EUROPE, ""),
    **{f"epoch x {n}": (epoch(n), EUROPE, BERLIN) for n in (1, 10**3, 10**9)},
}


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("season", ["spring", "autumn"])
def test_every_hour_is_read_once_and_in_its_place(files, monkeypatch, name, season):
    write, firsts, keys = LAYOUTS[name]
    first = firsts[season == "autumn"]
    hours = 72 if write in (ieso, aemo, pvgis) else {"spring": 71, "autumn": 73}[season]
    content = write(first)
    study = files.with_load(content, keys)
    assert study.load.values().tolist() == [list(range(100, 100 + hours))]
    assert study.start == datetime.fromisoformat(first)
    monkeypatch.setattr(delimited, "LONG_BYTES", 0)
    monkeypatch.setattr(delimited, "SEARCHED_ROWS", 12)
    assert files.with_load(content, keys) == study


def test_zones_become_areas(files):
    study = files.study(
        f'[[areas]]\nload.profile = {{ file = "load.csv", {KEYS["PJM"]} }}', load=pjm(AMERICA[1])
    )
    loads = {area.name: area.load.values().tolist() for area in study.areas}
    assert loads == {"AECO": [list(range(100, 173))], "BC": [list(range(101, 174))]}


def test_a_file_with_24_hours_on_every_local_day(files):
    def rte(first, values):
        times = pd.date_range(first, periods=len(values) * 4, freq="15min")
        lines = [
            f"France\t{t:%Y-%m-%d\t%H:%M}\t{'' if n % 2 else values[n // 4]}\t1\t"
            for n, t in enumerate(times)
        ]
        return table("Zone\tDate\tHeures\tConsommation\tPrevision J", lines, "Sans garantie.")

    with pytest.warns(StudyWarning, match="skip 2021-03-28 02:00, so rows 10, 12 were left out"):
        assert files.load(rte("2021-03-28", [1, 2, 99, 3]), KEYS["RTE"]) == [[1, 2, 3]]
    with pytest.warns(StudyWarning, match="filled 1 gap"):
        assert files.load(rte("2021-10-31", [1, 2, 3, 6]), KEYS["RTE"]) == [[1, 2, 3, 4.5, 6]]


def test_a_river_gauge(files):
    header = (
        "# Discharge, cubic feet per second\nagency_cd\tdatetime\t1_00060_00003\t1_00060_00003_cd"
    )
    lines = ["5s\t20d\t14n\t10s", "USGS\t2015-01-01\t1000\tA", "USGS\t2015-01-02\t2000\tA:e"]
    assert files.inflow(table(header, lines), KEYS["USGS"]).flows == (28.316846592, 56.633693184)
