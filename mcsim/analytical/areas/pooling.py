"""Gives the risk of areas that are pooled or isolated, which is exact whatever the network.

The *four risk rows* here are the fields of `LossOfLoad`: the loss probability, the expected
shortfall, and a bound on the error of each.
"""

from collections.abc import Collection

import numpy as np

from mcsim.analytical.supply.supply import Supply
from mcsim.model import Study, rules
from mcsim.model.base.model import Resource
from mcsim.model.maintenance.part_steps import in_slice, slices
from mcsim.model.resources.kinds import CHRONOLOGICAL_TABLES, kind_of
from mcsim.model.series import Floats

Figures = dict[str, float]
"""This holds the indices of the system or one area, and others such as `<index>_error_bound`."""


def pooled_indices(study: Study, areas: Collection[str] | None = None) -> Figures:
    """The `lole` and `eens` of these areas, or of all, if they were one area with no other help."""
    return _indices(study, _pooled_risk(study, areas or [area.name for area in study.areas]))


def isolated_indices(study: Study) -> Figures:
    """The system's `eens` if it had no ties, and the most that its `lole` could then be.

    The areas' chances of a shortfall are added. That is never less than the chance that any is
    short, even if they share their wind or a river.
    """
    risk = sum((_pooled_risk(study, [area.name]) for area in study.areas), np.zeros(1))
    risk[0] = np.minimum(risk[0], 1.0)
    return _indices(study, risk)


def expected_capacity(study: Study, areas: Collection[str]) -> Floats:
    """The mean available capacity of these areas, shaped (weather years or 1, steps)."""
    # A load that can never be met is short by itself less the mean capacity.
    load = np.full((1, study.steps), rules.capacity_of(study, _generation_in(study, areas)))
    return np.asarray(np.maximum(load - _risk_against(study, areas, load, 0.0)[1], 0.0))


def _generation_in(study: Study, areas: Collection[str]) -> list[Resource]:
    """The resources of these areas that convolution represents exactly."""
    own = (resource for resource in study.resources if resource.area in areas)
    return [resource for resource in own if kind_of(resource).key not in CHRONOLOGICAL_TABLES]


def _pooled_risk(study: Study, areas: Collection[str]) -> Floats:
    """The areas' four risk rows under their total load: (4, load levels, weather years, steps)."""
    load = np.zeros((len(study.load_levels), study.weather_years, study.steps))
    for area in study.areas:
        if area.load and area.name in areas:
            load += [area.load.values(deviations) for deviations, _ in study.load_levels]
    return _risk_against(study, areas, load, rules.shortfall_tolerance(study))


def _risk_against(study: Study, areas: Collection[str], load: Floats, tolerance: float) -> Floats:
    """The four risk rows of these areas' generation, taken together, against any load."""
    risk, generation = np.zeros(1), _generation_in(study, areas)
    for middle, length in slices(study):
        resources = [in_slice(each, middle, study.step_hours) for each in generation]
        risk = risk + length * np.asarray(Supply(study, resources).risk(load, tolerance))
    return risk


def _indices(study: Study, risk: Floats) -> Figures:
    """Sums the four risk rows into `lole` and `eens`, each with its error bound and its spread.

    `<index>_spread` is the standard deviation that the weather years and the levels of forecast
    error alone give to the yearly values.
    """
    chances = np.outer([weight for _, weight in study.load_levels], study.weather_probabilities)
    yearly = risk.sum(axis=-1) * study.step_hours
    means = (yearly * chances).sum(axis=(1, 2))
    figures = {}
    for row, name in enumerate(("lole", "eens")):
        variance = (chances * (yearly[row] - means[row]) ** 2).sum()
        figures[name], figures[f"{name}_error_bound"] = float(means[row]), float(means[row + 2])
        figures[f"{name}_spread"] = float(np.sqrt(variance))
    return figures
