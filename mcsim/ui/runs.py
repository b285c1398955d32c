"""Keeps the page's runs on disk, so that they outlast the server.

Each run has a folder. `run.json` there records what was asked, and `results.nc` is both the result
and the checkpoint.
"""

import contextlib
import json
import shutil
import tempfile
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from mcsim import InputError
from mcsim.io.atomic import writing
from mcsim.ui.analyses import ANALYSES

BRIEF_SECONDS, BRIEF_RUNS_KEPT = 10.0, 20
_RECORD = "run.json"


@dataclass
class SavedRun:
    """The record of one run: the public function that was called, and its keywords.

    `seconds` is the time that it has taken so far, over all its resumptions.
    """

    folder: Path
    function: str
    keywords: dict[str, Any]
    study_name: str
    started: str
    seconds: float = 0.0
    is_finished: bool = False

    @property
    def results(self) -> Path:
        return self.folder / "results.nc"

    @property
    def title(self) -> str:
        return f"{self.started}, {ANALYSES[self.function].title}: {self.study_name}"

    @property
    def options(self) -> str:
        """The run's keywords as one line of text. A sweep lists each of its inputs."""
        given = self.keywords.get("over", {}) | self.keywords
        return "; ".join(f"{key} = {value}" for key, value in given.items() if key != "over")

    def save(self) -> None:
        record = {key: value for key, value in asdict(self).items() if key != "folder"}
        with writing(self.folder / _RECORD, overwrite=True) as temporary:
            temporary.write_text(json.dumps(record, default=str), encoding="utf-8")


class RunFolder:
    """The folder that holds the runs, which is made when the first one starts.

    `runs` lists them with the newest first.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().absolute()
        self.runs: list[SavedRun] = []
        for record in sorted(self.path.glob(f"*/{_RECORD}"), reverse=True):
            # Whatever else is there is not ours to list or to delete.
            with contextlib.suppress(OSError, ValueError, TypeError):
                run = SavedRun(record.parent, **json.loads(record.read_text(encoding="utf-8")))
                if run.function in ANALYSES and run.results.is_file():
                    self.runs.append(run)

    def add(self, function: str, keywords: dict[str, Any], study_name: str) -> SavedRun:
        """Make the folder and the record of a new run. The folder's name starts with the time."""
        now = datetime.now()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            prefix = f"{now:%Y%m%d-%H%M%S-%f}"[:-3] + f"-{function}-"
            folder = Path(tempfile.mkdtemp(prefix=prefix, dir=self.path))
        except OSError as error:
            raise InputError(
                f"Cannot keep runs in {self.path}: {error.strerror}. Download your study, and "
                "start mcsim ui again with --runs FOLDER."
            ) from None
        run = SavedRun(folder, function, keywords, study_name, f"{now:%Y-%m-%d %H:%M:%S}")
        run.save()
        self.runs = [run, *self.runs]
        return run

    def remove(self, run: SavedRun, *, keep_files: bool = False) -> None:
        self.runs = [each for each in self.runs if each is not run]
        if not keep_files:
            shutil.rmtree(run.folder, ignore_errors=True)

    def tidy(self) -> None:
        """Delete all but the newest of the brief runs, which take only seconds to repeat.

        A run that is long or unfinished is never deleted.
        """
        brief = [run for run in self.runs if run.is_finished and run.seconds < BRIEF_SECONDS]
        for run in brief[BRIEF_RUNS_KEPT:]:
            self.remove(run)
