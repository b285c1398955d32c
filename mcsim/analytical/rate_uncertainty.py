"""Finds the distribution of the indices when forced outage rates are themselves uncertain."""

import hashlib
from collections.abc import Iterator
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from mcsim.analytical.one_area import scope
from mcsim.analytical.one_area.assessment import SingleArea
from mcsim.analytical.one_area.caveats import note_resources
from mcsim.analytical.supply.sources import copies_like
from mcsim.errors import InputError
from mcsim.indices import INDICES, Use, indices_for
from mcsim.model import Study, Unit
from mcsim.model.base.model import Model
from mcsim.model.base.quantities import Whole
from mcsim.model.maintenance.part_steps import part_step_notes
from mcsim.model.outages.data import Outages
from mcsim.model.resources.kinds import UNIT_TABLES
from mcsim.model.series import Floats
from mcsim.results.dataset import add_notes, add_variables, index_variables, new_result

_QUANTILES = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)


class _Options(Model):
    samples: Annotated[Whole, Field(ge=2, le=1_000_000)]
    seed: Annotated[Whole, Field(ge=0, lt=2**63)]
    shared: bool


def rate_uncertainty(
    study: Study, *, samples: int = 1000, seed: int | None = None, shared: bool = False
) -> xr.Dataset:
    """The analytical indices for `samples` draws of the uncertain forced outage rates.

    Each rate follows the beta distribution with the unit's rate as its mean and its
    `forced_outage_rate_sd`. Copies of a unit draw their own, or with `shared` one for all.
    `seed` defaults to the study's.
    """
    seed = study.simulation.seed if seed is None else seed
    options = _Options.from_dict({"samples": samples, "seed": seed, "shared": shared})
    scope.refuse(study, "areas", method="The uncertainty study", fix="Give one [load]")
    if not any(unit.forced_outage_rate_sd for unit in study.all_units):
        raise InputError(
            "No unit has a forced_outage_rate_sd. Add it to those whose rate is uncertain."
        )
    stated = SingleArea(study).assess()
    found = [SingleArea(variant).assess() for variant in _variants(study, options)]

    result = new_result(study, "uncertainty")
    result.attrs |= {"samples": options.samples, "seed": options.seed}
    quantiles = (_QUANTILES, "chance that the index is at most this", "1")
    add_variables(result, study, "probability", probability=quantiles)
    numbers = np.arange(options.samples, dtype=np.int32)
    add_variables(result, study, "sample", sample=(numbers, "draw of the outage rates", "1"))
    for name in filter(stated.indices.__contains__, indices_for(Use.PLANNING)):
        meaning, unit = INDICES[name].long_name, INDICES[name].unit
        values = np.array([each.indices[name] for each in found])
        spread = values.std(ddof=1)
        result.update(index_variables(study, name, stated.indices[name]))
        result[name].attrs["long_name"] += ", at the stated rates"
        scalars = {
            f"{name}_mean": (values.mean(), f"mean of {name} over the samples", unit),
            f"{name}_mean_se": (spread / values.size**0.5, "standard error of the mean", unit),
            f"{name}_sd": (spread, f"standard deviation of {name}", unit),
        }
        if bound := max(each.error_bounds[name] for each in (stated, *found)):
            scalars[f"{name}_error_bound"] = (bound, "most that a grid moved any sample", unit)
            add_notes(result, ["Capacities were put on a grid. See the error bounds."])
        add_variables(result, study, **scalars)
        quantile = (np.quantile(values, _QUANTILES), f"quantile of {meaning}", unit)
        add_variables(result, study, "probability", **{f"{name}_quantile": quantile})
        add_variables(result, study, "sample", **{f"sample_{name}": (values, meaning, unit)})
    who = "All copies of a unit share one" if options.shared else "Each copy of a unit has its own"
    add_notes(result, [f"{who} rate, from a beta distribution."])
    add_notes(result, part_step_notes(study))
    note_resources(result, study.resources)
    return result


def _variants(study: Study, options: _Options) -> Iterator[Study]:
    """Yields the study once for each sample, with that sample's forced outage rates."""
    drawn = {
        table: [part for unit in getattr(study, table) for part in _draw(unit, options)]
        for table in UNIT_TABLES
    }
    for sample in range(options.samples):
        tables = {
            table: tuple(_in_sample(unit, rates, sample) for unit, rates in parts)
            for table, parts in drawn.items()
        }
        yield study.model_copy(update=tables)


def _draw(unit: Unit, options: _Options) -> list[tuple[Unit, Floats | None]]:
    """Pairs the unit, or each of its copies, with its forced outage rate in every sample.

    The rates are None if the unit's rate is certain.
    """
    if not unit.forced_outage_rate_sd:
        return [(unit, None)]
    mean = float(unit.process.probabilities[1])
    concentration = mean * (1 - mean) / unit.forced_outage_rate_sd**2 - 1
    # A stream for each name, so that adding or reordering units leaves the others' draws alone.
    stream = int.from_bytes(hashlib.sha256(unit.name.encode()).digest()[:16])
    parts = [unit] if options.shared else [copies_like(unit, n + 1, 1) for n in range(unit.count)]
    rates = np.random.default_rng([stream, options.seed]).beta(
        mean * concentration, (1 - mean) * concentration, (options.samples, len(parts))
    )
    return list(zip(parts, rates.T, strict=True))


def _in_sample(unit: Unit, rates: Floats | None, sample: int) -> Unit:
    """The unit with the forced outage rate that it drew for this sample, if it drew any."""
    if rates is None:
        return unit
    rate = {"forced_outage_rate": float(rates[sample])}
    return unit.model_copy(update=dict.fromkeys(Outages.model_fields) | rate)
