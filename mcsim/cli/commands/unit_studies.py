"""`mcsim frequency`, `uncertainty`, `short-term` and `production` run analytical studies."""

from typing import Annotated

import typer

import mcsim
from mcsim.cli.common import named_copies
from mcsim.cli.flags import StudyArgument, delivers, flag


@delivers()
def frequency(
    study: StudyArgument,
    exposure: Annotated[
        float | None,
        flag(
            "--exposure",
            "X",
            "Use a Markov model of daily peaks that last this share of a day, such as 0.5.",
        ),
    ] = None,
    low_load: Annotated[
        float | None, flag("--low-load", "POWER", "The load between peaks. Default: 0.")
    ] = None,
) -> object:
    """Frequency and duration of shortfalls and of each outage state."""
    return mcsim.frequency_duration(mcsim.load_study(study), exposure=exposure, low_load=low_load)


@delivers("seed shared output as_json overwrite", detail=("sample",))
def uncertainty(
    study: StudyArgument,
    samples: Annotated[int, flag("--samples", "N", "How often to draw the rates.")] = 1000,
    shared: Annotated[
        bool, typer.Option("--shared", help="Draw one rate for all copies of a unit.")
    ] = False,
    seed: int | None = None,
) -> object:
    """The spread of the indices under uncertain forced outage rates.

    Units give forced_outage_rate_sd. --output and --json add every sample.
    """
    return mcsim.rate_uncertainty(
        mcsim.load_study(study), samples=samples, seed=seed, shared=shared
    )


@delivers()
def short_term(
    study: StudyArgument,
    lead_time: Annotated[float, flag("--lead-time", "HOURS", "Time until capacity can be added.")],
    hour: Annotated[
        int | None, flag("--hour", "N", "The hour, from 1, in which it ends. Default: the peak.")
    ] = None,
    load: Annotated[
        float | None, flag("--load", "POWER", "The load then. Default: that hour's.")
    ] = None,
    commit: Annotated[
        list[str] | None,
        flag(
            "--commit",
            "NAME[=COPIES]",
            "A unit that is running. Repeat it for each. Default: all in service.",
        ),
    ] = None,
) -> object:
    """Operating risk over a lead time (the PJM method)."""
    loaded = mcsim.load_study(study)
    names = {resource.name for resource in loaded.resources}
    committed = named_copies("--commit", commit, names) if commit else None
    return mcsim.short_term_risk(
        loaded, lead_time=lead_time, hour=hour, load=load, committed=committed
    )


@delivers()
def production(study: StudyArgument) -> object:
    """Expected energy and cost of each unit in merit order."""
    return mcsim.production_cost(mcsim.load_study(study))
