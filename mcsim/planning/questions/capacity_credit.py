"""`elcc`: the effective load carrying capability and equivalent firm capacity of resources."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import NamedTuple, Unpack

import xarray as xr

from mcsim.errors import InputError, some_of, suggest
from mcsim.model import Study, Unit, rules
from mcsim.model.base.model import Resource
from mcsim.planning import variants
from mcsim.planning.jobs.job import Job
from mcsim.planning.measures import Figure, held_measure
from mcsim.planning.options import SearchOptions
from mcsim.planning.risk.methods import Attempt, RiskMethod, TooRare
from mcsim.planning.search import curves
from mcsim.planning.search.added_load import Crossings, LoadGain, added_load_family
from mcsim.results.dataset import add_notes, add_variables
from mcsim.running.keywords import spelt_out
from mcsim.running.options import OptionError, check_study
from mcsim.spelling import option

Resources = str | Iterable[str] | Mapping[str, int | None]


@spelt_out
def elcc(
    study: Study,
    *,
    resource: Resources = (),
    category: str | None = None,
    target: float | None = None,
    area: str | None = None,
    precision: float | str | None = None,
    **options: Unpack[SearchOptions],
) -> xr.Dataset:
    """The capacity value of some of the study's resources, in its power unit.

    `resource` is a name, several names, or names with a number of copies: {"U400": 1}.
    `category` adds every resource of that category.

    With L(r) the most load that can be added to every step while `index` stays within r, the
    value is L(r) with the resources less L(r) without them. For `elcc`, r is the present risk
    without them, and for `efc` the present risk with them. A `target` replaces both.
    With areas, the risk is the system's or that of `risk_area`. Load is added in `area`: by
    default `risk_area`, or else the resources'.

    `precision` is the standard error wanted of `elcc`, as a power or as text such as "2%".
    """
    check_study(study)
    area = options["risk_area"] if area is None else area
    group = _Group.of(study, resource, category)
    job = Job(study, options, "elcc", group.without, target, area, precision)
    measure = held_measure(study, options)
    method = job.method = RiskMethod(job, [study, group.without], [measure], precision)
    method.check_can_value(group.members)
    level = None if target is None else method.checked_target("target", target)
    area = _area_of(study, group, area)
    shares = variants.load_shares(study, area)
    families = (
        added_load_family(method, "with", study, shares),
        added_load_family(method, "without", group.without, shares),
    )

    def attempt() -> Attempt:
        search = LoadGain(*families, shares, group.capacity)
        job.task = "Searching for the ELCC"
        held = search.level(level)
        crossings = firm_crossings = search.crossings(held)
        credit = firm = search.gain(crossings)
        notes = search.notes(crossings)
        if level is None:
            job.task = "Searching for the equivalent firm capacity"
            try:
                firm_crossings = search.crossings(search.with_.present())
                firm = search.gain(firm_crossings)
            except (TooRare, curves.Unreachable) as error:
                firm = curves.LoadEstimate(Figure(math.nan, math.nan), math.nan)
                notes.append(f"There is no efc. {error}")

        facts = method.held_facts(level)
        result = method.new_result("elcc", resource=group.label, area=area, **facts)
        curves.add_estimate(result, method, "elcc", credit, "effective load carrying capability")
        curves.add_estimate(result, method, "efc", firm, "equivalent firm capacity")
        add_variables(result, study, capacity=(group.capacity, "capacity valued", "{power}"))
        if group.capacity:
            share = [part / group.capacity for part in credit.figure]
            method.add(result, capacity_credit=(share, "elcc as a share of capacity", "1"))
        meaning = "target" if level else "present risk without the resource"
        meaning = f"{measure.label} held: the {meaning}"
        method.add(result, risk_level=(held.risk, meaning, measure.unit))
        job.task = "Drawing the risk curves"
        _add_curves(result, method, search, crossings)
        add_notes(result, group.notes + notes)
        loss_years = min(each.loss_years for each in (*crossings, *firm_crossings))
        return Attempt(result, [credit.figure], loss_years)

    return method.run(attempt)


def _add_curves(
    result: xr.Dataset, method: RiskMethod, search: LoadGain, crossings: Crossings
) -> None:
    """Add both risk curves to `result` for a plot, with the load at which each meets the level."""
    (measure,), ends = method.measures, sorted(crossing.load_step for crossing in crossings)
    reach = max(ends[1] - ends[0], search.capacity_steps // 10) // 4
    plotted = curves.load_steps_to_plot(method, ends[0] - reach, ends[1] + reach)
    loads = list(map(search.load, plotted)), "load added to every step", "{power}"
    add_variables(result, method.study, "added_load", added_load=loads)
    for word, curve, crossing in (
        ("without", search.without, crossings.without),
        ("with", search.with_, crossings.with_),
    ):
        found = curve.estimate(crossing).figure
        meaning = f"most added load at that risk, {word} the resource"
        method.add(result, **{f"added_load_{word}": (found, meaning, "{power}")})
        risks = curve.risks_to_plot(plotted, crossing.load_step)
        meaning = f"{measure.label} {word} the resource"
        method.add(result, "added_load", **{f"risk_{word}": (risks, meaning, measure.unit)})


class _Group(NamedTuple):
    """The resources that are valued together."""

    members: list[Resource]
    without: Study
    """The study with the valued copies taken out."""
    capacity: float
    """The capacity of the valued copies alone."""
    label: str
    notes: list[str]

    @classmethod
    def of(cls, study: Study, resource: Resources, category: str | None) -> "_Group":
        by_name = {each.name: each for each in study.resources}
        chosen = _chosen(study, resource, category)
        rest: dict[str, Resource | None] = {}
        sizes: list[float] = []
        labels: list[str] = []
        notes: list[str] = []
        for name, copies in chosen.items():
            member = by_name[name]
            count = member.count if isinstance(member, Unit) else 1
            taken = count if copies is None else copies
            if isinstance(taken, bool) or not (isinstance(taken, Integral) and 1 <= taken <= count):
                raise InputError(
                    f"{name!r} has {count} cop{'y' if count == 1 else 'ies'}, so {copies!r} "
                    f"cannot be valued. Give a whole number from 1 to {count}."
                )
            if isinstance(member, Unit):
                rest[name] = variants.with_count(member, count - taken)
                sizes.append(member.rating * taken)
            else:
                rest[name] = variants.resized(member, 0)
                sizes.append(rules.capacity_of(study, [member]))
            labels.append(name + (f" ({taken} of {count} copies)" if count > 1 else ""))
            if count > 1 and copies is None and len(chosen) == 1 and category is None:
                one = option(resource={name: 1})
                notes.append(f"All {count} copies are valued. For one, use {one}.")
        members, without = [by_name[name] for name in chosen], variants.with_parts(study, rest)
        return cls(members, without, math.fsum(sizes), some_of(labels), notes)


def _chosen(study: Study, resource: Resources, category: str | None) -> dict[str, int | None]:
    """The names of the resources to value, each with its number of copies, or None for all."""
    if isinstance(resource, str) or not isinstance(resource, Iterable):
        resource = [resource]
    names = list(resource)
    known = [each.name for each in study.resources]
    categories = [each.category for each in study.resources if each.category]
    for name in names:
        if not isinstance(name, str):
            raise OptionError("resource: give the name of a resource that is in the study.")
        if name not in known:
            fix = f"It is a category: use {option('category')}." if name in categories else None
            raise InputError(f"There is no resource {name!r}. {fix or suggest(name, known)}")
    chosen = dict(resource) if isinstance(resource, Mapping) else dict.fromkeys(names)
    if category is not None:
        if category not in categories:
            hint = suggest(str(category), categories)
            raise InputError(f"No resource has the category {category!r}. {hint}")
        chosen = {r.name: None for r in study.resources if r.category == category} | chosen
    if not chosen:
        raise OptionError(
            f"Say what to value, with {option('resource')} or {option('category')}. "
            f"{suggest('', known)}"
        )
    return chosen


def _area_of(study: Study, group: _Group, area: str | None) -> str | None:
    """The area in which load is added: `area`, or else the one that holds the whole group."""
    variants.check_area(study, area)
    homes = {member.area for member in group.members}
    if area is None and len(homes) > 1:
        raise InputError(
            f"The resources are in several areas. Say with {option('area')} where load is added."
        )
    return area or homes.pop()
