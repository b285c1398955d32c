"""Units that have a limited energy to spend in each year."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from mcsim.model.base import Fraction, NonNegative, Positive, check_sums_to_one
from mcsim.model.units import Unit


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, int | float) else value


class EnergyLimitedUnit(Unit):
    """A unit whose copies each draw a year's budget from `energy`.

    `method` chooses the analytical approximation. All but peak shaving spread the energy over
    `operating_hours`, by default the horizon. The simulator uses neither.
    """

    energy: Annotated[tuple[NonNegative, ...], BeforeValidator(_as_list)]
    energy_probabilities: tuple[Fraction, ...] = (1.0,)
    method: Literal["capacity", "base_load", "peak_shaving", "forced_outage_rate"] = "peak_shaving"
    operating_hours: Positive | None = None

    @property
    def mean_energy(self) -> float:
        levels = zip(self.energy, self.energy_probabilities, strict=True)
        return sum(energy * chance for energy, chance in levels) / sum(self.energy_probabilities)

    @property
    def modifies_load(self) -> bool:
        return self.method in ("base_load", "peak_shaving")

    @model_validator(mode="after")
    def _check_energy(self) -> Self:
        if len(self.energy) != len(self.energy_probabilities):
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
