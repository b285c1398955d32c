"""The output distribution of run-of-river plants, and a plant's energy indices."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mcsim.analytical.copt.state_table import merge_equal_powers
from mcsim.analytical.hydro.inflow_chain import GAP, InflowChain, inflow_chain
from mcsim.errors import InputError, suggest
from mcsim.model import RunOfRiver, Study, rules
from mcsim.model.base.quantities import HOURS_PER_YEAR
from mcsim.model.periods import step_moments
from mcsim.model.series import Floats, Ints
from mcsim.results.dataset import add_notes, add_variables, labels, new_result
from mcsim.spelling import option

_MAX_JOINT_STATES = 2_000_000
_DAYS_OF_MONTH = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def hydro_plant(study: Study, *, plant: str | None = None) -> xr.Dataset:
    """A run-of-river plant's capacity probability table, inflow chain and energy indices.

    `plant` is its name, and may be left out if the study has only one. The figures are for a
    calendar year of 8760 h, whatever the study's horizon: ie = installed capacity * 8760,
    eae and ege are the expected energy without and with failures, capacity_factor = eae / ie
    and gaf = ege / ie.
    """
    chosen = _chosen_plant(study, plant)
    chain = inflow_chain(chosen)
    steady = _DAYS_OF_MONTH @ chain.steady / 365 if chosen.seasonal else chain.steady[0]
    power, flow_state, given_flow = _output_by_flow(study, [chosen], chain.flows)
    power, probability = _merged_states(power, given_flow * steady[flow_state])
    full = chosen.megawatts(chain.flows, chosen.penstocks) * study.units_per_megawatt
    rating = rules.capacity_of(study, [chosen])
    ie, eae, ege = HOURS_PER_YEAR * np.array([rating, steady @ full, probability @ power])

    result = new_result(study, "hydro")
    result.attrs["plant"] = chosen.name
    add_variables(
        result,
        study,
        "capacity",
        capacity=(power, "available capacity", "{power}"),
        probability=(probability, "probability of this capacity", "1"),
        cumulative_probability=(probability.cumsum(), "probability of this capacity or less", "1"),
    )
    add_variables(
        result,
        study,
        "flow",
        flow=(chain.flows, "flow of the state", "m3/s"),
        flow_probability=(steady, "steady-state probability of the flow", "1"),
        flow_capacity=(full, "capacity with nothing out", "{power}"),
    )
    add_variables(
        result,
        study,
        installed_capacity=(rating, "capacity at max_flow", "{power}"),
        ie=(ie, "installed energy in 8760 h", "{power}h"),
        eae=(eae, "expected available energy in 8760 h, without failures", "{power}h"),
        ege=(ege, "expected generated energy in 8760 h, with failures", "{power}h"),
        capacity_factor=(eae / ie, "capacity factor, eae / ie", "1"),
        gaf=(ege / ie, "generation availability factor, ege / ie", "1"),
    )
    _add_chain(result, study, chosen, chain)
    _add_record(result, study, chosen, chain)
    return result


def working_penstocks(plant: RunOfRiver) -> Floats:
    """The probability that 0, 1, ... penstocks deliver. None do while the transformer is out."""
    penstock, transformer = (
        float(process.shares @ process.probabilities)
        for process in (plant.penstock_process, plant.transformer_process)
    )
    count = plant.penstocks
    ways = [math.comb(count, k) for k in range(count + 1)]
    binomial = [n * penstock**k * (1 - penstock) ** (count - k) for k, n in enumerate(ways)]
    working = transformer * np.array(binomial)
    working[0] += 1 - transformer
    return working


def river_supply(study: Study, plants: Sequence[RunOfRiver]) -> list[tuple[Ints, Floats, Floats]]:
    """The exact distribution of the total output of plants that are all on one river.

    Each season of the horizon gives its steps, the ascending powers in the study's unit, and their
    probabilities. The plants share the flow, and fail independently.
    """
    chain = inflow_chain(plants[0])
    power, flow_state, probability = _output_by_flow(study, plants, chain.flows)
    season = chain.season_of(step_moments(study.first_moment, study.steps, study.step_hours))
    seasons = []
    for each in np.unique(season):
        states = _merged_states(power, probability * chain.steady[each, flow_state])
        seasons.append((np.flatnonzero(season == each), *states))
    return seasons


def _chosen_plant(study: Study, name: str | None) -> RunOfRiver:
    """The plant with this name, or the study's only plant if no name is given."""
    plants = {plant.name: plant for plant in study.run_of_river}
    if not plants:
        raise InputError("The study has no run-of-river plant. Add one under [[run_of_river]].")
    if name is None and len(plants) > 1:
        raise InputError(
            f"The study has {len(plants)} run-of-river plants. Name one with {option('plant')}. "
            + suggest("", plants)
        )
    if name is not None and name not in plants:
        raise InputError(f"No run-of-river plant is named {name!r}. {suggest(str(name), plants)}")
    return plants[name] if name else study.run_of_river[0]


