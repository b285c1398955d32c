"""Builds the graph of areas. The ties between one pair of areas make a *link*, which has an *arc*
in each direction."""

import math
from itertools import groupby
from typing import Any

import numpy as np

from mcsim.model import Series, Study, Tie
from mcsim.model.network import Connection
from mcsim.simulation.arrays.builder import Builder, records
from mcsim.simulation.kernels.data import layout


def private_network(network: layout.Network) -> layout.Network:
    """Copy the network for one call of the kernel, which writes to it."""
    return layout.Network(*(part.copy() for part in network))


def _ends(connection: Connection) -> tuple[str, str]:
    """The names of the two areas that a tie or interface joins, in name order."""
    low, high = sorted((connection.from_area, connection.to_area))
    return low, high


def ties_in_link_order(study: Study) -> list[Tie]:
    """The ties in the order of the kernel's table, in which those of one link are together."""
    return sorted(study.ties, key=lambda tie: (_ends(tie), tie.name))


def build_network(builder: Builder) -> layout.Network:
    """Build the study's network. An arc whose capacity can never change gets it here, and the
    kernel sets the others as it goes."""
    interfaces = {_ends(interface): interface for interface in builder.study.interfaces}
    ties: list[dict[str, int]] = []
    links: list[dict[str, int]] = []
    arcs: list[dict[str, Any]] = []
    for ends, group in groupby(ties_in_link_order(builder.study), key=_ends):
        parallel, first = list(group), len(ties)
        ties += [
            {
                "link": len(links),
                "share": 1,
                "history": builder.add_history(builder.study.process_of(tie), tie.name, "tie"),
                "forward": builder.add_profile(tie.capacity_from(ends[0])),
                "backward": builder.add_profile(tie.capacity_from(ends[1])),
            }
            for tie in parallel
        ]
        varies = not all(
            builder.study.process_of(tie).is_fixed and builder.study.process_of(tie).shares[0]
            for tie in parallel
        )
        has_series = False
        for tail, head in (ends, ends[::-1]):
            limit: Any = interfaces[ends].capacity_from(tail) if ends in interfaces else math.inf
            capacities: list[Any] = [tie.capacity_from(tail) for tie in parallel]
            has_series |= any(isinstance(capacity, Series) for capacity in (limit, *capacities))
            varies |= has_series
            arcs.append(
                {
                    "tail": builder.area_index(tail),
                    "head": builder.area_index(head),
                    "interface": builder.add_profile(limit),
                    "capacity": 0.0 if varies else min(limit, sum(capacities)),
                }
            )
        links.append(
            {"first_tie": first, "end_tie": len(ties), "varies": varies, "has_series": has_series}
        )
    return network_of(len(builder.areas), arcs, links, ties)


def network_of(
    areas: int,
    arcs: list[dict[str, Any]],
    links: list[dict[str, int]],
    ties: list[dict[str, int]],
) -> layout.Network:
    """Make a network of so many areas from the rows of its tables, and index the arcs by area."""
    table = records(layout.ARC, arcs)
    arcs_out = np.argsort(table["tail"], kind="stable").astype(np.uint32)
    bounds = np.searchsorted(table["tail"][arcs_out], np.arange(areas + 1))
    nodes = np.zeros(areas, layout.NODE)
    nodes["first_arc"], nodes["end_arc"] = bounds[:-1], bounds[1:]
    return layout.Network(
        nodes,
        table,
        arcs_out,
        records(layout.LINK, links),
        records(layout.TIE, ties),
        np.zeros(areas, dtype=np.uint32),
        records(layout.NETWORK_STATUS, [{"epoch": 1}]),
    )
