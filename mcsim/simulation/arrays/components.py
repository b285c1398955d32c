"""Every unit, store and tie that can fail, in the one table that importance sampling reads."""

import numpy as np

from mcsim.model import Study, Tie, Unit
from mcsim.model.series import Floats
from mcsim.simulation.arrays.builder import by_name, stream_key
from mcsim.simulation.arrays.store_limits import AnyStore, store_copies
from mcsim.simulation.arrays.triggers import departures
from mcsim.simulation.arrays.units import failing_copies
from mcsim.simulation.kernels.data.layout import NONE, System
from mcsim.simulation.kernels.data.outage_layout import UNIT
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.kernels.sampling.importance import RARE_STATE
from mcsim.simulation.kernels.sampling.importance_layout import Components
from mcsim.simulation.kernels.sampling.rare_causes import TRIGGER

Part = Unit | AnyStore | Tie
_MOST_TRIES = 50_000
"""A state is not asked for if finding a stream that gives it would take more tries on average."""
_MOST_DEPARTURES = 0.5
"""If a larger share of years have an outage of a component, forcing one saves few tries."""


class ComponentTable:
    """Describes each copy that can fail as a unit: first the units, and then stores and ties.

    Without `rare_states`, importance sampling leaves rare states to chance, as it did in the runs
    that format 2 saved.
    """

    def __init__(self, study: Study, system: System, *, rare_states: bool = True) -> None:
        self.study, self.system, self.rare_states = study, system, rare_states
        others: list[tuple[Part, int | str]] = [*store_copies(study)]
        others += [(tie, "tie") for tie in by_name(study.ties)]
        others = [(part, copy) for part, copy in others if not part.process.is_fixed]
        self.copies = [*failing_copies(study.units), *others]
        rows = np.zeros(len(others), UNIT)
        rows["key"] = np.array([stream_key(part.name, copy) for part, copy in others], np.uint64)
        process_of = dict(system.histories[["key", "process"]].tolist())
        rows["process"] = [process_of[key] for key in rows["key"].tolist()]
        rows["capacity"], rows["shape"], rows["profile"] = 1.0, NONE, NONE
        first = system.processes.table["first_state"][rows["process"]]
        up, down = system.processes.states[first], system.processes.states[first + 1]
        rows["mttf"], rows["mttr"] = up["mean_stay"], down["mean_stay"]
        has_two_states = system.processes.table["states"][rows["process"]] == 2
        rows["is_two_state"] = has_two_states & (up["hazards"] == NONE)
        self.table = np.concatenate([system.units.table, rows], dtype=UNIT)
        owners = dict(zip(self.table["process"].tolist(), self.copies, strict=True))
        self.chances_out: dict[int, Floats] = {
            process: study.process_of(part).chance_out
            for process, (part, _) in owners.items()
            if system.processes.states["hazards"][system.processes.table["first_state"][process]]
            != NONE
        }
        """For each process whose rates vary, its chance of being out by weather year and step."""
        self.varies = (self.table["shape"] != NONE) | np.isin(
            self.table["process"], list(self.chances_out)
        )
        self._departures = np.zeros((len(self.table), 2), TRIGGER)
        self._rarest = np.full(len(self.table), 1 / _MOST_TRIES if rare_states else RARE_STATE)
        for process in owners if rare_states else ():
            triggers = departures(system.processes, process, study.weather_years, study.steps)
            if 0 < (chance := triggers["chance"].sum()) < _MOST_DEPARTURES:
                own = self.table["process"] == process
                self._departures[own], self._rarest[own] = triggers, chance / _MOST_TRIES

    def at(self, anchors: Array, sizes: Floats) -> Components:
        """Make the kernel's arrays for these anchors, which are the steps at which outages are
        favoured.

        `sizes` is the outage that each component can cause in each region. Each anchor's `moment`
        is filled in here, as the number of its weather year and step among those of all anchors.
        """
        shape = (self.study.weather_years, self.study.steps)
        moments, anchors["moment"] = np.unique(
            anchors["weather"] * shape[1] + anchors["step"], return_inverse=True
        )
        system, cells = self.system, np.divmod(moments, shape[1])
        rows = np.full(len(system.processes.table), NONE, np.int64)
        rows[list(self.chances_out)] = np.arange(len(self.chances_out))
        chances = np.empty((len(self.chances_out), len(moments)))
        for row, chance in zip(chances, self.chances_out.values(), strict=True):
            row[:] = np.broadcast_to(chance, shape)[cells]
        units, sizes = system.units._replace(table=self.table), np.array(sizes, float, order="C")
        shared = system.processes, system.profiles
        return Components(units, *shared, sizes, rows, chances, self._rarest, self._departures)
