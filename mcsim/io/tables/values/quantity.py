"""Finds the unit of a column, and checks that it measures what the study needs."""

import re
import unicodedata
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, Self

from mcsim.errors import InputError
from mcsim.io.tables.keys import Key
from mcsim.io.tables.layout.table import Table
from mcsim.io.tables.notation import measures
from mcsim.io.tables.notation.measures import fold, measure_of, split_header, split_multiple

# A header that multiplies its unit, as in "thousand MW" or "MW x 10".
_MULTIPLE = re.compile(
    r"(?i)thousand|million|[^(\[]万|万(?!kw)|10\^|(?:[(\[x*] ?1|')000\b|\b000s"
    r"|(?:(?<![a-z])x|[*\u00d7]|w ?/) ?10+\b|[(\[] ?10+ ?[kmg]wh? ?[)\]]"
)
# For each kind of quantity, what in a header is surely a unit, even if not one that is known.
_LIKE_A_UNIT = {
    "power": re.compile(r"(?:kW|\b[A-Z]{0,2}[KG]W|\bTW)(?!est|ind|[A-Z])|[(\[](?:hp|k?Btu|BTU)|Вт"),
    "time": re.compile(r"(?i)[(\[]|.(?:sec|min|day|week|month|year)s?$"),
    "rate": re.compile(r"(?i)[(\[/]|per.?(?:week|month)"),
    "flow": re.compile(r"(?i)m[3³]|[(\[]mm|/(?:s|min|h|d)|cubic|acre|gallon|_00060"),
}
# A unit in a title or note. The groups are a multiple, a lead such as "in", and the unit.
_IN_REMARKS = (
    rf"(?<![\w/])((?:thousand|million)s? (?:of )?)?(in |\(|\[|units?:? +)?"
    rf"({measures.ANY_UNIT})(?![\w/]|-h| h)"
)
# Units that are no ordinary words, and so count wherever a remark has them.
_UNMISTAKABLE = re.compile(
    r"[kmg]w|(kilo|mega|giga|tera)watt|k?cfs|cu|ft\^?3|l/s|lit|.*fahr|.*kelv|°"
)
_DEGREES_IN_HEADER = re.compile(r"(?i)[ _(\[]([cfk])[)\]]?$|(?:tmp|temp)([cfk])$")


class Scale(NamedTuple):
    """The conversion of a number in a file to the study's units: (number - zero) * factor."""

    factor: Fraction = Fraction(1)
    zero: Fraction = Fraction(0)


def unit_columns(table: Table) -> list[int]:
    """The columns whose cells give the unit of the values beside them, as in a database."""
    return [
        column
        for column, name in enumerate(table.names)
        if name in ("unit", "units", "uom", "valueunits", "unitofmeasure")
        and len(first := table.text(0, column)) > 1
        and measure_of(first)
    ]


