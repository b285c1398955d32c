"""Simulates a saved run's years again, to learn whether today's rules give the same figures."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from mcsim.model import Study
from mcsim.results.embedding import embedded_study
from mcsim.simulation.kernels.data.columns import TALLIES
from mcsim.simulation.running_totals import check_same_streams
from mcsim.simulation.sampling.choice import chosen
from mcsim.simulation.sampling.survey import Survey
from mcsim.simulation.saved_totals import column_names, named_totals
from mcsim.simulation.simulator import Simulator

_MOST_STEPS_CHECKED = 1e8  # half a minute of the slowest systems
_YEARS_AT_ONCE = 10_000
_ROUNDING = 1e-9


def simulator_of(study: Study, run: xr.Dataset | None) -> Simulator:
    """Make the simulator that drew the years of `run`, or one for a new run if that is None."""
    simulator = Simulator(study)
    if not study.simulation.is_chosen or simulator.runs:
        return simulator
    return chosen(Survey(simulator), run)


def is_reproduced(run: xr.Dataset, year: int | None, ignored: Collection[str]) -> bool:
    """Whether a saved run is shown to have today's figures, apart from the `ignored` indices.

    All its years are simulated again, and the means for the system, each area and each tie are
    compared. If that would take too long, only `year` is compared, provided that the run kept that
    year's figures. A run that cannot be checked gives False.
    """
    study = embedded_study(run)
    totals = named_totals(run, study)
    if "resume_means" not in totals:
        return False
    check_same_streams(run)
    years, names = int(run.attrs["years"]), column_names(study, TALLIES)
    if years * study.steps * (1 + len(study.areas)) <= _MOST_STEPS_CHECKED:
        simulator = simulator_of(study, run)
        batches = (
            batch
            for first in range(0, years, _YEARS_AT_ONCE)
            for batch in simulator.simulate(first, min(_YEARS_AT_ONCE, years - first))
        )
        today = np.sum([batch.years["weight"] @ batch.outcomes for batch in batches], 0) / years
        saved = totals["resume_means"].to_series().reindex(names[:-2]).dropna().to_dict()
    elif year is not None and year <= run.sizes.get("year", 0):
        today = simulator_of(study, run).simulate(year - 1, 1)[0].outcomes[0]
        kept = (name for name in TALLIES if f"yearly_{name}" in run)
        saved = {name: run[f"yearly_{name}"].values[year - 1] for name in kept}
    else:
        return False
    return all(
        np.isclose(today[names.index(name)], value, rtol=_ROUNDING, atol=0)
        for name, value in saved.items()
        if name.split()[0] not in ignored
    )
