"""No flag is dropped, and no missing argument or odd environment gives a traceback."""

import os
import subprocess
import sys

import pytest
import typer

from mcsim.cli.app import app
from tests.small_runs import cli, strict_json

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_with_one_value_refuses_a_second(name):
    for each in COMMANDS[name].params:
        if each.param_type_name == "option" and not (each.multiple or each.is_flag):
            done = cli(name, each.opts[-1], 1, f"{each.opts[0]}=2")
            assert done.exit_code == 2
            assert f"takes one {each.opts[0]}, but was given '1' and '2'" in done.stderr
        for opposite in each.secondary_opts:
            assert "contradict each other" in cli(name, each.opts[0], opposite).stderr


def test_a_repeat_that_drops_nothing_is_allowed():
    twice = ["--remove", "Hydro 20", "--step", 20, "--json"] * 2
    assert strict_json(cli("copt", "rbts", *twice).stdout)["removed"].count("Hydro 20") == 2


@pytest.mark.parametrize("name", sorted(COMMANDS.keys() - {"ui"}))
def test_a_missing_argument_is_named(name):
    done = cli(name)
    assert (done.exit_code, "Missing argument" in done.stderr) == (2, True)


def test_without_compilation_the_simulator_says_what_to_unset():
    command = [sys.executable, "-m", "mcsim", "run", "rbts"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "NUMBA_DISABLE_JIT" in done.stderr
