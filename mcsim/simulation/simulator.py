"""A study made ready for the kernels: it turns a range of years into their outcomes."""

import copy
import pickle
import uuid
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mcsim.errors import InputError
from mcsim.model import Study, rules
from mcsim.model.maintenance.part_steps import with_slices_as_weather_years
from mcsim.model.series import Floats, Ints
from mcsim.results.calendar import weather_year_names
from mcsim.simulation import units_alone
from mcsim.simulation.arrays.builder import Builder, records, stream_key
from mcsim.simulation.arrays.demand import build_demand
from mcsim.simulation.arrays.network import build_network, private_network
from mcsim.simulation.arrays.stores import build_stores, private_stores
from mcsim.simulation.arrays.units import build_units, scenario_probabilities
from mcsim.simulation.arrays.weather import build_rivers, build_wind
from mcsim.simulation.arrays.workspace import new_balance, new_trace
from mcsim.simulation.carry_over import Runs, joined, run_years
from mcsim.simulation.kernels.cache import source_digest
from mcsim.simulation.kernels.data import layout, outage_layout
from mcsim.simulation.kernels.data.columns import (
    TALLY_COUNT,
    UNITS_ALONE_EENS,
    UNITS_ALONE_LOLE,
    USES,
)
from mcsim.simulation.kernels.data.layout import BLOCK, Batch, Trace
from mcsim.simulation.kernels.data.outage_layout import Draws, OutageLog, plain_draws
from mcsim.simulation.kernels.data.records import Array
from mcsim.simulation.kernels.year import LOG_TOO_SMALL, simulate_years
from mcsim.simulation.proposal import Proposal, some_years

_SHORTFALLS_PER_BATCH = 1 << 18
_SALTS_PER_BATCH = 1 << 20


class TracedYear(NamedTuple):
    """Simulated years, with the outages of the last of them and any steps that were recorded."""

    batch: Batch
    log: OutageLog
    trace: Trace
    dispatched: int
    """The steps that have been dispatched, in these years and those before them in the call."""


