import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcsim
from mcsim import InputError
from mcsim.io.ready import ready_studies
from mcsim.model.limits import MAX_POWER
from mcsim.model.resources.kinds import KINDS
from mcsim.ui.cells import cell_text, summary_of
from mcsim.ui.draft import AREA_KEYS, MODELS, Draft
from mcsim.ui.review import review_of
from tests.small_runs import SMALL, TWO_AREAS

FLOWS = "date,flow\n" + "".join(f"2001-{month:02}-01,{10 * month}\n" for month in range(1, 13))
TYPED = {
    "units": {"capacity": "5", "states": "", "mttf": "90", "mttr": "10"},
    "energy_limited": {"capacity": "5", "forced_outage_rate": "0", "energy": "20", "period": "day"},
    "wind": {"capacity": "5", "weibull_scale": "8", "weibull_shape": "2"}
    | {"cut_in": "3", "rated_speed": "12", "cut_out": "25"},
    "run_of_river": {"inflow": {"file": "flows.csv"}, "head": "10", "max_flow": "60"}
    | {"efficiency": "0.85", "clusters": "2", "forced_outage_rate": "0"},
    "storage": {"power": "5", "energy": "20"},
    "reservoirs": {"power": "5", "energy": "20", "inflow": "1"},
    "demand_response": {"power": "5", "hours_per_call": "4"},
}


@pytest.mark.parametrize("name", ready_studies())
def test_a_study_survives_retyping_every_cell(name):
    study = mcsim.load_study(name)
    draft = Draft(study)
    for table in draft.tables():
        for row in draft.rows(table):
            keys = [key for key in draft.keys(table) if not summary_of(row.get(key))]
            row.update({key: cell_text(row.get(key)) for key in keys if key not in AREA_KEYS})
    assert draft.study() == study
    assert draft.study().weather_year_labels == study.weather_year_labels


@given(st.floats(min_value=0, max_value=MAX_POWER))
def test_a_cell_reads_back_as_the_same_number(capacity):
    draft = Draft(SMALL)
    draft.rows("units")[0]["capacity"] = cell_text(capacity)
    assert draft.study().units[0].capacity == capacity


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.key)
def test_every_kind_can_be_added_and_removed(kind):
    draft = Draft(SMALL)
    draft.add_file("flows.csv", FLOWS.encode())
    draft.add_row(kind.key)
    (row := draft.rows(kind.key)[-1]).update(TYPED[kind.key])
    added = getattr(draft.study(), kind.key)[-1]
    assert type(added) is kind.model
    assert added.highest_power(1) == pytest.approx(5, rel=0.01)  # the river: 9.81 * 60 * 10 * 0.85
    draft.remove_row(kind.key, row)
    assert draft.study() == SMALL


def test_every_key_of_a_study_has_a_cell_and_its_help():
    draft = Draft(TWO_AREAS)
    assert {*draft.columns("study"), *MODELS} - {"study"} == set(mcsim.Study.model_fields)
    assert all(column.help for table in MODELS for column in draft.columns(table).values())


def test_lists_tables_switches_and_words_are_read():
    draft = Draft(mcsim.load_study("rbts"))
    draft.rows("units")[0].update(name="12", maintenance="[{ start_week = 3, weeks = 2 }]")
    draft.rows("simulation")[0].update(control_variates="true", converge_on='["lolf"]')
    draft.rows("standard")[0]["lole_days"] = "0.1"
    draft.rows("study")[0]["start"] = "2030-01-07"
    study = draft.study()
    assert (study.units[0].name, study.units[0].maintenance[0].weeks) == ("12", 2)
    assert study.simulation.control_variates is True
    assert study.simulation.converge_on == ("lolf",)
    assert (study.standard.limits, study.start.day) == ({"lole_days": 0.1}, 7)


def test_placed_maintenance_follows_an_edit():
    study = mcsim.load_study("rbts")
    draft = Draft(study.replace(units=[unit.replace(maintenance_weeks=2) for unit in study.units]))
    draft.rows("units")[0]["maintenance_weeks"] = "5"
    windows = draft.study().units[0].maintenance
    assert {window.span[1] - window.span[0] for window in windows} == {5 * 168}


def test_edits_reach_their_own_area_and_tie():
    draft = Draft(TWO_AREAS)
    draft.rows("load")[1]["scale"] = "1.5"
    draft.add_row("ties")
    draft.rows("ties")[1]["capacity"] = " 7 "
    study = draft.study()
    assert [area.load.scale for area in study.areas] == [1, 1.5]
    assert [(tie.to_area, tie.capacity) for tie in study.ties] == [("North", 20), ("North", 7)]


def test_resources_stay_with_their_area_when_names_are_swapped():
    draft, (first, second) = Draft(TWO_AREAS), [area.name for area in TWO_AREAS.areas]
    draft.rows("areas")[0]["name"], draft.rows("areas")[1]["name"] = second, first
    swapped = [{first: second, second: first}[unit.area] for unit in TWO_AREAS.units]
    assert [unit.area for unit in draft.study().units] == swapped


def test_the_first_area_takes_the_whole_system_and_gives_it_back():
    draft = Draft(SMALL)
    draft.add_row("areas")
    assert draft.study().areas[0].load == SMALL.load
    draft.remove_row("areas", draft.rows("areas")[0])
    assert draft.study() == SMALL


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("1,234", "not a number"),
        ("-1", "at least 0"),
        ("nan", "finite"),
        ("", "required"),
        ("true", "must be a number"),
        ("[1, 2", "Write a list"),
        ("1\ncount = 2", "not a number"),
    ],
)
def test_a_bad_cell_is_named_and_kept(workspace, typed, message):
    workspace.open(lambda: SMALL)
    workspace.draft.rows("units")[1]["capacity"] = typed
    with workspace.explaining():
        workspace.start("evaluate")
    assert "'Gas', capacity" in workspace.problem
    assert message in workspace.problem
    assert workspace.draft.rows("units")[1]["capacity"] == typed
    assert not workspace.runner.running


def test_a_cell_reads_only_uploaded_files(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (outside := tmp_path / "sun.csv").write_text("sun\n" + "9\n" * SMALL.steps)
    for path in (outside, "sun.csv", "../sun.csv", "~/sun.csv"):
        draft = Draft(SMALL)
        draft.rows("units")[0]["capacity"] = f"{{ file = '{path}' }}"
        with pytest.raises(InputError, match=r"needs 'sun\.csv'"):
            draft.study()
        draft.add_file("sun.csv", b"sun\n" + b"4\n" * SMALL.steps)
        assert draft.add_file("sun.csv", b"other") == "2-sun.csv"
        assert draft.study().units[0].capacity.values.max() == 4
        assert draft.study().reading_warnings[-1].startswith("sun.csv: taken in order")


def test_a_battery_is_shown_by_its_power_energy_and_hours():
    study = SMALL.replace(storage=[mcsim.Storage(name="Battery", power=20, energy=50)])
    assert dict(review_of(study).figures)["Storage"] == "20 MW, 50 MWh (2.5 h)"
    assert Draft(study).keys("storage")[:4] == ["name", "category", "power", "energy"]
