"""Resources that are not yet in the system, and the system with copies of them."""

import json
import re
import tomllib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mcsim.errors import InputError, suggest
from mcsim.model import Study, Unit, WindFarm, rules
from mcsim.model.base.model import Resource
from mcsim.model.outages.data import Outages
from mcsim.model.resources.kinds import KINDS, is_left_out, kind_of
from mcsim.planning import variants
from mcsim.running.options import OptionError, finite_number
from mcsim.spelling import option

_MODELS = {kind.key: kind.model for kind in KINDS}
_EXAMPLE = "storage:power=100,energy=800"
# This matches quoted text, which is left as it is, or a key whose value is not a list or a table.
_PLAIN_PAIR = re.compile(r"""("[^"]*"|'[^']*')|(\w+)\s*=\s*([^\s"'\[{,=][^,=}]*?)\s*(?=[,}]|$)""")
_TEXT_KEYS = ("name", "area", "category")


class Candidate(NamedTuple):
    """A resource that `plan` may build, or that `accredit` rates before it is built."""

    resource: Resource
    """One copy of it, under a name that nothing in the study has."""
    capacity: float
    origin: str | None
    """The name of the study's resource that it copies, if it copies one."""

    @classmethod
    def of(
        cls,
        study: Study,
        given: str | Resource,
        area: str | None,
        taken: Iterable[str] = (),
        default_area: str | None = None,
    ) -> "Candidate":
        """Make a candidate from a resource, or from text such as "storage:power=100,energy=800".

        The text starts with a kind of resource, or with the name of one in the study to copy. The
        candidate is built in `area`, or else in its own, or else in `default_area`. Its name is
        changed if the study has it already, or if it is among those `taken`.
        """
        variants.check_area(study, area)
        resource, origin = _described(study, given) if isinstance(given, str) else (given, None)
        if not isinstance(resource, Resource) or getattr(resource, "count", 1) != 1:
            raise OptionError(
                f"candidate: give one unit or other resource, its name, or text such as {_EXAMPLE}."
            )
        if not (capacity := rules.capacity_of(study, [resource])):
            raise OptionError(f"candidate: {resource.name!r} needs a capacity above 0.")
        area = area or resource.area or default_area
        if study.areas and not area:
            raise InputError(
                "The study has areas. Say where the candidate is built, with area=NAME among its "
                f"keys or with {option('area')}."
            )
        parts: list[Any] = [*study.resources, *study.ties]
        names, name = {*taken, *(part.name for part in parts)}, resource.name
        while any(other == name or other.startswith(f"{name} #") for other in names):
            name = f"new {name}"
        found = cls(resource.replace(name=name, area=area), capacity, origin)
        found.added_to(study, 1)  # so that a misfit is refused before any work
        return found

    def added_to(self, study: Study, count: float) -> Study:
        """The study with `count` copies, which fail independently. A wind farm's share one wind."""
        one, count = self.resource, round(count)
        if isinstance(one, WindFarm):
            return self._with_farm(study, one.replace(capacity=one.capacity * count))
        if not count:
            return study
        copies: list[Any]
        if isinstance(one, Unit):
            copies = [one.replace(count=count)]
        elif isinstance(one, Outages) and not variants.can_fail(one) and is_left_out(one):
            copies = [variants.resized(one, count)]  # stores that never fail act as one large one
        else:
            copies = [one.replace(name=f"{one.name} #{n + 1}") for n in range(count)]
        table = kind_of(one).key
        return study.replace(**{table: (*getattr(study, table), *copies)})

    def _with_farm(self, study: Study, farm: WindFarm) -> Study:
        """The study with `farm` added, or put in place of the farm of the same name.

        A farm is added even with no capacity, so that the other farms' wind is the same in every
        variant. In a matrix of correlations it takes the row of the farm that it copies.
        """
        names = [each.name for each in study.wind]
        if farm.name in names:
            return variants.with_parts(study, {farm.name: farm})
        correlation: Any = study.wind_correlation
        if isinstance(correlation, tuple):
            if self.origin not in names:
                example = option(candidate=f"{names[0]}:size={self.capacity:g}")
                raise InputError(
                    f"wind_correlation is a matrix, which has no row for {farm.name!r}. Copy a "
                    f"farm of the study, as in {example}."
                )
            order = [*range(len(names)), names.index(self.origin)]
            correlation = study.wind_correlations[np.ix_(order, order)]
        return study.replace(wind=(*study.wind, farm), wind_correlation=correlation)


class _Described(NamedTuple):
    """The resource that a text describes, and the name of any in the study that it copies."""

    resource: Resource | None
    origin: str | None


def _described(study: Study, text: str) -> _Described:
    """Read a candidate from NAME or KIND, with any ":key=value,..." after it.

    The extra key `size` scales the resource to that capacity.
    """
    known = {each.name: each for each in study.resources}
    starts = (word for word in (*known, *_MODELS) if text == word or text.startswith(f"{word}:"))
    if (base := max(starts, key=len, default=None)) is None:
        word = text.partition(":")[0]
        raise InputError(
            f"candidate: there is no resource or kind {word!r}. {suggest(word, [*_MODELS, *known])}"
        )
    keys = _keys(text, text[len(base) + 1 :])
    size = keys.pop("size", None)
    try:
        if base in known:
            resource = _one_copy(known[base]).replace(**keys)
        else:
            resource = _MODELS[base].from_dict({"name": text} | keys)
    except InputError as error:
        raise OptionError(f"candidate {text}: {error}") from None
    origin = base if base in known else None
    if size is None or not (capacity := rules.capacity_of(study, [resource])):
        return _Described(resource, origin)
    if finite_number("candidate's size", size) <= 0:
        raise OptionError(f"candidate {text}: size must be above 0.")
    return _Described(variants.resized(resource, size / capacity), origin)


def _one_copy(resource: Resource) -> Resource:
    if not isinstance(resource, Unit):
        return resource
    # The windows of particular copies belong to those copies.
    shared = [window for window in resource.maintenance if window.copies is None]
    return resource.replace(count=1, maintenance=shared)


def _keys(text: str, pairs: str) -> dict[str, Any]:
    """Read `pairs` as an inline table of TOML in which words need no quotes.

    `text` is the whole description, for an error message.
    """

    def with_quotes(found: re.Match[str]) -> str:
        _, key, value = found.groups()
        is_word = key in _TEXT_KEYS or (
            key and value[0].isalpha() and value not in ("true", "false")
        )
        return f"{key}={json.dumps(value)}" if is_word else found[0]

    quoted = _PLAIN_PAIR.sub(with_quotes, pairs)
    try:
        return dict(tomllib.loads(f"keys = {{{quoted}}}")["keys"])
    except tomllib.TOMLDecodeError:
        raise OptionError(
            f"candidate: cannot read {text!r}. Put commas between its keys, as in {_EXAMPLE}."
        ) from None
