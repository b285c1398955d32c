import io
import time
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcsim
from mcsim import InputError
from mcsim.io.ready import ready_studies
from mcsim.model.limits import MAX_POWER
from mcsim.ui.draft import Draft, cell_text
from mcsim.ui.uploads import open_upload
from mcsim.ui.workspace import Workspace
from tests.small_runs import SMALL, TWO_AREAS

UNITS = b"name,capacity,forced_outage_rate\nCoal,50,0.1\nGas,30,0.2\n"


def study_file(path, encoding="utf-8"):
    return f"units = {{ file = '{path}' }}\n[load]\nprofile = [40, 60]\n".encode(encoding)


def opened(study):
    workspace = Workspace()
    workspace.open(lambda: study)
    return workspace


@pytest.mark.parametrize("name", ready_studies())
def test_a_study_survives_retyping_every_number(name):
    study = mcsim.load_study(name)
    draft = Draft(study)
    for table, rows in draft.rows.items():
        for row in rows:
            keys = (key for key in draft.keys(table) if not isinstance(row.get(key), mcsim.Series))
            row.update({key: cell_text(row.get(key)) for key in keys})
    assert draft.study() == study


@given(st.floats(min_value=0, max_value=MAX_POWER))
def test_a_cell_reads_back_as_the_same_number(capacity):
    draft = Draft(SMALL)
    draft.rows["units"][0]["capacity"] = cell_text(capacity)
    assert draft.study().units[0].capacity == capacity


def test_edits_reach_their_own_area_and_tie():
    draft = Draft(TWO_AREAS)
    draft.rows["load"][1]["scale"] = "1.5"
    draft.add_row("ties")
    draft.rows["ties"][1]["capacity"] = " 7 "
    study = draft.study()
    assert [area.load.scale for area in study.areas] == [1, 1.5]
    assert [(tie.to_area, tie.capacity) for tie in study.ties] == [("North", 20), ("North", 7)]


@pytest.mark.parametrize(
    ("typed", "message"),
    [("1,234", "not a number"), ("-1", "at least 0"), ("nan", "finite"), ("", "required")],
)
def test_a_bad_cell_is_named_and_kept(typed, message):
    workspace = opened(SMALL)
    workspace.draft.rows["units"][1]["capacity"] = typed
    with workspace.explaining():
        workspace.start("evaluate")
    assert "'Gas', capacity" in workspace.problem
    assert message in workspace.problem
    assert workspace.draft.rows["units"][1]["capacity"] == typed
    assert not workspace.running


def test_a_run_that_is_refused_frees_the_page():
    workspace = Workspace()
    with pytest.raises(InputError, match="Choose or upload"):
        workspace.start("simulate")
    workspace.upload({"a.toml": study_file("units.csv"), "units.csv": UNITS})
    workspace.start("simulate")
    while workspace.running:
        time.sleep(0.01)
    assert "mttr" in workspace.problem
    assert workspace.result is None


@pytest.mark.parametrize("path", ["units.csv", "data/units.csv", r"C:\Data\units.csv"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_upload_finds_its_data_whatever_the_folder(path, encoding):
    study = open_upload({"a.toml": study_file(path, encoding), "units.csv": UNITS})
    assert [unit.capacity for unit in study.units] == [50, 30]


def test_an_upload_reads_no_other_file(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    outside = tmp_path / "outside.csv"
    outside.write_bytes(UNITS)
    for path in (outside, "outside.csv", "../outside.csv", r"..\outside.csv", "~/outside.csv"):
        with pytest.raises(InputError, match=r"needs 'outside\.csv'"):
            open_upload({"a.toml": study_file(path)})
        own = {"a.toml": study_file(path), "outside.csv": UNITS.replace(b"Coal", b"Own")}
        assert open_upload(own).units[0].name == "Own"
    with pytest.raises(InputError, match="cannot be stored"):
        open_upload({"a.toml": study_file("units.csv"), "units.csv": UNITS, "../new.csv": b""})
    assert list(tmp_path.iterdir()) == [outside]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"units.csv": UNITS}, "None of these is a study"),
        ({"a.toml": b"", "b.toml": b""}, "one at a time"),
        ({"a.toml": b"name = "}, "^a.toml is not valid TOML"),
        ({"a.toml": b"name = '\xe5'"}, "Save it as UTF-8"),
        ({"a.toml": b"nmae = 'x'"}, "^a.toml: .*Did you mean 'name'"),
        ({"a.toml": b"units = [{ file = 'a/u.csv' }, { file = 'b/u.csv' }]"}, "rename one"),
        ({"a.nc": b"words"}, "^a.nc is damaged"),
    ],
)
def test_a_bad_upload_is_explained_and_loses_nothing(files, message):
    workspace = opened(SMALL)
    with pytest.raises(InputError, match=message):
        workspace.upload(files)
    assert workspace.study() == SMALL
    workspace.upload({"c.toml": study_file("units.csv"), "units.csv": UNITS})
    assert workspace.study().steps == 2


def test_data_may_follow_its_study_and_is_then_forgotten():
    workspace = Workspace()
    with pytest.raises(InputError, match=r"units\.csv"):
        workspace.upload({"a.toml": study_file("units.csv")})
    workspace.upload({"units.csv": UNITS})
    assert len(workspace.study().units) == 2
    with pytest.raises(InputError, match=r"units\.csv"):
        workspace.upload({"b.toml": study_file("units.csv")})


def test_a_downloaded_study_uploads_unchanged():
    workspace = opened(TWO_AREAS)
    workspace.edited()
    content, name = workspace.study_download()
    assert name == "study.zip"
    assert not workspace.has_unsaved_edits
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        assert open_upload({each: archive.read(each) for each in archive.namelist()}) == TWO_AREAS


@pytest.mark.parametrize("how", ["link", "storage"])
def test_an_uploaded_results_file_may_not_lead_to_another(how, tmp_path):
    h5py = pytest.importorskip("h5py")
    path = mcsim.save_results(mcsim.check(SMALL), tmp_path / "a.nc")
    assert open_upload({"a.nc": path.read_bytes()}) == SMALL
    with pytest.raises(InputError, match="damaged"):
        open_upload({"a.nc": path.read_bytes()[:2000]})
    other = str(tmp_path / "other")
    with h5py.File(path, "a") as file:
        if how == "link":
            file["more"] = h5py.ExternalLink(other, "/values")
        else:
            file.create_dataset("more", (4,), "u1", external=[(other, 0, 4)])
    with pytest.raises(InputError, match="takes data from other files"):
        open_upload({"a.nc": path.read_bytes()})
