"""Describes each key of the model for the table reader: what it takes, measures and is called."""

import typing
from collections.abc import Iterator
from functools import cache
from typing import Any, Literal, NamedTuple

from mcsim.model.base.model import Model
from mcsim.model.base.quantities import FieldUnit, units_of
from mcsim.model.series import Series


class Key(NamedTuple):
    """What a table needs to know to fill one key of a study file.

    - `kind` is "text", "switch", "date" or "count", or else what the key measures, such as "power".
    - `depth` is how deeply its values are nested in lists: 0 for one value, and 1 for a list.
    - `is_series` says that it can have a value for each step.
    - `is_choice` says that it takes one of a few fixed words.
    - `part` is the model of its value, if that has keys of its own, as a unit's maintenance does.
    - `hours_in_unit` is the length of its unit if it measures time, such as 168 for weeks.
    """

    name: str
    kind: str
    depth: int = 0
    is_series: bool = False
    is_choice: bool = False
    part: type[Model] | None = None
    hours_in_unit: int = 1

    @property
    def fits_a_cell(self) -> bool:
        """Whether one cell can hold the key's value: a text, a number or a flat list."""
        return self.kind == "text" or (self.part is None and self.depth <= 1)


@cache
def keys_of(model: type[Model]) -> dict[str, Key]:
    """The keys of a model, by their names in a study file, as its annotations describe them."""
    keys = {}
    for attribute, field in model.model_fields.items():
        name, depth_of = field.alias or attribute, dict(_leaves(field.annotation, 0))
        unit = units_of(model).get(attribute, FieldUnit("count"))
        kind = unit.kind
        if not depth_of.keys() & {float, Series}:
            kind = "text" if str in depth_of else "switch" if bool in depth_of else kind
        part = next((x for x in depth_of if isinstance(x, type) and issubclass(x, Model)), None)
        depth, is_choice = max(depth_of.values()), Literal in depth_of
        keys[name] = Key(name, kind, depth, Series in depth_of, is_choice, part, unit.hours)
    return keys


def _leaves(annotation: Any, depth: int) -> Iterator[tuple[Any, int]]:
    """Yield each type that an annotation allows, with the number of lists it is nested in."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Literal:
        yield from ((Literal, depth), (type(arguments[0]), depth))
    elif origin is None:
        yield annotation, depth
    else:
        for argument in arguments[:1] if origin is typing.Annotated else arguments:
            yield from _leaves(argument, depth + (origin is tuple))


_NAMES = "name unit unitname unitid id uid genuid generator generatorname plant plantname"

# The other headers under which a column gives a key, in the form that `fold` gives them.
ALIASES = {
    key: frozenset(names.split())
    for key, names in {
        "name": _NAMES,
        "unit": _NAMES,
        "area": "zone region",
        "category": "type unittype technology",
        "from": "fromarea",
        "to": "toarea",
        "count": "units numberofunits noofunits numunits nunits unitcount quantity qty",
        "capacity": "mw kw gw pmax size unitsize rating ratedcapacity installedcapacity nameplate "
        "nameplatecapacity maxcapacity maximumcapacity netcapacity unitcapacity ratedpower",
        "forced_outage_rate": "for efor eford outagerate unavailability",
        "mttf": "meantimetofailure",
        "mttr": "meantimetorepair repairtime meanrepairtime repairdays repairhours",
        "failure_rate": "failures lambda λ",
        "repair_rate": "repairs mu μ",
        "cost": "marginalcost variablecost",
        "copies": "copy",
        "start": "startdate from",
        "end": "enddate to",
        "hours": "duration",
        "load": "demand peak",
    }.items()
}
