"""A long file is read in bulk, and must give just what reading it cell by cell gives."""

import io
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import mcsim
from mcsim.cli.app import app
from mcsim.io.tables.formats import decoding, delimited, delimited_in_bulk
from mcsim.io.tables.formats.grid import column_of
from mcsim.model import limits
from mcsim.report import reading
from tests.study_folder import StudyFolder, refused, timed

ODD_ROWS = ["", ";;", "# a comment", "Total;;9", "hour;site;load", "Note: in kW", "7", "1;a;2;3"]
ODD_CELLS = ["", "n/a", "Ice", "1.234", "1,234", "2,5", "2.5", " 7 ", '"8"', "1e3", "-1", "inf"]
ODD_CELLS += ["True", "5 kW", "1_0", "0x10", "+3", "1" * 25, '"a\nb"']


def outcome(files, table, keys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return files.load(table, keys), [str(each.message) for each in caught]
        except mcsim.InputError as error:
            return str(error)


@given(
    delimiter=st.sampled_from(",;\t"),
    decimals=st.sampled_from(["", ".5", ",25", ".125"]),
    rows=st.dictionaries(st.integers(0, 119), st.sampled_from(ODD_ROWS), max_size=2),
    cells=st.dictionaries(st.integers(0, 119), st.sampled_from(ODD_CELLS), max_size=1),
    keys=st.sampled_from(
        ["", 'unit = "kW"', 'where = { site = "007" }', 'missing = "Ice", fill_gaps = 1']
    ),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
@settings(max_examples=60)
def test_bulk_reading_changes_nothing(
    tmp_path_factory, delimiter, decimals, rows, cells, keys, line_end, encoding
):
    lines = ["hour;site;load"]
    for hour in range(120):
        cell = cells.get(hour, f"{hour}{decimals}")
        cell = f'"{cell}"' if delimiter in cell else cell
        lines += [f"{hour};007;{cell}", *([rows[hour]] if hour in rows else [])]
    table = line_end.join(lines).replace(";", delimiter).encode(encoding)
    files, keys = (
        StudyFolder(tmp_path_factory.mktemp("bulk")),
        f'column = "load"{", " * bool(keys)}{keys}',
    )
    expected = outcome(files, table, keys)
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {"LONG_BYTES": 0, "SEARCHED_ROWS": 8, "_FEWEST_BLOCK_LINES": 8}.items():
            patch.setattr(delimited, name, value)
        patch.setattr(decoding, "_PIECE_BYTES", 700)
        found = outcome(files, table, keys)
    if isinstance(expected, str):  # the place is the same, though a number may be shown otherwise
        assert found.split(": ")[2] == expected.split(": ")[2]
    else:
        assert found == expected


def test_every_digit_survives_and_few_rows_are_read_one_by_one(files, monkeypatch):
    values = np.random.default_rng(1).random((3, 8760)) * 10.0 ** np.arange(-9, 9, 6)[:, None]
    study = mcsim.Study(load={"profile": values})
    heights, read_block = [], delimited_in_bulk.read_block

    def watched(*arguments):
        heights.append((block := read_block(*arguments)).height)
        return block

    monkeypatch.setattr(delimited_in_bulk, "read_block", watched)
    assert mcsim.load_study(mcsim.save_study(study, files.path)) == study
    assert heights == [8660]


def test_a_float32_is_read_as_it_is_written():
    random = np.random.default_rng(1)
    values = np.append(random.random(5000).round(3), 10 ** random.uniform(-30, 30, 5000))
    values = values.astype(np.float32)
    assert (column_of(values).numbers == values.astype(str).astype(float)).all()


def test_a_study_has_a_limit_on_all_its_series_together(files, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SERIES_VALUES", 50)
    unit = '[[units]]\nname = "{}"\nforced_outage_rate = 0\ncapacity.file = "load.csv"\n'
    with refused("units 'B'", "the study holds 72 values in series", "The limit is 50"):
        files.with_load(timed("2025-01-13", 24), rest=unit.format("A") + unit.format("B"))


def test_progress_rises_to_the_size_of_all_files(files, monkeypatch):
    monkeypatch.setattr(decoding, "_PIECE_BYTES", 20_000)
    table, calls = timed("2025-01-01", 8760), []
    files.with_load(table, rest='[[units]]\nfile = "u.csv"', u="MW,FOR\n1,0")
    mcsim.load_study(files.path / "study.toml", progress=lambda *call: calls.append(call))
    done = [done for name, done, _ in calls if name == "load.csv"]
    assert len(set(done)) > 5
    assert done == sorted(done)
    assert calls[-1] == ("", calls[-1][2], calls[-1][2])
    assert calls[-1][2] == len(table) + 10


def test_a_command_shows_a_long_read_unless_it_is_quiet(files, monkeypatch):
    files.with_load("load\n1")
    command = ["check", str(files.path / "study.toml")]
    assert "Reading" not in CliRunner().invoke(app, command).stderr
    monkeypatch.setattr(reading, "QUIET_SECONDS", 0)
    assert "Reading load.csv: 0 of 0 MB" in CliRunner().invoke(app, command).stderr
    files.write("study.toml", "[load]\nprofile = { file = 'load.csv', column = 'x' }")
    quiet = CliRunner().invoke(app, ["run", command[1], "--quiet"]).stderr
    assert quiet.startswith("Error")


def test_a_terminal_gets_a_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(reading, "QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", screen := Terminal())
    show = reading.ReadingProgress()
    show("wind.csv", 200e6, 400e6)
    show("", 400e6, 400e6)
    assert "Reading wind.csv: 200 of 400 MB" in screen.getvalue()
    assert screen.getvalue().count("\x1b[?25h") == 1  # the cursor is given back
