"""Units that have a limited energy to spend in each day, week, month or year."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mcsim.model.base.quantities import (
    Energy,
    Fraction,
    Hours,
    NonNegative,
    Positive,
    Power,
    Unitless,
    Whole,
    check_sums_to_one,
    optional,
)
from mcsim.model.periods import Period
from mcsim.model.resources.units import Unit
from mcsim.model.series import Amount, AmountSeries, Floats, values_of


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, int | float) else value


class EnergyLimitedUnit(Unit):
    """A unit whose copies each have a budget of energy, which is renewed in each `period`.

    A copy draws it once a year from `energy`, or takes it from `energy_by_period`. `min_power` must
    run, and counts against it.

    `method` chooses the analytical approximation. All but peak shaving spread the energy over
    `operating_hours`, by default the horizon. The simulator uses neither.
    """

    energy: Energy[Annotated[tuple[NonNegative, ...], BeforeValidator(_as_list)]] = Field(
        default=(),
        description="One copy's budget for each period, in the study's power unit times hours. Of "
        "a list of levels, one is drawn for each year.",
    )
    energy_probabilities: tuple[Fraction, ...] = Field(
        default=(1.0,), description="The chance of each level of energy. They sum to 1."
    )
    method: Literal["capacity", "base_load", "peak_shaving", "forced_outage_rate"] = Field(
        default="peak_shaving",
        description="The analytical approximation. The simulator does not use it.",
    )
    operating_hours: Hours[Positive] | None = optional(
        "The hours over which any method but peak shaving spreads the energy. The horizon, if "
        "absent."
    )
    period: Period = Field(
        default="year", description="How often the budget is renewed. Nothing carries over."
    )
    energy_by_period: Energy[AmountSeries] | None = optional(
        "In place of energy: the budget of each period in turn, in the study's power unit times "
        "hours. A list, or one for each weather year."
    )
    min_power: Power[Amount] = Field(
        default=0.0,
        description="What one copy must give whenever it works, in the study's power unit. It "
        "counts against the budget. A number or a series.",
    )
    priority: Unitless[Whole] = Field(
        default=0,
        description="Stores, energy-limited units and demand response are called in rising "
        "priority.",
    )

    @property
    def budgets(self) -> tuple[Floats, Floats]:
        """The largest budget of one copy, and the share of it that each level of `energy` has.

        The budget broadcasts to (weather years, periods). The shares are in the order of
        `energy_probabilities`. With `energy_by_period` there is one share, which is 1.
        """
        if self.energy_by_period is not None:
            return self.energy_by_period.values, np.ones(1)
        return values_of(max(self.energy)), np.array(self.energy) / (max(self.energy) or 1.0)

    @property
    def mean_energy(self) -> float:
        """The mean of the levels of `energy`, weighted by their probabilities."""
        levels = zip(self.energy, self.energy_probabilities, strict=True)
        return sum(energy * chance for energy, chance in levels) / sum(self.energy_probabilities)

    @property
    def mean_budgets(self) -> Floats:
        """The expected budget of one copy, which broadcasts to (weather years, periods)."""
        return values_of(self.energy_by_period or self.mean_energy)

    @property
    def modifies_load(self) -> bool:
        """Whether the analytical `method` takes the unit off the load, and not as capacity."""
        return self.method in ("base_load", "peak_shaving")

    @model_validator(mode="after")
    def _check_energy(self) -> Self:
        if bool(self.energy) == (self.energy_by_period is not None):
            raise ValueError("give its budget as either energy or energy_by_period")
        if self.energy_by_period is not None and len(self.energy_probabilities) > 1:
            raise ValueError(
                "energy_probabilities goes with energy. Remove it, or energy_by_period"
            )
        if values_of(self.min_power).max() > self.rating:
            raise ValueError(f"min_power is above the capacity of {self.rating:g}. Lower it")
        if self.energy and len(self.energy) != len(self.energy_probabilities):
            raise ValueError(
                f"energy has {len(self.energy)} levels, so energy_probabilities needs as many"
            )
        check_sums_to_one(self.energy_probabilities, "energy_probabilities")
        if self.operating_hours and self.method == "peak_shaving":
            raise ValueError(
                "operating_hours does not apply to peak shaving, which finds its own hours. "
                "Remove it, or choose another method"
            )
        return self
