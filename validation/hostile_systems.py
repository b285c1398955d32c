"""Systems whose risk comes mostly from something rare, which a run could converge without drawing.

Each also has a commoner and smaller risk, which fills a run's count of short years. The horizon is
two days, so that years are cheap. The exact answers come from convolution, which shares no code
with the simulator. A store here either never runs out or is empty, so a unit can stand in for it.
"""

from typing import NamedTuple

import numpy as np

import mcsim

HOURS = np.arange(48)
SHAPE = 0.85 + 0.15 * np.sin((HOURS - 11) * np.pi / 12) * np.where(HOURS < 24, 1.0, 0.8)
NEVER_FAILS = {"forced_outage_rate": 0}


class Hostile(NamedTuple):
    study: mcsim.Study
    cause: str
    """Words that a message about the rare cause must hold."""
    equivalent: mcsim.Study | None = None
    """For convolution, if that cannot take the study itself."""
    methods: tuple[str, ...] = ("auto",)
    """The ways of sampling whose coverage is checked on it."""
    can_be_forced: bool = True

    def exact(self) -> dict[str, np.ndarray]:
        result = mcsim.evaluate(self.equivalent or self.study)
        names = ("lole", "eens", "area_lole", "area_eens")
        return {name: result[name].values for name in names if name in result}


def _gas(count: int, **keys: object) -> dict:
    return {"name": "Gas", "count": count, "capacity": 20, "mttf": 190, "mttr": 10} | keys


def _rarely_out(name: str, rate: float, **keys: object) -> dict:
    return {"name": name, "forced_outage_rate": rate, "mttr": 700} | keys


def _one_area(peak: float, *units: dict, **keys: object) -> mcsim.Study:
    return mcsim.Study(load={"profile": peak * SHAPE}, units=units, **keys)


def _behind_ties(peak: float, *ties: dict) -> mcsim.Study:
    return mcsim.Study(
        areas=[{"name": "Main", "load": {"profile": peak * SHAPE}}, {"name": "North"}],
        units=[
            _gas(11, area="Main"),
            {"name": "Dams", "area": "North", "capacity": 200} | NEVER_FAILS,
        ],
        ties=[tie | {"from": "North", "to": "Main"} for tie in ties],
    )


def _tie(rate: float, peak: float) -> Hostile:
    return Hostile(_behind_ties(peak, _rarely_out("Corridor", rate, capacity=200)), "Corridor")


def _two_ties() -> Hostile:
    """Either tie can carry all that is needed, and each fails often enough to be no rare cause."""
    lines = [
        {"name": f"Line {n}", "capacity": 200, "forced_outage_rate": 0.002, "mttr": 1.5}
        for n in (1, 2)
    ]
    return Hostile(_behind_ties(320, *lines), "Line", methods=("auto", "plain"))


def _dry_year(chance: float, peak: float) -> Hostile:
    hydro = {"name": "Hydro", "capacity": 120}
    budget = {"energy": [1e6, 0], "energy_probabilities": [1 - chance, chance]} | NEVER_FAILS
    study = _one_area(peak, _gas(12), energy_limited=[hydro | budget])
    return Hostile(
        study, "Hydro", _one_area(peak, _gas(12), hydro | {"forced_outage_rate": chance})
    )


def _small_area() -> Hostile:
    diesel = {
        "name": "Diesel",
        "area": "Isle",
        "count": 3,
        "capacity": 0.5,
        "mttf": 980,
        "mttr": 20,
    }
    study = mcsim.Study(
        areas=[
            {"name": "Main", "load": {"profile": 275 * SHAPE}},
            {"name": "Isle", "load": {"profile": 0.9 * SHAPE}},
        ],
        units=[_gas(18, area="Main"), diesel],
        ties=[_rarely_out("Cable", 0.001, capacity=1) | {"from": "Main", "to": "Isle"}],
    )
    return Hostile(study, "Cable")


def _weather_year() -> Hostile:
    load, weights = np.outer([190, 330], SHAPE), [1 - 2e-4, 2e-4]
    labels = ["mild", "bitter"]
    keys = {"weather_weights": weights, "weather_year_labels": labels}
    return Hostile(
        mcsim.Study(load={"profile": load}, units=[_gas(12)], **keys), "bitter", methods=("plain",)
    )


def _battery() -> Hostile:
    """The units alone are often short, so conditional sampling knows nothing of its failure."""
    battery = _rarely_out("Battery", 1e-4, power=80, energy=1e6)
    unit = _rarely_out("Battery", 1e-4, capacity=80)
    study = _one_area(245, _gas(12), storage=[battery])
    return Hostile(study, "Battery", _one_area(245, _gas(12), unit), ("auto", "conditional"))


def _derated_state() -> Hostile:
    """The plant is often derated a little, and from there it very seldom stops."""
    rates = [[0, 400, 0], [1200, 0, 0.01], [20, 0, 0]]
    plant = {"name": "Plant", "capacity": 200, "states": [200, 190, 0], "transition_rates": rates}
    return Hostile(_one_area(335, _gas(11), plant), "Plant", methods=("plain",))


def _low_river() -> Hostile:
    flows = np.full(6000, 200.0)
    flows[3000] = 0.0
    plant = {"name": "River", "head": 100, "efficiency": 1, "max_flow": 200, "penstocks": 1}
    plant |= {"inflow": {"flows": flows.tolist(), "start": "1601-01-01"}, "centroids": [0, 200]}
    return Hostile(_one_area(335, _gas(11), run_of_river=[plant | NEVER_FAILS]), "River")


def _calm() -> Hostile:
    """Three farms in strong, steady wind. Only a calm at all of them leaves the town short."""
    farm = {"capacity": 100, "weibull_scale": 14, "weibull_shape": 3, "area": "Town"}
    farm |= {"cut_in": 3, "rated_speed": 3.001, "cut_out": 99}
    study = mcsim.Study(
        areas=[
            {"name": "Town", "load": {"profile": 90 * SHAPE}},
            {"name": "Isle", "load": {"profile": 0.01 * SHAPE}},
        ],
        units=[{"name": "Diesel", "area": "Isle", "capacity": 1, "mttf": 2000, "mttr": 2}],
        wind=[farm | {"name": f"Farm {n}"} for n in range(3)],
    )
    return Hostile(study, "calm", can_be_forced=False)


SYSTEMS = {
    "A tie that is out 0.005 % of the time": _tie(5e-5, 320)._replace(methods=("auto", "plain")),
    "A tie that is out a billionth of the time": _tie(1e-9, 245),
    "Two ties out at once": _two_ties(),
    "One dry year in a thousand": _dry_year(1e-3, 270),
    "A dry year with units out": _dry_year(1e-3, 175),
    "A small area on a cable": _small_area(),
    "One weather year in 5,000": _weather_year(),
    "A battery that seldom fails": _battery(),
    "A rare state of a derated unit": _derated_state(),
    "A river that once ran dry": _low_river(),
    "A calm at three wind farms": _calm(),
}
