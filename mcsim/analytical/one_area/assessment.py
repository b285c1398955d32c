"""Computes the analytical indices of one area as plain numbers, for callers that need many.

The *four risk rows* here are the fields of `LossOfLoad`: the loss probability, the expected
shortfall, and a bound on the error of each.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mcsim.analytical.one_area.chronology import check_fit_curve
from mcsim.analytical.one_area.energy_limits import stand_ins
from mcsim.analytical.one_area.load_modification import MAX_LEVELS, in_loading_order, modify
from mcsim.analytical.one_area.modified_risk import MAX_STACKED_LOADS, modified_risk, traced_risk
from mcsim.analytical.supply.supply import Supply
from mcsim.model import EnergyLimitedUnit, Load, Study, rules
from mcsim.model.base.model import Resource
from mcsim.model.loads.load_curves import Segments
from mcsim.model.maintenance.part_steps import in_slice, slices
from mcsim.model.resources.kinds import is_left_out
from mcsim.model.series import Floats


@dataclass(frozen=True, eq=False)
class Assessment:
    """The analytical indices of one area under one load, with the detail behind them."""

    indices: dict[str, float]
    """An index is absent if the form of the load cannot give it."""
    error_bounds: dict[str, float]
    """Rounding has changed each index by at most this. All are 0 if the result is exact."""
    mean_risk: Floats
    """These are the four risk rows, averaged over the hours, or over a curve's daily peaks."""
    hourly_lolp: Floats | None = None
    hourly_eens: Floats | None = None
    by_weather: dict[str, Floats] = field(default_factory=dict)
    """A load in time order gives `lole`, `eens` and `lole_daily_peak` for each weather year."""


