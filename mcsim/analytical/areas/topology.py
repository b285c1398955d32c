"""Finds the shape of a study's network and the states of its ties, or says why it is too hard."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcsim.analytical.hydro.river import rivers
from mcsim.errors import InputError
from mcsim.model import Study, Tie
from mcsim.model.network import Connection
from mcsim.model.series import Floats, values_of

MAX_TIE_STATES = 256
SIMULATE = "Simulate it instead: mcsim run."


class Link(NamedTuple):
    """One state of all the ties between an end and its hub.

    It holds the most that the end can then export and import, and the state's probability. Each
    broadcasts to (weather years, steps).
    """

    exports: Floats
    imports: Floats
    probability: Floats


class Island(NamedTuple):
    """A group of connected areas: a hub, and up to two ends that are tied to it alone."""

    areas: tuple[str, ...]
    """The hub's name comes first, and then those of the ends."""
    links: tuple[list[Link], ...]
    """Each end has a list of the states of its ties."""


def islands_of(study: Study) -> list[Island]:
    """The groups of connected areas, in an order that does not depend on the study file's.

    Raises an `InputError` for a group that is neither one area, two, nor three in a chain.
    """
    ties = sorted(filter(_can_carry, study.ties), key=lambda tie: tie.name)
    neighbours: dict[str, set[str]] = {area.name: set() for area in study.areas}
    for tie in ties:
        neighbours[tie.from_area].add(tie.to_area)
        neighbours[tie.to_area].add(tie.from_area)
    islands, left = [], set(neighbours)
    while left:
        members = {min(left)}
        while reached := set().union(*(neighbours[area] for area in members)) - members:
            members |= reached
        left -= members
        hub, *ends = sorted(members, key=lambda area: (-len(neighbours[area]), area))
        if len(members) > 3 or any(len(neighbours[end]) > 1 for end in ends):
            shape = "form a loop" if len(members) == 3 else "are all connected"
            raise InputError(
                f"Areas {quoted_names(sorted(members))} {shape}. The equivalent assisting unit "
                f"method is exact only for two areas, or three in a chain. {SIMULATE}"
            )
        links = tuple(link_states(study, ties, end, hub) for end in ends)
        _check_tie_states(int(np.prod([len(states) for states in links])), sorted(members))
        islands.append(Island((hub, *ends), links))
    return islands


def check_independence(study: Study) -> None:
    """Raises an `InputError` if areas share wind or a river, or a unit has an energy limit.

    The method multiplies the areas' probabilities, and takes each step on its own.
    """
    for row, column in np.argwhere(study.wind_correlations):
        one, other = study.wind[row], study.wind[column]
        if one.area != other.area:
            raise InputError(
                f"Wind farms {one.name!r} and {other.name!r} are correlated but in different "
                f"areas, which the analytical method takes as independent. {SIMULATE}"
            )
    for first, *plants in rivers(study).values():
        for plant in plants:
            if plant.area != first.area:
                raise InputError(
                    f"Plants {first.name!r} and {plant.name!r} share a river but are in different "
                    f"areas, which the analytical method takes as independent. {SIMULATE}"
                )
    if limited := [unit.name for unit in study.energy_limited]:
        raise InputError(
            f"The analytical methods for energy-limited units ({quoted_names(limited)}) hold for a "
            f"study without areas only. {SIMULATE}"
        )


def quoted_names(names: Sequence[str]) -> str:
    """Words names for a message, as in "'A', 'B' and 'C'". Any past the eighth are only counted."""
    shown = [repr(name) for name in names[:8]]
    shown += [f"{len(names) - 8} more"] if len(names) > 8 else []
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _can_carry(tie: Tie) -> bool:
    return bool(tie.process.shares.any()) and any(
        values_of(tie.capacity_from(area)).any() for area in (tie.from_area, tie.to_area)
    )


def link_states(study: Study, ties: list[Tie], end: str, hub: str) -> list[Link]:
    """The joint states of those `ties` that join two areas, within any interface between them.

    Parallel ties are added one at a time, and states with the same limits are merged.
    """

    def joins(connection: Connection) -> bool:
        return {connection.from_area, connection.to_area} == {end, hub}

    def limits(connection: Connection) -> list[Floats]:
        return [values_of(connection.capacity_from(area)) for area in (end, hub)]

    ceilings = next(map(limits, filter(joins, study.interfaces)), [np.full((1, 1), np.inf)] * 2)
    links = [Link(np.zeros((1, 1)), np.zeros((1, 1)), np.ones((1, 1)))]
    for tie in filter(joins, ties):
        process = study.process_of(tie)
        chances = list(process.probabilities)
        if not process.is_stationary:
            chances = [1 - process.chance_out, process.chance_out]
        merged: dict[tuple[bytes, bytes], Link] = {}
        for link in links:
            for share, chance in zip(process.shares, chances, strict=True):
                exports, imports = (
                    np.minimum(others + share * own, ceiling)
                    for others, own, ceiling in zip(link[:2], limits(tie), ceilings, strict=True)
                )
                key = exports.tobytes(), imports.tobytes()
                before = merged[key].probability if key in merged else 0.0
                merged[key] = Link(exports, imports, before + link.probability * chance)
        links = list(merged.values())
        _check_tie_states(len(links), sorted((end, hub)))
    return links


def _check_tie_states(count: int, areas: list[str]) -> None:
    if count > MAX_TIE_STATES:
        raise InputError(
            f"The ties between areas {quoted_names(areas)} have more than {MAX_TIE_STATES} outage "
            f"states, the limit of the analytical method. {SIMULATE}"
        )
