"""Demand response: load that the operator can shed, or shift to later hours."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mcsim.model.base.model import Resource
from mcsim.model.base.quantities import (
    AsFraction,
    Energy,
    Hours,
    NonNegative,
    Number,
    Positive,
    Power,
    Unitless,
    Whole,
    optional,
)
from mcsim.model.outages.data import Outages
from mcsim.model.series import Amount, values_of

Calls = Unitless[Annotated[Whole, Field(ge=0)]]


class DemandResponse(Outages, Resource):
    """Drops up to `power` of load. A call is a run of consecutive steps. Limits are optional.

    With `payback_hours` the dropped load is a debt, which grows by `interest` each hour. It is
    unserved unless surplus repays it in time, and so is any part that comes to exceed `energy`.
    Without `payback_hours` the load never returns.
    """

    power: Power[Amount] = Field(
        description="The most load that is dropped, in the study's power unit. A number or a "
        "series."
    )
    priority: Unitless[Whole] = Field(
        default=1,
        description="By default it is called after stores and energy-limited units. Below 0, it "
        "goes before them.",
    )
    hours_per_call: Hours[Positive] | None = optional("The longest call, in hours.")
    calls_per_day: Calls | None = optional("The most calls that start in one calendar day.")
    hours_between_calls: Hours[NonNegative] | None = optional(
        "The least rest after a call, in hours."
    )
    calls_per_year: Calls | None = optional("The most calls over the horizon.")
    hours_per_year: Hours[NonNegative] | None = optional("The most hours of all calls together.")
    payback_hours: Hours[Positive] | None = optional(
        "The hours within which dropped load must be repaid. If absent, the load never returns."
    )
    payback_power: Power[Amount] | None = optional(
        "The most that is repaid at once, in the study's power unit. The same as power, if absent. "
        "A number or a series."
    )
    payback_efficiency: AsFraction[Annotated[Number, Field(gt=0, le=1)]] | None = optional(
        "Repaying takes the debt divided by this fraction. 1, if absent."
    )
    energy: Energy[Amount] | None = optional(
        "The largest debt, in the study's power unit times hours. A number or a series."
    )
    interest: AsFraction[Annotated[Number, Field(ge=-1, le=1)]] | None = optional(
        "The fraction by which the debt grows in an hour, from -1 to 1."
    )

    def highest_power(self, units_per_megawatt: float) -> float:
        return float(values_of(self.power).max())

    @model_validator(mode="after")
    def _check_payback(self) -> Self:
        for key in ("payback_power", "payback_efficiency", "energy", "interest"):
            if self.payback_hours is None and getattr(self, key) is not None:
                raise ValueError(
                    f"{key} describes load that is paid back. Add payback_hours, or remove {key} "
                    "and limit the load that is shed with hours_per_call or hours_per_year"
                )
        return self
