"""Small random systems of tied areas."""

import numpy as np

from mcsim import Study

CHAIN, TRIANGLE = ("AB", "CA"), ("AB", "CA", "BC")


def random_study(seed, pairs, areas="ABC", steps=3, scale=1.0):
    """Two units an area, and ties that fail and differ by direction and step. Loads are
    multiples of a half, so margins often equal zero or a limit."""
    rng = np.random.default_rng(seed)

    def amounts(most, size=None):
        return rng.integers(0, most + 1, size) * scale

    def outages():
        return {"forced_outage_rate": rng.choice([0.1, 0.3, 0.5]), "mttr": 2}

    units = [
        {"name": f"{area}{number}", "area": area, "capacity": amounts(6)} | outages()
        for area in areas
        for number in (1, 2)
    ]
    ties = [
        {"name": f"tie {number}", "from": start, "to": end}
        | {"capacity": amounts(5, steps), "reverse_capacity": amounts(5)}
        | outages()
        for number, (start, end) in enumerate(pairs)
    ]
    loads = [{"name": area, "load": {"profile": amounts(14, steps) / 2}} for area in areas]
    return Study(areas=loads, units=units, ties=ties)


def reordered(study):
    """The same system, listed backwards and with each tie described from its other end."""
    ties = [
        tie.replace(
            from_area=tie.to_area,
            to_area=tie.from_area,
            capacity=tie.capacity_from(tie.to_area),
            reverse_capacity=tie.capacity,
        )
        for tie in study.ties
    ]
    return study.replace(
        areas=study.areas[::-1],
        units=study.units[::-1],
        storage=study.storage[::-1],
        ties=ties[::-1],
    )


def with_perfect_ties(study, capacity):
    ends = [{"name": tie.name, "from": tie.from_area, "to": tie.to_area} for tie in study.ties]
    return study.replace(ties=[tie | {"capacity": capacity} for tie in ends])


def as_one_area(study, names):
    """A study without areas: the summed load and the resources of the named ones."""
    load = sum(area.load.values() for area in study.areas if area.load and area.name in names)
    resources = {
        table: [part.replace(area=None) for part in getattr(study, table) if part.area in names]
        for table in ("units", "wind", "run_of_river", "storage")
    }
    return study.replace(areas=(), ties=(), interfaces=(), load={"profile": load}, **resources)


def by_area(result, name):
    """An index of each area in file order, and last of the system."""
    return np.append(result[f"area_{name}"], result[name])