@dataclass(frozen=True)
class Quantity:
    """What a column must measure, and how its numbers become the values that the study needs.

    - `accepted` has each kind of unit that will do, with the factor from the study's unit of that
      kind to the value wanted. It is empty for a plain count.
    - `power_unit` is the study's.
    - `unit` is the unit that the study states for the column, which overrides the table's own.
    - `setting` shows in messages how to state a unit, with {} in its place.
    - `key` is the key being filled. A header that is just this, such as hours_per_year, is not
      searched for a unit.
    """

    accepted: dict[str, Fraction]
    power_unit: str
    unit: str | None = None
    setting: str = 'unit = "{}"'
    key: str = ""

    @classmethod
    def of(cls, key: Key, power_unit: str, unit: str | None, setting: str = 'unit = "{}"') -> Self:
        """The quantity that a key of the model measures."""
        accepted = {key.kind: Fraction(1, key.hours_in_unit)}
        accepted = {"percent": {"fraction": Fraction(100)}, "count": {}}.get(key.kind, accepted)
        return cls(accepted, power_unit, unit, setting, key.name)

    def also_accepting(self, kind: str, factor: Fraction = Fraction(1)) -> Self:
        """The same quantity, for which one more kind of unit will do."""
        return replace(self, accepted=self.accepted | {kind: factor})

    def scale(self, unit: str) -> Scale | None:
        """The conversion from `unit`, or None if that is unknown or of the wrong kind."""
        is_letter = "temperature" in self.accepted and unit.casefold() in ("c", "f", "k")
        measure = measure_of(f"°{unit}" if is_letter else unit)
        if measure is None or measure.kind not in self.accepted:
            return None
        factor = measures.size_in_study(measure, self.power_unit) * self.accepted[measure.kind]
        return Scale(factor, measure.zero)

    @property
    def expected(self) -> str:
        """The accepted kinds of unit, in words for a message."""
        return " or ".join(self.accepted) or "plain count"

    def of_column(self, table: Table, column: int) -> Scale:
        """The conversion of a column's numbers to the values wanted.

        The unit is the one that the study states, or else the header's, or else that in a column of
        units. With none, the numbers are taken to be in the study's units. That guess is refused if
        the header or a remark seems to name some other unit.
        """
        if self.unit:
            times, plain = split_multiple(self.unit)
            if (scale := self.scale(plain)) is None:
                given = self.setting.format(self.unit)
                raise InputError(f"{given} is not a unit of {self.expected}. Correct it.")
            return Scale(scale.factor * times, scale.zero / times)
        header = table.headers[column]
        header = "" if header.casefold().replace(" ", "_") == self.key else header
        place, fix = f"{table.name}, column {table.headers[column]!r}", self.setting.format("...")
        if _MULTIPLE.search(header):
            raise InputError(
                f"{place}: the header scales its unit. State the true unit with its multiple, such "
                f"as '1000 kW' or '10 MW', in {fix}."
            )
        if scale := self.scale(unit := self.unit_in(table, header)):
            return scale
        kind = measure.kind if (measure := measure_of(unit)) else None
        if kind == "fraction" and "power" in self.accepted:
            raise InputError(
                f"{place}: {unit!r} is a unit of fraction. Give the power that it is a share of, "
                "with scale, or a load's peak."
            )
        # "Zone D" and "Load per hour" end in a unit only by chance.
        is_about_time = self.accepted.keys() & {"time", "rate"}
        by_chance = kind in ("time", "length", "rate") and not is_about_time
        if kind and not by_chance:
            raise InputError(
                f"{place}: {unit!r} is a unit of {kind}, not of {self.expected}. Use another "
                f"column, or state its true unit with {fix}."
            )
        self._refuse_unit_in_remarks(table, column, place)
        if any(_LIKE_A_UNIT[k].search(header) for k in self.accepted if k in _LIKE_A_UNIT):
            raise InputError(f"{place}: the header's unit is not known. State it with {fix}.")
        return Scale()

    def unit_in(self, table: Table, header: str) -> str:
        """The unit that a column's header or a column of units gives, or "" if neither does."""
        found = "temperature" in self.accepted and _DEGREES_IN_HEADER.search(header)
        letter = "".join(found.groups("")) if found else ""
        return split_header(header)[1] or self._unit_beside(table) or letter

    def _refuse_unit_in_remarks(self, table: Table, column: int, place: str) -> None:
        """Refuse a column with no unit if a title or note names one that would change its values.

        An ordinary word such as "days" counts only after a lead such as "in", and in a remark that
        is plainly about these values.
        """
        about = {table.names[column], *("all", "values", "figures", "unit", "units", "flow")}
        for line in unicodedata.normalize("NFKC", table.remarks).splitlines():
            plain = line.lower()
            is_about = bool(about & {fold(word) for word in [plain.split(":")[0], *plain.split()]})
            for found in re.finditer(_IN_REMARKS, plain):
                multiple, lead, word = found.groups("")
                is_meant = _UNMISTAKABLE.match(word) or (lead and is_about) or multiple
                if is_meant and (scale := self.scale(word)) and (multiple or scale != Scale()):
                    written = line[slice(*found.span(3))] if len(line) == len(plain) else word
                    fix = "cfs" if measure_of(word) == measure_of("cfs") else written
                    raise InputError(
                        f"{place}: has no unit, and a title or note mentions {multiple}{written}. "
                        f"State the unit, as in {self.setting.format('...' if multiple else fix)}."
                    )

    def _unit_beside(self, table: Table) -> str | None:
        """The unit that a column of units gives, which must be the same in every row."""
        for column in unit_columns(table):
            if self.scale(first := table.text(0, column)):
                if set(map(measure_of, table.labels(column).distinct[0])) != {measure_of(first)}:
                    raise InputError(
                        f"{table.name}, column {table.headers[column]!r}: the rows differ in unit. "
                        "Convert them to one, or choose rows with where."
                    )
                return first
        return None
