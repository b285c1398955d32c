"""Reads the keys that a sweep can vary, and knows how each changes a study.

A key is either the dotted path of one number in the study, such as `load.uncertainty`, or one of a
few words that stand for several numbers: `peak`, `forced_outage_rate`, `outage_factor`, `size` and
`penetration`.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

from mcsim.errors import InputError, suggest
from mcsim.model import RunOfRiver, Series, Study, Unit, rules
from mcsim.model.base.model import Model, Resource
from mcsim.model.base.quantities import units_of
from mcsim.model.outages.data import Outages
from mcsim.model.resources.kinds import RESOURCE_TABLES
from mcsim.planning import variants

_PART_TABLES = (*RESOURCE_TABLES, "ties")
_RATE_KEYS = ("forced_outage_rate", "outage_factor")
_SIZE_KEYS = ("size", "penetration")
# Each of these says how often a part fails, so a sweep can vary only one of them.
_FAILURE_KEYS = (
    "forced_outage_rate",
    "mttf",
    "failure_rate",
    "failure_probability",
    "outage_curve",
)
_INVERSES = {"mttf": "failure_rate", "mttr": "repair_rate"}
_INVERSES |= {rate: time for time, rate in _INVERSES.items()}
_ONE_WAY = ("charge_efficiency", "discharge_efficiency")
# These keys of a study act on the order of events, so only simulation can sweep them.
_ORDERED_KEYS = ("load_transfer", "wind_autocorrelation", "simulation")

KeyPath = tuple[str | int, ...]
"""The way from a study down to one of its values, by names of fields and positions in lists."""


class SweepKey(NamedTuple):
    """One input that a sweep varies."""

    text: str
    unit: str
    apply: Callable[[Study, float], Study]
    """Gives a study with this input set to a value."""
    sets: set[KeyPath]
    """The fields that it decides, with named parts by name. Two keys of a sweep must share none."""
    rank: int = 0
    """Keys of lower rank are applied first: an outage rate needs the final repair time, and a
    penetration the final peak.
    """

    @property
    def needs_order(self) -> bool:
        """Whether the key acts on the order of events, which only simulation follows."""
        return any(path[0] in _ORDERED_KEYS for path in self.sets)


def parse_key(study: Study, text: str) -> SweepKey:
    """Work out what the key `text` varies in this study. An error suggests what was meant."""
    if not (isinstance(text, str) and text):
        raise InputError(f"A key must be text, such as 'peak', not {text!r}.")
    owner, _, last = text.rpartition(".")
    if last == "peak" and (not owner or _area_named(study, owner)):
        return _peak_key(study, text, _area_named(study, owner))
    if not owner and last in _RATE_KEYS:
        units = study.all_units
        return _rate_key(text, last, list(filter(variants.can_fail, units)))
    if last in _RATE_KEYS + _SIZE_KEYS and (parts := _parts_named(study, owner)):
        return _rate_key(text, last, parts) if last in _RATE_KEYS else _size_key(text, parts)
    return _plain_key(study, text)


def _area_named(study: Study, text: str) -> str | None:
    return next((a.name for a in study.areas if text in (a.name, f"areas.{a.name}")), None)


def _parts_named(study: Study, text: str) -> list[Any]:
    """The resource or tie called `text`, with or without its table, or else that category's
    members.
    """
    parts = ((table, part) for table in _PART_TABLES for part in getattr(study, table))
    named = [part for table, part in parts if text in (part.name, f"{table}.{part.name}")]
    return named or [part for part in study.resources if part.category == text]


def _peak_key(study: Study, text: str, area: str | None) -> SweepKey:
    """The key that scales the load of the system, or of one area, to a peak."""
    loads: list[KeyPath] = [(a.name, "load") for a in study.areas if area in (None, a.name)]
    sets = {(*load, key) for load in loads or [("load",)] for key in ("peak", "scale", "shift")}
    return SweepKey(text, "{power}", partial(variants.with_peak, area=area), sets, rank=1)


def _same_parts(study: Study, parts: Sequence[Any]) -> list[Any]:
    """Find `parts` again by name, in a study that another key may have changed."""
    names = {part.name for part in parts}
    return [p for table in _PART_TABLES for p in getattr(study, table) if p.name in names]


def _rate_key(text: str, last: str, parts: Sequence[Any]) -> SweepKey:
    """The key that sets or multiplies the outage rates of `parts`, as its `last` word says."""
    parts = [part for part in parts if isinstance(part, Outages)]
    if not any(last == "forced_outage_rate" or variants.can_fail(part) for part in parts):
        raise InputError(f"{text}: nothing there can fail, so it would change nothing.")

    def apply(study: Study, value: float) -> Study:
        def change(rate: Any) -> Any:
            return rate * value if last == "outage_factor" else value

        changed = {p.name: variants.with_outage_rate(p, change) for p in _same_parts(study, parts)}
        return variants.with_parts(study, changed)

    return SweepKey(text, "1", apply, {(p.name, key) for p in parts for key in _FAILURE_KEYS}, 1)


def _size_key(text: str, parts: Sequence[Any]) -> SweepKey:
    """The key that scales `parts` together, to a capacity or to a share of the peak."""
    if not all(isinstance(part, Resource) for part in parts):
        raise InputError(f"{text}: a tie has no size. Sweep its capacity.")
    is_share = text.endswith(".penetration")

    def apply(base: Study, value: float) -> Study:
        present = _same_parts(base, parts)
        capacity = rules.capacity_of(base, present)
        if value < 0:
            raise InputError("It must be at least 0.")
        if not capacity:
            raise InputError("There is no capacity to scale. Give it one above 0 in the study.")
        factor = value * (rules.peak_of(base) if is_share else 1.0) / capacity
        return variants.with_parts(base, {p.name: variants.resized(p, factor) for p in present})

    sets: set[KeyPath] = {(part.name, key) for part in parts for key in variants.size_keys(part)}
    return SweepKey(text, "1" if is_share else "{power}", apply, sets, rank=2)


def _plain_key(study: Study, text: str) -> SweepKey:
    """The key that sets the one number at the dotted path `text`."""
    path, value, unit = _resolved(study, text)
    if path[0] == "weather_weights":
        raise InputError(f"{text}: the weights must sum to 1, so one cannot be swept by itself.")
    if isinstance(value, Series):
        raise InputError(f"{text} is a series. Sweep the resource's size, or the load's peak.")
    if isinstance(value, bool) or not isinstance(value, int | float | None):
        fix = "Add the entry, such as .1" if isinstance(value, tuple) else "Name a numeric key"
        raise InputError(f"{text} is not one number, so it cannot be swept. {fix}.")
    last = next(step for step in reversed(path) if isinstance(step, str))
    owner = getattr(getattr(study, str(path[0]))[path[1]], "name", None) if _in_list(path) else None
    field = (owner, *path[2:]) if owner else path
    rivals = _FAILURE_KEYS if last in _FAILURE_KEYS else (path[-1], _INVERSES.get(last, path[-1]))

    def apply(base: Study, number: float) -> Study:
        new = int(number) if number.is_integer() else number
        return _set(base, _resolved(base, text).path, new)

    # A count of 0 removes the unit, so its other keys must come first.
    rank = 1 if last == "count" else 0
    return SweepKey(text, unit, apply, {(*field[:-1], rival) for rival in rivals}, rank)


def _in_list(path: KeyPath) -> bool:
    """Whether the path leads into an entry of one of the study's lists, such as a unit."""
    return len(path) > 2 and isinstance(path[1], int) and path[0] != "wind_correlation"


