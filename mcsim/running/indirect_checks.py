"""Checks a simulation that convolution cannot follow exactly, for its stores or its network.

There are three kinds of check:

- The study is simulated without its stores, and must agree with convolution.
- The result for the whole study must lie between two analytical bounds.
- A study with areas is also simulated as several probes. A probe is a variant whose exact figures
  are known, and in which one part of the system, such as the ties' limits, decides the risk.

Throughout, `bare` is the study without its stores, energy-limited units and demand response. The
functions that make checks append their explanations to the list `notes`.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import xarray as xr

from mcsim.analytical import bounds
from mcsim.analytical.areas import probes
from mcsim.analytical.areas.pooling import Figures, isolated_indices, pooled_indices
from mcsim.analytical.evaluation import evaluate
from mcsim.errors import InputError, some_of
from mcsim.indices import INDICES
from mcsim.model import Simulation, Study
from mcsim.model.resources.kinds import CHRONOLOGICAL_TABLES
from mcsim.results.dataset import add_notes, labels, unit_of
from mcsim.results.embedding import embedded_study
from mcsim.results.figures import number
from mcsim.running.progress import Progress
from mcsim.running.run import Controls, run_to_target
from mcsim.running.verdicts import (
    AGREE,
    DISAGREE,
    FALSE_ALARMS,
    INCONCLUSIVE,
    JUDGED_FIRST,
    SHARP_TARGET,
    figures_of,
    judge_index,
    limit_for,
    standard_error,
    with_frequency,
)

TIME_FOR_FULL_RUN = 0.75
"""The share of a time limit that the whole study's run may use. The rest is for the variants."""
WITHOUT, POOLED, UPPER, LOWER = "without", "pooled", "upper bound", "lower bound"

_PROBES: dict[str, tuple[Callable[[Study], probes.Probe], str]] = {
    POOLED: (probes.areas_pooled, "joins all the areas by unlimited ties"),
    "alone": (probes.areas_alone, "holds each area's outages to its own COPT"),
    "outage lengths": (probes.outage_lengths, "counts the shortfalls of its largest units"),
    "tie limits": (probes.tie_limits, "asks each area's ties for more than they can bring"),
    "tie outages": (probes.tie_outages, "asks them for just that much, while they can fail"),
    "tie routes": (probes.tie_routes, "sends all that the network can carry between each pair"),
}
"""For each probe's label, the function that makes the probe and the words for what it does."""
# A probe simulates about this many steps over all its years and areas, which takes a few seconds.
_STEPS_OF_A_PROBE = 50_000_000
_FEWEST_YEARS, _MOST_YEARS = 200, 50_000
# A probe in which nothing fails needs few years, as they differ only in their weather year.
_CERTAIN_YEARS = 30
_NEGLIGIBLE = 1e-20  # a lower bound as small as this reads better as 0
_MEANINGS = {
    "analytical": "analytical value or bound, in the unit of its row",
    "simulated": "simulated value, in the unit of its row",
    "simulated_se": "standard error of the simulated value, in the unit of its row",
    "verdict": "whether the simulation passes this check",
    "z_score": "simulated less analytical value, in standard errors, unless within a bound",
}


class _Check(NamedTuple):
    """One simulated index and the analytical value or bound that it is held to.

    `kind` is the label of the variant or bound, and `name` is the index. `exact` has the analytical
    figures, and `run` the simulated ones. With `is_certain`, chance plays no part, and the two must
    be equal.
    """

    kind: str
    name: str
    area: str | None
    exact: Figures
    run: Figures
    is_certain: bool = False

    @property
    def label(self) -> str:
        return f"{self.kind}: {self.name}" + (f" of area {self.area}" if self.area else "")

    def row(self, study: Study, limit: float) -> tuple[float, float, float, str, float]:
        """Judge the check, and give its figures and verdict in the order of `_MEANINGS`."""
        exact, value = self.exact[self.name], self.run[self.name]
        se = self.run[f"{self.name}_se"]
        if self.is_certain:
            return exact, value, 0.0, AGREE if math.isclose(value, exact) else DISAGREE, math.nan
        if {UPPER: value <= exact, LOWER: value >= exact}.get(self.kind):
            return exact, value, se, AGREE, math.nan
        se = standard_error(self.exact, self.run, self.name)
        z_score = (value - exact) / se if se > 1e-12 * value else math.nan
        return exact, value, se, judge_index(study, self.exact, self.run, self.name, limit), z_score


