"""Lays a river's Markov chain over a study's horizon, for the simulator and convolution alike."""

import hashlib
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mcsim.analytical.hydro.inflow_chain import inflow_chain
from mcsim.model import InflowRecord, RunOfRiver, Study
from mcsim.model.periods import step_moments
from mcsim.model.series import Floats, Ints


@dataclass(frozen=True, eq=False)
class RiverWalk:
    """How a river moves between its K flow states in the course of a study's horizon.

    Its P periods are the months or days in which a step of the horizon starts.
    """

    flows: Floats
    """The flow of each state in m³/s, ascending, shaped (K,)."""
    initial: Floats
    """The probability of each state in the first period, shaped (K,)."""
    period_starts: Ints
    """The first step of each period, rising strictly from 0, shaped (P,)."""
    matrices: Floats
    """The distinct matrices of transition probabilities, from row to column, shaped (M, K, K)."""
    matrix_of_period: Ints
    """The index of the matrix by which each period is entered. The first entry is unused."""

    def distributions(self) -> Floats:
        """The probability of each state in each period, shaped (P, K)."""
        rows = [self.initial]
        for matrix in self.matrix_of_period[1:]:
            rows.append(rows[-1] @ self.matrices[matrix])
        return np.array(rows)


def rivers(study: Study) -> dict[str, tuple[RunOfRiver, ...]]:
    """Groups the study's run-of-river plants by the river that they share, in name order.

    The key is the river's name, or else a digest of its record, so it is the same in every run.
    """
    found: dict[str, list[RunOfRiver]] = {}
    for plant in sorted(study.run_of_river, key=lambda each: each.name):
        found.setdefault(plant.river or _digest(plant.inflow), []).append(plant)
    return {key: tuple(found[key]) for key in sorted(found)}


def river_walk(study: Study, plant: RunOfRiver) -> RiverWalk:
    """The walk of a plant's river. A step has the flow of the month or day in which it starts."""
    chain = inflow_chain(plant)
    moments = step_moments(study.first_moment, study.steps, study.step_hours)
    periods, starts = np.unique(moments.astype(plant.inflow.period_type), return_index=True)
    length = plant.inflow.period_length
    season = chain.season_of(np.arange(periods[0], periods[-1] + length, length))
    moves = np.concatenate([chain.within, chain.entering])
    move_into = (season + len(chain.steady) * (season != np.roll(season, 1))).tolist()

    # A step longer than the record's passes over several periods, so their matrices multiply.
    matrix_of_path: dict[tuple[int, ...], int] = {}
    matrix_of_period = [0]
    for before, now in pairwise((periods - periods[0]).astype(int).tolist()):
        path = tuple(move_into[before + 1 : now + 1])
        matrix_of_period.append(matrix_of_path.setdefault(path, len(matrix_of_path)))
    matrices = np.tile(np.eye(chain.flows.size), (max(len(matrix_of_path), 1), 1, 1))
    for path, number in matrix_of_path.items():
        for move in path:
            matrices[number] = matrices[number] @ moves[move]
    return RiverWalk(
        chain.flows.copy(),
        chain.steady[season[0]].copy(),
        starts.astype(np.int64),
        matrices,
        np.array(matrix_of_period, dtype=np.int64),
    )


def _digest(record: InflowRecord) -> str:
    """A short text that is the same for any two records with the same dates and flows."""
    flows = np.nan_to_num(record.values, nan=-1.0) + 0.0  # one bit pattern for gaps, one for 0
    content = f"{record.start} {record.step} ".encode() + flows.astype("<f8").tobytes()
    return hashlib.sha256(content).hexdigest()[:16]
