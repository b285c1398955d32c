"""Turns a result's tables and attributes into text, for the terminal and the report alike."""

import math
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from mcsim.report.names import SHARES, copies_together
from mcsim.results.figures import estimate, grouped, number, percent
from mcsim.results.tables import QUALIFIERS, facts_of

CAUSES = ("out", "maintenance", "empty")
"""These columns of the table of worst events hold lists of resources."""
_STOP_REASONS = {
    "converged": "converged",
    "years": "ran the years asked for",
    "max_years": "reached max_years",
    "no_shortfall_possible": "no shortfall is possible",
    "running": "unfinished",
    "interrupted": "interrupted",
    "max_time": "out of time",
}
_IN_HEADING = {"title", "kind", "mcsim_version", "horizon_hours", "verdict", "standard_verdict"}
_IN_RUN_LINE = {"years", "loss_years", "converged", "stop_reason", "cov"}
_YES_OR_NO = ("converged", "control_variates")


def readable(table: pd.DataFrame, *, for_print: bool = False) -> pd.DataFrame:
    """Turns the cells of a table from `tables_of` into text, joining standard errors to values.

    `for_print` gives four digits in place of six, and puts commas between the thousands.
    """
    table = in_percent(table)
    described = table.attrs.get("columns", {})
    heading_of = {described.get(heading, (heading,))[0]: heading for heading in table}
    error_of = {name: f"{name}_se" for name in heading_of}
    error_of |= {"value": "se"} if "se" in heading_of else {}
    joined = {error for error in error_of.values() if error in heading_of}
    columns = {}
    for position, (name, heading) in enumerate(heading_of.items()):
        values, is_label = table[heading].tolist(), position < table.attrs["keys"]
        digits = 4 if for_print and not is_label else 6
        if name in joined:
            continue
        if error_of[name] in joined:
            pairs = zip(values, table[heading_of[error_of[name]]], strict=True)
            # Among single figures, one without an error may be exact. In a column it is rough.
            bare = _withheld if described else partial(number, digits=digits)
            cells = [bare(x) if math.isnan(se) else estimate(x, se) for x, se in pairs]
        elif name == "z_score":
            cells = ["-" if math.isnan(z) else f"{z:+.2f}" for z in values]
        elif name in ("low", "high") and "weather_interval" in heading_of:
            cells = [number(end, 3) for end in values]
        elif name == "probability" and "yearly_eens_cvar" in heading_of:
            cells = [f"1 year in {1 / (1 - chance):.0f}" for chance in values]
        elif name == "unit":
            cells = ["" if unit == "1" else unit for unit in values]
        elif name == "converged":
            cells = [{0: "no", 1: "yes"}.get(value, "-") for value in values]
        elif name in CAUSES and "worst_event" in heading_of:
            cells = list(map(copies_together, values))
        else:
            cells = [number(x, 2 if name.endswith("error_bound") else digits) for x in values]
        is_amount = table[heading].dtype.kind in "iuf" and not (is_label and name == "year")
        if for_print and is_amount:
            cells = ["0" if cell == "0 ± 0" else grouped(cell) for cell in cells]
        columns[heading] = cells
    text = pd.DataFrame(columns)
    text.attrs = table.attrs
    if "yearly_eens_cvar" in heading_of:
        text.attrs = table.attrs | {"columns": described | {"probability": ("in the worst", "")}}
    return text


def _withheld(value: float) -> str:
    """Writes an estimate to two digits, since too few years were drawn to give it an error.

    A share that is nearly whole, such as `eir`, keeps two digits of what it lacks.
    """
    if 0.99 < value < 1:
        return f"{value:.{1 - math.floor(math.log10(1 - value))}f}"
    return number(float(f"{value:.2g}"))


def in_percent(table: pd.DataFrame) -> pd.DataFrame:
    """A copy of the table in which the shares that people quote as percentages are in percent."""
    table, described = table.copy(), dict(table.attrs["columns"])
    if not described:  # single figures, one to a row
        rows = table["name"].isin(SHARES) & (table["unit"] == "1")
        figures = [name for name in ("value", *QUALIFIERS) if name in table]
        if rows.any():
            table.loc[rows, figures] *= 100
            table.loc[rows, "unit"] = "%"
        return table
    shares = SHARES | ({"probability"} if "weather_year" in table else set())
    for heading, (name, unit) in described.items():
        if unit == "1" and name.removesuffix("_se").removesuffix("_error_bound") in shares:
            table[heading], described[heading] = 100 * table[heading], (name, "%")
    table.attrs = table.attrs | {"columns": described}
    return table


def heading_lines(result: xr.Dataset) -> list[str]:
    """The lines that say what the result is, over what horizon, and how it was reached.

    Any attribute that has no wording of its own is listed by name, so none is hidden.
    """
    facts = facts_of(result)
    kind = str(facts.get("kind", "result")).replace("_", " ")
    horizon = f", horizon {facts['horizon_hours']:.10g} h" if "horizon_hours" in facts else ""
    lines = [f"{facts.get('title', 'Study')}: {kind}{horizon}"]
    told = set(_IN_HEADING)
    if facts.keys() >= _IN_RUN_LINE - {"converged", "cov"}:
        lines.append(_run_line(facts))
        told |= _IN_RUN_LINE
    rest = [
        f"{key.replace('_', ' ')} {('no', 'yes')[value] if key in _YES_OR_NO else number(value)}"
        for key, value in facts.items()
        if key not in told and value != ""
    ]
    lines += ["; ".join(rest).replace("\n", ", ")] if rest else []
    verdicts = {"verdict": "Verdict", "standard_verdict": "Standard"}
    return lines + [f"{word}: {facts[key]}" for key, word in verdicts.items() if key in facts]


def _run_line(facts: dict[str, Any]) -> str:
    """The line that says how many years were simulated, and why the run stopped."""
    reason = _STOP_REASONS.get(facts["stop_reason"], facts["stop_reason"])
    years = f"{facts['years']:,} years, {facts['loss_years']:,} with a shortfall"
    if "converged" not in facts:
        return years if facts["stop_reason"] == "years" else f"{years} ({reason})"
    state = "converged" if facts["converged"] else "not converged"
    state += "" if reason == state else f" ({reason})"
    if math.isfinite(facts["cov"]):
        state += f", coefficient of variation {percent(facts['cov'])}"
    return f"{years}: {state}"
