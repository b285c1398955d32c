"""Collects the tables that all kinds of component share, while a study's arrays are built.

A *profile* is a quantity that may vary by weather year and step. A *process* is the Markov chain of
a component's outages, and a *history* is one component's path through its process in a year.
"""

import hashlib
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.model import Series, Study
from mcsim.model.outages.process import OutageProcess, RateChain, long_run_chance
from mcsim.model.series import Floats, values_of
from mcsim.simulation.kernels.data import layout, outage_layout
from mcsim.simulation.kernels.data.layout import NONE
from mcsim.simulation.kernels.data.outage_layout import (
    BUCKET_SCALE,
    BUCKET_STARTS,
    BUCKETS,
    FIRST_CHANCE,
    SCANNED,
    SUMMED_HAZARDS,
)
from mcsim.simulation.kernels.data.records import Array

_CERTAIN_HAZARD = 64.0
"""The hazard that stands for a probability of 1, as exp(-64) is below any draw's resolution."""
_SHORTEST_MEAN_STAY = 1e-3
"""In steps. A process that changes state faster than this is taken for a mistake in its units."""


class _Named(Protocol):
    @property
    def name(self) -> str: ...


Named = TypeVar("Named", bound=_Named)


def by_name(parts: Iterable[Named]) -> list[Named]:
    """Sort components by name, so that their order in the study changes no result."""
    return sorted(parts, key=lambda part: part.name)


def stream_key(*path: str | int) -> int:
    """The 64 bits that set one component's random stream apart. Changing this changes results."""
    text = "\0".join(map(str, path)).encode()
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little")


def records(dtype: np.dtype[Any], rows: Sequence[Mapping[str, Any]]) -> Array:
    """Make a record array from a mapping for each row. Fields that a row leaves out are zero."""
    names = dtype.names or ()
    return np.array([tuple(row.get(name, 0) for name in names) for row in rows], dtype=dtype)


class Pool:
    """Lays arrays end to end in one flat array, so that a record can point to any by its offset."""

    def __init__(self) -> None:
        self._parts: list[Floats] = [np.zeros(0)]
        self._size = 0

    def add(self, values: ArrayLike) -> int:
        """Append `values`, flattened, and return the offset at which they start."""
        self._parts.append(np.asarray(values, dtype=float).ravel())
        self._size += self._parts[-1].size
        return self._size - self._parts[-1].size

    def array(self) -> Floats:
        return np.concatenate(self._parts)


