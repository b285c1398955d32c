"""Forced outage rates as a function of the air temperature."""

from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, ValidationError, model_validator

from mcsim.errors import suggest
from mcsim.model.base.messages import describe
from mcsim.model.base.model import Model
from mcsim.model.base.quantities import Celsius, Fraction, Number
from mcsim.model.series import Floats

# The named curves give the percentage of capacity that is out at each temperature. They are from
# Murphy, Sowell and Apt (2019, doi:10.1016/j.apenergy.2019.113513), as NREL's ReEDS tabulates them.
_CELSIUS = (-15, -10, -5, 0, 5, 10, 15, 20, 25, 30, 35)
_PERCENT = {
    "combined_cycle": (14.9, 8.1, 4.8, 3.3, 2.7, 2.5, 2.8, 3.5, 3.5, 4.1, 7.2),
    "combustion_turbine": (19.9, 9.9, 5.1, 3.1, 2.4, 2.1, 2.4, 2.7, 3.1, 3.9, 6.6),
    "diesel": (21.2, 17.0, 13.7, 11.6, 10.6, 10.2, 10.4, 13.6, 13.5, 14.3, 17.5),
    "hydro": (7.0, 4.3, 3.1, 2.7, 2.6, 2.6, 2.7, 2.7, 2.4, 2.9, 8.2),
    "nuclear": (1.9, 1.8, 1.7, 1.8, 1.8, 1.9, 2.1, 2.7, 3.7, 6.6, 12.4),
    "steam": (13.3, 11.2, 9.9, 9.1, 8.6, 8.3, 8.4, 8.6, 9.4, 11.4, 14.0),
}


class OutageCurve(Model):
    """Straight lines between points, and flat beyond the ends. Temperatures are in °C."""

    temperature: Celsius[tuple[Number, ...]] = Field(
        description="Two or more temperatures in °C, in rising order."
    )
    forced_outage_rate: tuple[Fraction, ...] = Field(
        description="The chance of being out at each temperature, as a fraction."
    )

    def at(self, temperature: Floats) -> Floats:
        """Return the forced outage rate at each temperature, by linear interpolation."""
        return np.interp(temperature, self.temperature, self.forced_outage_rate)

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if not 2 <= len(self.temperature) == len(self.forced_outage_rate):
            raise ValueError(
                f"has {len(self.temperature)} temperature(s) and {len(self.forced_outage_rate)} "
                "rate(s). Give two or more temperatures, and a forced_outage_rate for each"
            )
        for colder, warmer in pairwise(self.temperature):
            if warmer <= colder:
                raise ValueError(
                    f"temperature {warmer:g} follows {colder:g}. List them in rising order"
                )
        return self


def curve_of(given: str | OutageCurve) -> OutageCurve:
    """Return the curve that an `outage_curve` key stands for: a named one, or the user's own."""
    if isinstance(given, OutageCurve):
        return given
    rates = tuple(round(percent / 100, 3) for percent in _PERCENT[given])
    return OutageCurve.model_construct(temperature=_CELSIUS, forced_outage_rate=rates)


def _name_or_table(value: Any) -> str | OutageCurve:
    if isinstance(value, str):
        if value not in _PERCENT:
            raise ValueError(f"there is no curve named {value!r}. {suggest(value, _PERCENT)}")
        return value
    if not isinstance(value, dict | OutageCurve):
        raise ValueError(
            f"must be one of {', '.join(_PERCENT)}, "
            "or { temperature = [...], forced_outage_rate = [...] }"
        )
    try:
        return OutageCurve.model_validate(value)
    except ValidationError as error:
        raise ValueError(describe(error, value, "")) from None


NameOrCurve = Annotated[str | OutageCurve, PlainValidator(_name_or_table)]
