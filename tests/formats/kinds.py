"""One small result of every kind and every verdict, from whichever release of mcsim is imported.

    python tests/formats/kinds.py

writes those that `<format>/kinds` lacks, and records in its `columns.json` the headings of the CSV
tables that the release gives for each. Run it with the code of a release, once its format is final.
"""

import contextlib
import json
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import mcsim
from mcsim.results.dataset import FORMAT_VERSION

DAY = [60, 55, 55, 60, 70, 85, 95, 100, 95, 90, 85, 70]
LOAD = {"profile": DAY * 4}
GAS = {"name": "Gas", "category": "gas", "count": 5, "capacity": 25, "mttf": 90, "mttr": 10}
BATTERY = {"name": "Battery", "category": "battery", "power": 10, "energy": 20}
WEIR = {
    "name": "Weir",
    "inflow": {"flows": [20, 35, 60, 40, 22, 18, 55, 30], "start": "2000-01-01", "step": "day"},
    "clusters": 2,
    "seasonal": False,
    "head": 20,
    "efficiency": 0.8,
    "max_flow": 50,
    "forced_outage_rate": 0.05,
}
RUN = {"years": 400, "jobs": 1}
SIMULATED = RUN | {"method": "simulated"}
PEAKS = {"peak": [95, 100, 105]}


def plant(**keys):
    return mcsim.Study(**{"name": "Plant", "load": LOAD, "units": [GAS | {"cost": 50}]} | keys)


def battery(**keys):
    return plant(name="Battery", storage=[BATTERY], **keys)


def pair(**keys):
    return mcsim.Study(
        name="Pair",
        areas=[{"name": name, "load": LOAD} for name in "AB"],
        units=[GAS | {"name": f"Gas {name}", "area": name} for name in "AB"],
        ties=[{"name": "Line", "from": "A", "to": "B", "capacity": 10, "mttf": 90, "mttr": 10}],
        **keys,
    )


def pair_with_battery(**keys):
    return pair(storage=[BATTERY | {"area": "A"}], **keys)


def pair_with_response():
    shifting = {"name": "Shift", "area": "B", "power": 5, "energy": 10, "payback_hours": 6}
    return pair_with_battery(demand_response=[shifting])


def disagreement():
    """The analytical method is given a higher load than the simulator."""
    module = mcsim.compare.__module__ if FORMAT_VERSION == 1 else "mcsim.running.verdicts"
    wrong = mcsim.evaluate(plant(load=LOAD | {"scale": 1.2}))
    with mock.patch(f"{module}.evaluate", return_value=wrong):
        return mcsim.compare(plant(), **RUN)


def stopped(function, at, *arguments, **options):
    """What is saved if `function` is stopped when its progress first mentions `at`."""

    def watch(line, **_):
        if at in str(line):
            raise KeyboardInterrupt

    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        path = Path(folder, "stopped.nc")
        if FORMAT_VERSION == 1:  # whose sweep took no function as its progress
            stack.enter_context(mock.patch(f"{function.__module__}.Teller", return_value=watch))
        with contextlib.suppress(KeyboardInterrupt):
            function(*arguments, output=path, progress=watch, **options)
        return mcsim.open_results(path)


SINCE_FORMAT_1 = {
    "check": lambda: mcsim.check(pair_with_battery()),
    "analytical": lambda: mcsim.evaluate(plant()),
    "analytical-areas": lambda: mcsim.evaluate(pair()),
    "copt": lambda: mcsim.copt(plant(), effective_load=True),
    "hydro": lambda: mcsim.hydro_plant(plant(run_of_river=[WEIR])),
    "frequency": lambda: mcsim.frequency_duration(plant()),
    "uncertainty": lambda: mcsim.rate_uncertainty(
        plant(units=[GAS | {"forced_outage_rate_sd": 0.01}]), samples=50
    ),
    "short_term": lambda: mcsim.short_term_risk(plant(), lead_time=2),
    "production": lambda: mcsim.production_cost(plant()),
    "elcc": lambda: mcsim.elcc(plant(), resource={"Gas": 1}),
    "peak_capability": lambda: mcsim.peak_capability(plant(), target=1),
    "plan": lambda: mcsim.plan(plant(), candidate="Gas", growth=0.1, last_year=2, limit=2),
    "sweep": lambda: mcsim.sweep(plant(), over=PEAKS),
    "sweep-areas": lambda: mcsim.sweep(pair(), over={"outage_factor": [1, 2]}),
    "comparison-agree": lambda: mcsim.compare(plant(), **RUN),
    "comparison-disagree": disagreement,
    "comparison-inconclusive": lambda: mcsim.compare(plant(), years=10, jobs=1),
    "sweep-unfinished": lambda: stopped(mcsim.sweep, "Point 2", plant(), over=PEAKS, **SIMULATED),
    "comparison-battery": lambda: mcsim.compare(battery(), **RUN),
    "elcc-simulated": lambda: mcsim.elcc(battery(), resource="Battery", **RUN),
    "plan-simulated": lambda: mcsim.plan(
        battery(), candidate="Gas", growth=0.1, last_year=2, limit=2, **RUN
    ),
    "simulation": lambda: mcsim.simulate(pair_with_battery(), **RUN),
    "comparison-areas": lambda: mcsim.compare(pair_with_battery(), **RUN),
    "replay": lambda: mcsim.replay(pair_with_battery(), year=3),
}
SINCE_FORMAT_2 = {
    "standard-met": lambda: mcsim.evaluate(plant(standard={"lole": 10})),
    "standard-not-met": lambda: mcsim.evaluate(plant(standard={"lole": 0.1})),
    "standard-needs-simulation": lambda: mcsim.evaluate(battery(standard={"lole_days": 0.1})),
    "standard-too-close": lambda: mcsim.simulate(plant(standard={"lole": 2.3}), **RUN),
    "firm_margin": lambda: mcsim.calibrate(battery(standard={"lole": 1}), **RUN),
    "accreditation": lambda: mcsim.accredit(battery(standard={"lole": 1}), **RUN),
    "difference": lambda: mcsim.diff(plant(), battery(), firm_capacity=True, **RUN),
    "foresight": lambda: mcsim.foresight(battery(), years=40, jobs=1),
    "unfinished": lambda: stopped(mcsim.elcc, "firm", battery(), resource="Battery", **RUN),
    "replay-response": lambda: mcsim.replay(pair_with_response(), year=3),
}


def results_of_format(version):
    return SINCE_FORMAT_1 | (SINCE_FORMAT_2 if version >= 2 else {})


def csv_headings(result):
    """The first line of each table's file, with the main table first."""
    with tempfile.TemporaryDirectory() as folder:
        files = mcsim.export_csv(result, folder)
        return {file.stem: file.read_text("utf-8-sig").splitlines()[0] for file in files}


def write_missing(folder):
    folder.mkdir(parents=True, exist_ok=True)
    record = folder / "columns.json"
    headings = json.loads(record.read_text("utf-8")) if record.exists() else {}
    for name, make in results_of_format(FORMAT_VERSION).items():
        if not (path := folder / f"{name}.nc").exists():
            mcsim.save_results(result := make(), path)
            headings[name] = csv_headings(result)
            record.write_text(json.dumps(headings, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mcsim.StudyWarning)
    write_missing(Path(__file__).parent / str(FORMAT_VERSION) / "kinds")
