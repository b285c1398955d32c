"""Saves a planning search as it goes, and resumes it.

Every costly figure is written to a journal, under a key that says what was asked. A search is
deterministic, so to resume is to start it again: it finds its answers in the journal until it
reaches the point where it stopped.
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr

from mcsim.indices import INDICES
from mcsim.io.netcdf import open_results
from mcsim.model import Study
from mcsim.model.series import Floats
from mcsim.planning.journal_keys import key_of as key_of
from mcsim.planning.measures import Measure
from mcsim.planning.watch import Watch
from mcsim.results.dataset import add_notes, add_variables, new_result
from mcsim.running.corrections import refuse_if_corrected
from mcsim.running.options import OptionError
from mcsim.spelling import option

UNFINISHED = "unfinished"
_QUESTION = "resume_question"
_DECIDING = ("index", "risk_area", "method", "years", "max_years", "seed", "sampling")


class _Method(Protocol):
    """What a search computes, which decides whether a correction has changed its figures."""

    simulated: bool
    studies: Sequence[Study]
    measures: list[Measure]


class Job(Watch):
    """`question` holds the function's name and own arguments: all else that decides its result.

    Saved files hold the question's key. So an argument or option that a later release adds must
    join the question only when it is given.
    """

    method: _Method
    """Set it before `run`."""

    def __init__(self, study: Study, options: Mapping[str, Any], *question: object) -> None:
        super().__init__(options)
        self.study, self._arguments = study, list(map(_as_number, question))
        self._journal: dict[int, list[Floats]] = {}

    def recall(self, key: int) -> Floats:
        """All that was recorded under `key`, end to end."""
        return np.concatenate([np.zeros(0), *self._journal.get(key, ())])

    def record(self, key: int, figures: Floats) -> None:
        self._journal.setdefault(key, []).append(figures.ravel())
        self.controls.advanced()

    def run(self, compute: Callable[[], xr.Dataset]) -> xr.Dataset:
        def answer() -> xr.Dataset:
            result = compute()
            if self.controls.path:
                result.attrs[_QUESTION] = self._question_key(result)
            return result

        with self.controls.opening() as resumed:
            if resumed and (saved := self._resume(resumed)).attrs["kind"] != UNFINISHED:
                return saved
            return self.work(answer, self._unfinished)

    def _question_key(self, result: xr.Dataset) -> str:
        """The key that `result` holds if it is about this question, whichever release made it."""
        deciding = [self.options.get(key) for key in _DECIDING]
        return str(key_of([result.attrs["mcsim_version"], self.study, self._arguments, deciding]))

    def _resume(self, path: Path) -> xr.Dataset:
        """Open a file that this search may continue, and take up any journal in it."""
        saved = open_results(path)
        if saved.attrs.get(_QUESTION) != self._question_key(saved):
            raise OptionError(
                f"Cannot resume {path}: it comes from another command, study or option. "
                "Repeat the first command, or start again in another file."
            )
        # An unfinished file does not say what its journal holds, and a difference's holds it all.
        held = INDICES if self._arguments[0] == "diff" else [m.index for m in self.method.measures]
        about = saved.assign({index: np.nan for index in held if index not in saved})
        about.attrs["method"] = "simulated" if self.method.simulated else "analytical"
        refuse_if_corrected(about, "resumed", self.method.studies)
        if "resume_keys" in saved:
            parts = np.split(saved["resume_figures"].values, saved["resume_ends"].values[:-1])
            keys = saved["resume_keys"].values.tolist()
            self._journal = {key: [part] for key, part in zip(keys, parts, strict=True)}
            self.announce(f"Resuming after {len(self._journal):,} trials.")
        return saved

    def _unfinished(self, reason: str) -> xr.Dataset | None:
        if self.signalled() and not self._journal:
            return None
        result = new_result(self.study, UNFINISHED, mistakes=[])
        result.attrs |= {"stop_reason": reason, "task": self.task}
        add_variables(result, self.study, trials=(len(self._journal), "trials begun so far", "1"))
        result.attrs[_QUESTION] = self._question_key(result)
        if figures := [self.recall(key) for key in self._journal]:
            about = {"long_name": "journal from which the work continues"}
            result["resume_keys"] = ("resume_trial", np.array(list(self._journal), np.int64), about)
            result["resume_ends"] = ("resume_trial", np.cumsum(list(map(len, figures))), about)
            result["resume_figures"] = ("resume_figure", np.concatenate(figures), about)
        resuming = option(output="FILE", resume=True)
        add_notes(result, [f"There is no answer yet. Repeat the command with {resuming}."])
        return result


def _as_number(argument: Any) -> Any:
    """So that 1, 1.0 and the command line's "1" ask the same question."""
    with contextlib.suppress(ValueError):
        return float(argument) if isinstance(argument, int | str) else argument
    return argument
