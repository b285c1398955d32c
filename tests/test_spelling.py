"""A message names an option, and Python, the command line and the page each spell it."""

import ast
import inspect
import re
from pathlib import Path

import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim.cli.app import app
from mcsim.cli.flag_spelling import FlagSpelling
from mcsim.results.dataset import add_notes
from mcsim.spelling import option, with_flags_named
from mcsim.ui.analyses import PageSpelling
from tests.small_runs import cli, made_up_result, strict_json

KNOWN = {"years", "max_years", "method", "index", "resource", "resume", "converge_on", "target"}
FLAGS = FlagSpelling("elcc", KNOWN)


def in_quotes(text):
    return f"\N{LEFT SINGLE QUOTATION MARK}{text}\N{RIGHT SINGLE QUOTATION MARK}"


@pytest.mark.parametrize(
    ("named", "python", "flag", "page"),
    [
        (option("years"), "years", "--years", '"Years"'),
        (option("max_years"), "max_years", "--max-years", None),
        (option(index="eens"), 'index="eens"', "--index eens", '"Index" eens'),
        (option(resource={"Coal": 1}), 'resource={"Coal": 1}', "--resource Coal=1", None),
        (
            option(output=Path("my run.nc"), resume=True),
            'output="my run.nc", resume=True',
            '-o "my run.nc" --resume',
            None,
        ),
    ],
)
def test_each_front_end_spells_an_option(named, python, flag, page):
    assert named == in_quotes(python)
    assert FLAGS.spell(f"Use {named}, or {named}.") == f"Use {flag}, or {flag}."
    assert PageSpelling().spell(named) == (page or named)


@settings(derandomize=True, max_examples=100)
@given(st.text(st.sampled_from(in_quotes("a =,{}\"'\\\n)"))))
def test_any_name_survives_as_a_value(name):
    assert FLAGS.spell(f"({option(resource={name: 2})})") == f"(--resource {name}=2)"


@pytest.mark.parametrize("text", ["north", "years=", "years=a b", "Years", "years=f(1)"])
def test_a_users_own_quotes_stay(text):
    for spelling in (FLAGS, PageSpelling()):
        assert spelling.spell(f"Unit {in_quotes(text)} is out") == f"Unit {in_quotes(text)} is out"


@pytest.mark.parametrize(
    ("old", "python"),
    [
        ("Raise --years.", "years"),
        ("See --max-years.", "max_years"),
        ("To simulate, add --method simulated.", 'method="simulated"'),
        ("Use --converge-on lole,eens. With --resume, it goes on.", 'converge_on="lole,eens"'),
        ("For one, use --resource Big coal=1.", 'resource={"Big coal": 1}'),
        ("Repeat the command with -o FILE --resume.", 'output="FILE", resume=True'),
    ],
)
def test_an_older_note_reads_as_before_on_the_command_line(old, python):
    assert in_quotes(python) in with_flags_named(old)
    assert FLAGS.spell(with_flags_named(old)) == old


@pytest.mark.parametrize(
    ("version", "note"), [(2, "Raise --years."), (3, f"Raise {option('years')}.")]
)
def test_a_stored_note_is_spelt_by_whoever_shows_it(version, note, tmp_path):
    result = made_up_result().assign_attrs(format_version=version)
    add_notes(result, [note])
    path = mcsim.save_results(result, tmp_path / "r.nc")
    assert note in mcsim.open_results(path).attrs["notes"]
    assert f"Raise {in_quotes('years')}." in repr(mcsim.summary(mcsim.open_results(path)))
    assert "Raise --years." in cli("show", path, "--csv", tmp_path).stdout
    assert "Raise --years." in (tmp_path / "about.csv").read_text()
    assert "Raise --years." in strict_json(cli("show", path, "--json").stdout)["notes"]


PACKAGE = Path(mcsim.__file__).parent
# The page's own start is a command, and spelling.py reads the flags in older notes.
MAY_HOLD_FLAGS = ("cli/", "ui/server.py", "ui/runs.py", "spelling.py")


@pytest.fixture(scope="module")
def library():
    return [
        (name, node)
        for path in PACKAGE.rglob("*.py")
        if not (name := path.relative_to(PACKAGE).as_posix()).startswith(MAY_HOLD_FLAGS)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    ]


def test_no_string_of_the_library_holds_a_flag(library):
    flag = re.compile(r"(?<![\w-])(--([a-z]|$)|-[ojq](?!\w))")
    texts = [(name, node) for name, node in library if isinstance(node, ast.Constant)]
    assert len(texts) > 1000
    assert [
        f"{name}:{node.lineno}: name the option with mcsim.spelling.option"
        for name, node in texts
        if flag.search(str(node.value)) and node.value != "--"
    ] == []


def test_every_option_that_is_named_is_a_keyword_and_a_flag(library):
    named = set()
    for _, node in library:
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "option":
            named |= {each.value for each in node.args if isinstance(each, ast.Constant)}
            named |= {each.arg for each in node.keywords}
    named.remove("export_csv")  # a function, whose counterpart is a command
    functions = filter(inspect.isfunction, (getattr(mcsim, name) for name in mcsim.__all__))
    assert named <= {key for each in functions for key in inspect.signature(each).parameters}
    commands = typer.main.get_command(app).commands.values()
    parameters = [each for command in commands for each in command.params]
    spelling = FlagSpelling("run", {each.name for each in parameters})
    flags = {flag for each in parameters for flag in each.opts}
    assert {spelling.word(name, None) for name in named} <= flags
