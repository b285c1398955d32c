"""The output distribution of run-of-river plants."""

import math
from collections.abc import Sequence

import numpy as np

from mcsim.analytical.inflow_chain import inflow_chain
from mcsim.analytical.river import step_moments
from mcsim.errors import InputError
from mcsim.model import RunOfRiver, Study
from mcsim.model.series import Floats, Ints

_MAX_JOINT_STATES = 2_000_000


def working_penstocks(plant: RunOfRiver) -> Floats:
    """The probability that 0, 1, ... penstocks deliver. None do while the transformer is out."""
    penstock, transformer = (
        float(process.shares @ process.probabilities)
        for process in (plant.penstock_process, plant.transformer_process)
    )
    count = plant.penstocks
    working = transformer * np.array(
        [
            math.comb(count, k) * penstock**k * (1 - penstock) ** (count - k)
            for k in range(count + 1)
        ]
    )
    working[0] += 1 - transformer
    return working


def river_supply(study: Study, plants: Sequence[RunOfRiver]) -> list[tuple[Ints, Floats, Floats]]:
    """(steps, power, probability) for each season: the exact joint output of one river's plants.

    Powers ascend, in the study's unit. The plants share the flow, and fail independently.
    """
    chain = inflow_chain(plants[0])
    power, by_flow, probability = _output_by_flow(study, plants, chain.flows)
    season = chain.season_of(step_moments(study))
    return [
        (
            np.flatnonzero(season == each),
            *_merged(power, probability * chain.steady[each, by_flow]),
        )
        for each in np.unique(season)
    ]


def _output_by_flow(
    study: Study, plants: Sequence[RunOfRiver], flows: Floats
) -> tuple[Floats, Ints, Floats]:
    """Each joint output, its flow state, and its probability given that state."""
    tables = []
    for flow in flows:
        power, probability = np.zeros(1), np.ones(1)
        for plant in plants:
            if power.size * (plant.penstocks + 1) * flows.size > _MAX_JOINT_STATES:
                raise InputError(
                    f"The {len(plants)} plants on the river of {plants[0].name!r} have over "
                    f"{_MAX_JOINT_STATES:,} joint states, too many for the analytical method. "
                    "Use fewer clusters or penstocks, or simulate the study."
                )
            own = plant.megawatts(flow, np.arange(plant.penstocks + 1)) * study.units_per_megawatt
            power, probability = _merged(
                np.add.outer(power, own).ravel(),
                np.outer(probability, working_penstocks(plant)).ravel(),
            )
        tables.append((power, probability))
    powers, probabilities = zip(*tables, strict=True)
    by_flow = np.repeat(np.arange(flows.size), [power.size for power in powers])
    return np.concatenate(powers), by_flow, np.concatenate(probabilities)


def _merged(power: Floats, probability: Floats) -> tuple[Floats, Floats]:
    """Ascending possible powers, joining those that differ only by floating-point noise."""
    order = np.argsort(power, kind="stable")
    order = order[probability[order] > 0]
    power = power[order]
    firsts = np.flatnonzero(np.diff(power, prepend=-np.inf) > 1e-14 * power[-1])
    return power[firsts], np.add.reduceat(probability[order], firsts)