class SingleArea:
    """The resources of a study without areas, whose tables are built once and serve every load.

    `resources` defaults to all of the study's. Stores and demand response are left out.
    """

    def __init__(self, study: Study, resources: Iterable[Resource] | None = None) -> None:
        self.study = study
        self._resources = study.resources if resources is None else tuple(resources)
        self.load_modifiers = in_loading_order(
            [r for r in self._resources if isinstance(r, EnergyLimitedUnit) and r.modifies_load]
        )
        """These energy-limited units are taken off the load, in this order, and are in no table."""
        self.load_slack = 0.0
        """Rounding in load modification has so far moved a load by at most this."""
        middles, self._slice_lengths = zip(*slices(study), strict=True)
        lineups = [_tabulated(study, self._resources, middle) for middle in middles]
        self.supplies = [Supply(study, lineup) for lineup in lineups]
        """There is one supply, unless maintenance starts or ends inside a step. Then every step is
        cut into slices, and each slice has its own."""
        self.tabulated = lineups[0]
        """These resources make the first supply. They include stand-ins for energy-limited
        units."""
        self.supply = self.supplies[0]
        self._capacities = rules.noisy_capacities(study)

    @property
    def rounded_step(self) -> float:
        """The coarsest grid step that a capacity has been rounded to so far, or 0 if none has."""
        return max(supply.rounded_step for supply in self.supplies)

    def supply_at(self, share_of_step: float) -> Supply:
        """The supply that holds when this share of a step has passed."""
        starts = np.cumsum(self._slice_lengths) - self._slice_lengths
        return self.supplies[int(np.searchsorted(starts, share_of_step + 1e-8)) - 1]

    def assess(self, load: Load | None = None, *, shift: float = 0.0) -> Assessment:
        """The indices under the study's load, or another of the same length, raised by `shift`."""
        if load and load.steps != self.study.steps:
            raise ValueError(f"the load has {load.steps} steps, and the study {self.study.steps}")
        load = load or self.study.loads[0]
        if shift:
            load = load.model_copy(update={"shift": load.shift + shift})
        study = self.study.model_copy(update={"load": load, "areas": ()})
        tolerance = rules.tolerance_for(max(map(abs, load.extremes())), *self._capacities)
        if load.curve:
            check_fit_curve(self._resources, load.curve)
            mean = sum(
                weight * self._curve_risk(load.segments(deviations), tolerance)
                for deviations, weight in study.load_levels
            )
            at_peaks = np.asarray(mean) * study.hours / 24 if load.curve.is_daily else None
            return _assessment(study, np.asarray(mean), at_peaks)
        risk, *others = (self._step_risk(study, own, load, tolerance) for own in self.supplies)
        if others:
            risk = np.average(np.broadcast_arrays(risk, *others), 0, self._slice_lengths)
        peaks = rules.daily_peak_steps(study, load.values())
        days = np.take_along_axis(risk, peaks[None], 2).sum(2)
        period = rules.days_per_period(study)
        hourly = self.study.weather_mean(risk, 1)
        mean_days = self.study.weather_mean(days, 1) * period
        found = _assessment(study, hourly.mean(axis=1), mean_days, hourly)
        lole, eens = risk[:2].sum(axis=2) * study.step_hours
        totals = {"lole": lole, "eens": eens, "lole_daily_peak": days[0] * period}
        years = max(len(lole), self.supply.weather_years)
        return replace(found, by_weather={k: np.resize(own, years) for k, own in totals.items()})

    def _step_risk(self, study: Study, supply: Supply, load: Load, tolerance: float) -> Floats:
        """The four risk rows, averaged over forecast errors, shaped (4, weather years, steps)."""
        levels, total = study.load_levels, np.zeros((4, 1, 1))
        # Load levels go in one call if they fit, since large tables are rebuilt for each call.
        together = max(1, MAX_STACKED_LOADS // (supply.weather_years * load.steps))
        for start in range(0, len(levels), together):
            deviations, weights = np.array(levels[start : start + together]).T
            loads = np.stack([load.values(each) for each in deviations])
            if units := self.load_modifiers:
                found = [modified_risk(self.study, units, supply, own, tolerance) for own in loads]
                risk = np.stack([risk for risk, _ in found], axis=1)
                self.load_slack = max(self.load_slack, *(slack for _, slack in found))
            else:
                risk = np.asarray(supply.risk(loads, tolerance))
            total = total + np.einsum("l,rlys->rys", weights, risk)
        return total

    def _curve_risk(self, segments: Segments, tolerance: float) -> Floats:
        """The four risk rows, averaged over the straight segments of a load curve.

        Load modification needs separate loads. For it, each sloping segment becomes a flight of
        stairs whose treads cross the slope at their middles, and half the highest rise joins the
        error bound.
        """
        low, high, duration = (each[segments.duration > 0] for each in segments)
        if not self.load_modifiers:
            distribution = self.supply.distribution_at(0, 0)
            return distribution.risk(low, tolerance, high - low) @ duration / duration.sum()
        rises = high - low
        treads = np.maximum(np.ceil(rises / (rises.sum() or 1.0) * MAX_LEVELS / 2), 1).astype(int)
        middles = np.concatenate([(np.arange(count) + 0.5) / count for count in treads])
        loads = np.repeat(low, treads) + middles * np.repeat(rises, treads)
        hours = np.repeat(duration / treads, treads)
        net, slack = loads - self.supply.firm.item(), (rises / treads).max() / 2
        modified = modify(self.study, self.load_modifiers, net, hours, slack)
        self.load_slack = max(self.load_slack, modified.slack)
        risk_at = partial(next(self.supply.distributions(0))[1].risk, tolerance=tolerance)
        return traced_risk(modified, risk_at) @ hours / hours.sum()


def _tabulated(study: Study, resources: Iterable[Resource], middle: float) -> list[Resource]:
    """The resources that go into the tables, in the slice of a step whose middle is `middle`.

    An energy-limited unit is replaced by its stand-ins, unless it modifies the load instead.
    """
    found: list[Resource] = []
    for resource in (in_slice(each, middle, study.step_hours) for each in resources):
        if isinstance(resource, EnergyLimitedUnit):
            found += () if resource.modifies_load else stand_ins(study, resource)
        elif not is_left_out(resource):
            found.append(resource)
    return found


def _assessment(
    study: Study, mean_risk: Floats, peak_risk: Floats | None, hourly: Floats | None = None
) -> Assessment:
    """Turns risks into indices. Each argument after the study holds the four risk rows.

    `mean_risk` is their mean, `peak_risk` their sum over the daily peaks, and `hourly` their value
    in each step. With `peak_risk` but no `hourly`, the load is a curve of daily peaks, which gives
    only `lole_daily_peak`.
    """
    indices, bounds = {}, {}
    if hourly is not None or peak_risk is None:
        demand, hours = rules.expected_demand(study), study.hours
        per_demand = hours / demand if demand else 0.0
        for name, row, factor in (
            ("lole", 0, hours),
            ("lolp", 0, 1.0),
            ("eens", 1, hours),
            ("neens", 1, 1e6 * per_demand),
            ("eir", 1, per_demand),
        ):
            indices[name], bounds[name] = (mean_risk[[row, row + 2]] * factor).tolist()
        indices["eir"] = max(1 - indices["eir"], 0.0)
    if peak_risk is not None:
        indices["lole_daily_peak"], bounds["lole_daily_peak"] = peak_risk[[0, 2]].tolist()
    if hourly is None:
        return Assessment(indices, bounds, mean_risk)
    return Assessment(indices, bounds, mean_risk, hourly[0], hourly[1] * study.step_hours)
