"""States the modelling rules behind a result, but only those that bear on its study and method."""

from collections.abc import Iterator

from mcsim.model import Series, Study
from mcsim.report.names import listed
from mcsim.results.figures import percent

_SHORTFALL = "A shortfall is load strictly above available capacity. No reserve is held back."
_FAILURES = "Components fail independently of each other. There are no common-cause outages."
_VARYING_FAILURES = (
    "Outage rates that follow the temperature or a series can be high for many units at once. "
    "Given those rates, components fail independently: there are no other common-cause outages."
)
_SAMPLING = {
    "conditional": "Only years in which the generating units fall short were drawn",
    "importance": "Risky weather and outages were drawn more often than they happen",
    "auto": "Risky years may have been drawn more often than they happen",
}
_RIVERS = (
    "River flow is a Markov chain over the clustered record, independent of the load. Plants on "
    "one river share its flow."
)


def assumptions(
    study: Study,
    kind: str,
    *,
    simulated: bool,
    sampling: str = "plain",
    transfer: bool = False,
    recharging: bool = True,
) -> list[str]:
    """The sentences that state what a result of this `kind` assumes about this study.

    `sampling` is the method of sampling that was used. `transfer` is whether load transfer is
    reported. `recharging` is whether hydro could recharge storage, which it could not in the first
    release.
    """
    if kind == "hydro":
        return [_FAILURES, _RIVERS]
    if kind == "short_term":
        return [_SHORTFALL, _FAILURES, "No unit is repaired or replaced within the lead time."]
    found = [*_general(study, kind), *_resources(study)]
    if kind == "comparison" or not (simulated or kind == "check"):
        found.append(
            "Analytical values come from the distribution of available capacity. They have no "
            "sampling error, and do not depend on the order of outages."
        )
        found += _without_chronology(study)
    if simulated:
        found += [*_dispatch(study, recharging), *_simulation(study, sampling, transfer)]
    return found


def _general(study: Study, kind: str) -> Iterator[str]:
    """Yields the assumptions about a shortfall, the horizon, the network, the load and the
    weather."""
    yield _SHORTFALL
    if kind != "copt":
        yield f"A year is one pass over the horizon of {study.hours:,.10g} h. It is never rescaled."
    if study.areas:
        yield (
            "Areas serve their own load first and export only surplus, over lossless ties. There "
            "are no limits within an area. The system is short whenever any area is, so its LOLH "
            "is not the sum over areas."
        )
    else:
        yield "The network has no limits and no losses: every resource can serve all of the load."
    if len(study.load_levels) > 1:
        where = ", in every area" if study.areas else ""
        yield (
            "The error of the load forecast is a normal distribution in seven steps. One step "
            f"holds for the whole year{where}."
        )
    else:
        yield "The load has no forecast error."
    if study.weather_years > 1:
        chances = study.weather_probabilities
        weights = f"have weights from {percent(chances.min())} to {percent(chances.max())}"
        yield (
            f"The {study.weather_years} weather years "
            f"{'are equally likely' if chances.min() == chances.max() else weights}. All series "
            "follow the same one, and no other weather can occur."
        )


def _resources(study: Study) -> Iterator[str]:
    """Yields the assumptions about failures, maintenance, wind and rivers."""
    varies = any(
        part.outage_curve is not None
        or any(isinstance(x, Series) for x in (part.forced_outage_rate, part.failure_probability))
        for part in study.failing_parts
    )
    yield _VARYING_FAILURES if varies else _FAILURES
    if units := study.all_units:
        planned = any(unit.maintenance or unit.maintenance_weeks for unit in units)
        yield (
            "Maintenance is at fixed times, and is not moved to avoid a shortfall."
            if planned
            else "No unit has a maintenance window."
        )
        if any(unit.maintenance_weeks for unit in units):
            yield (
                "Where only the weeks of maintenance are given, mcsim placed them to level the "
                "risk. The schedule is the same in every year."
            )
        must_run = any(unit.min_power != 0 for unit in study.energy_limited)
        yield "Units start at once, and have no ramp limits" + (
            ". The least output of an energy-limited unit must run, and counts against its budget."
            if must_run
            else " or least output."
        )
    if study.wind:
        yield "Wind speeds are Weibull, joined by a Gaussian copula, and independent of the load."
    if study.run_of_river:
        yield _RIVERS


