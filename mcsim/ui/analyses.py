"""The one table of what the page can run, and of the options that those functions take."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple

import mcsim
from mcsim import InputError
from mcsim.spelling import Spelling
from mcsim.ui.cells import columns_of, value_of

Choices = Callable[[mcsim.Study], Sequence[str] | Mapping[str, str]]


class Analysis(NamedTuple):
    """`options` are shown first. Any of `_SHARED` that the function takes follow."""

    title: str
    about: str
    options: str = ""


class Option(NamedTuple):
    """With `choices`, "text" is one of them, "names" is several, and "open" may be another."""

    label: str
    help: str
    kind: Literal["number", "text", "names", "open", "switch", "study"] = "number"
    choices: Choices | None = None


ANALYSES = {  # by the name of the function
    "simulate": Analysis("Simulate", "Every index, by sequential Monte Carlo simulation."),
    "evaluate": Analysis("Analytical", "The indices that need no chronology, by convolution."),
    "compare": Analysis("Compare both", "The simulation, checked against convolution."),
    "check": Analysis("Inputs", "The study as it was read, with its likely mistakes."),
    "copt": Analysis(
        "Outage table",
        "The probability of each amount of capacity being out.",
        "step cutoff hour weather_year area remove effective_load",
    ),
    "frequency_duration": Analysis(
        "Frequency",
        "How often shortfalls occur and how long they last, without simulating.",
        "exposure low_load",
    ),
    "production_cost": Analysis(
        "Production cost", "Each unit's expected energy and cost, loaded in order of cost."
    ),
    "sweep": Analysis(
        "Sweep",
        "The indices over the values of one or two inputs.",
        "input values second_input second_values",
    ),
    "elcc": Analysis(
        "ELCC",
        "The extra load that some resources let the system carry at the same risk.",
        "resource category index target",
    ),
    "calibrate": Analysis(
        "Calibration",
        "The firm capacity to spare, or missing, against the standard.",
        "index target",
    ),
    "accredit": Analysis(
        "Ratings",
        "What a little more of each category is worth, as a share of capacity that never fails.",
        "increment candidates index target",
    ),
    "diff": Analysis(
        "Difference",
        "This study (B) less the other (A), for every index, on the same simulated years.",
        "base firm_capacity index target",
    ),
    "peak_capability": Analysis(
        "Peak capability", "The highest peak load that meets a target risk.", "index target"
    ),
    "plan": Analysis(
        "Expansion",
        "When to add a candidate as the load grows.",
        "candidate index limit growth first_year last_year",
    ),
    "foresight": Analysis(
        "Foresight", "The least energy not served that any dispatch of the stores could reach."
    ),
}
_SHARED = "method years cov precision seed sampling risk_area area max_time jobs"


def _names(study: mcsim.Study) -> list[str]:
    return [resource.name for resource in study.resources]


def _categories(study: mcsim.Study) -> list[str]:
    return list(dict.fromkeys(each.category for each in study.resources if each.category))


def _areas(study: mcsim.Study) -> list[str]:
    return [area.name for area in study.areas]


def _inputs(study: mcsim.Study) -> list[str]:
    owners = dict.fromkeys((*_categories(study), *_names(study)))
    own = [f"{owner}.{key}" for owner in owners for key in ("size", "forced_outage_rate")]
    return ["peak", "forced_outage_rate", "outage_factor", "load.uncertainty", *own]


_VALUES = "As 1, 2, 5 or start:stop:step."
_CANDIDATE = "A resource to copy, or type one: storage:power=100,energy=800."
OPTIONS = {
    "step": Option("Step ({power})", "Rounds outages to its multiples."),
    "cutoff": Option("Cutoff", "Drops outages whose cumulative probability is below it."),
    "hour": Option("Hour", "From 1. Default: that of the peak load."),
    "weather_year": Option("Weather year", "From 1. Default: that of the peak load."),
    "remove": Option("Without", "Takes out one copy of each.", "names", _names),
    "effective_load": Option("Effective load", "Adds the curve of load plus outage.", "switch"),
    "exposure": Option("Exposure (0 to 1)", "For a load of daily peaks: their share of the day."),
    "low_load": Option("Low load ({power})", "With exposure: the load for the rest of the day."),
    "input": Option("Input", "Choose one, or type any numeric key.", "open", _inputs),
    "values": Option("Values", _VALUES, "text"),
    "second_input": Option("Second input", "Optional.", "open", _inputs),
    "second_values": Option("Second values", _VALUES, "text"),
    "resource": Option("Resources", "They are valued together.", "names", _names),
    "category": Option("Category", "Adds every resource of it.", "text", _categories),
    "index": Option(
        "Index",
        "The measure of risk.",
        "text",
        lambda _: {key: each.heading("") for key, each in columns_of(mcsim.Standard).items()},
    ),
    "target": Option("Target", "The risk to hold, in the index's unit."),
    "increment": Option("Increment ({power})", "Default: about 1 % of the peak."),
    "candidates": Option("Also rate", _CANDIDATE, "open", _names),
    "base": Option("Other study", "Its indices are subtracted.", "study"),
    "firm_capacity": Option("As firm capacity", "Also the extra load carried.", "switch"),
    "candidate": Option("Candidate", _CANDIDATE, "open", _names),
    "limit": Option("Limit", "The most risk, in the index's unit."),
    "growth": Option("Growth", "Of the load in a year, such as 0.02 for 2 %."),
    "first_year": Option("First year", "The study's own year."),
    "last_year": Option("Last year", "Default: ten years after the first."),
    "method": Option(
        "Method", "Default: what suits the study.", "text", lambda _: ("analytical", "simulated")
    ),
    "years": Option("Years", "Simulates exactly so many."),
    "cov": Option("Coefficient of variation", "Or stops at this: 0.01 is 1 %."),
    "precision": Option("Precision", "The standard error wanted, such as 5 or 2%.", "text"),
    "seed": Option("Seed", "Default: the study's."),
    "sampling": Option(
        "Sampling",
        "auto is much faster where shortfalls are rare.",
        "text",
        lambda _: columns_of(mcsim.Simulation)["sampling"].choices,
    ),
    "risk_area": Option("Area at risk", "Default: the whole system.", "text", _areas),
    "area": Option("Area", "Whose table it is, or where load is added.", "text", _areas),
    "max_time": Option("Time limit", "Such as 90s, 30m or 12h.", "text"),
    "jobs": Option("Cores", "Default: all."),
}
_AXES = (("input", "values"), ("second_input", "second_values"))


@cache
def parameters_of(function: str) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(getattr(mcsim, function)).parameters


def options_of(function: str) -> tuple[list[str], list[str]]:
    """Its own options, and those that many share."""
    own = ANALYSES[function].options.split()
    return own, [
        key for key in _SHARED.split() if key in parameters_of(function) and key not in own
    ]


def keywords_of(function: str, typed: Mapping[str, Any]) -> dict[str, Any]:
    """The function's keywords, from what was typed. An empty field leaves its default."""
    keywords: dict[str, Any] = {}
    for key in (key for keys in options_of(function) for key in keys):
        value, option = typed.get(key), OPTIONS[key]
        parameter = parameters_of(function).get(key)
        if not (value.strip() if isinstance(value, str) else value):
            if key in _AXES[0] or (parameter and parameter.default is parameter.empty):
                raise InputError(f"Fill in {_named(key)}. {option.help}")
        elif option.kind != "study":
            try:
                keywords[key] = value_of(str(value).strip()) if option.kind == "number" else value
            except InputError as error:
                raise InputError(f"{_named(key)}: {error}") from None
    for name, values in _AXES:
        if (name in keywords) != (values in keywords):
            raise InputError(f"Fill in both {_named(name)} and {_named(values)}, or neither.")
        if name in keywords:
            if keywords[name] in keywords.setdefault("over", {}):
                raise InputError("The two inputs are the same. Choose another, or only one.")
            keywords["over"][keywords.pop(name)] = keywords.pop(values)
    return keywords


class PageSpelling(Spelling):
    """The page words an option as the label of its field."""

    def word(self, name: str, value: object) -> str | None:
        if name not in OPTIONS or isinstance(value, dict):  # no field takes a number of copies
            return None
        return _named(name) if value is None or value is True else f"{_named(name)} {value}"


def _named(key: str) -> str:
    return f'"{OPTIONS[key].label.partition(" (")[0]}"'
