from datetime import date

import pytest

from mcsim import InflowRecord, StudyWarning
from tests.study_folder import refused, timed

MONTHS = "jan,feb,mar,apr,may,jun,jul,aug,sep,oct,nov,dec"
YEARS = [f"{1931 + y}," + ",".join(map(str, range(12 * y, 12 * y + 12))) for y in (0, 1)]
WIDE = "\n".join([f"year,{MONTHS}", *YEARS])
LAYOUTS = {
    "years by months": WIDE,
    "titled, in capitals": "Mean flow (m³/s)\n\n" + WIDE.upper().replace(",", ";"),
    "numbered months, descending": "\n".join(["År,1,2,3,4,5,6,7,8,9,10,11,12", *YEARS[::-1]]),
    "with a yearly mean": WIDE.replace("\n", ",9\n").replace("dec,9", "dec,mean") + ",9",
    "first days": timed("1931-01-01", 24, "MS", "%d.%m.%Y"),
    "last days": timed("1931-01-31", 24, "ME", "%m/%d/%Y"),
    "months": timed("1931-01-01", 24, "MS", "%Y-%m", header="month,Flow (m³/s)"),
    "named months": timed("1931-01-01", 24, "MS", "%b %Y"),
    "months as numbers": timed("1931-01-01", 24, "MS", "%Y%m"),
    "year and month": timed("1931-01-01", 24, "MS", "%Y,%B", header="Year,Month,Q"),
}


@pytest.mark.parametrize("table", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_same_record(files, table):
    assert files.inflow(table) == InflowRecord(flows=range(24), start=date(1931, 1, 1))


def test_months_as_a_spreadsheet_saves_them(files):
    record = files.inflow(timed("1999-11-01", 4, "MS", "%b-%y"))
    assert record == InflowRecord(flows=range(4), start=date(1999, 11, 1))


def test_daily_flows_in_another_unit(files):
    record = files.inflow(timed("2020-02-28", 3, "D", header="date,Q (l/s)"))
    assert record == InflowRecord(flows=[0, 0.001, 0.002], start=date(2020, 2, 28), step="day")


def test_gaps_are_kept_and_reported(files):
    table = "date,flow\n2020-01-01,1\n2020-01-02,2\n2020-01-04,4\n2020-01-05,\n2020-01-06,-999"
    with refused("row 6, column 'flow'", "negative", "missing = -999"):
        files.inflow(table)
    with pytest.warns(StudyWarning, match="3 of its 6 days.*2020-01-03.*rows 4, 5, 6"):
        record = files.inflow(table, "missing = -999")
    assert record.flows == (1, 2, None, 4, None, None)
    assert files.inflow(table, "missing = -999, allow_gaps = true") == record


@pytest.mark.parametrize(
    ("table", "phrases"),
    [
        (WIDE.replace(",14,", ",-14,"), ["row 3, column 'mar'", "negative"]),
        (WIDE.replace("1932", "1931"), ["row 3", "repeats 1931-01, of row 2"]),
        (WIDE.replace("jan,", "").replace("dec", "dec,jan"), ["January to December"]),
        ("flow\n1\n2", ["needs a year column"]),
        ("date,a,b\n2020-01-01,1,2", ["unclear among 'a', 'b'"]),
        (timed("2020-01-01", 48), ["repeats 2020-01-01"]),
    ],
)
def test_a_fault_is_reported_by_row(files, table, phrases):
    with refused("run_of_river 'River', inflow: inflow.csv", *phrases):
        files.inflow(table)
