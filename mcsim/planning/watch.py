"""The controls of a planning study, which also tell what it is doing."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from mcsim.errors import LikelyMistakeWarning
from mcsim.planning.options import Step
from mcsim.running.controls import Controls, SoFar
from mcsim.running.progress import ProgressLog


class Watch:
    """`task` names what the study is working on, for its progress."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options, self.controls = options, Controls(options)
        self.controls.resumes_after_errors = False  # most say that the question has no answer
        self.log = ProgressLog(options["progress"] is True)
        self.task = "Starting"

    def signalled(self) -> bool:
        return self.controls.signalled()

    def work(self, compute: Callable[[], xr.Dataset], so_far: SoFar) -> xr.Dataset:
        """`Controls.run`, without warnings about the variants of a study that has been checked."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LikelyMistakeWarning)
            return self.controls.run(compute, so_far)

    def step(self, detail: str = "") -> None:
        """Call it often, wherever it is safe to save and to stop."""
        self.log(str(step := Step(self.task, detail)))
        self.controls.step(step)

    def announce(self, sentence: str) -> None:
        self.log(sentence, now=True)
        self.controls.tell(Step(sentence, ""))