class Builder:
    """The shared tables of one study. Each `add_` method returns the index of what it added."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.steps, self.weather_years = study.steps, study.weather_years
        self.areas = [area.name for area in by_name(study.areas)]
        self.histories: list[dict[str, int]] = []
        self.states: list[dict[str, Any]] = []
        self._processes: list[dict[str, int]] = []
        self._process_tables = Pool()
        self._chains: dict[Hashable, int] = {}
        self._parts = {part.name: part for part in study.failing_parts}
        self._profiles: list[dict[str, int]] = []
        self._profile_values = Pool()

    def area_index(self, name: str | None) -> int:
        """The position of an area in name order. It is 0 in a study without areas."""
        return 0 if name is None else self.areas.index(name)

    def add_profile(self, quantity: float | Series | Floats) -> int:
        """Add a number, a series, or an array by weather year and step."""
        values = quantity if isinstance(quantity, np.ndarray) else values_of(quantity)
        years, steps = values.shape
        self._profiles.append(
            {
                "offset": self._profile_values.add(values),
                "year_stride": steps if years > 1 else 0,
                "step_stride": int(steps > 1),
            }
        )
        return len(self._profiles) - 1

    def add_process(self, process: OutageProcess, owner: str) -> int:
        """Add the outage process of the component named `owner`. A rate that varies is read in the
        weather that this component has."""
        if not process.is_stationary:
            process = self.study.process_of(self._parts[owner])
        size, rates = process.shares.size, self.rates_per_step(process, owner)
        if rates is None:
            return self._add_chain(process)
        self._processes.append({"first_state": len(self.states), "states": size})
        for state in range(size):
            leaving = rates[state].sum()
            row = {"share": process.shares[state], "probability": process.probabilities[state]}
            row |= {"hazards": NONE, "mean_stay": 1 / leaving if leaving else math.inf}
            if size > 2:
                # Seen backwards, a state is left for j as often as it is entered from j.
                arriving = process.probabilities * rates[:, state]
                row["jumps"] = self._process_tables.add(rates[state].cumsum() / leaving)
                row["jumps_back"] = self._process_tables.add(arriving.cumsum() / arriving.sum())
            self.states.append(row)
        return len(self._processes) - 1

    def add_history(self, process: OutageProcess, owner: str, *path: str | int) -> int:
        """Add a history of `process`. Its random stream is set by `owner` and by `path`, which
        tells a component's copies or parts apart."""
        key = stream_key(owner, *path)
        self.histories.append({"key": key, "process": self.add_process(process, owner)})
        return len(self.histories) - 1

    def rates_per_step(self, process: OutageProcess, owner: str) -> Floats | None:
        """The process's transition rates per step in continuous time, as a matrix [from, to]. It is
        None for a per-step chain that has no such form."""
        if process.per_step is not None:
            failure, repair = process.per_step
            if (
                isinstance(failure, Series)
                or isinstance(repair, Series)
                or not 0 < repair < 1 - failure
            ):
                return None
            # Read once a step, this chain has exactly the given probabilities.
            scale = -math.log1p(-(failure + repair)) / (failure + repair)
            return np.array([[0, failure], [repair, 0]]) * scale
        if process.rates is None:
            missing = "transition_rates in place of state_probabilities"
            if getattr(self._parts.get(owner), "states", None) is None:
                missing = "mttr (the mean time to repair, in hours) beside forced_outage_rate"
            raise InputError(
                f"{owner!r} cannot be simulated without knowing how long its outages last. "
                f"Give {missing}, or use the analytical method."
            )
        rates = process.rates * self.study.step_hours
        if process.probabilities @ rates.sum(axis=1) > 1 / _SHORTEST_MEAN_STAY:
            raise InputError(
                f"{owner!r} changes state over {1 / _SHORTEST_MEAN_STAY:,.0f} times in a step. "
                "Check that its times are in hours and its rates are per year."
            )
        return rates

    def profiles(self) -> layout.Profiles:
        return layout.Profiles(
            records(layout.PROFILE, self._profiles), self._profile_values.array()
        )

    def processes(self) -> outage_layout.Processes:
        return outage_layout.Processes(
            records(outage_layout.PROCESS, self._processes),
            records(outage_layout.STATE, self.states),
            self._process_tables.array(),
        )

    def states_of(self, process: int) -> list[dict[str, Any]]:
        """The rows of the states of a process that has been added."""
        first, count = (self._processes[process][key] for key in ("first_state", "states"))
        return self.states[first : first + count]

    def _add_chain(self, process: OutageProcess) -> int:
        """Add a two-state process whose chances are given step by step. Components with the same
        chances share its tables."""
        assert process.per_step is not None
        if isinstance(process.chain, RateChain):
            first_out = process.chance_out[:, 0]
        else:
            failure, repair = np.broadcast_arrays(*(values_of(p)[:, 0] for p in process.per_step))
            first_out = np.array(list(map(long_run_chance, failure, repair)), float)
        key = process.per_step, first_out.tobytes()
        if key not in self._chains:
            self._chains[key] = len(self._processes)
            self._processes.append({"first_state": len(self.states), "states": 2})
            for state, first in enumerate((1 - first_out, first_out)):
                rows = _hazard_rows(values_of(process.per_step[state]), first, self.steps)
                self.states.append(
                    {
                        "share": process.shares[state],
                        "probability": process.probabilities[state],
                        "hazards": self._process_tables.add(rows),
                        "year_stride": rows.shape[1] if len(rows) > 1 else 0,
                    }
                )
        return self._chains[key]


def _hazard_rows(leaving: Floats, first_chance: Floats, steps: int) -> Floats:
    """The rows of one state of a per-step chain, from its chance of being left in each step.

    There is a row for each weather year, with the parts that `outage_layout.FIRST_CHANCE` lists.
    """
    rows = np.full((max(len(leaving), len(first_chance)), SUMMED_HAZARDS + steps + SCANNED), np.inf)
    with np.errstate(divide="ignore"):
        hazards = np.minimum(-np.log1p(-leaving), _CERTAIN_HAZARD)
    summed = rows[:, SUMMED_HAZARDS:-SCANNED]
    np.cumsum(np.broadcast_to(hazards, summed.shape), axis=1, out=summed)
    rows[:, FIRST_CHANCE] = first_chance
    rows[:, BUCKET_SCALE] = BUCKETS / np.maximum(summed[:, -1], 1.0)
    for row, sums in zip(rows, summed, strict=True):
        starts = np.searchsorted(sums * row[BUCKET_SCALE], np.arange(BUCKETS + 2))
        row[BUCKET_STARTS:SUMMED_HAZARDS] = starts
    return rows