class _Resolved(NamedTuple):
    """Where a dotted key leads in a study, the value that is there now, and its unit template."""

    path: KeyPath
    value: Any
    unit: str


def _resolved(study: Study, text: str) -> _Resolved:
    """Follow a dotted key through the study, one word at a time.

    An entry of a list goes by its name, or by its number from 1 if it has no name. The table may be
    left out before a name, so `Gas.mttr` means `units.Gas.mttr`.
    """
    tables = {
        part.name: table for table in ("areas", *_PART_TABLES) for part in getattr(study, table)
    }
    rest, path, unit = text, [], "1"
    if not _leading(rest, Study.model_fields) and (name := _leading(rest, tables)):
        rest = f"{tables[name]}.{rest}"
    node: Any = study
    while rest:
        steps: dict[str, Any] = {}
        if isinstance(node, Model):
            steps = {key: key for key in type(node).model_fields}
        elif isinstance(node, tuple):
            steps = {str(number + 1): number for number in range(len(node))}
            steps = {e.name: n for n, e in enumerate(node) if getattr(e, "name", None)} | {
                label: n for label, n in steps.items() if not getattr(node[n], "name", None)
            }
        word = _leading(rest, steps)
        if word is None:
            known = list(steps)
            if node is study:
                categories = [part.category for part in study.resources if part.category]
                known = ["peak", *_RATE_KEYS, *tables, *categories, *known]
            elif isinstance(node, Resource):
                known += ["outage_factor", *_SIZE_KEYS]
            wrong = rest.partition(".")[0]
            fix = suggest(wrong, known)
            if node is study and wrong in categories:
                fix = f"A category takes {', '.join(_SIZE_KEYS + _RATE_KEYS)}."
            raise InputError(f"{text}: there is no {rest if wrong in known else wrong!r}. {fix}")
        path.append(steps[word])
        if isinstance(node, Model):
            unit = _unit_of(node, word)
        node = node[steps[word]] if isinstance(node, tuple) else getattr(node, word)
        rest = rest[len(word) + 1 :]
    if isinstance(node, tuple) and len(node) == 1 and isinstance(node[0], float):
        return _Resolved((*path, 0), node[0], unit)  # such as an energy budget with one level
    return _Resolved(tuple(path), node, unit)


