"""The analytical indices of one area as plain numbers, for callers that need them many times."""

from dataclasses import dataclass

import numpy as np

from mcsim.analytical.supply import Supply
from mcsim.model import Load, Study, rules
from mcsim.model.series import Floats


@dataclass(frozen=True, eq=False)
class Assessment:
    indices: dict[str, float]
    error_bounds: dict[str, float]
    """For each index. All are 0 if the result is exact."""
    hourly_lolp: Floats
    hourly_eens: Floats


class System:
    """A study without areas. Its tables are built once, and serve every load."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.supply = Supply(study)

    def assess(self, load: Load | None = None, *, shift: float = 0.0) -> Assessment:
        """The indices for the study's load or another of the same length, raised by `shift`."""
        study = self.study
        load = load or study.loads[0]
        study = study.model_copy(
            update={"load": load.model_copy(update={"shift": load.shift + shift})}
        )
        load = study.loads[0]
        deviations, weights = np.array(study.load_levels).T
        loads = np.stack([load.values(each) for each in deviations])
        risk = self.supply.risk(loads, rules.shortfall_tolerance(study))
        rows = [np.tensordot(weights, part, 1) for part in risk]
        peaks = rules.daily_peak_steps(load.values(), rules.steps_per_day(study))
        demand = rules.expected_demand(study)

        def totals(probability: Floats, shortfall: Floats) -> dict[str, float]:
            lole = float(probability.sum(axis=1).mean()) * study.step_hours
            eens = float(shortfall.sum(axis=1).mean()) * study.step_hours
            days = float(np.take_along_axis(probability, peaks, 1).sum(axis=1).mean())
            share = eens / demand if demand else 0.0
            return {
                "lole": lole,
                "lolp": lole / study.hours,
                "lole_daily_peak": days * rules.days_per_period(study),
                "eens": eens,
                "neens": 1e6 * share,
                "eir": share,
            }

        indices = totals(*rows[:2])
        indices["eir"] = 1 - indices["eir"]
        return Assessment(
            indices,
            totals(*rows[2:]),
            rows[0].mean(axis=0),
            rows[1].mean(axis=0) * study.step_hours,
        )