def add_checks(result: xr.Dataset, controls: Controls, *, knows_network: bool) -> None:
    """Give the comparison `result` its checks, and the verdict that follows from them.

    `knows_network` says whether the analytical method can do the study without its stores.
    """
    study = embedded_study(result)
    bare = bounds.without_stores(study)
    checks, notes = list[_Check](), list[str]()
    if knows_network:
        exact = with_frequency(bare)
        checks += _without_stores(bare, exact, result, controls, notes)
        upper = figures_of(exact)
    else:
        upper = isolated_indices(bare)
    checks += _bounds(study, upper, figures_of(result), notes, knows_network=knows_network)
    if study.areas:
        kinds = [kind for kind in _PROBES if not (knows_network and kind == POOLED)]
        checks += _probed(bare, kinds, controls, notes)

    limit = limit_for(len(checks))
    columns = zip(*(check.row(study, limit) for check in checks), strict=True)
    units = [result[check.name].attrs["units"] for check in checks]
    result.coords["check"] = labels("check", [check.label for check in checks])
    result.coords["check_unit"] = ("check", units, {"long_name": "unit"})
    for (field, meaning), values in zip(_MEANINGS.items(), columns, strict=True):
        result[f"check_{field}"] = ("check", list(values), {"long_name": meaning})
    result["check_z_score"].attrs["units"] = "1"
    verdicts = result["check_verdict"].values.tolist()
    result.attrs |= {"verdict": _overall(checks, verdicts), "standard_errors_allowed": limit}
    add_notes(result, [*_findings(checks, verdicts, limit), *notes, _left_open(study, checks)])


def _without_stores(
    bare: Study, exact: xr.Dataset, full: xr.Dataset, controls: Controls, notes: list[str]
) -> Iterator[_Check]:
    """Check the study without its stores against convolution, on the `full` run's years.

    Unless the user fixed the number of years, this run ends as soon as it is precise enough.
    """
    years = int(full.attrs["years"])
    target = {"years": years} if bare.simulation.years else SHARP_TARGET | {"max_years": years}
    simulated = _simulate(bare, WITHOUT, target, controls, time_share=0.5 if bare.areas else 1)
    notes.append(
        f"'{WITHOUT}' simulates the first {simulated.attrs['years']:,} of the same years without "
        "stores, energy-limited units and demand response, which must agree with convolution."
    )
    for area in (None, *(area.name for area in bare.areas)):
        known, run = figures_of(exact, area), figures_of(simulated, area)
        names = (n for n in (*bounds.BOUNDED, "lolf") if not math.isnan(known.get(n, math.nan)))
        yield from (_Check(WITHOUT, name, area, known, run) for name in names)


def _bounds(
    study: Study, upper: Figures, run: Figures, notes: list[str], *, knows_network: bool
) -> Iterator[_Check]:
    """Check the whole study's figures in `run` against the `upper` bound and a lower bound.

    The lower bound treats the stores as units that never run out. If convolution cannot do the
    network, it also pools the areas.
    """
    most, least = ("without its stores", "with no limit on their energy, levels or calls")
    if not knows_network:
        most, least = "with its areas isolated", "with them pooled"
        if _has_stores(study):
            most += " and no stores"
            least += " and no limit on the stores' energy, levels or calls"
    notes.append(
        f"The system's risk must not be above its value {most} ('{UPPER}'), nor below its value "
        f"{least} ('{LOWER}')."
    )
    capped, reason = bounds.indices_never_raised(study)
    notes += [reason] if reason else []
    yield from (_Check(UPPER, name, None, upper, run) for name in capped if name in upper)
    try:
        firm = bounds.with_unlimited_energy(study)
        lower = figures_of(evaluate(firm)) if knows_network else pooled_indices(firm)
    except InputError as error:
        notes.append(f"No lower bound was checked. {error}")
        return
    lower |= {name: 0.0 for name in bounds.BOUNDED if lower.get(name, 1) < _NEGLIGIBLE}
    yield from (_Check(LOWER, name, None, lower, run) for name in bounds.BOUNDED if name in lower)


