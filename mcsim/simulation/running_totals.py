"""Everything that a run has learnt so far, in a form that can be saved and continued exactly."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mcsim.errors import InputError
from mcsim.indices import INDICES
from mcsim.model import Study, rules
from mcsim.model.series import Floats, Ints
from mcsim.results.calendar import month_of_steps
from mcsim.results.dataset import Variables, attributes, labels
from mcsim.results.strata import covariance_parts
from mcsim.simulation.kernels.data.columns import LOLE, LOLF, TALLIES, TALLY_COUNT, USES
from mcsim.simulation.kernels.data.layout import Batch
from mcsim.simulation.kernels.recording import totals
from mcsim.simulation.saved_totals import column_names, named_totals, pair_name
from mcsim.simulation.simulator import Simulator

STREAM_VERSION = 1
"""Raised whenever a seed would give other histories."""
RECENT_YEARS = 500
_GROUPS = 256
_WORST_EVENTS = 5
_DEPTH_BINS_PER_DECADE = 10
_DEPTH_DECADES = 5
_AXES = {
    "counts": ("count",),
    "means": ("column",),
    "comoments": ("pair",),
    "recent_means": ("recent", "tally"),
    "group_sums": ("group", "column"),
    "hourly_short": ("row", "step"),
    "hourly_power": ("row", "step"),
    "durations": ("step",),
    "depths": ("depth",),
    "weather_counts": ("weather",),
    "weather_sums": ("weather", "moment", "tally"),
    "month_sums": ("month", "moment", "monthly"),
    "worst_events": ("rank", "event_field"),
    "stratum_counts": ("stratum",),
    "stratum_sums": ("stratum", "column"),
    "stratum_products": ("stratum", "pair"),
    "stratum_months": ("stratum", "month", "moment", "monthly"),
}
"""The axes of each field of `Totals`."""
_WEIGHT, _WEATHER, _DEVIATIONS = range(TALLY_COUNT, TALLY_COUNT + 3)
_ABOUT_YEARS = {
    _WEIGHT: ("yearly_weight", "weight of each year in any mean over years", 1.0),
    _WEATHER: ("yearly_weather_year", "weather year that was drawn, counted from 1", 1.0),
    _DEVIATIONS: ("yearly_load_deviations", "error of the load forecast, in deviations", 0.0),
}
"""The columns that follow a kept year's tallies: the name and meaning of each, and its value where
it cannot vary."""


class RunningTotals:
    """The sums over a run's years, and the first years' own figures.

    Each total is saved under its name. One that an older file lacks is NaN, and stays so as years
    are added.
    """

    def __init__(self, study: Study, simulator: Simulator) -> None:
        self._study = study
        names, rows = column_names(study, TALLIES), simulator.rows
        controls = (len(names) - 2, len(names) - 1)
        pairs = [(column, column) for column in range(len(names))]
        pairs += [(row * TALLY_COUNT + LOLE, row * TALLY_COUNT + LOLF) for row in range(rows)]
        pairs += [(column, control) for column in range(TALLY_COUNT) for control in controls]
        pairs.append(controls)
        uses = range(controls[0] - len(USES) * len(study.demand_response), controls[0])
        pairs += [(column, control) for column in uses for control in controls]
        self._pair_numbers = {pair: number for number, pair in enumerate(pairs)}
        self.depth_edges = _depth_edges(simulator.highest_load)
        self._bins = totals.Bins(
            np.array(pairs, dtype=np.int64),
            self.depth_edges,
            months=month_of_steps(study),
            days=rules.day_of_steps(study),
            deviations=np.empty(len(names)),
            by_month=np.zeros((12, len(totals.MONTHLY))),
        )
        self._labels: dict[str, Sequence[str]] = {
            "count": ("years", "loss_years", "worst_year", "worst_eens"),
            "column": names,
            "pair": [pair_name(names[first], names[second]) for first, second in pairs],
            "tally": TALLIES,
            "monthly": totals.MONTHLY,
            "event_field": totals.EVENT_FIELDS,
        }
        sizes = {axis: len(each) for axis, each in self._labels.items()}
        sizes |= {"recent": RECENT_YEARS, "group": _GROUPS * study.simulation.control_variates}
        sizes |= {"row": rows, "step": simulator.steps, "depth": len(self.depth_edges)}
        sizes |= {"weather": years if (years := study.weather_years) > 1 else 0}
        sizes |= {"moment": 2, "month": 12, "rank": _WORST_EVENTS}
        self.is_stratified = simulator.is_stratified
        sizes["stratum"] = len(simulator.system.demand.scenarios) if self.is_stratified else 0
        self.arrays = totals.Totals(
            **{name: np.zeros([sizes[axis] for axis in axes]) for name, axes in _AXES.items()}
        )
        self._kept = np.empty((study.simulation.keep_years, TALLY_COUNT + 3))
        self._weathers_a_level = simulator.study.weather_years  # more, if maintenance splits steps
        self._deviations = np.array([deviations for deviations, _ in study.load_levels])

    @property
    def absent(self) -> list[str]:
        """The columns and whole totals that the file from which the run resumed did not hold."""
        columns = zip(self._labels["column"], self.arrays.means, strict=True)
        means = ((name, mean) for name, mean in columns if " of area " not in name)
        whole = ((name, array) for name, array in self.arrays._asdict().items() if array.size)
        return [name for name, values in (*means, *whole) if np.isnan(values).all()]

    @property
    def years(self) -> int:
        return int(self.arrays.counts[totals.YEARS])

    @property
    def loss_years(self) -> int:
        return int(self.arrays.counts[totals.LOSS_YEARS])

    @property
    def kept_outcomes(self) -> Floats:
        return self._kept[: self.years, :TALLY_COUNT]

    @property
    def kept_weights(self) -> Floats:
        return self._kept[: self.years, _WEIGHT]

    @property
    def kept_strata(self) -> Ints | None:
        """A number for each kept year's weather year and load level, if they are stratified."""
        if not self.is_stratified:
            return None
        weather, deviations = self._kept[: self.years, [_WEATHER, _DEVIATIONS]].T
        levels = np.searchsorted(self._deviations, deviations)
        return np.asarray(weather * len(self._deviations) + levels, np.int64)

    def comoment(self, first: int, second: int) -> float:
        """The sum over years of the product of two columns' deviations from their means."""
        number = self._pair_numbers[min(first, second), max(first, second)]
        return float(self.arrays.comoments[number])

    def stratum_covariances(self, first: int, second: int) -> Floats:
        """Each stratum's part in the covariance of two columns' means."""
        arrays, number = self.arrays, self._pair_numbers[min(first, second), max(first, second)]
        sums, products = arrays.stratum_sums, arrays.stratum_products[:, number]
        return covariance_parts(arrays.stratum_counts, sums[:, first], sums[:, second], products)

    def stratum_means(self, column: int) -> Floats:
        """A column's mean in each stratum, or 0 in one that has had no year."""
        return self.arrays.stratum_sums[:, column] / np.maximum(self.arrays.stratum_counts, 1)

    def add(self, batch: Batch, start: int, stop: int) -> None:
        """Add the years of `batch` from `start` up to `stop`. They must be the run's next years."""
        kept = self._kept[self.years : self.years + stop - start]
        kept[:, :TALLY_COUNT] = batch.outcomes[start : start + len(kept), :TALLY_COUNT]
        drawn = batch.years[start : start + len(kept)]
        kept[:, _WEIGHT] = drawn["weight"]
        kept[:, _WEATHER] = drawn["scenario"] % self._study.weather_years + 1
        kept[:, _DEVIATIONS] = self._deviations[drawn["scenario"] // self._weathers_a_level]
        totals.add_years(self.arrays, self._bins, batch, start, stop)

    def variables(self) -> Variables:
        """The totals and the kept years, as the variables of a result from which `restore_from` can
        continue."""
        variables = {f"resume_{a}": labels(f"resume_{a}", each) for a, each in self._labels.items()}
        attrs = {"long_name": "running total from which the run continues"}
        for name, array in self.arrays._asdict().items():
            if array.size:
                dims = [f"resume_{axis}" for axis in _AXES[name]]
                variables[f"resume_{name}"] = xr.Variable(dims, array.copy(), attrs)
        kept = len(self.kept_weights)
        if not kept:
            return variables
        attrs = {"long_name": "simulated year", "units": "1"}
        variables["year"] = xr.Variable("year", np.arange(1, kept + 1, dtype=np.int32), attrs)
        for name, values in zip(TALLIES, self.kept_outcomes.T, strict=True):
            attrs = attributes(f"each year's part in {name}", INDICES[name].unit, self._study)
            variables[f"yearly_{name}"] = xr.Variable("year", values.copy(), attrs)
        for column, (name, meaning, _) in self._about_years.items():
            attrs = {"long_name": meaning, "units": "1"}
            variables[name] = xr.Variable("year", self._kept[:kept, column].copy(), attrs)
        return variables

    @property
    def _about_years(self) -> dict[int, tuple[str, str, float]]:
        """Those of `_ABOUT_YEARS` that can differ between this run's years."""
        varies = {
            _WEIGHT: self._study.simulation.sampling != "plain",
            _WEATHER: self._study.weather_years > 1,
            _DEVIATIONS: len(self._deviations) > 1,
        }
        return {column: about for column, about in _ABOUT_YEARS.items() if varies[column]}

    def restore_from(self, dataset: xr.Dataset) -> None:
        check_same_streams(dataset)
        saved = named_totals(dataset, self._study)
        for name, array in self.arrays._asdict().items():
            axes = {f"resume_{a}": list(self._labels[a]) for a in _AXES[name] if a in self._labels}
            total = saved.get(f"resume_{name}")
            values = np.full_like(array, np.nan) if total is None else total.reindex(axes).values
            if values.shape != array.shape or "resume_counts" not in saved:
                raise InputError("The results hold no simulation to continue. Start a new run.")
            array[...] = values
        kept = dataset.sizes.get("year", 0)
        if kept < min(self.years, len(self._kept)):
            raise InputError(
                f"The results kept only {kept:,} years, so keep_years cannot be raised. "
                "Set it back, or start a new run."
            )
        rows = self._kept[:kept]
        for column, (name, _, constant) in _ABOUT_YEARS.items():
            default = np.nan if column in self._about_years else constant
            rows[:, column] = _first(dataset, name, len(rows), default)
        for column, name in enumerate(TALLIES if kept else ()):
            rows[:, column] = _first(dataset, f"yearly_{name}", len(rows), np.nan)


def _first(dataset: xr.Dataset, name: str, years: int, default: float) -> Floats | float:
    return dataset[name].values[:years] if name in dataset else default


def check_same_streams(dataset: xr.Dataset) -> None:
    """Refuse a result whose seed gave other histories than it gives now."""
    if dataset.attrs.get("stream_version", STREAM_VERSION) != STREAM_VERSION:
        raise InputError(
            f"The results were simulated by mcsim {dataset.attrs['mcsim_version']}, which draws "
            "other histories. Use that version, or start a new run."
        )


def _depth_edges(peak: float) -> Floats:
    """Upper edges of the depth bins, evenly spaced in the logarithm, past the highest load."""
    top = math.floor(_DEPTH_BINS_PER_DECADE * math.log10(peak if peak > 0 else 1.0)) + 1
    numbers = range(top - _DEPTH_DECADES * _DEPTH_BINS_PER_DECADE, top + 1)
    return np.array([float(f"{10 ** (n / _DEPTH_BINS_PER_DECADE):.3g}") for n in numbers])
