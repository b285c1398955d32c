"""Run-of-river hydro plants, and the records of river flow that drive them.

A plant has one or more identical penstocks, each with its turbine and generator, behind one
transformer. Its output follows the flow, which is modelled as a Markov chain over a few typical
flows (`clusters` or `centroids`) that is fitted to the `InflowRecord`.
"""

import calendar
import math
from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field, model_validator

from mcsim.model.base.model import Model, Resource
from mcsim.model.base.quantities import (
    Count,
    Flow,
    Fraction,
    Metres,
    Name,
    NonNegative,
    Positive,
    optional,
)
from mcsim.model.outages.data import HOW_TO_GIVE_OUTAGES, Outages
from mcsim.model.outages.process import OutageProcess
from mcsim.model.series import Floats, Ints, Series

_MEGAWATTS_PER_FLOW_AND_HEAD = 9.81e-3  # 1000 kg/m³ at 9.81 m/s²
_MAX_FLOW_STATES = 200
_MAX_PENSTOCKS = 100


def calendar_month(periods: NDArray[np.datetime64]) -> Ints:
    """Return the month of each date, from 0 for January to 11 for December."""
    return periods.astype("datetime64[M]").astype(np.int64) % 12


def _nan_as_gap(flow: Any) -> Any:
    return None if isinstance(flow, float | np.floating) and math.isnan(flow) else flow


class InflowRecord(Model):
    """Flows in m³/s, one for each month or day from `start`. None or NaN marks a gap."""

    flows: Flow[tuple[Annotated[NonNegative | None, BeforeValidator(_nan_as_gap)], ...]] = Field(
        description="The flow in each step, in m³/s. None or NaN marks a gap."
    )
    start: date = Field(description="The date of the first flow.")
    step: Literal["month", "day"] = Field(
        default="month", description="The time from one flow to the next."
    )

    @property
    def values(self) -> Floats:
        """The flows as an array, with NaN in the gaps."""
        return np.array(self.flows, dtype=float)

    @property
    def period_type(self) -> str:
        """The NumPy type whose resolution is one step of the record."""
        return "datetime64[M]" if self.step == "month" else "datetime64[D]"

    @property
    def period_length(self) -> np.timedelta64:
        """The time from one flow to the next."""
        return np.timedelta64(1, "M") if self.step == "month" else np.timedelta64(1, "D")

    @property
    def periods(self) -> NDArray[np.datetime64]:
        """The month or the day to which each flow belongs."""
        first = np.datetime64(self.start).astype(self.period_type)
        return first + self.period_length * np.arange(len(self.flows))

    @model_validator(mode="after")
    def _check_record(self) -> Self:
        known = ~np.isnan(self.values)
        if not (known[1:] & known[:-1]).any():
            raise ValueError(
                f"the record needs flows for at least two {self.step}s in a row, "
                "to show how the river changes"
            )
        return self


class Component(Outages):
    """One part of a plant that can fail."""

    name: Name | None = optional("A label for the part.")

    @model_validator(mode="after")
    def _check_component(self) -> Self:
        if not self.has_outage_data:
            raise ValueError(f"it has no outage data. {HOW_TO_GIVE_OUTAGES}")
        return self


