"""What a column must measure, and the unit that its table gives it."""

import re
from dataclasses import dataclass
from fractions import Fraction

from mcsim.errors import InputError
from mcsim.io.tables.measures import measure_of, size_in_study, split_header
from mcsim.io.tables.table import Table

_MULTIPLE = re.compile(
    r"(?i)thousand|million|万|10\^|(?:[(\[x*] ?1|')000\b|\b000s"
    r"|(?:(?<![a-z])x|[*\u00d7]|w ?/) ?10+\b|[(\[] ?10+ ?[kmg]wh? ?[)\]]"
)
# What is surely meant as a unit, if it was not recognised as one.
_LIKE_A_UNIT = {
    "power": re.compile(r"(?:kW|\b[A-Z]{0,2}[KG]W|\bTW)(?!est|ind|[A-Z])|[(\[](?:hp|k?Btu|BTU)|Вт"),
    "time": re.compile(r"(?i)[(\[]|.(?:sec|min|day|week|month|year)s?$"),
    "rate": re.compile(r"(?i)[(\[/]|per.?(?:week|month)"),
    "flow": re.compile(r"(?i)m[3³]|[(\[]mm|/(?:s|min|h|d)"),
}
_IN_REMARKS = re.compile(
    r"(?i)\b((?:thousand|million)s? (?:of )?)?([kmg]wh?|(?:kilo|mega|giga)watts?|cfs)\b"
)


def unit_columns(table: Table) -> list[int]:
    """Those that give the unit of the values beside them, as databases export it."""
    return [
        column
        for column, (name, cells) in enumerate(zip(table.names, table.columns, strict=True))
        if name in ("unit", "units", "uom") and len(str(cells[0])) > 1 and measure_of(str(cells[0]))
    ]


@dataclass(frozen=True)
class Quantity:
    """What a column must measure.

    `accepted` gives, for each kind of unit, the factor from the study's unit of that kind to the
    value wanted. `unit` overrides the header's. `setting` is how a user gives it, with {} for it.
    """

    accepted: dict[str, Fraction]
    power_unit: str
    unit: str | None = None
    setting: str = 'unit = "{}"'

    def factor(self, unit: str) -> Fraction | None:
        measure = measure_of(unit)
        if measure is None or measure.kind not in self.accepted:
            return None
        return size_in_study(measure, self.power_unit) * self.accepted[measure.kind]

    @property
    def expected(self) -> str:
        return " or ".join(self.accepted) or "plain count"

    def of_column(self, table: Table, column: int) -> Fraction:
        """The factor from the column's numbers to the values wanted."""
        if self.unit:
            if (factor := self.factor(self.unit)) is None:
                given = self.setting.format(self.unit)
                raise InputError(f"{given} is not a unit of {self.expected}. Correct it.")
            return factor
        header = table.headers[column]
        place, fix = f"{table.name}, column {header!r}", self.setting.format("...")
        if _MULTIPLE.search(header):
            raise InputError(
                f"{place}: the header scales its unit. State the true unit with {fix}."
            )
        unit = split_header(header)[1] or self._unit_beside(table) or ""
        if factor := self.factor(unit):
            return factor
        kind = measure.kind if (measure := measure_of(unit)) else None
        if kind == "fraction" and "power" in self.accepted:
            raise InputError(
                f"{place}: {unit!r} is a unit of fraction. Give the power that it is a share of, "
                "with scale, or a load's peak."
            )
        # "Zone D" and "Load per hour" end in a unit only by chance.
        by_chance = kind in ("time", "length", "rate") and not self.accepted.keys() & {
            "time",
            "rate",
        }
        if kind and not by_chance:
            raise InputError(
                f"{place}: {unit!r} is a unit of {kind}, not of {self.expected}. Use another "
                f"column, or state its true unit with {fix}."
            )
        if any(_LIKE_A_UNIT[k].search(header) for k in self.accepted if k in _LIKE_A_UNIT):
            raise InputError(
                f"{place}: the header's unit is not known. State it with {fix}, or convert the "
                "values and rename the column."
            )
        for multiple, word in _IN_REMARKS.findall(table.remarks):
            if (factor := self.factor(word)) and (multiple or factor != 1):
                raise InputError(
                    f"{place}: has no unit, and a title or note mentions {multiple}{word}. State "
                    f"the unit, as in {fix if multiple else self.setting.format(word)}."
                )
        return Fraction(1)

    def _unit_beside(self, table: Table) -> str | None:
        for column in unit_columns(table):
            if self.factor(first := str(table.columns[column][0])):
                if {measure_of(text) for text in set(table.texts(column))} != {measure_of(first)}:
                    raise InputError(
                        f"{table.name}, column {table.headers[column]!r}: the rows differ in unit. "
                        "Convert them to one, or choose rows with where."
                    )
                return first
        return None
