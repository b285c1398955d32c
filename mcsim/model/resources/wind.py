"""Wind farms, whose wind speed is drawn from a Weibull distribution and sets their output."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from mcsim.model.base.model import Resource
from mcsim.model.base.quantities import NonNegative, Positive, Power, Speed, Unitless
from mcsim.model.series import Floats


class WindFarm(Resource):
    """Speeds are in m/s, with P(speed > v) = exp(-(v / weibull_scale) ** weibull_shape)."""

    capacity: Power[NonNegative] = Field(
        description="The output from rated_speed to cut_out, in the study's power unit."
    )
    weibull_scale: Speed[Positive] = Field(
        description="The scale of the wind speed's Weibull distribution, in m/s."
    )
    weibull_shape: Unitless[Positive] = Field(
        description="The shape of the wind speed's Weibull distribution."
    )
    cut_in: Speed[NonNegative] = Field(description="The speed at which output begins, in m/s.")
    rated_speed: Speed[Positive] = Field(
        description="The speed at which output reaches capacity, in m/s."
    )
    cut_out: Speed[Positive] = Field(
        description="The speed above which there is no output, in m/s."
    )

    def highest_power(self, units_per_megawatt: float) -> float:
        return self.capacity

    def power(self, speed: ArrayLike) -> Floats:
        """Return the farm's output at each wind speed v, in the study's power unit.

        From `cut_in` it rises as capacity * (v² - cut_in²) / (rated_speed² - cut_in²). It stays at
        capacity from `rated_speed` to `cut_out`, and is zero above that.
        """
        speed = np.asarray(speed, dtype=float)
        rise = (speed**2 - self.cut_in**2) / (self.rated_speed**2 - self.cut_in**2)
        return np.where(speed > self.cut_out, 0.0, self.capacity * np.clip(rise, 0, 1))

    @model_validator(mode="after")
    def _check_speeds(self) -> Self:
        if not self.cut_in < self.rated_speed <= self.cut_out:
            raise ValueError(
                "the speeds must rise from cut_in to rated_speed to cut_out, not "
                f"{self.cut_in:g}, {self.rated_speed:g}, {self.cut_out:g}"
            )
        return self
