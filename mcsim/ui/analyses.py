"""Lists the analyses that the page can run and their options, and reads what is typed in those.

An analysis is a public function of mcsim, and is known throughout the page by that function's name.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple

import mcsim
from mcsim import InputError
from mcsim.spelling import Spelling
from mcsim.ui.cells import columns_of, value_at

Choices = Callable[[mcsim.Study], Sequence[str] | Mapping[str, str]]


class Analysis(NamedTuple):
    """One analysis as the page presents it.

    `options` has keys of `OPTIONS`, with spaces between them. They are shown first, and are
    followed by those of `_SHARED_OPTIONS` that the function takes.
    """

    title: str
    about: str
    options: str = ""


class Option(NamedTuple):
    """One field of an analysis's form.

    `choices` lists what a study offers for the field. The `kind` is one of:

    - "number": a number that is typed.
    - "text": typed text, or one of the choices if there are any.
    - "names": several of the choices.
    - "open": typed text, for which the choices are only suggestions.
    - "switch": a checkbox.
    - "study": another study to compare with.
    """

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
_SHARED_OPTIONS = (
    "method years cov precision seed sampling dispatch carry_over risk_area area max_time jobs"
)


def _names(study: mcsim.Study) -> list[str]:
    return [resource.name for resource in study.resources]


def _categories(study: mcsim.Study) -> list[str]:
    return list(dict.fromkeys(each.category for each in study.resources if each.category))


def _areas(study: mcsim.Study) -> list[str]:
    return [area.name for area in study.areas]


def _sweep_inputs(study: mcsim.Study) -> list[str]:
    """The inputs to suggest for a sweep of this study."""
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
    "input": Option("Input", "Choose one, or type any numeric key.", "open", _sweep_inputs),
    "values": Option("Values", _VALUES, "text"),
    "second_input": Option("Second input", "Optional.", "open", _sweep_inputs),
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
    "dispatch": Option(
        "Dispatch",
        "look_ahead operates the stores with a view of the hours to come.",
        "text",
        lambda _: columns_of(mcsim.Simulation)["dispatch"].choices,
    ),
    "carry_over": Option(
        "Carry over",
        "Stores keep their levels, and weather years follow in this order.",
        "text",
        lambda _: ("record", "random"),
    ),
    "risk_area": Option("Area at risk", "Default: the whole system.", "text", _areas),
    "area": Option("Area", "Whose table it is, or where load is added.", "text", _areas),
    "max_time": Option("Time limit", "Such as 90s, 30m or 12h.", "text"),
    "jobs": Option("Cores", "Default: all."),
}
_SWEEP_AXES = (("input", "values"), ("second_input", "second_values"))


@cache
def parameters_of(function: str) -> Mapping[str, inspect.Parameter]:
    """The parameters of the public function of this name."""
    return inspect.signature(getattr(mcsim, function)).parameters


def options_of(function: str) -> tuple[list[str], list[str]]:
    """List the keys of an analysis's own options, and then those of the shared ones it takes."""
    own = ANALYSES[function].options.split()
    shared = [key for key in _SHARED_OPTIONS.split() if key in parameters_of(function)]
    return own, [key for key in shared if key not in own]


def takes_base(function: str) -> bool:
    """Whether an analysis compares the open study with another, which is called its base."""
    return "base" in ANALYSES[function].options.split()


def keywords_of(function: str, typed: Mapping[str, Any]) -> dict[str, Any]:
    """Turn what was typed in an analysis's form into the keywords of its function.

    An empty field leaves the function's default. The four fields of a sweep become its one keyword
    `over`.
    """
    keywords: dict[str, Any] = {}
    for key in (key for keys in options_of(function) for key in keys):
        value, option = typed.get(key), OPTIONS[key]
        parameter = parameters_of(function).get(key)
        if not (value.strip() if isinstance(value, str) else value):
            # A sweep needs its first input, and a function needs what has no default.
            if key in _SWEEP_AXES[0] or (parameter and parameter.default is parameter.empty):
                raise InputError(f"Fill in {_label(key)}. {option.help}")
        elif option.kind != "study":
            is_number = option.kind == "number"
            keywords[key] = value_at(_label(key), str(value)) if is_number else value
    for name, values in _SWEEP_AXES:
        if (name in keywords) != (values in keywords):
            raise InputError(f"Fill in both {_label(name)} and {_label(values)}, or neither.")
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
        return _label(name) if value is None or value is True else f"{_label(name)} {value}"


def _label(key: str) -> str:
    """An option's label as a message names it: in quotes, and without its unit."""
    return f'"{OPTIONS[key].label.partition(" (")[0]}"'
