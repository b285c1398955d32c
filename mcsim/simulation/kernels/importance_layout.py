"""The arrays from which importance sampling draws its years.

A *region* is a set of areas that may fall short together. Its outage is counted in whole *cells*
of a grid of its own. An *anchor* is a scenario, step and region at which outages are made likelier.
"""

from typing import Any, NamedTuple

from mcsim.simulation.kernels.layout import Profiles
from mcsim.simulation.kernels.outage_layout import Processes, Units
from mcsim.simulation.kernels.rare_causes import Causes
from mcsim.simulation.kernels.records import Array, record

INDEX_BITS = 3  # anchors are indexed by spans of 8 steps

# An anchor's appeal is `scale` times its region's curve, read at the outage less `threshold`.
# It never exceeds `bound` * exp(`tilt` * outage), which serves to draw states by rejection. Where
# that would be slow, `bound` is 0. A `moment` numbers a weather year and step.
ANCHOR = record(floats="scale tilt bound", ints="scenario weather step moment region threshold")


class Components(NamedTuple):
    """Every unit, store and tie that can fail, each described as a unit."""

    units: Units
    processes: Processes
    profiles: Profiles
    sizes: Array
    """The cells that a region loses with a component's highest capacity: [region, component]."""
    chance_rows: Array
    """Of each process, its row of `chances`, or NONE if it is stationary."""
    chances: Array
    """Of being out: [row, moment]."""
    rarest: Array
    """For each component, the least chance of a state that an anchor can ask it to be in."""
    departures: Array
    """[component, 2]: the triggers by which it starts outside its first state, or leaves it within
    the year. Their chances are 0 if that is too common to need forcing."""


class Mixture(NamedTuple):
    key: Any
    plain_share: float
    cumulative: Array
    """Of the chances of a plain year in each scenario, then of each anchor, and then of each cause
    that is forced in place of an anchor."""
    scenario_cumulative: Array
    """Of the scenarios' true chances."""
    anchors: Array
    """In order of scenario and step."""
    first_anchors: Array
    """[scenario, span]. One more span marks the scenario's end."""
    curves: Array
    """[region, 3 * cells], with an outage at the threshold at entry `cells`."""
    causes: Causes


class Scratch(NamedTuple):
    states: Array
    cumulative: Array
    """[component, state]"""
    losses: Array
    """[component, state]"""
    prospects: Array
    """[component, cell]: the mean appeal, given the outage of the components before this one."""


class Details(NamedTuple):
    """What the years' weights were made from. With a single row, each year overwrites the last."""

    outages: Array
    """The cells that are lost: [year, anchor of its scenario]."""
    cause_ratios: Array
    """Each cause's likelihood ratio: [year, cause]."""
