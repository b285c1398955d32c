"""Small studies and results for the tests of running, saving and showing."""

import json

import numpy as np
from typer.testing import CliRunner

from mcsim import Area, Load, Study, Tie, Unit
from mcsim.cli.app import app
from mcsim.results.dataset import (
    add_notes,
    hour_coordinate,
    hourly_variables,
    index_variables,
    labels,
    new_result,
)

PROFILE = [60.0, 90.0, 120.0, 150.0] * 12
UNITS = (
    Unit(name="Coal", capacity=50, count=3, mttf=200, mttr=10),
    Unit(name="Gas", capacity=30, mttf=100, mttr=5),
)
SMALL = Study(name="Small", load=Load(profile=PROFILE), units=UNITS)
TWO_AREAS = Study(
    areas=[Area(name=name, load=Load(profile=PROFILE)) for name in ("South", "North")],
    units=[
        *(unit.replace(name=f"{unit.name} S", area="South") for unit in UNITS),
        UNITS[0].replace(area="North"),
    ],
    ties=[Tie(name="Link", from_area="South", to_area="North", capacity=20)],
)
ENDLESS = 10**11


def cli(*words):
    return CliRunner().invoke(app, [str(word) for word in words])


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def made_up_result(areas=("North", "South"), kind="simulation"):
    """A result with known figures, one of them missing."""
    variables = {"area": labels("area", areas), "hour": hour_coordinate(SMALL)}
    variables |= index_variables(SMALL, "lole", 9.39417, 0.0312)
    variables |= index_variables(SMALL, "eens", 1176.298, 11.8)
    variables |= index_variables(SMALL, "duration", np.nan, np.nan)
    values, errors = 1.5 + np.arange(len(areas)), np.full(len(areas), 0.25)
    variables |= index_variables(SMALL, "lole", values, errors, dims=("area",), prefix="area_")
    variables |= hourly_variables(SMALL, np.linspace(0, 1, 48), np.linspace(5, 6, 48))
    result = new_result(SMALL, kind).assign(variables).assign(resume_state=("state", [1.0]))
    add_notes(result, ["Storage is left out."])
    return result
