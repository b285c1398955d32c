"""Small systems in which the weather year decides the risk, as it does in continental ones.

Each has two areas with many small units, so that outages average out. The horizon is two days,
which lie in two months. The exact answers come from convolution.
"""

import numpy as np

import mcsim
from validation.hostile_systems import SHAPE


def _two_areas(peaks: np.ndarray, uncertainty: float = 0.0, **keys: object) -> mcsim.Study:
    """Two areas of 300 MW. `peaks` are the first one's by weather year, and the second has less."""
    loads = {"North": np.outer(peaks, SHAPE), "South": np.outer(0.95 * peaks, SHAPE)}
    unit = {"count": 60, "capacity": 5, "mttf": 95, "mttr": 5}
    return mcsim.Study(
        start="2030-01-31",
        areas=[
            {"name": name, "load": {"profile": load, "uncertainty": uncertainty}}
            for name, load in loads.items()
        ],
        units=[unit | {"name": f"{name} gas", "area": name} for name in loads],
        ties=[
            {"name": "Tie", "from": "North", "to": "South", "capacity": 10, "mttf": 950, "mttr": 50}
        ],
        **keys,
    )


def _small_area() -> mcsim.Study:
    """The isle's own risk comes from its diesels, and is the same in any weather."""
    main = _two_areas(np.array([335.0, 250, 240, 230]))
    diesel = {"name": "Diesel", "count": 3, "capacity": 1, "mttf": 180, "mttr": 20}
    return main.replace(
        areas=[*main.areas, {"name": "Isle", "load": {"profile": 1.5 * SHAPE}}],
        units=[*main.units, diesel | {"area": "Isle"}],
    )


SYSTEMS = {
    "One of eight weather years dominates": _two_areas(
        np.array([240.0, 345, 325, 235, 262, 250, 290, 230])
    ),
    "A harsh year in 500": _two_areas(
        np.array([400.0, 268, 240]), weather_weights=[0.002, 0.3, 0.698]
    ),
    "80 weather years": _two_areas(np.append(np.linspace(200, 278, 78), [330, 360])),
    "245 weather years and load levels": _two_areas(np.linspace(220, 300, 35), uncertainty=0.04),
    "A small area beside a harsh year": _small_area(),
}
