"""A reliability standard: the limits that a system, or one area, must keep to."""

from typing import Self

from pydantic import model_validator

from mcsim.indices import INDICES
from mcsim.model.base import Model
from mcsim.model.quantities import (
    Days,
    Energy,
    Fraction,
    Hours,
    NonNegative,
    PerYear,
    Unitless,
    optional,
)


class Standard(Model):
    """The most that each index may be, in its own unit, or for `eir` the least. All must hold."""

    lole: Hours[NonNegative] | None = optional(
        "The most hours with a shortfall (LOLH), in hours a year."
    )
    lolp: Fraction | None = optional("The largest share of hours with a shortfall, as a fraction.")
    lole_days: Days[NonNegative] | None = optional(
        'The most days with a shortfall, in days a year. "One day in ten years" is 0.1.'
    )
    lole_daily_peak: Days[NonNegative] | None = optional(
        "The most days whose hour of peak load is short, in days a year."
    )
    eens: Energy[NonNegative] | None = optional(
        "The most energy not served in a year (EUE), in the study's power unit times hours."
    )
    neens: Unitless[NonNegative] | None = optional(
        "The most energy not served, in parts per million of the demand."
    )
    eir: Fraction | None = optional("The least share of the demand that is served, as a fraction.")
    lolf: PerYear[NonNegative] | None = optional("The most shortfalls, in events a year.")
    duration: Hours[NonNegative] | None = optional(
        "The longest mean length of a shortfall, in hours."
    )
    lole_adjusted: Hours[NonNegative] | None = optional(
        "The most lole with load transfer, in hours a year."
    )
    eens_adjusted: Energy[NonNegative] | None = optional(
        "The most eens with load transfer, in the study's power unit times hours."
    )
    backlog: Energy[NonNegative] | None = optional(
        "The most transferred load left unserved at the horizon's end, in the study's power unit "
        "times hours."
    )

    @property
    def limits(self) -> dict[str, float]:
        """The limits that are set, by the name of the index, in the order of `INDICES`."""
        return {name: limit for name in INDICES if (limit := getattr(self, name)) is not None}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.limits:
            raise ValueError("it sets no limit. Give an index and its limit, as in lole_days = 0.1")
        return self
