"""Run-of-river plants (H. J. Karlsen, NTNU, 2018, chapters 4 and 5)"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from mcsim import Study, evaluate, hydro_plant, load_study
from validation.checks import Check, to_digits, within

TABLE_4_4 = [  # states in the order of Table 4.1
    [36, 0, 1, 0, 6, 0, 5, 45, 23, 14],
    [2, 70, 0, 0, 0, 0, 0, 0, 1, 16],
    [0, 0, 0, 0, 0, 0, 1, 0, 0, 0],
    [0, 0, 0, 0, 0, 0, 0, 1, 0, 0],
    [6, 0, 0, 1, 4, 4, 3, 5, 7, 3],
    [2, 0, 0, 0, 2, 0, 0, 1, 1, 0],
    [3, 0, 0, 0, 3, 0, 2, 1, 2, 0],
    [49, 1, 0, 0, 5, 0, 0, 135, 17, 46],
    [22, 0, 0, 0, 12, 2, 0, 15, 13, 2],
    [10, 18, 0, 0, 1, 0, 0, 50, 2, 217],
]
TABLES_4_8_AND_4_9 = [  # MW, and percent without and with failures
    ("8.0385", "10.0225", "9.8221"),
    ("11.5761", "33.5586", "32.8874"),
    ("13.8249", "28.4910", "27.9212"),
    ("15.7829", "14.6396", "14.3468"),
    ("17.6366", "7.4324", "7.2838"),
    ("19.5772", "3.7162", "3.6419"),
    ("21.5178", "1.2387", "1.2140"),
    ("23.1254", "0.6757", "0.6622"),
    ("24.7997", "0.1126", "0.1104"),
    ("28.5667", "0.1126", "0.1104"),
]
TABLE_4_12_MW = """0 2.6795 3.8587 4.6083 5.2610 5.3590 5.8789 6.5257 7.1726 7.7085 7.7174 8.0385
8.2666 9.2166 9.5222 10.5220 11.5761 11.7577 13.0515 13.8249 14.3452 15.4170 15.7829 16.5331
17.6366 19.0445 19.5772 21.5178 23.1254 24.7997 28.5667"""
TABLE_5_8_MW = """0 14.4979 24.2407 28.9957 35.5629 35.7084 43.4936 48.4813 71.1258 71.4168 72.7220
106.6887 107.1252"""
# The print's own plant model puts the probability of full output 0.3 % higher, and that of one
# penstock out 2 % lower: it ends a transformer outage at the penstocks' repair rates.
FULL_OUTPUT, ONE_OUT = 0.01, 0.03
TABLE_4_12 = [
    (8.0385, "0.0945", FULL_OUTPUT),
    (11.5761, "0.3163", FULL_OUTPUT),
    (13.8249, "0.2686", FULL_OUTPUT),
    (15.7829, "0.1380", FULL_OUTPUT),
    (17.6366, "0.0701", FULL_OUTPUT),
    (19.5772, "0.0350", FULL_OUTPUT),
    (5.3590, "0.0056", ONE_OUT),
    (7.7174, "0.0188", ONE_OUT),
    (9.2166, "0.0159", ONE_OUT),
]
TABLE_5_8 = [
    (43.4936, "0.1841", FULL_OUTPUT),
    (72.7220, "0.2862", FULL_OUTPUT),
    (106.6887, "0.1617", FULL_OUTPUT),
    (107.1252, "0.3106", FULL_OUTPUT),
    (28.9957, "0.0109", ONE_OUT),
    (48.4813, "0.0170", ONE_OUT),
    (71.1258, "0.0096", ONE_OUT),
]
TABLE_5_10 = {  # case 2: peak in MW, lole and eens
    170: ("0.0308", "0.2542"),
    175: ("0.0505", "0.4283"),
    180: ("0.0865", "0.7149"),
    185: ("0.1376", "1.1962"),
    190: ("0.2322", "1.9859"),
    195: ("0.3743", "3.2894"),
    200: ("0.5975", "5.3733"),
    205: ("0.9355", "8.6682"),
    210: ("1.3899", "13.6861"),
    215: ("2.0753", "21.2454"),
    220: ("3.1688", "32.4551"),
    225: ("4.6965", "49.1818"),
    230: ("6.9248", "74.0871"),
}


def checks(data: Path | None) -> Iterator[Check]:
    solbergfoss = load_study("rts79-solbergfoss")
    yield from _brazil(solbergfoss)
    yield from _solbergfoss(solbergfoss)


def _with(study: Study, **changes: object) -> Study:
    return study.replace(run_of_river=[study.run_of_river[0].replace(**changes)])


def _brazil(solbergfoss: Study) -> Iterator[Check]:
    study = load_study(Path(__file__).parents[1] / "data" / "brazil.toml")
    printed = hydro_plant(study)
    best = hydro_plant(_with(study, centroids=None, clusters=10))
    months = printed.sizes["period"]
    for label, result, source in (("Table 4.1", printed, "4619"), ("Optimal", best, "2070")):
        error = months * result.clustering_error**2
        yield to_digits(f"{label} centroids: squared error", error, source)
    order = list(study.run_of_river[0].centroids)
    counts = months * printed.flow_probability * printed.transition_probability
    miss = np.abs(counts.sel(flow=order, next_flow=order) - np.array(TABLE_4_4)).max()
    yield to_digits("Table 4.4: largest difference in 100 transition counts", miss, "0.000000")

    # The later tables use the centroids before they were rounded: the means of their clusters.
    means = printed.recorded_flow.groupby(printed.clustered_flow).mean()
    study = _with(study, centroids=means.values.tolist())
    plant = hydro_plant(study)
    yield to_digits("Table 4.9: % at 0 MW", 100 * plant.probability[0], "2.0000")
    for state, (power, without, with_failures) in enumerate(TABLES_4_8_AND_4_9):
        chance, failing = plant.flow_probability[state], plant.probability[state + 1]
        yield to_digits(f"Table 4.8: MW of state {state + 1}", plant.flow_capacity[state], power)
        yield to_digits(f"Table 4.8: % at {power} MW", 100 * chance, without)
        yield to_digits(f"Table 4.9: % at {power} MW", 100 * failing, with_failures)
    table_4_10 = {"ie": "262800", "eae": "117919", "ege": "115561"}
    for name, source in (table_4_10 | {"capacity_factor": "0.44870", "gaf": "0.43973"}).items():
        yield to_digits(f"Table 4.10: {name}", plant[name], source)

    parts = solbergfoss.run_of_river[0]
    train = {"components": parts.components, "transformer": parts.transformer, "penstocks": 3}
    study = _with(study, failure_rate=None, repair_rate=None, **train)
    rates = 8760 * study.run_of_river[0].penstock_process.rates
    yield to_digits("Table 4.11: failure rate of a penstock", rates[0, 1], "3.4000")
    yield to_digits("Table 4.11: its repair rate (corrected)", rates[1, 0], "167.63")
    plant = hydro_plant(study)
    yield from _table("Table 4.12", plant, TABLE_4_12_MW, "0.0000", TABLE_4_12)
    yield to_digits("Table 4.12: ege (corrected)", plant.ege, "115344")


def _table(
    name: str, plant: xr.Dataset, powers: str, digits: str, rows: list[tuple[float, str, float]]
) -> Iterator[Check]:
    printed = np.array(powers.split(), dtype=float)
    miss = np.abs(plant.capacity.values - printed).max()
    yield to_digits(f"{name}: largest difference in {printed.size} capacities, MW", miss, digits)
    yield within(f"{name}: at 0 MW (corrected)", plant.probability[0], "0.0020038", 5e-5)
    for power, source, tolerance in rows:
        chance = plant.probability.sel(capacity=power, method="nearest")
        yield within(f"{name}: at {power} MW", chance, source, tolerance)


def _solbergfoss(seasonal: Study) -> Iterator[Check]:
    single = _with(seasonal, seasonal=False)
    capped = hydro_plant(_with(single, max_flow=650))
    # Centroids printed to 0.1 m³/s leave up to 0.008 MW.
    yield from _table("Table 5.8 at 650 m3/s", capped, TABLE_5_8_MW, "0.0", TABLE_5_8)

    found = evaluate(single)
    yield to_digits("Table 5.12, one plant: lole (corrected)", found.lole, "5.104")
    # 601.35, on the edge between two roundings.
    yield within("Table 5.12, one plant: eens (corrected)", found.eens, "601.3", 1e-4)
    yield within("Table 5.12, one plant: lole as printed", found.lole, "5.0728", 0.01)
    yield within("Table 5.12, one plant: eens as printed", found.eens, "598.3960", 0.01)
    plant = single.run_of_river[0]
    found = evaluate(single.replace(run_of_river=[plant.replace(name=n, river=n) for n in "AB"]))
    yield within("Table 5.12, two plants on two rivers: lole", found.lole, "2.6255", 0.01)
    yield within("Table 5.12, two plants on two rivers: eens", found.eens, "295.2286", 0.01)
    found = evaluate(seasonal)
    yield to_digits("One plant, seasonal chain: lole (exact)", found.lole, "5.345")
    yield to_digits("One plant, seasonal chain: eens (exact)", found.eens, "636.0")

    rbts = load_study("rbts").replace(run_of_river=[plant.replace(head=plant.head / 4)])
    for peak, printed in TABLE_5_10.items():
        found = evaluate(rbts.replace(load=rbts.load.replace(peak=peak)))
        for name, source in zip(("lole", "eens"), printed, strict=True):
            yield within(f"Table 5.10, case 2, {peak} MW: {name}", found[name], source, 0.02)
