"""Reports a planning study's progress, saves a search as it goes, and resumes it.

Every costly figure is written to a journal, under a key that says what was asked. A search is
deterministic, so to resume is to start it again: it finds its answers in the journal until it
reaches the point where it stopped. A sweep saves its points in its result instead, and so needs
only a `Monitor`.
"""

import contextlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr

from mcsim.errors import LikelyMistakeWarning
from mcsim.indices import INDICES
from mcsim.io.netcdf import open_results
from mcsim.model import Study
from mcsim.model.series import Floats
from mcsim.planning.jobs.journal_keys import key_of as key_of
from mcsim.planning.measures import Measure
from mcsim.planning.options import Step
from mcsim.results.dataset import add_notes, add_variables, new_result
from mcsim.running.controls import Controls, SoFar
from mcsim.running.corrections import refuse_if_corrected
from mcsim.running.options import OptionError, operated_as_asked
from mcsim.running.progress import ProgressLog
from mcsim.spelling import option

UNFINISHED = "unfinished"
_QUESTION = "resume_question"
_DECIDING_OPTIONS = ("index", "risk_area", "method", "years", "max_years", "seed", "sampling")


class Monitor:
    """Tells the user what a planning study is doing, and lets it be saved and stopped.

    The study sets `task` to say what it is working on, and calls `step` as it goes.
    """

    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options, self.controls = options, Controls(options)
        self.controls.resumes_after_errors = False  # most errors mean that there is no answer
        self.log = ProgressLog(options["progress"] is True)
        self.task = "Starting"

    def signalled(self) -> bool:
        """Whether Ctrl-C or another signal has asked the work to stop."""
        return self.controls.signalled()

    def work(self, compute: Callable[[], xr.Dataset], so_far: SoFar) -> xr.Dataset:
        """Run `compute` under `Controls.run`, which saves what `so_far` gives if it is stopped.

        Likely mistakes raise no warning meanwhile, since every variant would repeat the study's.
        """
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LikelyMistakeWarning)
            return self.controls.run(compute, so_far)

    def step(self, detail: str = "") -> None:
        """Report progress, and save or stop if that is due. Call it often, where that is safe."""
        self.log(str(step := Step(self.task, detail)))
        self.controls.step(step)

    def announce(self, sentence: str) -> None:
        """Tell the user something at once, however lately progress was reported."""
        self.log(sentence, now=True)
        self.controls.tell(Step(sentence, ""))


class _Method(Protocol):
    """The part of a `RiskMethod` that decides whether a correction has changed a saved search."""

    simulated: bool
    studies: Sequence[Study]
    measures: list[Measure]


class Job(Monitor):
    """One call of a planning function, with the journal from which it can be resumed.

    `question` holds the function's name and its own arguments: all that decides its result, besides
    the study and the shared options. Saved files hold the question's key. So an argument or option
    that a later release adds must join the question only when it is given.
    """

    method: _Method
    """How the job measures risk. It is built from the job, and must be set before `run`."""

    def __init__(self, study: Study, options: Mapping[str, Any], *question: object) -> None:
        super().__init__(options)
        # How the stores are operated joins the study, and so the question's key.
        self.study = operated_as_asked(study, options)
        self._arguments = list(map(_as_number, question))
        self._journal: dict[int, list[Floats]] = {}

    def recall(self, key: int) -> Floats:
        """All that was recorded under `key`, end to end in one array, which may be empty."""
        return np.concatenate([np.zeros(0), *self._journal.get(key, ())])

    def record(self, key: int, figures: Floats) -> None:
        """Add `figures` to whatever the journal already has under `key`."""
        self._journal.setdefault(key, []).append(figures.ravel())
        self.controls.advanced()

    def run(self, compute: Callable[[], xr.Dataset]) -> xr.Dataset:
        """Return the result of `compute`, saving and resuming as the options ask.

        A finished file that is resumed is returned as it is. A job that is stopped early gives a
        result of the kind `UNFINISHED`.
        """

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
        deciding = [self.options.get(key) for key in _DECIDING_OPTIONS]
        return str(key_of([result.attrs["mcsim_version"], self.study, self._arguments, deciding]))

    def _resume(self, path: Path) -> xr.Dataset:
        """Open a file that this search may continue, and take up any journal in it."""
        saved = open_results(path)
        if saved.attrs.get(_QUESTION) != self._question_key(saved):
            raise OptionError(
                f"Cannot resume {path}: it comes from another command, study or option. "
                "Repeat the first command, or start again in another file."
            )
        # A correction may concern only some indices, and an unfinished file does not say which its
        # journal holds. They are the method's measures, or every index in the case of `diff`.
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
        """A result that holds the journal, or None if a signal came before there was any."""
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
    """An argument as a float if it can be one, so that 1, 1.0 and "1" ask the same question."""
    with contextlib.suppress(ValueError):
        return float(argument) if isinstance(argument, int | str) else argument
    return argument
