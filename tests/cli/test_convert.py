import pytest
from typer.testing import CliRunner

from mcsim import load_study
from mcsim.cli.app import app
from tests.pras_files import generator, generator_storage, interface, storage, write_pras


@pytest.fixture
def system(tmp_path):
    return write_pras(
        tmp_path / "system.pras",
        {"timestep_length": 5, "timestep_unit": "min"},
        generators=[generator(capacity=[9, 8, 7, 6], failureprobability=[0.1, 0.2, 0.3, 1 / 3])],
        storages=[storage(carryoverefficiency=0.999)],
        generatorstorages=[generator_storage(inflow=[1, 2, 3, 4], chargecapacity=0)],
        interfaces=[interface(forwardcapacity=[0, 5, 0, 5])],
    )


def convert(system, *options, folder="edit"):
    return CliRunner().invoke(app, ["convert", str(system), str(system.parent / folder), *options])


def loads_of(study_file):
    return [load.values()[0].tolist() for load in load_study(study_file).loads]


def test_the_converted_study_is_the_same_system(system):
    assert convert(system).exit_code == 0
    assert load_study(system.parent / "edit/study.toml") == load_study(system)


def test_a_named_area_overrides_the_general_change(system):
    assert convert(system, "--shift", "7", "--shift", "South=-5", "--scale=North=2").exit_code == 0
    assert loads_of(system.parent / "edit/study.toml") == [[107, 127, 147, 167], [15] * 4]


def test_changes_apply_on_top_of_earlier_ones(system):
    convert(system, "--shift", "10")
    convert(system.parent / "edit/study.toml", "--scale", "2", "--shift", "1", folder="again")
    assert loads_of(system.parent / "edit/again/study.toml")[1] == [61] * 4


def test_a_single_region_takes_changes_without_a_name(tmp_path):
    regions = [{"name": "North", "load": 5}]
    system = write_pras(tmp_path / "one.pras", regions=regions, lines=None, interfaces=None)
    assert "leave the name out" in convert(system, "--shift", "North=1").stderr
    convert(system, "--shift", "1")
    assert loads_of(tmp_path / "edit/study.toml") == [[6] * 4]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--shift", "Nort=1"], "Did you mean 'North'?"),
        (["--shift", "North"], "takes a number, or AREA=number"),
        (["--shift", "nan"], "takes a number"),
        (["--scale", "-1"], "must be at least 0"),
        (["--shift", "1", "--shift", "2"], "given twice for every area"),
    ],
)
def test_bad_options_write_nothing(system, options, words):
    result = convert(system, *options)
    assert (result.exit_code, words in result.stderr) == (2, True)
    assert not (system.parent / "edit").exists()


def test_an_edited_study_is_never_replaced(system):
    convert(system)
    study_file = system.parent / "edit/study.toml"
    study_file.write_text("edited")
    assert (convert(system).exit_code, study_file.read_text()) == (2, "edited")
