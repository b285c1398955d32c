"""Each numeric field declares its unit, and what depends on units follows the declaration."""

from typing import get_args

import pytest

import mcsim
from mcsim.io.tables.keys import keys_of
from mcsim.model.base.model import Model
from mcsim.model.base.quantities import Energy, NonNegative, Power, optional, units_of
from mcsim.model.resources.kinds import KINDS
from mcsim.model.series import Amount
from mcsim.planning.sweeps.keys import parse_key
from mcsim.planning.variants import resized, size_keys
from mcsim.report.inputs import input_tables


def types_within(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from types_within(argument)


def models_within(model):
    yield model
    for field in model.model_fields.values():
        for each in types_within(field.annotation):
            if isinstance(each, type) and issubclass(each, Model):
                yield from models_within(each)


def numbers_without_a_unit(model):
    return [
        name
        for name, field in model.model_fields.items()
        if any(each in (int, float, mcsim.Series) for each in types_within(field.annotation))
        and name not in units_of(model)
    ]


def test_every_numeric_field_declares_its_unit():
    models = set(models_within(mcsim.Study))
    assert {mcsim.Unit, mcsim.Maintenance, mcsim.DayShape, mcsim.OutageCurve} <= models
    assert [(m.__name__, name) for m in models for name in numbers_without_a_unit(m)] == []


def test_a_field_without_a_unit_is_found():
    class Careless(mcsim.Storage):
        boost: Amount | None = None
        steps: tuple[NonNegative, ...] = ()

    assert numbers_without_a_unit(Careless) == ["boost", "steps"]


def test_a_new_field_is_resized_and_converted_whatever_its_name():
    class Boosted(mcsim.Storage):
        boost: Power[Amount] | None = optional("More power.")
        spare: Energy[NonNegative] = 3.0

    larger = resized(Boosted(name="B", power=10, energy=40, boost=5, mttf=90, mttr=10), 2)
    assert (larger.power, larger.energy, larger.boost, larger.spare) == (20, 80, 10, 6)
    assert larger.mttr == 10
    assert [keys_of(Boosted)[name].kind for name in ("boost", "spare")] == ["power", "energy"]


def test_the_keys_that_are_resized():
    assert {key for kind in KINDS for key in size_keys(kind.model.model_construct())} == {
        "capacity", "states", "power", "energy", "charge_power", "discharge_power", "pump_power",
        "inflow", "head", "energy_by_period", "min_power", "payback_power",
    }  # fmt: skip


STUDY = mcsim.Study(
    power_unit="GW",
    load={"profile": [1, 2]},
    units=[{"name": "Gas", "capacity": 2, "mttf": 90, "mttr": 10}],
    energy_limited=[{"name": "Peaker", "capacity": 1, "energy": 1, "forced_outage_rate": 0}],
    storage=[{"name": "Battery", "power": 1, "energy": 4}],
    reservoirs=[{"name": "Lake", "power": 1, "energy": 9, "inflow": 0.5}],
    demand_response=[{"name": "Smelter", "power": 1}],
)


def test_a_report_gives_the_unit_of_a_reservoirs_inflow():
    tables = input_tables(STUDY, settings=False, transfer=False)
    assert list(tables["Reservoirs"]) == ["Name", "Power, GW", "Energy, GWh", "Inflow, GW"]


@pytest.mark.parametrize("resource", STUDY.resources, ids=lambda resource: resource.name)
def test_a_sweep_labels_a_key_with_its_declared_unit(resource):
    for name, unit in units_of(type(resource)).items():
        if unit.symbol:
            assert parse_key(STUDY, f"{resource.name}.{name}").unit == unit.symbol, name


def test_a_sweep_labels_keys_at_any_depth():
    window = {"start_hour": 1, "hours": 1}
    study = STUDY.replace(units=[STUDY.units[0].replace(maintenance=[window])])
    units = {
        "Gas.maintenance.1.start_hour": "h",
        "Gas.count": "1",
        "load.shift": "{power}",
        "step_hours": "h",
        "simulation.seed": "1",
    }
    assert {key: parse_key(study, key).unit for key in units} == units
