"""Keeps a proposal's plan in a result, so that resuming and replay draw the same years."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from mcsim.errors import InputError
from mcsim.results.dataset import Variables
from mcsim.simulation.arrays.components import ComponentTable
from mcsim.simulation.kernels.sampling.rare_causes import CAUSE, TRIGGER, Causes
from mcsim.simulation.proposal import AnchorOutages, Plan, Proposal
from mcsim.simulation.simulator import Simulator

_PREFIX = "resume_plan_"
_AXES = {
    "places": ("anchor", "place"),
    "scales": ("anchor",),
    "sizes": ("region", "component"),
    "curves": ("region", "cell"),
    "reaches": ("region",),
    "plain_share": ("share",),
    "rare_states": ("share",),
    "stratum_factors": ("scenario",),
    "causes": ("cause", "cause_field"),
    "triggers": ("trigger", "trigger_field"),
    "trigger_keys": ("trigger",),
}
_NEEDED = {"places", "scales", "curves", "reaches"}
"""The others are absent if they are empty, and the last five from every plan of format 2. A
stratified plan has `stratum_factors`, and any other has one `plain_share` for all scenarios."""


def variables(proposal: Proposal) -> Variables:
    plan = proposal.plan
    causes, triggers = plan.causes
    keyless = triggers.copy()
    keyless["key"] = 0  # a float cannot hold one
    arrays: dict[str, Any] = plan._asdict() | {
        "stratum_factors" if plan.is_stratified else "plain_share": plan.plain_factors,
        "rare_states": np.int32(proposal.rare_states),
        "causes": structured_to_unstructured(causes, float),
        "triggers": structured_to_unstructured(keyless, float),
        "trigger_keys": triggers["key"].astype(np.int64),
    }
    attrs = {"long_name": "part of the distribution from which the years are drawn"}
    return {
        _PREFIX + name: xr.Variable(
            [_PREFIX + axis for axis in _AXES[name]], np.atleast_1d(values), attrs
        )
        for name, values in arrays.items()
        if name in _AXES and np.size(values)
    }


def read(result: xr.Dataset, plain: Simulator) -> Proposal:
    """The proposal from which `result` drew the years of the system that `plain` simulates."""
    saved = {name: result[_PREFIX + name].values for name in _AXES if _PREFIX + name in result}
    plain_factors = saved.get("stratum_factors", saved.get("plain_share"))
    if plain_factors is None or not saved.keys() >= _NEEDED:
        raise InputError(
            "The results lack the distribution from which their years were drawn. Start a new run."
        )
    plan = Plan(
        saved["places"].astype(np.int64),
        saved["scales"],
        saved.get("sizes", np.zeros((len(saved["reaches"]), 0))),  # if nothing can fail
        saved["curves"],
        saved["reaches"],
        plain_factors,
        is_stratified="stratum_factors" in saved,
    )
    if "causes" in saved:
        triggers = unstructured_to_structured(saved["triggers"], TRIGGER)
        triggers["key"] = saved["trigger_keys"].astype(np.uint64)
        causes = Causes(unstructured_to_structured(saved["causes"], CAUSE), triggers)
        plan = plan._replace(causes=causes)
    table = ComponentTable(plain.study, plain.system, rare_states=bool(saved.get("rare_states", 0)))
    return Proposal(plan, AnchorOutages(table, plan.places, plan.sizes, plan.curves.shape[1] // 3))
