"""`mcsim analytical` and `mcsim copt` compute results by convolution."""

from typing import Annotated

import typer

import mcsim
from mcsim.cli.flags import StudyArgument, delivers, flag


@delivers()
def analytical(study: StudyArgument) -> object:
    """Compute the adequacy indices by convolution, without simulating."""
    return mcsim.evaluate(mcsim.load_study(study))


@delivers()
def copt(
    study: StudyArgument,
    remove: Annotated[
        list[str] | None,
        flag("--remove", "NAME", "Take out one copy of this resource. May be repeated."),
    ] = None,
    step: Annotated[
        float | None, flag("--step", "POWER", "Round outages to multiples of this.")
    ] = None,
    cutoff: Annotated[
        float | None,
        flag("--cutoff", "P", "Drop outages whose cumulative probability is below this."),
    ] = None,
    hour: Annotated[
        int | None,
        flag("--hour", "N", "The table at this hour, from 1. Default: the peak load's."),
    ] = None,
    weather_year: Annotated[
        int | None,
        flag("--weather-year", "N", "The weather year, from 1. Default: the peak load's."),
    ] = None,
    area: Annotated[str | None, flag("--area", "NAME", "The area, if the study has areas.")] = None,
    effective_load: Annotated[
        bool, typer.Option("--effective-load", help="Add the curve of load plus outage, and EDNS.")
    ] = False,
) -> object:
    """Print the capacity outage probability table."""
    return mcsim.copt(
        mcsim.load_study(study),
        remove=remove or (),
        step=step,
        cutoff=cutoff,
        hour=hour,
        weather_year=weather_year,
        area=area,
        effective_load=effective_load,
    )
