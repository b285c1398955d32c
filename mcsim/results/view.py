"""Describes how a kind of result is shown in the terminal, in JSON and in a report."""

import importlib
import pkgutil
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr


class View(NamedTuple):
    """The rules for showing one kind of result. The defaults suit a result that is just tables."""

    indices_lead: bool = False
    """If true, the single figures come before the other tables, in the order of `INDICES`."""
    has_headline: bool = False
    """If true, a report opens with the main indices."""
    uses_settings: bool = False
    """If true, any simulation followed the study's `[simulation]` table, so a report lists it."""
    is_detail: Callable[[tuple[Hashable, ...]], bool] = lambda dims: False
    """Given a table's dimensions, this says whether the table is left to files and not printed."""
    summary: Callable[[xr.Dataset], tuple[xr.Dataset, dict[str, str]]] | None = None
    """This picks the part of the result to print, and titles its tables. JSON has the whole."""
    json: Callable[[dict[str, pd.DataFrame]], dict[str, Any]] | None = None
    """From the result's tables, this makes what JSON has for `indices`, `areas` and `tables`."""


def view_of(result: xr.Dataset) -> View:
    """The view that a module in `views` gives for this kind of result, or else the default view."""
    folder = importlib.import_module("mcsim.results.views")
    for each in pkgutil.iter_modules(folder.__path__, f"{folder.__name__}."):
        if view := importlib.import_module(each.name).VIEWS.get(result.attrs.get("kind")):
            return view
    return View()