def _add_chain(result: xr.Dataset, study: Study, plant: RunOfRiver, chain: InflowChain) -> None:
    """Adds the chain's transition counts and probabilities to the result, by month if seasonal."""
    matrices = chain.entering if plant.inflow.step == "month" else chain.within
    counts = chain.counts.astype(np.int32)
    dims: tuple[str, ...] = ("flow", "next_flow")
    if plant.seasonal:
        dims = ("month", *dims)
        months = np.arange(1, 13, dtype=np.int32)
        add_variables(result, study, "month", month=(months, "calendar month", "1"))
        monthly = (chain.steady, "probability of the flow in the month", "1")
        add_variables(result, study, "month", "flow", monthly_flow_probability=monthly)
    else:
        matrices, counts = matrices[0], counts[0]
    later = f"flow one {plant.inflow.step} later"
    add_variables(result, study, "next_flow", next_flow=(chain.flows, later, "m3/s"))
    add_variables(
        result,
        study,
        *dims,
        transition_count=(counts, "transitions in the record", "1"),
        transition_probability=(matrices, f"probability of the {later}", "1"),
    )


def _add_record(result: xr.Dataset, study: Study, plant: RunOfRiver, chain: InflowChain) -> None:
    """Adds the recorded flows to the result, beside the flows of the states that they fell in."""
    record, gaps = plant.inflow, chain.states == GAP
    clustered = np.where(gaps, np.nan, chain.flows[chain.states])
    result.coords["period"] = labels("period", np.datetime_as_string(record.periods).tolist())
    add_variables(
        result,
        study,
        "period",
        recorded_flow=(record.values, "flow in the record", "m3/s"),
        clustered_flow=(clustered, "flow of the nearest state", "m3/s"),
    )
    error = np.sqrt(np.nanmean((record.values - clustered) ** 2))
    add_variables(result, study, clustering_error=(error, "rms error of the clustering", "m3/s"))
    if gaps.any():
        missing = f"{gaps.sum():,} of its {gaps.size:,} {record.step}s"
        add_notes(result, [f"The record has no flow for {missing}. Gaps are not transitions."])
    if unused := ", ".join(f"{flow:g}" for flow in chain.flows[~chain.steady.any(axis=0)]):
        add_notes(result, [f"These centroids are nearest to no recorded flow: {unused} m3/s."])


def _output_by_flow(
    study: Study, plants: Sequence[RunOfRiver], flows: Floats
) -> tuple[Floats, Ints, Floats]:
    """Lists the plants' total outputs at each of the river's `flows`.

    Returns each output, the index of its flow, and its probability given that flow.
    """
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
            chances = np.outer(probability, working_penstocks(plant))
            power, probability = _merged_states(np.add.outer(power, own), chances)
        tables.append((power, probability))
    powers, probabilities = zip(*tables, strict=True)
    flow_state = np.repeat(np.arange(flows.size), [power.size for power in powers])
    return np.concatenate(powers), flow_state, np.concatenate(probabilities)


def _merged_states(power: Floats, probability: Floats) -> tuple[Floats, Floats]:
    """The distinct powers among those given, ascending, and the total probability of each."""
    power, columns = merge_equal_powers(power.ravel(), probability.reshape(1, -1))
    return power, columns[0]
