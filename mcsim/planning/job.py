"""Saves a planning study as it goes, and resumes it.

Every costly figure is written to a journal, under a key that says what was asked. A search is
deterministic, so to resume is to start it again: it finds its answers in the journal until it
reaches the point where it stopped.
"""

import contextlib
import hashlib
import json
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mcsim.errors import StudyWarning
from mcsim.io.atomic import OutputError, owning
from mcsim.io.netcdf import open_results, save_results
from mcsim.model import Series, Study
from mcsim.model.base import Model
from mcsim.model.series import Floats
from mcsim.planning.watch import Stopped, Watch
from mcsim.results.dataset import add_notes, add_variables, new_result
from mcsim.running.checkpoints import how_to_continue, results_path
from mcsim.running.options import OptionError
from mcsim.running.stopping import Interrupted
from mcsim.spelling import option
from mcsim.version import __version__

UNFINISHED = "unfinished"
CHECKPOINT_SECONDS = 3.0
_WORKING_PER_SAVING = 10  # a large file on a slow disk is saved less often
_QUESTION = "resume_question"
_DECIDING = ("index", "risk_area", "method", "years", "max_years", "seed", "sampling")


def key_of(*parts: object) -> int:
    """63 bits that stand for numbers, text, arrays and descriptions."""

    def plain(part: Any) -> Any:
        if isinstance(part, Model):
            return [type(part).__name__, part.to_dict()]
        if isinstance(part, Series | np.ndarray):
            values = part.values if isinstance(part, Series) else part
            return [values.shape, hashlib.sha256(values.tobytes()).hexdigest()]
        return part.item() if isinstance(part, np.generic) else str(part)

    digest = hashlib.sha256(json.dumps(parts, default=plain).encode()).digest()
    return int.from_bytes(digest[:8], "little") >> 1


def _as_number(argument: Any) -> Any:
    """So that 1, 1.0 and the command line's "1" ask the same question."""
    with contextlib.suppress(ValueError):
        return float(argument) if isinstance(argument, int | str) else argument
    return argument


def advice_on(unfinished: xr.Dataset, path: Path | None) -> str:
    trials = f"{(count := int(unfinished['trials'])):,} trial{'s' * (count != 1)}"
    return how_to_continue(unfinished, path, trials)


class Job(Watch):
    """`question` holds the function's own arguments: all else that decides its result."""

    def __init__(self, study: Study, options: Mapping[str, Any], *question: object) -> None:
        super().__init__(options)
        self.study, self.options, self._path = study, options, results_path(options)
        self._question = (
            __version__,
            study,
            list(map(_as_number, question)),
            [options.get(key) for key in _DECIDING],
        )
        self._journal: dict[int, list[Floats]] = {}
        self._save_due, self._has_checkpoint = time.monotonic() + CHECKPOINT_SECONDS, False

    def recall(self, key: int) -> Floats:
        """All that was recorded under `key`, end to end."""
        return np.concatenate([np.zeros(0), *self._journal.get(key, ())])

    def record(self, key: int, figures: Floats) -> None:
        self._journal.setdefault(key, []).append(figures.ravel())
        if self._path and (began := time.monotonic()) >= self._save_due:
            self._save(self._unfinished("running"))
            took = time.monotonic() - began
            self._save_due = began + took + max(CHECKPOINT_SECONDS, _WORKING_PER_SAVING * took)

    def run(self, compute: Callable[[], xr.Dataset]) -> xr.Dataset:
        with contextlib.ExitStack() as stack:
            if self._path:
                stack.enter_context(owning(self._path))
                if (finished := self._open(self._path)) is not None:
                    return finished
            stack.enter_context(self.working())
            try:
                result = compute()
            except Stopped as stop:
                return self._save(self._unfinished(str(stop)))
            except KeyboardInterrupt:
                if not self._journal:
                    raise Interrupted("Stopped before anything was computed.") from None
                partial = self._save(self._unfinished("interrupted"))
                raise Interrupted(advice_on(partial, self._path), partial) from None
            except Exception:
                # A file that holds long work is brought up to date, as after a lost cluster.
                if self._has_checkpoint:
                    self._save(self._unfinished("interrupted"))
                raise
            if self._path:
                result.attrs[_QUESTION] = str(key_of(self._question))
            return self._save(result)

    def _open(self, path: Path) -> xr.Dataset | None:
        """Read the journal to be continued, or give the result if there is nothing left to do."""
        if not path.exists():
            if self.options["resume"]:  # so that one command serves a batch job's every run
                warnings.warn(f"{path} does not exist yet, so the work starts.", StudyWarning, 5)
            return None
        if self.options["overwrite"]:
            return None
        if not self.options["resume"]:
            raise OutputError(
                f"{path} exists. Use {option(resume=True)} to continue it, "
                f"{option(overwrite=True)} to replace it, or another name."
            )
        saved = open_results(path)
        if saved.attrs.get(_QUESTION) != str(key_of(self._question)):
            raise OptionError(
                f"Cannot resume {path}: it comes from another command, study, option or release. "
                "Repeat the first command, or start again in another file."
            )
        if saved.attrs["kind"] != UNFINISHED:
            return saved
        if "resume_keys" in saved:
            parts = np.split(saved["resume_figures"].values, saved["resume_ends"].values[:-1])
            keys = saved["resume_keys"].values.tolist()
            self._journal = {key: [part] for key, part in zip(keys, parts, strict=True)}
        self._has_checkpoint = True
        self.announce(f"Resuming after {len(self._journal):,} trials.")
        return None

    def _unfinished(self, reason: str) -> xr.Dataset:
        result = new_result(self.study, UNFINISHED, mistakes=[])
        result.attrs |= {"stop_reason": reason, "task": self.task}
        add_variables(result, self.study, trials=(len(self._journal), "trials begun so far", "1"))
        result.attrs[_QUESTION] = str(key_of(self._question))
        if figures := [self.recall(key) for key in self._journal]:
            about = {"long_name": "journal from which the work continues"}
            result["resume_keys"] = ("resume_trial", np.array(list(self._journal), np.int64), about)
            result["resume_ends"] = ("resume_trial", np.cumsum(list(map(len, figures))), about)
            result["resume_figures"] = ("resume_figure", np.concatenate(figures), about)
        add_notes(
            result,
            [
                "There is no answer yet. Repeat the command with "
                f"{option(output='FILE', resume=True)}."
            ],
        )
        return result

    def _save(self, result: xr.Dataset) -> xr.Dataset:
        if self._path:
            save_results(result, self._path, overwrite=True)
            self._has_checkpoint = True
        return result
