"""The points of a sweep, and the one dataset that collects their results."""

import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mcsim.errors import InputError
from mcsim.model import Study
from mcsim.planning.options import MAX_POINTS, numbers_of
from mcsim.planning.sweeps.keys import parse_key
from mcsim.results.dataset import add_notes, add_variables, attributes, new_result, notes_of
from mcsim.running.controls import POINT_IS_DONE
from mcsim.running.options import OptionError

Point = tuple[int, ...]
"""One combination of a sweep's values, as a position in each key's list of values."""

DONE = POINT_IS_DONE
_RUN_PREFIX = "resume_point_"
_NOTES = "resume_notes"
_KEPT_DIMENSIONS = ((), ("area",), ("tie",))
_NUMBER = re.compile(r"(?<![\w'])\d[\d.,]*(e-?\d+)?")
# A sweep keeps no single years, so it drops a point's notes about them.
_ABOUT_SINGLE_YEARS = re.compile("kept years|keep_years|yearly_weight")


class SweepGrid:
    """Every combination of the values of one or two keys, and the study at each.

    `keys`, `values` and `dims` have an entry for each key: what it changes, the values that it
    takes, and the name of its dimension in the result.
    """

    def __init__(self, study: Study, over: Mapping[str, str | Iterable[float]]) -> None:
        if not isinstance(over, Mapping) or not 1 <= len(over) <= 2:
            raise OptionError(
                "over: give one or two keys with their values, such as peak=2400,2850."
            )
        self.study, self.keys = study, [parse_key(study, text) for text in over]
        self.values = [numbers_of(text, values) for text, values in over.items()]
        for text, values in zip(over, self.values, strict=True):
            if len(set(values)) < len(values):
                raise OptionError(f"{text}: {max(values, key=values.count):g} is listed twice.")
            # A netCDF coordinate must run one way.
            values.sort(reverse=values == sorted(values, reverse=True))
        if len(self.keys) == 2 and self.keys[0].sets & self.keys[1].sets:
            raise OptionError(f"{' and '.join(over)} decide the same thing. Sweep one of them.")
        self.shape = tuple(map(len, self.values))
        if math.prod(self.shape) > MAX_POINTS:
            raise OptionError(f"The sweep has over {MAX_POINTS:,} points. Use fewer values.")
        self.points = list(itertools.product(*map(range, self.shape)))
        self.dims: list[str] = []
        for text in over:
            name = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")
            clear = name[:1].isalpha() and name not in self.dims
            self.dims.append(name if clear else f"key{len(self.dims) + 1}_{name}")

    def words(self, point: Point) -> str:
        """The point as a message names it, such as "peak = 2400"."""
        pairs = zip(self.keys, self.values, point, strict=True)
        return ", ".join(f"{key.text} = {values[at]:.10g}" for key, values, at in pairs)

    def variant(self, point: Point) -> Study:
        """The study with the point's values put in."""
        return self.checked(point, lambda study: study)

    def checked(self, point: Point, compute: Callable[[Study], Any]) -> Any:
        """Call `compute` on the point's study. An `InputError` from either names the point."""
        study = self.study
        try:
            for axis in sorted(range(len(point)), key=lambda axis: self.keys[axis].rank):
                study = self.keys[axis].apply(study, self.values[axis][point[axis]])
            return compute(study)
        except InputError as error:
            raise InputError(f"At {self.words(point)}: {error}") from None

    def new_result(self, simulated: bool) -> xr.Dataset:
        """A result with the sweep's coordinates, in which no point is done yet."""
        study, result = self.study, new_result(self.study, "sweep")
        result.attrs["method"] = "simulated" if simulated else "analytical"
        if simulated:
            result.attrs |= {"seed": study.simulation.seed, "sampling": study.simulation.sampling}
            if any(("simulation", "seed") in key.sets for key in self.keys):
                del result.attrs["seed"]
        for name, key, values in zip(self.dims, self.keys, self.values, strict=True):
            add_variables(result, study, name, **{name: (values, key.text, key.unit)})
        done = (np.zeros(self.shape, np.int8), "whether the point is computed", "1")
        add_variables(result, study, *self.dims, **{DONE: done})
        return result

    def record(self, result: xr.Dataset, point: Point, found: xr.Dataset) -> None:
        """Copy the figures of one point from `found` into the sweep's `result`, and mark it done.

        Only single figures and those by area or tie are kept.
        """
        if "years" in found.attrs:
            for name, meaning in (("years", "years simulated"), ("converged", "1 if cov was met")):
                found[name] = ((), found.attrs[name], attributes(meaning, "1", self.study))
        for label, variable in found.data_vars.items():
            name = str(label)
            if variable.dims not in _KEPT_DIMENSIONS:
                continue
            if name not in result:
                result.coords.update({dim: found[dim].variable for dim in variable.dims})
                # An error bound is absent where a value is exact.
                blank = 0.0 if name.endswith("_error_bound") else np.nan
                values = np.full(self.shape + variable.shape, blank)
                attrs = {key: variable.attrs[key] for key in ("long_name", "units")}
                result[name] = ((*self.dims, *variable.dims), values, attrs)
            if variable.attrs["units"] != result[name].attrs["units"]:
                raise InputError(f"At {self.words(point)}: the horizon changes, and must not.")
            result[name].values[point] = variable.values
        self._remember_notes(result, point, found)
        result[DONE].values[point] = 1

    def _remember_notes(self, result: xr.Dataset, point: Point, found: xr.Dataset) -> None:
        """Keep a point's notes in an attribute of `result`, so that they survive a resumption.

        Notes that differ only in their numbers are kept once, in the first point's words. `alike`
        counts the points that have such a note, and `same` those that have it word for word.
        """
        seen = json.loads(result.attrs.get(_NOTES, "{}"))
        for note in notes_of(found):
            if not _ABOUT_SINGLE_YEARS.search(note):
                first = {"note": note, "at": self.words(point), "same": 0, "alike": 0}
                entry = seen.setdefault(_NUMBER.sub("", note), first)
                entry["alike"] += 1
                entry["same"] += note == entry["note"]
        result.attrs[_NOTES] = json.dumps(seen)