def _unit_of(part: Model, field: str) -> str:
    """The unit that a field declares, as results write it. A window's first hour counts in h."""
    declared = units_of(type(part)).get(field)
    symbol = declared.symbol.replace("³", "3") if declared else ""
    return "h" if field == "start_hour" else symbol or "1"


def _leading(text: str, words: Iterable[str]) -> str | None:
    """The longest of `words` that starts `text`. Splitting at dots would break names with dots."""
    starts = (word for word in words if text == word or text.startswith(f"{word}."))
    return max(starts, key=len, default=None)


def _set(node: Any, path: KeyPath, value: float) -> Any:
    """A copy of `node`, a model or a tuple, with `value` at the end of `path`.

    Fields that depend on the one that is set follow it, and those that would contradict it are
    cleared. So a unit's derated states scale with its capacity, and a round-trip efficiency
    replaces the one-way ones.
    """
    step, rest = path[0], path[1:]
    if isinstance(step, int):
        entry = _set(node[step], rest, value) if rest else value
        return (*node[:step], *([] if entry is None else [entry]), *node[step + 1 :])
    if rest:
        return node.replace(**{step: _set(getattr(node, step), rest, value)})
    if isinstance(node, Unit) and step == "count" and value >= 0:
        return variants.with_count(node, value)
    changes: dict[str, Any] = {step: value}
    if isinstance(node, Unit) and step == "capacity" and node.states and node.rating:
        changes["states"] = [state / node.rating * value for state in node.states]
    if isinstance(node, RunOfRiver) and step == "clusters":
        changes["centroids"] = None
    if step == "round_trip_efficiency":
        changes |= {"charge_efficiency": 1.0, "discharge_efficiency": 1.0}
    elif step in _ONE_WAY and node.round_trip_efficiency is not None:
        halves = dict(zip(_ONE_WAY, node.efficiencies, strict=True))
        changes = halves | changes | {"round_trip_efficiency": None}
    if isinstance(node, Outages) and step in (*_INVERSES, "forced_outage_rate"):
        changes |= _contradicted(node, step)
    return node.replace(**changes)


def _contradicted(part: Outages, key: str) -> dict[str, None]:
    """The outage fields to clear when `key` gets a new value, each with None.

    Any two of the outage rate and the two mean times give the third. A new rate keeps the repair
    time, and a new mean time keeps the other one.
    """
    up = part.mttf is not None or part.failure_rate is not None
    down = part.mttr is not None or part.repair_rate is not None
    if key == "forced_outage_rate":
        return dict.fromkeys(("mttf", "failure_rate") if down else ())
    both_known = down if key in _FAILURE_KEYS else up
    return dict.fromkeys([_INVERSES[key], *(["forced_outage_rate"] if both_known else [])])
