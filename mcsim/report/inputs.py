"""Lists a study's inputs as tables of text, for the report."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from mcsim.model import Interface, Load, Series, Study, Tie, rules
from mcsim.model.base.model import Model
from mcsim.model.base.quantities import units_of
from mcsim.model.resources.kinds import KINDS, RESOURCE_TABLES
from mcsim.report.names import capitalised, in_field_terms, words_for
from mcsim.results.figures import percent, rough
from mcsim.simulation.convergence import targets_of

_LONGEST_LIST = 12
_FIRST_KEYS = ("name", "area", "from", "to", "count", "capacity", "power", "energy")
_MODELS: dict[str, type[Model]] = {kind.key: kind.model for kind in KINDS}
_MODELS |= {"load": Load, "ties": Tie, "interfaces": Interface}
_IN_PERCENT = ("outage_rate", "efficiency", "_charge", "self_discharge", "uncertainty", "_level")
_SETTINGS = {
    "seed": "random seed",
    "cov": "target error (coefficient of variation)",
    "years": "years asked for",
    "max_years": "most years allowed",
    "keep_years": "years kept one by one",
    "converge_on": "indices that must reach the target",
}


def input_tables(study: Study, *, settings: bool, transfer: bool) -> dict[str, pd.DataFrame]:
    """The study's inputs as tables of text, keyed by their titles.

    A series is shown by its range, and a key that no entry states is left out. `settings` adds the
    simulation's settings, and `transfer` adds the share of load that is transferred to those.
    """
    data, stated = study.to_dict(), study.to_dict(defaults=False)
    loads = [{"area": area["name"], **area.get("load", {})} for area in data["areas"]]
    entries = {"load": loads or [data["load"]]}
    entries |= {key: data[key] for key in (*RESOURCE_TABLES, "ties", "interfaces") if data[key]}
    tables = {"System": _table_of_facts(_system_facts(study))}
    for key, rows in entries.items():
        own = stated.get(key, ()) if key != "load" else [stated.get("load", {}), *loads]
        keys = {name for row in own for name in row}
        rows = [{name: row[name] for name in row if name in keys} for row in rows]
        tables[capitalised(words_for(key))] = _table_of_entries(
            rows, _MODELS[key], study.power_unit
        )
    if settings:
        chosen = {_SETTINGS.get(key, key): value for key, value in data["simulation"].items()}
        chosen[_SETTINGS["cov"]] = percent(study.simulation.cov)
        chosen[_SETTINGS["seed"]] = str(study.simulation.seed)
        chosen["stopping_rule"] = words_for(study.simulation.stopping_rule)
        targets = [target.name for target in targets_of(study)]
        chosen[_SETTINGS["converge_on"]] = in_field_terms(", ".join(dict.fromkeys(targets)))
        if transfer:
            chosen["unserved load that is transferred"] = percent(study.load_transfer.fraction)
        tables["Simulation settings"] = _table_of_facts(chosen)
    return tables


def _system_facts(study: Study) -> dict[str, Any]:
    """The few figures that describe the whole system, such as its capacity and peak load."""
    capacity, unit = rules.installed_capacity(study), study.power_unit
    peak = rules.peak_of(study)
    facts: dict[str, Any] = {
        "installed capacity, storage included": f"{rough(capacity, 4)} {unit}",
        "peak load, at the central forecast": f"{rough(peak, 4)} {unit}",
        "installed capacity above the peak": percent(capacity / peak - 1) if peak > 0 else "-",
        "horizon": f"{study.hours:,.10g} h in steps of {study.step_hours:g} h",
        "weather years": study.weather_years,
    }
    if study.start:
        facts["start"] = f"{study.start:%Y-%m-%d %H:%M}"
    if study.wind:
        facts["wind_correlation"] = study.wind_correlation
        facts["wind_autocorrelation"] = study.wind_autocorrelation
    return facts


def _table_of_facts(facts: Mapping[str, Any]) -> pd.DataFrame:
    names = [capitalised(words_for(name)) for name in facts]
    return pd.DataFrame({"Name": names, "Value": list(map(_text, facts.values()))})


def _table_of_entries(
    rows: list[dict[str, Any]], model: type[Model], power_unit: str
) -> pd.DataFrame:
    """A table with a row for each entry of one kind, and a column for each key with its unit."""
    keys = dict.fromkeys(key for row in rows for key, value in row.items() if value != [])
    # A profile is a name, or may be per unit of the peak, so its heading claims no unit.
    symbols = {key: unit.symbol for key, unit in units_of(model).items() if key != "profile"}
    columns = {}
    for key in dict.fromkeys([*filter(keys.__contains__, _FIRST_KEYS), *keys]):
        unit = f", {symbols[key].format(power=power_unit)}" if symbols.get(key) else ""
        columns[capitalised(words_for(key)) + unit] = [_cell(key, row.get(key, "")) for row in rows]
    return pd.DataFrame(columns)


def _cell(key: str, value: Any) -> str:
    """The text for one key of an entry, in percent if that is how the key is usually quoted."""
    if key == "maintenance" and value:
        return "1 window" if len(value) == 1 else f"{len(value)} windows"
    if key in ("outage_curve", "method") and isinstance(value, str):
        return value.replace("_", " ")
    return _text(value, percent if key.endswith(_IN_PERCENT) else None)


def _text(value: Any, write: Callable[[float], str] | None = None) -> str:
    """Any value of a study as brief text. `write` formats a number, or the ends of a series."""
    if isinstance(value, Series):
        ends = (value.values.min(), value.values.max())
        return "a series, " + " to ".join(write(end) if write else rough(end, 4) for end in ends)
    if isinstance(value, dict):
        parts = (f"{words_for(key)} {_text(item)}" for key, item in value.items())
        return f"({', '.join(parts)})"
    if isinstance(value, list | tuple):
        if len(value) > _LONGEST_LIST:
            return f"{len(value):,} values"
        nested = (f"[{_text(x)}]" if isinstance(x, list | tuple) else _text(x) for x in value)
        return "; ".join(nested)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return write(value) if write else rough(value, 6)
    return str(value)
