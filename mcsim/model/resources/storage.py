"""Stores of energy: batteries and the like, and reservoirs fed by an inflow."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from mcsim.model.base.model import Resource
from mcsim.model.base.quantities import (
    Energy,
    Fraction,
    Power,
    Unitless,
    Whole,
    optional,
)
from mcsim.model.outages.data import Outages
from mcsim.model.series import Amount, Efficiency, Floats, Series, Share, values_of


class Store(Outages, Resource):
    """What storage and reservoirs have in common: a level of energy, with limits and losses.

    Without outage data a store never fails.
    """

    power: Power[Amount] = Field(
        description="The most that reaches the grid, in the study's power unit. A number or a "
        "series."
    )
    energy: Energy[Amount] = Field(
        description="The most that is held, in the study's power unit times hours. A number or a "
        "series."
    )
    charge_power: Power[Amount] | None = optional(
        "The most that goes in, in the study's power unit. If absent, power for storage, and no "
        "limit for a reservoir. A number or a series."
    )
    charge_efficiency: Efficiency = Field(
        default=1.0, description="The fraction of the intake that is stored. A number or a series."
    )
    discharge_efficiency: Efficiency = Field(
        default=1.0,
        description="The fraction of what is drawn that reaches the grid. A number or a series.",
    )
    self_discharge: Share = Field(
        default=0.0,
        description="The fraction of the charge that is lost in an hour. A number or a series.",
    )
    initial_charge: Fraction = Field(
        default=1.0,
        description="The charge at the start of each year, as a fraction of energy. With "
        "carry_over, only a warm-up starts there.",
    )
    round_trip_efficiency: Efficiency | None = optional(
        "A fraction, in place of the other two efficiencies, each of which is then its square "
        "root. A number or a series."
    )
    priority: Unitless[Whole] = Field(
        default=0,
        description="Stores, energy-limited units and demand response are called in rising "
        "priority.",
    )

    @property
    def efficiencies(self) -> tuple[float | Series, float | Series]:
        """The efficiencies of charge and of discharge. Each is the root of a given round trip's."""
        both = self.round_trip_efficiency
        if both is None:
            return self.charge_efficiency, self.discharge_efficiency
        each = Series(np.sqrt(both.values)) if isinstance(both, Series) else math.sqrt(both)
        return each, each

    @property
    def level_range(self) -> tuple[Floats, Floats]:
        """The level below which it is not used, and the most that it may hold."""
        return values_of(0), values_of(self.energy)

    def highest_power(self, units_per_megawatt: float) -> float:
        return float(values_of(self.power).max())

    @model_validator(mode="after")
    def _check_efficiencies(self) -> Self:
        for key in ("charge_efficiency", "discharge_efficiency"):
            if self.round_trip_efficiency is not None and getattr(self, key) != 1:
                raise ValueError(f"round_trip_efficiency includes {key}. Remove one of them")
        return self


class Storage(Store):
    """Charges from the grid's surplus, at up to `charge_power` (by default, `power`)."""


class Reservoir(Store):
    """Fills from `inflow`, given as power, and spills what it can neither hold nor use.

    `pump_power` is the most that it takes from the grid. `charge_power` limits inflow and pumping
    into the store together, and `discharge_power` what comes out of it; neither does by default.
    """

    inflow: Power[Amount] = Field(
        description="What flows in, in the study's power unit. What can be neither held nor used "
        "is spilled. A number or a series."
    )
    pump_power: Power[Amount] = Field(
        default=0.0,
        description="The most that it takes from the grid, in the study's power unit. A number or "
        "a series.",
    )
    discharge_power: Power[Amount] | None = optional(
        "The most that comes out of the store, in the study's power unit. No limit of its own, if "
        "absent. A number or a series."
    )
    min_level: Share | None = optional(
        "The fraction of energy below which water is not used. Below it, inflow goes to refill the "
        "reservoir. A number or a series."
    )
    max_level: Share | None = optional(
        "The fraction of energy above which water is generated or spills. A year starts no higher. "
        "A number or a series."
    )

    @property
    def level_range(self) -> tuple[Floats, Floats]:
        floor, top = super().level_range
        return (
            floor if self.min_level is None else top * values_of(self.min_level),
            top if self.max_level is None else top * values_of(self.max_level),
        )

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if self.min_level is None or self.max_level is None:
            return self
        try:
            low, high = np.broadcast_arrays(values_of(self.min_level), values_of(self.max_level))
        except ValueError:  # the study refuses series of unlike sizes, and names them
            return self
        for year, step in np.argwhere(low > high)[:1]:
            where = f" in value {step + 1}" if low.shape[1] > 1 else ""
            where += f" of weather year {year + 1}" if len(low) > 1 else ""
            raise ValueError(
                f"min_level is {low[year, step]:g}{where}, which is above the max_level of "
                f"{high[year, step]:g}. Lower the one or raise the other"
            )
        return self