def _probed(
    bare: Study, kinds: list[str], controls: Controls, notes: list[str]
) -> Iterator[_Check]:
    """Simulate the probe of each of these `kinds`, and check it against its exact figures."""
    settings, done = bare.simulation, []
    affordable = _STEPS_OF_A_PROBE // (bare.steps * len(bare.areas))
    years = min(max(affordable, _FEWEST_YEARS), _MOST_YEARS, settings.years or settings.max_years)
    for position, kind in enumerate(kinds):
        make, purpose = _PROBES[kind]
        try:
            probe = make(bare)
        except InputError as error:
            notes.append(f"The check '{kind}' could not be made. {error}")
            continue
        if not probe.exact:
            continue
        target = {"years": min(years, _CERTAIN_YEARS) if probe.is_certain else years}
        share = 1 / (len(kinds) - position)
        simulated = _simulate(probe.study, kind, target, controls, time_share=share)
        done.append(f"'{kind}' {purpose}")
        for area, known in probe.exact.items():
            run = figures_of(simulated, area)
            names = (name for name in ("lole", "lolf", "eens") if name in known)
            yield from (_Check(kind, name, area, known, run, probe.is_certain) for name in names)
    notes.append(
        f"These checks simulate up to {years:,} years of a variant without stores, at loads that "
        f"are chosen for the test, so their figures are not this study's risk: {'; '.join(done)}."
    )


def _simulate(
    variant: Study, kind: str, target: dict[str, Any], controls: Controls, time_share: float
) -> xr.Dataset:
    """Simulate a variant to `target` with the study's seed, in a share of the time left."""
    to_run = variant.replace(
        simulation=Simulation.from_dict({"seed": variant.simulation.seed} | target),
        standard=None,
        areas=[area.replace(standard=None) for area in variant.areas],
    )
    kept = {key: controls.options.get(key) for key in ("jobs", "scheduler", "stop")}
    left = time_share * (controls.deadline - time.monotonic())
    options: Any = kept | {"output": None, "resume": False, "overwrite": False}
    options["max_time"] = max(left, 1e-3) if math.isfinite(left) else None
    # A caller's own watcher follows the full run, and would take this one for a new start.
    options["progress"] = lambda _: None
    if isinstance(controls.progress, Progress):
        print(f"Checking '{kind}'.", file=sys.stderr, flush=True)
        if kind == WITHOUT:  # the only one that may be long
            options["progress"] = Progress(advise=False)
    return run_to_target(to_run, Controls(options))


def _has_stores(study: Study) -> bool:
    return any(getattr(study, table) for table in CHRONOLOGICAL_TABLES)


def _overall(checks: list[_Check], verdicts: list[str]) -> str:
    """Give the comparison's verdict from labels_with of its checks. One failure makes it disagree.

    The bounds are too wide to prove much. So to agree, the system must pass its bounds and also
    match an exact value, on `lole` or on `eens`.
    """
    if DISAGREE in verdicts:
        return DISAGREE
    for name in JUDGED_FIRST:
        pairs = zip(checks, verdicts, strict=True)
        by_kind = {c.kind: verdict for c, verdict in pairs if (c.name, c.area) == (name, None)}
        if set(by_kind.values()) == {AGREE} and by_kind.keys() & {WITHOUT, POOLED}:
            return AGREE
    return INCONCLUSIVE


def _findings(checks: list[_Check], verdicts: list[str], limit: float) -> Iterator[str]:
    """Write notes on which checks failed or were inconclusive, and on how strict they were."""

    def labels_with(wanted: str) -> list[str]:
        return [repr(c.label) for c, given in zip(checks, verdicts, strict=True) if given == wanted]

    if failed := labels_with(DISAGREE):
        yield (
            f"The simulation fails {some_of(failed)}. If another seed gives the same, one of the "
            "methods is wrong for this study."
        )
    if unsettled := labels_with(INCONCLUSIVE):
        yield f"Too few shortfalls were seen to judge {some_of(unsettled)}."
    yield (
        f"The verdict rests on the checks. Each allows {limit:g} standard errors, so that chance "
        f"alone fails any of the {len(checks)} in under 1 comparison in {1 / FALSE_ALARMS:,.0f}."
    )


def _left_open(study: Study, checks: list[_Check]) -> str:
    """Write the note on what the checks cannot rule out."""
    eens = {c.kind: number(c.exact["eens"]) for c in checks if (c.name, c.area) == ("eens", None)}
    has_foresight = _has_stores(study) and not study.simulation.carry_over
    most = f"to {eens[UPPER]}" if UPPER in eens else "upwards"
    return (
        f"The checks leave the dispatch open: any eens from {eens.get(LOWER, '0')} {most} "
        f"({unit_of(INDICES['eens'].unit, study)}) would pass. "
        + ("'mcsim foresight' gives a much closer lower bound. " if has_foresight else "")
        + "No bound is checked on lolf, lole_days, duration or the adjusted indices"
        + (", or on any one area." if study.areas else ".")
    )