class Simulator:
    """Simulates any years of one study. It is read-only once built, so threads share one and each
    Dask worker needs it once."""

    def __init__(self, study: Study, proposal: Proposal | None = None) -> None:
        """With a `proposal`, years are drawn from it. Without one, "auto" and "importance" give
        plain years: `sampling.choice` makes the simulator that a run of those uses."""
        if not all(load.chronological for load in study.loads):
            raise InputError(
                "The load is a curve or a list of peaks, with no order in time, so it cannot be "
                "simulated hour by hour. Give a profile, or use the analytical method."
            )
        self._foreign = False
        self._numbers: Ints | None = None
        self._drawn: Draws | None = None
        self.weather_names = weather_year_names(study)
        self.run_years = run_years(study)
        """How many years in a row make one independent sample. It is 1 without `carry_over`."""
        settings = _settings(study)
        study = self.study = with_slices_as_weather_years(study)
        """The study that the arrays describe. It has more weather years if maintenance
        splits steps."""
        self.proposal: Proposal | None = None
        builder = Builder(study)
        units, scheduled = build_units(builder)
        wind, rivers = build_wind(builder), build_rivers(builder)
        stores, resting_need = build_stores(builder)
        self.network = build_network(builder) if study.areas else None
        self.stores = stores if len(stores.table) or study.areas else None
        self.steps, self.rows = builder.steps, 1 + len(study.areas)
        self.columns = self.rows * TALLY_COUNT + len(study.ties) + 2
        self.columns += len(USES) * len(study.demand_response)
        self.runs = Runs(study, self.run_years) if study.simulation.carry_over else None
        self.system = layout.System(
            settings,
            build_demand(builder, scheduled, resting_need),
            units,
            builder.processes(),
            builder.profiles(),
            records(outage_layout.HISTORY, builder.histories),
            wind,
            rivers,
        )
        self.conditioning: outage_layout.Conditioning | None = None
        self.exact_means: dict[int, float] = {}
        """The exact means of the columns on the units alone, where the method uses them."""
        if study.simulation.sampling == "conditional":
            self._condition()
        if study.simulation.control_variates and study.simulation.sampling != "auto":
            self._control()
        if proposal is not None:
            self._draw_from(proposal)

    @property
    def sampling(self) -> str:
        """The method by which its years are drawn."""
        if self.proposal is not None:
            return "importance"
        return "plain" if self.conditioning is None else "conditional"

    @property
    def is_stratified(self) -> bool:
        return self.proposal is not None and self.proposal.is_stratified

    @property
    def control_variates(self) -> bool:
        return UNITS_ALONE_EENS in self.exact_means

    def plain(self) -> "Simulator":
        """A view that samples plainly, whatever this one does."""
        view = copy.copy(self)
        view.proposal, view.conditioning, view.exact_means = None, None, {}
        return view

    def conditioned(self, *, control_variates: bool) -> "Simulator":
        """A view of this plain simulator that samples conditionally."""
        view = copy.copy(self)
        view._condition()
        if control_variates:
            view._control()
        return view

    def drawing_from(self, proposal: Proposal | None) -> "Simulator":
        """A view of this plain simulator whose years come from `proposal`, if there is one."""
        view = copy.copy(self)
        if proposal is not None:
            view._draw_from(proposal)
        return view

    def _condition(self) -> None:
        self.conditioning = units_alone.build_conditioning(self.study, self.system)
        self.exact_means = {UNITS_ALONE_LOLE: float(self.conditioning.cumulative[-1])}

    def _control(self) -> None:
        short_steps, power = units_alone.exact_shortfall(self.study, self.system)
        self.exact_means = {UNITS_ALONE_LOLE: short_steps, UNITS_ALONE_EENS: power}

    def _draw_from(self, proposal: Proposal) -> None:
        chances = scenario_probabilities(self.study)
        if self.conditioning or not np.array_equal(proposal.probabilities, chances):
            raise ValueError("A proposal needs plain sampling, and the scenarios it was made for.")
        self.proposal, self._places = proposal, proposal.places_in(self.system, self.stores)

    def only(self, numbers: Ints) -> "Simulator":
        """A view whose year i is year `numbers[i]` of this one."""
        view = copy.copy(self)
        view._numbers = np.array(numbers, np.int64)
        if self._numbers is not None:
            view._numbers = self._numbers[view._numbers]
        return view

    def with_load(self, variant: Study) -> "Simulator":
        """The same as `Simulator(variant, self.proposal)`, but quicker to make. `variant` must
        differ from this study in the size of its loads alone."""
        if self.exact_means or self.runs or (self.stores and self.stores.table["recharges"].any()):
            # Its tables, its warm-up or its guide curves follow the load.
            view = Simulator(variant, self.proposal)
            view._numbers = self._numbers
            return view
        view, old = copy.copy(self), self.system.demand
        view.study = sliced = with_slices_as_weather_years(variant)
        demand = build_demand(Builder(sliced), old.scheduled, old.resting_need)
        view.system = self.system._replace(settings=_settings(variant), demand=demand)
        return view

    def __copy__(self) -> "Simulator":
        view = object.__new__(Simulator)
        view.__dict__.update(self.__dict__)
        return view

    def __dask_tokenize__(self) -> str:
        # Spares Dask from pickling the arrays twice more just to name them.
        return uuid.uuid4().hex

    def __getstate__(self) -> tuple[bytes, bytes]:
        # As plain bytes, the arrays arrive aligned and writable, which the cached kernels expect.
        needed = {name: value for name, value in self.__dict__.items() if name != "study"}
        return source_digest(), pickle.dumps(needed, protocol=4)

    def __setstate__(self, state: tuple[bytes, bytes]) -> None:
        self._foreign = state[0] != source_digest()
        if not self._foreign:
            self.__dict__.update(pickle.loads(state[1]))

    @property
    def highest_load(self) -> float:
        """The most that could go unserved in one step."""
        return max(float(load.clip(0).sum(axis=0).max()) for load in self.system.demand.load)

    def simulate(self, first_year: int, years: int) -> list[Batch]:
        """Simulate so many years from `first_year`, which counts from 0. They come in several
        batches if their shortfalls need the room."""
        if self._foreign:
            raise InputError(
                "A Dask worker has another version of mcsim. Install the same one everywhere."
            )
        if self.runs:
            assert self._numbers is None, "years that follow one another cannot be picked out"
            return self.runs.simulate(self.follow, first_year, years)
        return [traced.batch for traced in self._batches(first_year, years, slice(0, 0))]

    def simulate_drawn(self, draws: Draws) -> list[Batch]:
        """Simulate years that this simulator's proposal has drawn already."""
        view = copy.copy(self)
        view._drawn = draws._replace(**self._places)
        return view.simulate(0, len(draws.numbers))

    def dispatched_steps(self, first_year: int, years: int) -> int:
        """How many steps of these years cannot be skipped."""
        return max(each.dispatched for each in self._batches(first_year, years, slice(0, 0)))

    def follow(self, numbers: Ints, levels: Floats) -> Batch:
        """Simulate the years with these numbers one after another, in a study with `carry_over`.
        The stores begin at `levels`, which is left holding those at the end: [case, store]."""
        batches = self.only(numbers)._batches(0, len(numbers), slice(0, 0), levels)
        return joined([traced.batch for traced in batches])

    def trace(
        self, year: int, window: slice | None = None, levels: Floats | None = None
    ) -> TracedYear:
        """Simulate one year, and record every step of it, or every step of `window`.

        With `carry_over`, the years before it are simulated first, unless `levels` are given as for
        `follow`.
        """
        if self.runs and levels is None:
            levels = self.runs.levels_before(self.follow, year)
        return next(self._batches(year, 1, window or slice(0, self.steps), levels))

    def _batches(
        self, first_year: int, years: int, traced: slice, levels: Floats | None = None
    ) -> Iterator[TracedYear]:
        """Call the kernel until all the years are done, with a larger log whenever outages overflow
        it."""
        system, stores, network, conditioning = self._private_arguments()
        balance = new_balance(self.system)
        trace = new_trace(self.system, self.stores, self.network, self.steps if traced.stop else 0)
        progress = np.zeros(1, layout.PROGRESS)
        progress["traced_from"], progress["traced_end"] = traced.start, traced.stop
        log = self._new_log(2 * self.steps + 64 * len(self.system.units.table) + 1)
        while True:
            draws = self._draws(first_year, years)
            batch = Batch(
                np.empty(len(draws.numbers), layout.DRAWN_YEAR),
                np.empty((len(draws.numbers), self.columns)),
                np.empty(self.rows * self.steps + _SHORTFALLS_PER_BATCH, layout.SHORTFALL),
            )
            work = layout.Workspace(log, balance, progress, trace)
            if stores and levels is not None:  # a copy, since the call may have to be repeated
                stores = stores._replace(carried=levels.copy())
            done = simulate_years(system, stores, network, conditioning, work, batch, draws)
            if done == LOG_TOO_SMALL:
                log = self._new_log(4 * len(log.events))
                continue
            if stores and levels is not None:
                levels[:] = stores.carried
            used = batch.years["shortfalls_end"][done - 1] if done else 0
            batch = Batch(batch.years[:done], batch.outcomes[:done], batch.shortfalls[:used])
            yield TracedYear(batch, log, trace, int(progress["dispatched"][0]))
            first_year, years = first_year + done, years - done
            if not years:
                return

    def _draws(self, first_year: int, years: int) -> Draws:
        """Draw what importance sampling decides in advance, for as many of these years as memory
        allows."""
        if self._drawn is not None:
            return some_years(self._drawn, slice(first_year, None))
        numbers = np.arange(first_year, first_year + years, dtype=np.int64)
        if self._numbers is not None:
            numbers = self._numbers[numbers]
        if self.proposal is not None:
            most = max(_SALTS_PER_BATCH // (len(self.proposal.keys) + 1), 1)
            drawn = self.proposal.draw(self.system.settings["seed"][0], numbers[:most])
            return drawn.draws._replace(**self._places)
        return plain_draws(numbers)

    def _private_arguments(self) -> tuple[Any, ...]:
        """Copy the arrays that the kernel writes to, so that threads do not share them."""
        system = _with_copies(self.system, "histories")._replace(
            units=_with_copies(self.system.units, "table"),
            wind=_with_copies(self.system.wind, "factors"),
            rivers=_with_copies(self.system.rivers, "table"),
        )
        return (
            system,
            self.stores and private_stores(self.stores),
            self.network and private_network(self.network),
            _with_copies(self.conditioning, "anchor_states"),
        )

    def _new_log(self, events: int) -> OutageLog:
        shape = (len(self.system.demand.resting_need), self.steps // BLOCK + 1)
        return OutageLog(
            np.empty(events, outage_layout.EVENT),
            np.empty(shape, np.uint32),
            np.empty(shape),
            np.empty(shape),
            np.empty(len(self.system.units.table), np.int64),
        )


def _settings(study: Study) -> Array:
    tolerance = rules.shortfall_tolerance(study)
    settings = {
        "seed": study.simulation.seed,
        "scenario_key": stream_key("", "scenario"),
        "tolerance": tolerance,
        "store_tolerance": max(tolerance, rules.level_drift(study)),
        # Flows are resolved more finely, so that dropped crumbs cannot add up to a shortfall.
        "noise": tolerance / 256,
        "step_hours": study.step_hours,
        "days_per_period": rules.days_per_period(study),
        "transfer_fraction": study.load_transfer.fraction,
        "steps": study.steps,
        "day_length": rules.steps_per_day(study),
        "day_offset": rules.day_offset(study),
        "areas": max(len(study.areas), 1),
        "rows": 1 + len(study.areas),
        "record_years": study.weather_years if study.simulation.carry_over == "record" else 0,
    }
    return records(layout.SETTINGS, [settings])


def _with_copies(arrays: Any, *written: str) -> Any:
    """Give a named tuple of arrays its own copies of those that are `written`."""
    if arrays is None:
        return None
    return arrays._replace(**{name: getattr(arrays, name).copy() for name in written})
