"""`mcsim convert` writes a PRAS system as a study to edit."""

import math
from pathlib import Path
from typing import Annotated

import typer

import mcsim
from mcsim.cli.common import OptionError, say
from mcsim.cli.flags import flag


def convert(
    study: Annotated[str, typer.Argument(metavar="SYSTEM", help="A .pras file, or any study.")],
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Where to write study.toml and its series.")
    ],
    scale: Annotated[
        list[str] | None,
        flag("--scale", "[AREA=]FACTOR", "Multiply every load, or one area's. May be repeated."),
    ] = None,
    shift: Annotated[
        list[str] | None,
        flag(
            "--shift",
            "[AREA=]POWER",
            "Add to every load, or one area's, after --scale. May be repeated.",
        ),
    ] = None,
) -> None:
    """Write a PRAS system as a study to edit."""
    scales, shifts = _by_area("--scale", scale), _by_area("--shift", shift)
    if any(factor < 0 for factor in scales.values()):
        raise OptionError("--scale must be at least 0. For 10 % less load, give 0.9.")

    from mcsim.io.pras_loads import change_loads

    changed = change_loads(mcsim.load_study(study), scale=scales, shift=shifts)
    say(f"Saved {mcsim.save_study(changed, folder)}")


def _by_area(flag_name: str, given: list[str] | None) -> dict[str | None, float]:
    """Parse the values of a repeated flag, each [AREA=]NUMBER. The key None means every area."""
    values: dict[str | None, float] = {}
    for text in given or ():
        name, equals, number = text.rpartition("=")
        area = name if equals else None
        if area in values:
            raise OptionError(f"{flag_name} is given twice for {name or 'every area'}. Keep one.")
        try:
            values[area] = float(number)
        except ValueError:
            values[area] = math.nan
        if not math.isfinite(values[area]):
            raise OptionError(f"{flag_name} takes a number, or AREA=number, not {text!r}.")
    return values
