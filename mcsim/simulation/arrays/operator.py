"""Builds the arrays of an operator who looks ahead, which `operator_layout` explains."""

import math

import numpy as np

from mcsim.model import DemandResponse, Reservoir, RunOfRiver, Unit, WindFarm
from mcsim.simulation.arrays.builder import Builder, records
from mcsim.simulation.arrays.store_limits import StoreLimits
from mcsim.simulation.kernels.data.operator_layout import LUCK, PROSPECT, ROLE, Operator
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.kernels.data.store_layout import STORE

_CALL_LIMITS = (
    "hours_per_call", "hours_per_year", "hours_between_calls", "calls_per_day", "calls_per_year"
)  # fmt: skip


def build_operator(builder: Builder, stores: list[StoreLimits]) -> Operator | None:
    """The operator of a study whose dispatch looks ahead, or None if it follows the rules or has
    no stores."""
    study = builder.study
    if study.simulation.dispatch == "rules" or not stores:
        return None
    leads = 1 + min(math.ceil(study.simulation.look_ahead_hours / study.step_hours), study.steps)
    areas = max(len(builder.areas), 1)
    programmes = [store for store in stores if isinstance(store.model, DemandResponse)]
    scheduled = [n for n, each in enumerate(programmes) if _is_limited(each) and _sheds(each)]
    scheduled.sort(key=lambda number: -programmes[number].limits["power"].max())
    return Operator(
        records(ROLE, _roles(stores, has_areas=len(builder.areas) > 1)),
        np.array(scheduled, np.int64),
        _luck(builder),
        np.zeros((leads, areas)),
        np.zeros((leads, len(stores)), PROSPECT),
        np.zeros((leads + 1, len(stores))),
        np.zeros((2, areas)),
        np.zeros(1, STORE),
        np.zeros(len(programmes), bool),
    )


def _sheds(store: StoreLimits) -> bool:
    """Whether a store is demand response whose load never comes back."""
    return isinstance(store.model, DemandResponse) and store.model.payback_hours is None


def _is_limited(programme: StoreLimits) -> bool:
    return any(getattr(programme.model, key) is not None for key in _CALL_LIMITS)


def _roles(stores: list[StoreLimits], *, has_areas: bool) -> list[dict[str, int]]:
    """The ROLE of each store.

    Demand response that the study puts before all the other stores keeps that place. Batteries
    charge one another only in a study with areas, since in one area the losses outweigh the gain.
    """
    others = [store for store in stores if not isinstance(store.model, DemandResponse)]
    first = min((store.model.priority for store in others), default=-math.inf)
    batteries = [store.model.priority for store in others if store.pumps and not store.recharges]
    efficiencies = [
        round((store.limits["charge_efficiency"] * store.limits["discharge_efficiency"]).mean(), 6)
        for store in stores
    ]
    roles = []
    for store, efficiency in zip(stores, efficiencies, strict=True):
        priority, is_response = store.model.priority, isinstance(store.model, DemandResponse)
        is_firm = _sheds(store) and not _is_limited(store)
        is_later = priority > max(batteries, default=math.inf)
        comes_after = is_response and priority >= first
        charges_others = comes_after if is_response else store.recharges or has_areas
        roles.append(
            {
                "loss_rank": len({other for other in efficiencies if other > efficiency}),
                "is_response": is_response,
                "is_firm": is_firm,
                "is_last_resort": comes_after and not is_firm,
                "waits_for_batteries": store.recharges or is_later or comes_after,
                "charges_others": charges_others or is_firm,
            }
        )
    return roles


def _luck(builder: Builder) -> Array:
    """The LUCK of each area. The contingency is the power of the largest plant whose output is left
    to chance, and the areas share it in proportion to their own largest."""
    study, luck = builder.study, np.zeros(max(len(builder.areas), 1), LUCK)
    largest = luck["contingency"]
    for plant in study.resources:
        area, power = builder.area_index(plant.area), plant.highest_power(study.units_per_megawatt)
        is_weather = isinstance(plant, WindFarm | RunOfRiver)
        luck["most_weather"][area] += power if is_weather else 0.0
        can_fail = isinstance(plant, Unit | Reservoir) and not study.process_of(plant).is_fixed
        if is_weather or can_fail:
            largest[area] = max(largest[area], power)
    largest *= largest.max() / (largest.sum() or 1.0)
    return luck
