import sys
from datetime import datetime

import h5py
import numpy as np
import pytest

from mcsim import InputError, Series
from mcsim.io.pras import read_pras
from tests.pras_files import (
    demand_response,
    generator,
    generator_storage,
    interface,
    line,
    storage,
    write_pras,
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "system.pras"


def refusal(path):
    with pytest.raises(InputError) as error:
        read_pras(path)
    assert str(error.value).startswith(f"{path}: ")
    return str(error.value)


def test_regions_and_generators(path):
    generators = [
        generator("Coal", failureprobability=0.25, repairprobability=0.75),
        generator("Sun", "South", capacity=[0, 5, 9, 0], category="Solar"),
        generator("Old", failureprobability=[0.1, 0.1, 0.5, 0.1], repairprobability=0.4),
    ]
    study = read_pras(write_pras(path, {"author": "Planning"}, generators=generators))
    coal, sun, old = study.units
    assert (study.name, study.start) == ("system", datetime(2030, 6, 1, 6))
    assert "author: Planning" in study.description
    assert {area.name: area.load.values().tolist() for area in study.areas} == {
        "North": [[50, 60, 70, 80]],
        "South": [[20, 20, 20, 20]],
    }
    assert (coal.capacity, coal.process.per_step) == (100, (0.25, 0.75))
    assert coal.process.probabilities.tolist() == [0.75, 0.25]
    assert (sun.capacity, sun.area, sun.category) == (Series([0, 5, 9, 0]), "South", "Solar")
    assert sun.process.is_fixed
    assert old.process.chance_out[0] == pytest.approx([0.2, 0.2, 0.52, 0.36])


def test_stores_keep_each_limit_apart_and_start_empty(path):
    losses = {"chargeefficiency": 0.9, "dischargeefficiency": 0.8}
    hydro = generator_storage(inflow=[1, 2, 3, 4], chargecapacity=0)
    study = read_pras(write_pras(path, storages=[storage(**losses)], generatorstorages=[hydro]))
    (battery,), (dam,) = study.storage, study.reservoirs
    assert (battery.charge_power, battery.power, battery.energy) == (10, 20, 40)
    assert (battery.charge_efficiency, battery.discharge_efficiency) == (0.9, 0.8)
    assert (dam.power, dam.pump_power, dam.charge_power, dam.discharge_power) == (25, 5, 0, 20)
    assert dam.inflow == Series([1, 2, 3, 4])
    assert battery.initial_charge == dam.initial_charge == 0


@pytest.mark.parametrize(
    ("length", "unit", "hours", "hourly_loss"),
    [
        (30, "min", 0.5, 1 - 0.81**2),
        (1800, "sec", 0.5, 1 - 0.81**2),
        (2, "h", 2, 0.1),
        (1, "d", 24, 1 - 0.81 ** (1 / 24)),
    ],
)
def test_carry_over_per_step_becomes_a_loss_per_hour(path, length, unit, hours, hourly_loss):
    step = {"timestep_length": length, "timestep_unit": unit}
    study = read_pras(write_pras(path, step, storages=[storage(carryoverefficiency=0.81)]))
    assert (study.step_hours, study.storage[0].energy) == (hours, 40)
    assert study.storage[0].self_discharge == pytest.approx(hourly_loss)


@pytest.mark.parametrize(
    ("power", "energy", "expected"),
    [
        ("kW", "MWh", ("kW", 1, 40_000)),
        ("MW", "kWh", ("MW", 1, 0.04)),
        ("MW", "GWh", ("MW", 1, 40_000)),
        ("TW", "TWh", ("GW", 1000, 40_000)),
    ],
)
def test_energy_is_restated_in_the_power_unit(path, power, energy, expected):
    units = {"power_unit": power, "energy_unit": energy}
    study = read_pras(write_pras(path, units, storages=[storage(chargeefficiency=0.5)]))
    unit, factor, stored = expected
    battery = study.storage[0]
    assert (study.power_unit, battery.energy, battery.charge_efficiency) == (unit, stored, 0.5)
    assert (battery.power, study.ties[0].capacity) == (20 * factor, 30 * factor)
    assert study.loads[1].values().max() == 20 * factor


def test_lines_and_interfaces_keep_their_own_directions(path):
    lines = [line(backwardcapacity=[1, 2, 3, 4]), line("M", "South", "North", forwardcapacity=7)]
    limit = interface("South", "North", forwardcapacity=8, backwardcapacity=45)
    study = read_pras(write_pras(path, lines=lines, interfaces=[limit]))
    connections = (*study.ties, *study.interfaces)
    assert [each.capacity_from("North") for each in connections] == [30, 30, 45]
    assert [each.capacity_from("South") for each in connections] == [Series([1, 2, 3, 4]), 7, 8]


def test_interfaces_without_a_limit_or_without_lines_have_no_effect(path):
    regions = [{"name": name, "load": 1} for name in ("North", "South", "East")]
    interfaces = [interface(), interface("North", "East", forwardcapacity=9)]
    study = read_pras(write_pras(path, regions=regions, interfaces=interfaces))
    assert (len(study.ties), study.interfaces) == (1, ())


def test_one_region_becomes_a_study_without_areas(path):
    regions = [{"name": "North", "load": 5}]
    study = read_pras(write_pras(path, regions=regions, lines=None, interfaces=None))
    assert (study.areas, study.steps, study.units[0].area) == ((), 4, None)


def test_colliding_names_are_told_apart(path):
    generators = [generator("Å"), generator("Å"), generator("Å")]
    write_pras(path, generators=generators, storages=[storage("Å")], lines=[line("Å")])
    study = read_pras(path)
    names = [part.name for part in (*study.resources, *study.ties)]
    assert names == ["Å", "Å (generator)", "Å (generator 2)", "Å (storage)", "Å (line)"]
    assert "Å (storage)" in study.description


@pytest.mark.parametrize(
    ("groups", "words"),
    [
        ({"demandresponses": [demand_response(paybackefficiency=0.9)]}, "'R': paybackefficiency"),
        ({"demandresponses": [demand_response(borrowedenergyinterest=-2.0)]}, "from -1 to 1"),
        ({"demandresponses": [demand_response(allowablepaybackperiod=[1, 2, 2, 0])]}, "1 to 2"),
        ({"reserves": [generator()]}, "'reserves', which mcsim does not model"),
        ({"generators": [generator(ramp=5)]}, "'generators/ramp', which mcsim does not model"),
        ({"generators": [generator(fuel="oil")]}, "'generators/_core/fuel', which mcsim does not"),
        ({"generators": [generator(region="Nort")]}, "region 'Nort'. Did you mean 'North'?"),
        ({"generators": [generator(capacity=[1, 1, -1, 1])]}, "'G': capacity is -1 in step 3"),
        ({"generators": [generator(failureprobability=np.nan)]}, "failureprobability is nan"),
        ({"generators": [generator(repairprobability=1.5)]}, "must be from 0 to 1"),
        ({"generators": [generator(repairprobability=0.0)]}, "both 0 in step 1"),
        ({"generators": [generator("")]}, "must not be empty"),
        ({"generators": [{"name": "G", "capacity": 1}]}, "generators/_core has no field category"),
        ({"generators": None}, "no generators"),
        ({"storages": [storage(chargeefficiency=0.0)]}, "chargeefficiency is 0 in step 1"),
        ({"regions": None}, "no regions"),
        ({"regions": [{"name": "North"}]}, "regions/load is missing"),
        ({"regions": [{"name": "North", "load": 1}] * 2}, "2 regions are named 'North'"),
        ({"lines": [line(end="West")]}, "lines 'L' names an unknown region 'West'"),
        ({"interfaces": None}, "lines 'L' belongs to no interface"),
        ({"interfaces": [interface(), interface("South", "North")]}, "is given twice"),
    ],
)
def test_contents_that_cannot_be_used_are_refused_by_name(path, groups, words):
    assert words in refusal(write_pras(path, **groups))


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ({"pras_dataversion": None}, "no attribute pras_dataversion"),
        ({"pras_dataversion": "v0.9.0"}, "mcsim reads v0.5 to v0.8"),
        ({"timestep_count": 5}, "shaped (5, 1), a row for each step, but is int64 shaped (4, 1)"),
        ({"timestep_count": 10**9}, "The limit is"),
        ({"timestep_length": 0}, "whole number above 0"),
        ({"timestep_length": 5}, "must divide a day"),
        ({"timestep_unit": "y"}, "timestep_unit is 'y'"),
        ({"energy_unit": "MW"}, "energy_unit is 'MW'"),
        ({"start_timestamp": "June"}, "start_timestamp is 'June'"),
    ],
)
def test_bad_attributes_are_refused(path, attributes, words):
    assert words in refusal(write_pras(path, attributes))