class RunOfRiver(Outages, Resource):
    """A plant without storage. Its own outage data, or `components`, is that of one penstock."""

    inflow: InflowRecord = Field(description="The river's flow record, in m³/s.")
    river: Name | None = optional(
        "Plants with the same river, or with none and the same record, share one flow history."
    )
    clusters: Annotated[Count, Field(le=_MAX_FLOW_STATES)] | None = optional(
        "The number of flow states, up to 200."
    )
    centroids: Flow[tuple[NonNegative, ...]] | None = optional(
        "The flow of each state in m³/s, in place of clusters."
    )
    seasonal: bool = Field(
        default=True, description="Whether each calendar month has its own chain of flows."
    )
    head: Metres[Positive] = Field(description="The fall of the water, in metres.")
    efficiency: Annotated[Fraction, Field(gt=0)] = Field(
        description="Of turbine and generator together, as a fraction."
    )
    max_flow: Flow[Positive] = Field(description="The most that the whole plant can use, in m³/s.")
    penstocks: Annotated[Count, Field(le=_MAX_PENSTOCKS)] = Field(
        default=1, description="How many identical trains there are. They fail independently."
    )
    components: tuple[Component, ...] = Field(
        default=(), description="One train's parts in series, in place of its outage data."
    )
    transformer: Component | None = optional("Outage data of the part that stops the whole plant.")

    @property
    def penstock_process(self) -> OutageProcess:
        """The outage process of one penstock, from the plant's outage data or its `components`.

        The components are in series, and none fails while another is down. So their failure rates
        add, and so do their odds of being down (failure rate over repair rate). The mean time to
        repair is the summed odds over the summed rate. It is unknown if any component has no rates.
        """
        if not self.components:
            return self.process
        processes = [component.process for component in self.components]
        if any(process.is_fixed and process.shares[0] == 0 for process in processes):
            return OutageProcess.fixed(0.0)
        failing = [process for process in processes if not process.is_fixed]
        odds = sum(float(p.probabilities[1] / p.probabilities[0]) for p in failing)
        rates = [float(p.rates[0, 1]) for p in failing if p.rates is not None]
        mttr = odds / sum(rates) if rates and len(rates) == len(failing) else None
        return OutageProcess.two_state(odds / (1 + odds), mttr)

    @property
    def transformer_process(self) -> OutageProcess:
        """The outage process of the transformer, which never fails if none is given."""
        return self.transformer.process if self.transformer else OutageProcess.fixed(1.0)

    def highest_power(self, units_per_megawatt: float) -> float:
        return float(self.megawatts(self.max_flow, self.penstocks)) * units_per_megawatt

    def megawatts(self, flow: ArrayLike, working_penstocks: ArrayLike) -> Floats:
        """Return the plant's output in MW, with the transformer working. The arguments broadcast.

        Each penstock takes an equal share of the flow, and a failed one's share is spilled: 9.81e-3
        * head * efficiency * min(flow, max_flow) * working / penstocks.
        """
        usable = np.minimum(flow, self.max_flow) * (np.asarray(working_penstocks) / self.penstocks)
        return _MEGAWATTS_PER_FLOW_AND_HEAD * self.head * self.efficiency * usable

    @model_validator(mode="after")
    def _check_plant(self) -> Self:
        if self.has_outage_data == bool(self.components):
            raise ValueError(
                f"give either one penstock's outage data or its components. {HOW_TO_GIVE_OUTAGES}"
            )
        for part in filter(None, (self, *self.components, self.transformer)):
            if part.failure_probability is not None:
                raise ValueError(
                    "failure_probability and repair_probability do not apply to a run-of-river "
                    f"plant. {HOW_TO_GIVE_OUTAGES}"
                )
            if part.outage_curve is not None or isinstance(part.forced_outage_rate, Series):
                raise ValueError(
                    "the outage rates of a run-of-river plant cannot vary. Give forced_outage_rate "
                    "as one number, or describe the plant as a unit with a capacity series"
                )
        self._check_flow_states()
        return self

    def _check_flow_states(self) -> None:
        if (self.clusters is None) == (self.centroids is None):
            raise ValueError(
                "give either clusters (how many flow states) or centroids (their m³/s)"
            )
        flows = self.inflow.values
        known = ~np.isnan(flows)
        if self.clusters and self.clusters > (distinct := np.unique(flows[known]).size):
            raise ValueError(
                f"clusters is {self.clusters}, but the inflow record has only {distinct} distinct "
                f"value{'s' if distinct > 1 else ''}. Set clusters to {distinct} or fewer"
            )
        if self.centroids is not None:
            if not 1 <= len(self.centroids) <= _MAX_FLOW_STATES:
                raise ValueError(f"centroids must list from 1 to {_MAX_FLOW_STATES} flows")
            if len(set(self.centroids)) < len(self.centroids):
                twice = max(self.centroids, key=self.centroids.count)
                raise ValueError(f"centroids lists {twice:g} more than once. Keep one")
        absent = np.setdiff1d(np.arange(12), calendar_month(self.inflow.periods[known]))
        if self.seasonal and absent.size:
            months = ", ".join(calendar.month_name[month + 1] for month in absent)
            raise ValueError(
                f"the inflow record has no flow for {months}. A seasonal chain needs every "
                "calendar month: add the flows, or set seasonal = false"
            )
