"""A result of every kind and verdict, as each earlier release saved it, in today's code."""

import ast
import importlib
import json
import re
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from matplotlib.figure import Figure

import mcsim
from mcsim.report.plots import plot_names
from mcsim.results import standard
from mcsim.results.dataset import FORMAT_VERSION
from mcsim.running import verdicts
from tests.formats import kinds
from tests.small_runs import cli, strict_json

FORMATS = Path(__file__).parent / "formats"
FILES = sorted(FORMATS.glob("*/kinds/*.nc"))
HEADINGS = {
    int(path.parts[-3]): json.loads(path.read_text("utf-8"))
    for path in sorted(FORMATS.glob("*/kinds/columns.json"))
}


def label(path):
    return f"{path.parts[-3]}/{path.stem}"


def saved(attribute):
    found = set()
    for path in FILES:
        with netCDF4.Dataset(path) as file:
            found.add(getattr(file, attribute, None))
    return found - {None}


def kinds_in_the_source():
    """The texts and constants that are passed to `new_result`, or to `assign_attrs` as `kind`."""
    package = Path(mcsim.__file__).parent
    for path in package.rglob("*.py"):
        module = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        text = path.read_text("utf-8")
        for call in ast.walk(ast.parse(text)) if re.search("new_result|kind=", text) else ():
            name = ast.unparse(call.func) if isinstance(call, ast.Call) else ""
            given = call.args[:2] if name.endswith("new_result") else []
            if name.endswith("assign_attrs"):
                given = [keyword.value for keyword in call.keywords if keyword.arg == "kind"]
            for node in given:
                if isinstance(node, ast.Name) and node.id.isupper():
                    yield getattr(importlib.import_module(module), node.id)
                elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                    yield node.value


def test_every_kind_of_result_has_a_file():
    never_saved = {"study"}  # stands in for a result while a study is plotted
    assert set(kinds_in_the_source()) - never_saved == saved("kind")


def test_every_verdict_has_a_file():
    assert saved("verdict") == {
        verdicts.AGREE,
        verdicts.DISAGREE,
        verdicts.INCONCLUSIVE,
        verdicts.DIFFERENT_QUESTION,
    }
    assert saved("standard_verdict") >= {
        standard.MET,
        standard.NOT_MET,
        standard.TOO_CLOSE,
        standard.NEEDS_SIMULATION,
    }


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + ("dev" not in mcsim.__version__)))
def test_every_released_format_has_all_the_results_that_it_could_hold(version):
    folder = FORMATS / str(version)
    wanted = kinds.results_of_format(int(folder.name)).keys()
    assert {path.stem for path in folder.glob("kinds/*.nc")} == wanted
    assert HEADINGS[int(folder.name)].keys() == wanted


@pytest.mark.parametrize("path", FILES, ids=label)
def test_it_opens_whole_and_is_shown_in_every_form(path, tmp_path, monkeypatch):
    result = mcsim.open_results(path)
    with netCDF4.Dataset(path) as raw:
        assert raw.format_version == int(path.parts[-3])
        assert set(raw.variables) == set(result.variables)
        assert set(raw.ncattrs()) - {"coordinates"} >= set(result.attrs) >= {"kind", "study"}
        for name, variable in raw.variables.items():
            if variable.dtype is not str and variable.dtype.kind in "iuf":
                np.testing.assert_array_equal(result[name], np.ma.getdata(variable[...]))
    title = result.attrs["title"]
    assert mcsim.load_study(path).name in title

    shown, as_json = cli("show", path, "--csv", tmp_path), cli("show", path, "--json")
    assert (shown.exit_code, as_json.exit_code) == (0, 0)
    assert shown.stdout.startswith(title)
    assert strict_json(as_json.stdout)["kind"] == result.attrs["kind"]
    for table, heading in HEADINGS[int(path.parts[-3])][path.stem].items():
        assert (tmp_path / f"{table}.csv").read_text("utf-8-sig").startswith(heading)
    assert repr(mcsim.summary(result)).startswith(title)
    assert title in mcsim.summary(result)._repr_html_()

    # Each plot is built from the file. Rendering it is slow, and no longer reads the file.
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)
    page = mcsim.write_report(result, tmp_path / "report.html").read_text("utf-8")
    drawn = set(re.findall('<img id="(.*?)"', page))
    assert drawn >= set(plot_names(result)) - {"adjusted"}
    if "adjusted" in set(plot_names(result)) - drawn:
        assert mcsim.plot(result, "adjusted").axes


@pytest.mark.parametrize("version", HEADINGS)
def test_the_unfinished_sweep_has_only_its_first_point(version):
    sweep = mcsim.open_results(FORMATS / str(version) / "kinds" / "sweep-unfinished.nc")
    assert sweep["lole"].notnull().values.tolist() == [True, False, False]


def test_the_first_release_gave_no_verdict_on_a_study_with_stores():
    shown = cli("show", FORMATS / "1" / "kinds" / "comparison-battery.nc").stdout
    assert "Verdict: different question" in shown
    assert "was not checked" in shown


@pytest.mark.filterwarnings("ignore::mcsim.StudyWarning")
@pytest.mark.parametrize("name", kinds.results_of_format(max(HEADINGS)))
def test_csv_tables_keep_their_columns_in_place(name):
    """Scripts read by position, so a new column goes last. The oldest release sets the order."""
    today = kinds.csv_headings(kinds.results_of_format(max(HEADINGS))[name]())
    kind = name.partition("-")[0]  # for a release that could not read this study
    releases = list(filter(None, (each.get(name, each.get(kind)) for each in HEADINGS.values())))
    assert next(iter(today)) == next(iter(releases[0]))  # which goes to FILE.csv itself
    for table in {table for tables in releases for table in tables}:
        headings = (tables[table].split(",") for tables in releases if table in tables)
        in_order = list(dict.fromkeys(column for columns in headings for column in columns))
        assert today[table].split(",")[: len(in_order)] == in_order, table