def with_notes(result: xr.Dataset, notes: list[str]) -> xr.Dataset:
    """A copy of `result` with `notes`, the notes of its points, and one on any points not done."""
    noted, done = result.copy(), int(result[DONE].sum())
    noted.attrs.pop("notes", None)
    add_notes(noted, notes)
    for entry in json.loads(result.attrs.get(_NOTES, "{}")).values():
        others = f", and likewise at {entry['alike'] - 1} more" if entry["alike"] > 1 else ""
        where = "" if entry["same"] == done else f"At {entry['at']}{others}: "
        add_notes(noted, [where + entry["note"]])
    if done < result[DONE].size:
        add_notes(noted, [f"Unfinished: {done} of {result[DONE].size} points are computed."])
    return noted


class SavedSweep(NamedTuple):
    sweep: xr.Dataset
    run: xr.Dataset | None
    """The simulation of the point that was in progress, if there was one."""


def with_run(result: xr.Dataset, run: xr.Dataset) -> xr.Dataset:
    """The sweep's `result` joined with the `run` of its point in progress, to save in one file.

    The run is kept whole, with a prefix on every name.
    """
    renamed = run.rename({name: f"{_RUN_PREFIX}{name}" for name in {*run.variables, *run.dims}})
    attrs = {f"{_RUN_PREFIX}{key}": value for key, value in run.attrs.items()}
    return result.assign(renamed.variables).assign_attrs(attrs)


def split_off_run(saved: xr.Dataset) -> SavedSweep:
    """Take a saved sweep apart again into the two datasets that `with_run` joined."""

    def of_the_run(names: Iterable[Any]) -> dict[str, str]:
        return {each: each.removeprefix(_RUN_PREFIX) for each in names if _RUN_PREFIX in each}

    names, keys = of_the_run(saved.variables), of_the_run(saved.attrs)
    sweep = saved.drop_vars(names)
    sweep.attrs = {key: value for key, value in saved.attrs.items() if key not in keys}
    if not names:
        return SavedSweep(sweep, None)
    attrs = {own: saved.attrs[key] for key, own in keys.items()}
    run = xr.Dataset({name: saved.variables[name] for name in names}, attrs=attrs)
    return SavedSweep(sweep, run.rename(names | of_the_run(run.dims)))
