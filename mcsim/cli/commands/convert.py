"""`mcsim convert` writes a PRAS system or a PyPSA network as a study to edit."""

import math
from pathlib import Path
from typing import Annotated

import typer

import mcsim
from mcsim.cli.common import OptionError, say
from mcsim.cli.flags import flag
from mcsim.io.new_files import write_new_files


def convert(
    study: Annotated[str, typer.Argument(metavar="SYSTEM", help="PRAS, PyPSA, or any study.")],
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Where to write study.toml and its series.")
    ],
    scale: Annotated[
        list[str] | None,
        flag("--scale", "[AREA=]FACTOR", "Multiply every load, or one area's. May be repeated."),
    ] = None,
    shift: Annotated[
        list[str] | None,
        flag("--shift", "[AREA=]POWER", "Then add to every load, or one area's. May be repeated."),
    ] = None,
    outages: Annotated[Path | None, flag("--outages", "FILE", "PyPSA: data by carrier.")] = None,
    areas: Annotated[str | None, flag("--areas", "COLUMN", "PyPSA: group buses by this.")] = None,
    period: Annotated[int | None, flag("--period", "YEAR", "PyPSA: investment period.")] = None,
) -> None:
    """Write a PRAS system or a PyPSA network as a study to edit."""
    scales, shifts = _by_area("--scale", scale), _by_area("--shift", shift)
    if any(factor < 0 for factor in scales.values()):
        raise OptionError("--scale must be at least 0. For 10 % less load, give 0.9.")

    from mcsim.io.pras_loads import change_loads
    from mcsim.io.pypsa.network import is_network
    from mcsim.io.pypsa.outages import DEFAULTS

    if from_pypsa := is_network(Path(study).expanduser()) or any((outages, areas, period)):
        system = mcsim.from_pypsa(study, outages=outages, areas=areas, period=period)
    else:
        system = mcsim.load_study(study)
    saved = mcsim.save_study(change_loads(system, scale=scales, shift=shifts), folder)
    say(f"Saved {saved}")
    if from_pypsa and not outages:
        write_new_files({(table := saved.with_name(DEFAULTS.name)): DEFAULTS.read_bytes()})
        say(f"To change the outage data, edit {table} and convert again with it as --outages.")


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
