"""Run-of-river plants and their inflow records."""

from datetime import date
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from mcsim.model.base import Count, Fraction, Model, Name, NonNegative, Positive, Resource
from mcsim.model.outages import HOW_TO_GIVE_OUTAGES, OutageProcess, Outages
from mcsim.model.series import Floats

_MEGAWATTS_PER_FLOW_AND_HEAD = 9.81e-3  # 1000 kg/m³ at 9.81 m/s²


class InflowRecord(Model):
    """Flows in m³/s, one for each month or day from `start`. None marks a gap."""

    flows: tuple[NonNegative | None, ...]
    start: date
    step: Literal["month", "day"] = "month"


class Component(Outages):
    """One part of a plant that can fail."""

    name: Name | None = None


class RunOfRiver(Outages, Resource):
    """A plant without storage. Its own outage data, or `components`, is that of one penstock."""

    inflow: InflowRecord
    river: Name | None = None
    clusters: Count | None = None
    centroids: tuple[NonNegative, ...] | None = None
    seasonal: bool = True
    head: Positive
    efficiency: Annotated[Fraction, Field(gt=0)]
    max_flow: Positive
    penstocks: Count = 1
    components: tuple[Component, ...] = ()
    transformer: Component | None = None

    @property
    def penstock_process(self) -> OutageProcess:
        """Components in series, none failing while another is down: the failure rates add,
        and so do the ratios of failure rate to repair rate."""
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
        return self.transformer.process if self.transformer else OutageProcess.fixed(1.0)

    def megawatts(self, flow: ArrayLike, working_penstocks: ArrayLike) -> Floats:
        """Output with the transformer working. The arguments broadcast."""
        usable = np.minimum(flow, self.max_flow * np.asarray(working_penstocks) / self.penstocks)
        return _MEGAWATTS_PER_FLOW_AND_HEAD * self.head * self.efficiency * usable

    @model_validator(mode="after")
    def _check_plant(self) -> Self:
        if (self.clusters is None) == (self.centroids is None):
            raise ValueError("give either clusters or centroids")
        if self.has_outage_data == bool(self.components):
            raise ValueError(
                f"give one penstock's outage data or its components. {HOW_TO_GIVE_OUTAGES}"
            )
        return self
