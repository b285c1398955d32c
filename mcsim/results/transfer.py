"""Says whether to show load transfer. Every run follows it, but few studies ask about it."""

import json

import xarray as xr

STATES_TRANSFER = "resume_states_transfer"
"""A result has this attribute if its study states a fraction of 1, which is also the default."""


def transfer_fraction(result: xr.Dataset) -> float:
    """The share of unserved load that the result's study carries into the next step."""
    return float(json.loads(result.attrs["study"])["load_transfer"]["fraction"])


def asks_about_transfer(result: xr.Dataset) -> bool:
    """Whether the user has shown an interest in load transfer.

    That is so if the study states a fraction above 0, if the fraction is varied, or if an adjusted
    index has a limit or is held at a target.
    """
    fraction, facts = transfer_fraction(result), result.attrs
    limited = result["standard_index"].values if "standard_index" in result else ()
    is_held = any(name.endswith("_adjusted") for name in (*limited, facts.get("index", "")))
    varied = (*map(str, result.dims), *(result["input"].values if "input" in result else ()))
    is_varied = any(name.startswith("load_transfer") for name in varied)  # by a sweep or a diff
    return is_held or is_varied or 0 < fraction < 1 or STATES_TRANSFER in facts