def test_a_loss_too_fast_to_state_per_hour_is_refused(path):
    write_pras(path, {"timestep_unit": "min"}, storages=[storage(carryoverefficiency=0.1)])
    assert "storages 'S': carryoverefficiency" in refusal(path)


def test_demand_response_is_restated_per_hour(path):
    shifts = demand_response(borrowedenergyinterest=0.1, allowablepaybackperiod=[3, 3, 0, 3])
    sheds = demand_response("G", borrowedenergyinterest=-1.0, energycapacity=4)
    write_pras(
        path, {"timestep_length": 30, "timestep_unit": "min"}, demandresponses=[shifts, sheds]
    )
    shifts, sheds = read_pras(path).demand_response
    assert shifts.power.values.tolist() == [[10, 10, 0, 10]]
    assert (shifts.payback_hours, shifts.payback_power, shifts.energy) == (1.5, 8, 30)
    assert (shifts.interest, shifts.area) == (pytest.approx(0.21), "North")
    assert (sheds.name, sheds.power, sheds.payback_hours) == ("G (demandresponse)", 8, None)


def test_demand_response_as_the_written_specification_has_it(path):
    given = demand_response(borrowed_energy_interest=0.25)
    for key in ("borrowedenergyinterest", "borrowefficiency", "paybackefficiency"):
        del given[key]
    assert read_pras(write_pras(path, demandresponses=[given])).demand_response[0].interest == 0.25


def test_an_empty_group_of_demand_responses_is_accepted(path):
    with h5py.File(write_pras(path), "a") as file:
        file["demandresponses/_core"] = np.zeros(0, dtype=[("name", "S8")])
    assert len(read_pras(path).units) == 1


def test_data_in_another_file_is_not_followed(path, tmp_path):
    other = write_pras(tmp_path / "other.pras")
    with h5py.File(write_pras(path, generators=None), "a") as file:
        file["generators"] = h5py.ExternalLink(str(other), "generators")
    assert "generators points to data elsewhere" in refusal(path)


def test_missing_foreign_and_damaged_files(path):
    assert "no such file" in refusal(path)
    whole = write_pras(path).read_bytes()
    with h5py.File(path) as file:
        start = file["regions/load"].id.get_chunk_info(0).byte_offset
    scrambled = whole[: start + 4] + bytes(8) + whole[start + 12 :]
    for content in (b"", b"name,load\n", whole[: len(whole) // 2], scrambled):
        path.write_bytes(content)
        assert "damaged, or is not an HDF5 file" in refusal(path)


def test_the_missing_extra_is_named(path, monkeypatch):
    write_pras(path)
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert 'pip install ".[pras]"' in refusal(path)
