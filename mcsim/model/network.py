"""Areas and the ties between them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mcsim.model.base.model import Mixable, Model
from mcsim.model.base.quantities import Name, Power, optional
from mcsim.model.loads.load import Load
from mcsim.model.outages.data import Outages
from mcsim.model.series import Amount, Series, Temperature
from mcsim.model.settings import Standard


class Area(Model):
    """A part of the system with no limits inside it. It need not have a load."""

    name: Name = Field(description="Unique among the areas.")
    load: Load | None = optional("Its load. An area need not have one.")
    temperature: Temperature | None = optional(
        "The air temperature in °C for its resources, in place of the study's. A number or a "
        "series."
    )
    standard: Standard | None = optional("Limits on this area's own indices.")


class Connection(Mixable):
    """What a tie and an interface have in common: two areas, and a limit on flow each way."""

    from_area: Annotated[Name, Field(alias="from")] = Field(
        description="The name of the area at one end."
    )
    to_area: Annotated[Name, Field(alias="to")] = Field(
        description="The name of the area at the other end."
    )
    capacity: Power[Amount] = Field(
        description="The limit on flow from the first area to the second, in the study's power "
        "unit. A number or a series."
    )
    reverse_capacity: Power[Amount] | None = optional(
        "The limit the other way, in the study's power unit. The same as capacity, if absent. A "
        "number or a series."
    )

    def capacity_from(self, area: str) -> float | Series:
        """Return the limit on flow out of `area`, which must be one of the two ends."""
        if area == self.from_area or self.reverse_capacity is None:
            return self.capacity
        return self.reverse_capacity

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.from_area == self.to_area:
            raise ValueError(f"both ends are {self.from_area!r}. Name two different areas")
        return self


class Tie(Outages, Connection):
    """A lossless line between two areas. Without outage data it never fails."""

    name: Name = Field(
        description="Unique among resources and ties. It keys the tie's random numbers."
    )


class Interface(Connection):
    """A limit on the total flow over all the ties between two areas."""
