"""Figures and facts as people read them: rounded, with their errors and units."""

import math
from typing import Any

import pandas as pd
import xarray as xr

from mcsim.results.tables import facts_of

_STOPS = {
    "converged": "converged",
    "years": "ran the years asked for",
    "max_years": "reached max_years",
    "no_shortfall_possible": "no shortfall is possible",
    "running": "unfinished",
    "interrupted": "interrupted",
    "max_time": "out of time",
}
_IN_HEADING = {"title", "kind", "mcsim_version", "horizon_hours", "verdict"}
_IN_RUN_LINE = {"years", "loss_years", "converged", "stop_reason", "cov"}


def number(value: Any) -> str:
    """Six significant digits, or more where they would make 0.9999999 look like 1."""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    if 1e6 <= abs(value) < 1e12:
        return f"{value:.0f}"
    nines = -math.floor(math.log10(1 - value)) if 0.999 < value < 1 - 1e-12 else 0
    return f"{value + 0.0:.{max(6, nines + 3)}g}"


def estimate(value: Any, se: float) -> str:
    """`value ± se`, both rounded to the second digit of the standard error."""
    if not isinstance(value, float) or math.isnan(value) or math.isnan(se):
        return number(value)
    if not (math.isfinite(value) and 1e-12 * abs(value) < se < math.inf):
        return f"{number(value)} ± {se:.2g}"
    decimals = max(0, 1 - math.floor(math.log10(se)))
    if 0 < abs(value) < 1e-5:
        return f"{value:.{max(1, decimals + math.floor(math.log10(abs(value))))}e} ± {se:.1e}"
    return f"{value:.{decimals}f} ± {se:.{decimals}f}"


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """A table from `tables_of` as text, each standard error joined to its value."""
    described = table.attrs.get("columns", {})
    heading_of = {described.get(heading, (heading,))[0]: heading for heading in table}
    error_of = {name: "se" if name == "value" else f"{name}_se" for name in heading_of}
    joined = {error for error in error_of.values() if error in heading_of}
    columns = {}
    for name, heading in heading_of.items():
        values = table[heading].tolist()
        if error_of[name] in joined:
            columns[heading] = list(map(estimate, values, table[heading_of[error_of[name]]]))
        elif name == "z_score":
            columns[heading] = ["-" if math.isnan(z) else f"{z:+.2f}" for z in values]
        elif name == "unit":
            columns[heading] = ["" if unit == "1" else unit for unit in values]
        elif name not in joined:
            columns[heading] = list(map(number, values))
    text = pd.DataFrame(columns)
    text.attrs = table.attrs
    return text


def heading_lines(result: xr.Dataset) -> list[str]:
    """What the result is, over what horizon, and how it was reached."""
    facts = facts_of(result)
    kind = str(facts.get("kind", "result")).replace("_", " ")
    horizon = f", horizon {facts['horizon_hours']:.10g} h" if "horizon_hours" in facts else ""
    lines = [f"{facts.get('title', 'Study')}: {kind}{horizon}"]
    told = set(_IN_HEADING)
    if facts.keys() >= _IN_RUN_LINE:
        lines.append(_run_line(facts))
        told |= _IN_RUN_LINE
    rest = [
        f"{key.replace('_', ' ')} {number(value)}"
        for key, value in facts.items()
        if key not in told and value != ""
    ]
    lines += ["; ".join(rest)] if rest else []
    return [*lines, f"Verdict: {facts['verdict']}"] if "verdict" in facts else lines


def _run_line(facts: dict[str, Any]) -> str:
    reason = _STOPS.get(facts["stop_reason"], facts["stop_reason"])
    state = "converged" if facts["converged"] else "not converged"
    state += "" if reason == state else f" ({reason})"
    if math.isfinite(facts["cov"]):
        state += f", coefficient of variation {100 * facts['cov']:.3g} %"
    return f"{facts['years']:,} years, {facts['loss_years']:,} with a shortfall: {state}"
