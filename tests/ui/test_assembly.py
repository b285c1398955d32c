import io
import zipfile

import pandas as pd
import pytest

import mcsim
from mcsim import InputError
from mcsim.ui.assembly import UNUSED, Assembly, TableUse

HOURS = b"Time,East load,West load,Solar\n2025-06-30 11:00,40,20,0.5\n2025-06-30 12:00,45,25,1\n"
FLEET = b"Fleet;;;\nPlant;Summer (kW);FOR (%);Owner\nCoal;50000;4,5;a\nGas;30000;6;b\n"


@pytest.fixture
def assembly():
    assembly = Assembly()
    assembly.add({"hours.csv": HOURS, "fleet.csv": FLEET})
    load, _, fleet = assembly.uses
    load.picked, load.combination = ["East load", "West load"], "sum"
    fleet.key_of = {"Summer (kW)": "capacity", "Owner": UNUSED}
    return assembly


def test_tables_become_a_study_file_that_opens_anywhere(workspace, assembly, tmp_path):
    assert [use.role for use in assembly.uses] == ["load", "output", "units"]
    assert any("Multiply by" in warning for warning in assembly.review().warnings)
    assembly.uses[1].typed["scale"] = "10"
    workspace.assembly = assembly
    zipfile.ZipFile(io.BytesIO(workspace.assembly_download()[0])).extractall(tmp_path)
    study = mcsim.load_study(tmp_path / "study.toml")
    solar, coal, gas = study.units
    assert study.load.profile.values.tolist() == [[60, 70]]
    assert (solar.name, solar.capacity.values.tolist()) == ("Solar", [[5, 10]])
    assert (coal.capacity, coal.forced_outage_rate, gas.capacity) == (50, 0.045, 30)
    workspace.open_assembly()
    assert workspace.study() == study
    assert workspace.has_unsaved_edits


def test_several_columns_are_never_combined_by_a_guess(assembly):
    load = assembly.uses[0]
    load.combination = ""
    with pytest.raises(InputError, match="say what its columns are"):
        assembly.read()
    load.combination = "columns"
    assert assembly.read()[0].load.profile.values.tolist() == [[40, 45], [20, 25]]
    load.combination, assembly.uses[1].typed["area"] = "each", "East load"
    assembly.uses[2].other_keys = 'defaults = { area = "West load" }'
    assert [area.load.profile.values.max() for area in assembly.read()[0].areas] == [45, 25]


def test_solar_in_a_list_of_units_is_not_taken_for_firm(assembly):
    table = b"GEN UID,Fuel,PMax MW,FOR\n1_CT,Oil,20,0\n3_PV,Solar,50,0\n4_WIND,Wind,50,0\n"
    assembly.add({"gen.csv": table})
    (warning,) = [text for text in assembly.review().warnings if "fixed capacity" in text]
    assert warning.startswith("'3_PV', '4_WIND': solar or wind")
    assembly.uses[-1].other_keys = warning.partition("such as ")[2]
    assert [unit.name for unit in assembly.read()[0].units][-1] == "1_CT"


def test_what_is_left_out_is_named(assembly):
    assembly.uses[0].picked = ["East load"]
    del assembly.uses[2].key_of["Owner"]
    assembly.add({"other.csv": b"a,b\n1,2\n"})
    review = assembly.review()
    assert "hours.csv: did not use 'West load'." in review.warnings
    assert any("did not use 'Owner'" in warning for warning in review.warnings)
    assert "other.csv is not used." in review.warnings


def test_each_sheet_of_a_workbook_is_a_table(assembly):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(content := io.BytesIO()) as book:
        sheets = {
            "Stores": {"Name": ["Battery"], "Power (MW)": [10], "Energy (GWh)": [0.04]},
            "Temperature": {"Degrees": [20, 21]},
            "Notes": {"Source": ["made up"]},
        }
        for title, columns in sheets.items():
            pd.DataFrame(columns).to_excel(book, sheet_name=title, index=False)
    assembly.add({"more.xlsx": content.getvalue()})
    assert [use.role for use in assembly.uses[3:]] == ["storage", "temperature", UNUSED]
    study = assembly.read()[0]
    assert (study.storage[0].energy, study.temperature.values.tolist()) == (40, [[20, 21]])


def test_a_recognised_column_is_still_doubted_by_the_reader(assembly):
    numbered = b"Plant,Units,MW,FOR\nA,1,50,0.1\nA,2,50,0.1\nA,3,50,0.1\nB,1,30,0.1\n"
    assembly.uses.pop()
    assembly.add({"numbered.csv": numbered})
    with pytest.raises(InputError, match="'Units'"):
        assembly.read()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("header_row", "cannot read its other keys"),
        ("file = '../outside.csv'", "remove file"),
        ("defaults = { capacity = { file = '../outside.csv' } }", "needs 'outside.csv'"),
        ("heder_row = 2", "Did you mean 'header_row'"),
    ],
)
def test_other_keys_are_checked_and_reach_no_other_file(assembly, more, message):
    assembly.uses[2].other_keys = more
    with pytest.raises(InputError, match=message):
        assembly.read()


@pytest.mark.parametrize("name", ["../new.csv", "study.toml"])
def test_an_unfit_name_is_refused_and_loses_nothing(assembly, name):
    with pytest.raises(InputError, match=r"cannot be stored|is a study"):
        assembly.add({name: HOURS})
    assert list(assembly.files) == ["hours.csv", "fleet.csv"]


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04broken", b"\x00\x01\x02"])
def test_a_damaged_table_is_explained(content):
    (assembly := Assembly()).add({"bad.csv": content})
    with pytest.raises(InputError, match=r"^bad\.csv"):
        TableUse("bad.csv", role="units").preview(assembly.files)
    with pytest.raises(InputError, match="no load yet"):
        assembly.read()