def _without_chronology(study: Study) -> Iterator[str]:
    """Yields what the analytical method does about resources that depend on earlier hours."""
    if study.storage or study.reservoirs or study.demand_response:
        yield "Analytical values leave out storage, reservoirs and demand response."
    if study.energy_limited:
        yield "Analytical values only approximate the budgets of energy-limited units."


def _dispatch(study: Study, recharging: bool) -> Iterator[str]:
    """Yields the rules by which the simulator uses stores, energy budgets and demand response."""
    stores = (*study.storage, *study.reservoirs)
    tables = study.storage, study.reservoirs, study.energy_limited, study.demand_response
    priorities = {each.priority for table in tables for each in table}
    looks_ahead = study.simulation.dispatch == "look_ahead"
    if priorities and looks_ahead:
        yield (
            "Resources of limited energy are dispatched for reliability alone, by an operator who "
            f"knows the load and weather of the next {study.simulation.look_ahead_hours:g} hours, "
            "but no failure or repair to come. Stores are held, and may be charged from other "
            "stores or by demand response, for a shortfall that the loss of the largest plant "
            "would bring."
        )
    elif priorities:
        by_priority = "in order of priority, and then " if len(priorities) > 1 else ""
        yield (
            "Resources of limited energy are dispatched for reliability alone, with no foresight "
            "of outages. They are called when other supply falls short: "
            f"{by_priority}the one that can last longest first."
        )
    if stores and study.simulation.carry_over:
        yield "Stores keep their levels from year to year, and refill as soon as they can."
    elif stores:
        is_full = all(each.initial_charge == 1 for each in stores)
        start = "full" if is_full else "at their initial charge"
        yield f"Stores start every year {start}, and refill as soon as they can."
    if study.energy_limited:
        periods = listed(list(dict.fromkeys(unit.period for unit in study.energy_limited)))
        is_drawn = any(len(unit.energy) > 1 for unit in study.energy_limited)
        drawn = " A budget with several levels is drawn once a year." if is_drawn else ""
        yield (
            f"Energy budgets are renewed each {periods.replace(' and ', ' or ')}, and what is "
            f"left does not carry over.{drawn}"
        )
    has_hydro = study.energy_limited or study.reservoirs
    if recharging and study.storage and has_hydro and not looks_ahead:
        yield (
            "After all other surplus, hydro with a large budget or reservoir recharges storage, "
            "but only with energy above what it is expected to need later. Batteries never "
            "charge each other."
        )
    if study.demand_response:
        yield (
            "Demand response delivers in full when it is available and called, within its limits "
            "on calls and hours. Load that it drops does not count as unserved."
        )
    if any(programme.payback_hours for programme in study.demand_response):
        yield (
            "Load that is only put off is paid back from surplus, before any store charges. What "
            "is not paid back in time counts as unserved."
        )


def _simulation(study: Study, sampling: str, transfer: bool) -> Iterator[str]:
    """Yields the assumptions about drawing years, unserved load and standard errors."""
    proviso = " apart from what is carried over" if study.simulation.carry_over else ""
    yield (
        "The chance of a failure or a repair does not depend on the time since the last one, and "
        "states are read at the start of each step. Each year starts afresh, with outages drawn "
        f"at their usual rates, so years are independent{proviso}."
    )
    if sampling in _SAMPLING:
        yield f"{_SAMPLING[sampling]}. Each year is weighted, so that the indices are unbiased."
    if transfer and (fraction := study.load_transfer.fraction):
        yield (
            f"For the adjusted indices, {percent(fraction)} of unserved load is added to the next "
            "step's load. Energy carried for three steps counts three times."
        )
    else:
        yield "Load that goes unserved is lost, and does not return in a later step."
    yield "Standard errors and intervals cover sampling error alone, not errors in the inputs."
