"""The arrays from which importance sampling draws its years.

A *region* is a set of areas that may fall short together. Its outage is counted in whole *cells* of
a grid of its own. An *anchor* is a scenario, step and region at which outages are made likelier.
Its *appeal* in a year says by how much, and rises with the region's outage at that step.
"""

from typing import Any, NamedTuple

from mcsim.simulation.kernels.data.layout import Profiles
from mcsim.simulation.kernels.data.outage_layout import Processes, Units
from mcsim.simulation.kernels.data.records import Array, record
from mcsim.simulation.kernels.sampling.rare_causes import Causes

INDEX_BITS = 3
"""Anchors are looked up by *spans* of 2 ** INDEX_BITS steps."""

ANCHOR = record(floats="scale tilt bound", ints="scenario weather step moment region threshold")
"""An anchor, with the weather year of its scenario.

- `scale`, `threshold`: its appeal is `scale` times its region's curve, read at the outage less
  `threshold`.
- `tilt`, `bound`: that curve never exceeds `bound` * exp(`tilt` * outage), which serves to draw
  states by rejection. Where rejection would be slow, `bound` is 0.
- `moment`: the column of `Components.chances` for its weather year and step.
"""


class Components(NamedTuple):
    """Every unit, store and tie that can fail, each described as a unit."""

    units: Units
    processes: Processes
    profiles: Profiles
    sizes: Array
    """The cells that a region loses with a component's highest capacity: [region, component]."""
    chance_rows: Array
    """For each process, its row of `chances`, or NONE if its rates are constant."""
    chances: Array
    """The chance that a process whose rates vary is on outage: [row, moment]."""
    rarest: Array
    """For each component, the least chance of a state that an anchor can ask it to be in."""
    departures: Array
    """The two triggers by which a component starts outside its first state, or leaves it within the
    year: [component, 2]. Their chances are 0 if that is too common to need forcing."""


class Mixture(NamedTuple):
    """The distribution from which years are drawn: a mixture of plain years, years with outages at
    an anchor, and years with a rare cause."""

    key: Any
    """The key of the stream that chooses between them."""
    plain_factors: Array
    """For each scenario, the share of the years that are its plain years, over its true chance."""
    anchors: Array
    """The ANCHOR records, in order of scenario and step."""
    first_anchors: Array
    """The first anchor in or after each span: [scenario, span]. One more span marks the scenario's
    end."""
    curves: Array
    """How appeal rises with the outage: [region, 3 * cells]. Entry `cells` is for an outage that
    equals the anchor's threshold."""
    causes: Causes


class Scratch(NamedTuple):
    """The arrays in which the components' states at an anchor are drawn."""

    states: Array
    """The state that was drawn for each component."""
    cumulative: Array
    """The cumulative chances from which states are tried: [component, state]."""
    losses: Array
    """The cells that each state takes from the anchor's region: [component, state]."""
    prospects: Array
    """The mean appeal, given the outage of the components before this one: [component, cell]."""


class Details(NamedTuple):
    """What the years' weights were made from. With a single row, each year overwrites the last."""

    outages: Array
    """The cells that are lost: [year, anchor of its scenario]."""
    cause_ratios: Array
    """Each cause's likelihood ratio: [year, cause]."""
