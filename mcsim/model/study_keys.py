"""The top-level keys of a study, and the quantities that follow directly from them."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, NaiveDatetime, PlainValidator

from mcsim.model.base.model import Model, Resource, remembered
from mcsim.model.base.quantities import Fraction, Hours, Name, Positive, Unitless, optional
from mcsim.model.loads.load import FORECAST_ERROR_CHANCES, FORECAST_ERRORS, Load
from mcsim.model.network import Area, Interface, Tie
from mcsim.model.outages.data import Outages
from mcsim.model.outages.process import OutageProcess
from mcsim.model.resources.demand_response import DemandResponse
from mcsim.model.resources.energy_limited import EnergyLimitedUnit
from mcsim.model.resources.hydro import RunOfRiver
from mcsim.model.resources.kinds import KINDS, RESOURCE_TABLES, UNIT_TABLES, Kind
from mcsim.model.resources.storage import Reservoir, Storage
from mcsim.model.resources.units import Unit
from mcsim.model.resources.wind import WindFarm
from mcsim.model.series import Floats, Series, Temperature
from mcsim.model.settings import LoadTransfer, Simulation, Standard

_PER_MEGAWATT = {"kW": 1e3, "MW": 1.0, "GW": 1e-3}

Correlation = float | tuple[tuple[float, ...], ...]


def _correlation(value: Any) -> Correlation:
    """Validate `wind_correlation`: one number for every pair of farms, or a correlation matrix."""
    problem = "must be a number from 0 to 1, or a square matrix in the order of the farms"
    try:
        matrix = np.asarray(value)
    except ValueError:
        raise ValueError(problem) from None
    if matrix.dtype.kind not in "iuf" or not np.isfinite(matrix).all():
        raise ValueError(problem)
    if matrix.ndim == 0 and 0 <= matrix <= 1:
        return float(matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(problem)
    if np.abs(matrix - matrix.T).max() > 1e-12 or np.abs(matrix.diagonal() - 1).max() > 1e-12:
        raise ValueError("the matrix must be symmetric, with ones on its diagonal")
    if np.linalg.eigvalsh(matrix)[0] < -1e-10:
        raise ValueError(
            "these correlations cannot all hold at once (the matrix is not positive "
            "semidefinite). Weaken the strongest ones"
        )
    return tuple(tuple(map(float, row)) for row in matrix)


class StudyKeys(Model):
    """A study whose parts are each valid, but are not yet checked against each other.

    `Study` adds those checks. They are written for this class, so that they need not import it.
    """

    name: Name = Field(default="Study", description="The title of the results.")
    description: str | None = optional("Free text.")
    power_unit: Literal["kW", "MW", "GW"] = Field(
        default="MW", description="The unit of every power. Energies are in this unit times hours."
    )
    step_hours: Hours[Positive] = Field(
        default=1.0,
        description="The length of a step, in hours. Any other than 1 needs a load series.",
    )
    start: NaiveDatetime | None = optional(
        "When the first step begins, which places days and months. Midnight on a 1 January, if "
        "absent."
    )
    weather_year_labels: tuple[Name, ...] | None = optional(
        "A name for each weather year, in order. They change no figure."
    )
    weather_weights: tuple[Fraction, ...] | None = optional(
        "The chance of each weather year, in order. They sum to 1, and are equal if absent."
    )
    temperature: Temperature | None = optional(
        "The air temperature in °C, at which outage curves are read. A number or a series."
    )
    wind_correlation: Unitless[Annotated[Correlation, PlainValidator(_correlation)]] = Field(
        default=0.0,
        description="Between the wind farms' speeds: from 0 to 1, or a matrix in the order of the "
        "farms.",
    )
    wind_autocorrelation: Unitless[Annotated[Fraction, Field(lt=1)]] = Field(
        default=0.0, description="Of the wind from one hour to the next, from 0 to below 1."
    )
    load: Load | None = optional("The load of a study without areas.")
    areas: tuple[Area, ...] = Field(
        default=(), description="The areas, each with its own load, in place of load."
    )
    units: tuple[Unit, ...] = Field(
        default=(), description="Generating units, and renewables with an output series."
    )
    energy_limited: tuple[EnergyLimitedUnit, ...] = Field(
        default=(), description="Units with a budget of energy for each day, week, month or year."
    )
    wind: tuple[WindFarm, ...] = Field(default=(), description="Wind farms with Weibull speeds.")
    run_of_river: tuple[RunOfRiver, ...] = Field(
        default=(), description="Hydro plants without storage."
    )
    storage: tuple[Storage, ...] = Field(default=(), description="Batteries and the like.")
    reservoirs: tuple[Reservoir, ...] = Field(default=(), description="Stores with an inflow.")
    demand_response: tuple[DemandResponse, ...] = Field(
        default=(), description="Load that is shed or shifted on call."
    )
    ties: tuple[Tie, ...] = Field(default=(), description="Lines between areas.")
    interfaces: tuple[Interface, ...] = Field(default=(), description="Limits on groups of ties.")
    # Given a class as a factory, pydantic would ask for its signature, which slows every import.
    load_transfer: LoadTransfer = Field(
        default_factory=lambda: LoadTransfer(),
        description="How unserved load is carried forward, for the adjusted indices.",
    )
    simulation: Simulation = Field(
        default_factory=lambda: Simulation(), description="The seed, the sampling and when to stop."
    )
    standard: Standard | None = optional("The limits that the system must keep to.")

    def to_dict(self, *, defaults: bool = True) -> dict[str, Any]:
        """Return the study as nested dictionaries, under the keys of a study file.

        With a standard, the default `converge_on` is left out. It would be read back as a stated
        one, and the standard's indices would no longer replace it.
        """
        data = super().to_dict(defaults=defaults)
        if self.standards and not self.simulation.states_converge_on:
            data.get("simulation", {}).pop("converge_on", None)
        return data

    @property
    def standards(self) -> dict[str | None, Standard]:
        """The standards that are set, by the name of the area. The system's is under None."""
        given = {None: self.standard} | {area.name: area.standard for area in self.areas}
        return {area: standard for area, standard in given.items() if standard}

    @property
    def resources(self) -> tuple[Resource, ...]:
        """The resources of every kind, in the order of `KINDS`."""
        return tuple(resource for table in RESOURCE_TABLES for resource in getattr(self, table))

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """The kinds of resource that the study has at least one of."""
        return tuple(kind for kind in KINDS if getattr(self, kind.key))

    @property
    def all_units(self) -> tuple[Unit, ...]:
        """The generating units, including the energy-limited ones."""
        return tuple(unit for table in UNIT_TABLES for unit in getattr(self, table))

    @property
    @remembered
    def loads(self) -> tuple[Load, ...]:
        """The system's load, or that of each area that has one."""
        return (self.load,) if self.load else tuple(a.load for a in self.areas if a.load)

    @property
    def steps(self) -> int:
        """The length of the horizon, in steps of `step_hours`."""
        return self.loads[0].steps

    @property
    def hours(self) -> float:
        """The length of the horizon, in hours."""
        return self.steps * self.step_hours

    @property
    @remembered
    def series(self) -> tuple[tuple[str, Series], ...]:
        """Every series in the study, each after its place as an error message gives it."""
        return tuple(all_series(self))

    @property
    def weather_years(self) -> int:
        """The number of weather years. A series that has only one applies to all of them."""
        return max((series.weather_years for _, series in self.series), default=1)

    @property
    def weather_probabilities(self) -> Floats:
        """The chance of each weather year."""
        years = self.weather_years
        given = self.weather_weights if years > 1 else None
        weights = np.array(given or [1] * years)
        return weights / weights.sum()

    def weather_mean(self, values: Floats, axis: int = 0) -> Floats:
        """Average `values` over an axis of weather years, by their weights. Its length may be 1."""
        if values.shape[axis] == 1:
            return values.squeeze(axis)
        return np.asarray(np.average(values, axis, self.weather_weights))

    @property
    @remembered
    def failing_parts(self) -> tuple[Any, ...]:
        """The resources and ties that take outage data."""
        return tuple(part for part in (*self.resources, *self.ties) if isinstance(part, Outages))

    def temperature_of(self, part: Outages) -> float | Series | None:
        """Return the temperature of the part's area, or the study's if the area has none."""
        name = getattr(part, "area", None)
        own = next((area.temperature for area in self.areas if area.name == name), None)
        return self.temperature if own is None else own

    def process_of(self, part: Outages) -> OutageProcess:
        """Return the part's outage process, at this study's temperatures and length of step."""
        temperature = None if part.outage_curve is None else self.temperature_of(part)
        return part.process_in(temperature, self.step_hours)

    @property
    def first_moment(self) -> datetime:
        """When the horizon begins: at `start`, or else on a 1 January.

        That is in a leap year if the horizon is 366 days.
        """
        return self.start or datetime(2004 if self.hours == 8784 else 2001, 1, 1)

    @property
    def units_per_megawatt(self) -> float:
        """How many of the study's power unit make one megawatt."""
        return _PER_MEGAWATT[self.power_unit]

    @property
    def load_levels(self) -> tuple[tuple[float, float], ...]:
        """Each error of the load forecast, in standard deviations, with its probability.

        All areas have the same error in any one year.
        """
        if any(load.uncertainty for load in self.loads):
            return tuple(zip(FORECAST_ERRORS, FORECAST_ERROR_CHANCES, strict=True))
        return ((0.0, 1.0),)

    @property
    def wind_correlations(self) -> Floats:
        """The correlation matrix of the wind farms' Gaussian copula, in the order of the farms."""
        if isinstance(self.wind_correlation, tuple):
            return np.array(self.wind_correlation)
        return np.where(np.eye(len(self.wind), dtype=bool), 1.0, self.wind_correlation)


def all_series(part: Model, place: str = "") -> Iterator[tuple[str, Series]]:
    """Yield every series within `part`, each after its place as an error message gives it."""
    value: Any
    for key, value in part.__dict__.items():
        if value is None or type(value) in (float, int, str):
            continue  # the usual case, and quicker than isinstance
        if isinstance(value, Series):
            yield place + key, value
        elif isinstance(value, Model):
            yield from all_series(value, f"{place}{key}, ")
        elif isinstance(value, tuple) and value and isinstance(value[0], Model):
            for number, item in enumerate(value, start=1):
                name = item.__dict__.get("name")
                label = repr(name) if name else f"entry {number}"
                yield from all_series(item, f"{place}{key} {label}, ")
