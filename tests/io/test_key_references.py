"""The manual lists every key, with its true default."""

import re
import tomllib
from pathlib import Path

import pytest

from mcsim import model
from mcsim.io.tables import source
from mcsim.io.tables.entries import maintenance
from mcsim.io.tables.keys import keys_of
from mcsim.model import limits
from mcsim.model.base.model import Resource
from mcsim.model.loads import load_curves
from mcsim.model.outages.data import Outages
from mcsim.model.resources.kinds import KINDS

DOCS = Path(__file__).parents[2] / "docs" / "reference"
# Each section of the page: the models that it describes, and those whose keys it takes as read.
SECTIONS = {
    "Top level": ([model.Study], []),
    "`[load]`": ([model.Load], []),
    "Day shapes": ([model.DayShape], []),
    "Curves": (load_curves.LoadCurve.__subclasses__(), []),
    "Every resource": ([Resource], []),
    "Outage data": ([Outages], []),
    "A curve of your own": ([model.OutageCurve], []),
    "`[[units]]`": ([model.Unit], [Resource, Outages]),
    "Maintenance windows": ([model.Maintenance], []),
    "`[[energy_limited]]`": ([model.EnergyLimitedUnit], [model.Unit]),
    "`[[wind]]`": ([model.WindFarm], [Resource]),
    "`[[run_of_river]]`": ([model.RunOfRiver], [Resource, Outages]),
    "An inline flow record": ([model.InflowRecord], []),
    "`[[storage]]`": ([model.Storage], [Resource, Outages]),
    "`[[reservoirs]]`": ([model.Reservoir], [model.Storage]),
    "`[[demand_response]]`": ([model.DemandResponse], [Resource, Outages]),
    "`[[areas]]`": ([model.Area], []),
    "`[[ties]]` and `[[interfaces]]`": ([model.Tie, model.Interface], [Outages]),
    "`[load_transfer]`": ([model.LoadTransfer], []),
    "`[standard]`": ([model.Standard], []),
    "`[simulation]`": ([model.Simulation], []),
}
IN_FILES_ONLY = {
    "Top level": {"maintenance"},
    "Maintenance windows": {*maintenance.KEYS} - {"unit"},
}


def fields_of(models):
    return {field.alias or key: field for m in models for key, field in m.model_fields.items()}


def section(title):
    page = (DOCS / "study-file.md").read_text(encoding="utf-8")
    return re.split(r"\n##+ ", page.partition(f"## {title}\n")[2])[0]


@pytest.mark.parametrize("title", SECTIONS)
def test_the_study_file_page_matches_the_model(title):
    described, inherited = map(fields_of, SECTIONS[title])
    fields = {key: field for key, field in described.items() if key not in inherited}
    defaults = dict(re.findall(r"(?m)^\| `(\w+)` \|[^|]+\|[^|]*\|([^|]*)\| \S", section(title)))
    assert set(defaults) == {*fields, *IN_FILES_ONLY.get(title, ())}
    for key, field in fields.items():
        stated = defaults[key].strip(" `")
        if field.is_required():
            assert stated == "required", key
        elif field.default_factory or field.default in (None, ()):
            assert not stated, key
        else:
            value = tomllib.loads(f"value = {stated}")["value"]
            assert (tuple(value) if isinstance(value, list) else value) == field.default, key


def models_within(part):
    yield part
    for key in keys_of(part).values():
        if key.part:
            yield from models_within(key.part)


def test_the_page_has_a_section_for_every_key_of_every_part():
    named = fields_of(each for described, _ in SECTIONS.values() for each in described)
    assert fields_of(models_within(model.Study)).keys() <= named.keys()


def test_every_key_says_what_it_means_and_in_what_unit():
    units = {
        "power": "power unit",
        "energy": "power unit times hours",
        "time": "hour|day|week",
        "rate": "(per|a) year",
        "fraction": "fraction|chance|to 1",
        "percent": "percent",
        "flow": "m³/s",
        "speed": "m/s",
        "temperature": "°C",
    }
    for part in set(models_within(model.Study)):
        for name, field in fields_of([part]).items():
            key, meaning = keys_of(part)[name], field.description or ""
            assert meaning.endswith("."), (part, name)
            assert key.part or re.search(units.get(key.kind, ""), meaning), (part, name)


def test_the_stated_limits_are_the_real_ones():
    stated = re.findall(r"\| ([\d,]+) \|", section("Limits"))
    assert stated == [f"{value:,}" for name, value in vars(limits).items() if "MAX_" in name]


def test_the_input_files_page_has_every_key_of_a_file():
    page = (DOCS / "input-files.md").read_text(encoding="utf-8")
    keys = fields_of([source.ComponentSource, source.SeriesSource, source.InflowSource])
    assert set(keys) <= set(re.findall(r"(?m)^\| `(\w+)` \|", page))


def test_what_a_key_measures_follows_from_the_model():
    keys = {name: key for kind in KINDS for name, key in keys_of(kind.model).items()}
    nested = {name for name, key in keys.items() if not key.fits_a_cell}
    assert nested == {"transition_rates", "maintenance", "components", "transformer"}
    # These keys are plain numbers, and a column of one takes no unit.
    assert {name for name, key in keys.items() if key.kind == "count"} - nested == {
        "count", "priority", "weibull_shape", "clusters", "penstocks", "calls_per_day",
        "calls_per_year",
    }  # fmt: skip
    kinds = {"min_power": "power", "energy_by_period": "energy", "hours_per_year": "time"}
    kinds |= {"repair_rate": "rate", "forced_outage_rate_sd": "fraction", "period": "text"}
    assert {name: keys[name].kind for name in kinds} == kinds
