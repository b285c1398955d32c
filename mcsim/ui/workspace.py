"""Holds all that the page works on. It outlives a browser tab, so a reload loses no edit or run."""

import contextlib
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import mcsim
from mcsim import InputError
from mcsim.spelling import using
from mcsim.ui.analyses import PageSpelling, keywords_of, takes_base
from mcsim.ui.assembly import Assembly
from mcsim.ui.downloads import Download, packed, zipped
from mcsim.ui.draft import Draft
from mcsim.ui.review import Review, review_of
from mcsim.ui.runner import Runner, ShownResult
from mcsim.ui.runs import RunFolder, SavedRun
from mcsim.ui.uploads import MissingData, collecting_warnings, has_study, open_upload

AS_OPENED = "This study as it was opened"


class Workspace:
    """The state of the page: the study being edited or assembled, the options, and the runs.

    Runs are kept in `folder`, and `ready` names the ready studies.

    Changes are tracked by counters. `edits` rises with each change to the draft, and so comparing
    it with an earlier value tells whether a download, a review or a result is out of date. `picks`
    does the same for the assembly, and `option_edits` for the options.
    """

    def __init__(self, folder: Path, ready: Sequence[str] = ()) -> None:
        self.ready = ready
        self.draft: Draft | None = None
        self.edits = 0  # counts every change to the draft, and every new draft
        self.studies_opened = 0
        self.review = Review()
        self.last_valid_study: mcsim.Study | None = None
        self.assembly: Assembly | None = None
        self.picks = 0  # counts every change to the assembly
        self.problem = ""  # the error message at the top of the page
        self.runner = Runner(RunFolder(folder), self.explaining)
        self.function = "simulate"  # the analysis that is chosen
        self.typed: dict[str, dict[str, Any]] = defaultdict(dict)  # each function's options
        self.option_edits = 0

        self._edits_saved = self._edits_reviewed = 0
        self._edits_of_run: dict[Path, int] = {}  # `edits` when each run began, by its folder
        self._uploaded_bases: dict[str, Callable[[], mcsim.Study]] = {}
        self._waiting_files: dict[str, bytes] = {}  # an uploaded study that lacks some data files
        self._missing_names: list[str] = []

    @property
    def has_unsaved_edits(self) -> bool:
        return self.edits != self._edits_saved

    @property
    def result_is_stale(self) -> bool:
        """Whether the result on show was computed from something other than the present draft."""
        shown = self.runner.shown
        return bool(shown and self.draft and self._edits_of_run.get(shown.run.folder) != self.edits)

    @property
    def needs_review(self) -> bool:
        return self._edits_reviewed != self.edits

    @property
    def outline(self) -> object:
        """The parts of the study on which the choices in an analysis's form depend."""
        study = self.last_valid_study
        names = [(each.name, each.category) for each in study.resources] if study else []
        return study and (study.power_unit, names, [area.name for area in study.areas])

    def edited(self) -> None:
        self.edits += 1
        self.problem = ""

    @contextlib.contextmanager
    def explaining(self) -> Iterator[None]:
        """Clear the page's error message, and let any failure in the block become the new one."""
        self.problem = ""
        try:
            yield
        except Exception as error:
            self.problem = message_of(error)

    def open(self, read: Callable[[], mcsim.Study]) -> None:
        """Replace the draft with the study that `read` returns, unless that call fails."""
        with collecting_warnings():
            study = read()
        self.review, self.draft, self.last_valid_study = review_of(study), Draft(study), study
        self._waiting_files, self._missing_names, self.assembly = {}, [], None
        self.typed.clear()
        self.edits = self._edits_saved = self._edits_reviewed = self.edits + 1
        self.studies_opened += 1

    def open_study_of(self, run: SavedRun) -> None:
        self.open(lambda: self.runner.studies_of(run)[-1])
        self._edits_of_run[run.folder] = self.edits

    def upload(self, files: dict[str, bytes]) -> None:
        """Open an uploaded study, or add uploaded tables to the assembly.

        A study file that lacks some of its data waits for a later upload to bring it.
        """
        if self.awaits(files):
            files = self._waiting_files | files
        elif not has_study(files):
            self.add_tables(files)
            return
        try:
            self.open(lambda: open_upload(files))
        except MissingData as missing:
            self._waiting_files, self._missing_names = files, missing.names
            raise

    def awaits(self, files: dict[str, bytes]) -> bool:
        """Whether `files` bring data that an earlier uploaded study is waiting for."""
        has_study_file = any(name.lower().endswith(".toml") for name in files)
        return not has_study_file and bool(files.keys() & self._missing_names)

    def add_tables(self, files: dict[str, bytes]) -> None:
        assembly = self.assembly or Assembly()
        assembly.add(files)
        self.assembly, self.picks = assembly, self.picks + 1

    def open_assembly(self) -> None:
        if assembly := self.assembly:
            self.open(lambda: assembly.read()[0])
            self._edits_saved -= 1  # it is in no file yet

    def study(self) -> mcsim.Study:
        if self.draft is None:
            raise InputError("Choose or upload a study first.")
        return self.draft.study()

    def renew_review(self) -> None:
        """Review the draft. The review is dropped if the draft was edited in the meantime."""
        self._edits_reviewed = edits = self.edits
        try:
            study = self.study()
            review = review_of(study)
        except Exception as error:
            review = self.review._replace(warnings=(), problem=message_of(error))
        if edits == self.edits:
            self.review = review
            if not review.problem:
                self.last_valid_study = study

    def bases(self) -> dict[str, Callable[[], mcsim.Study]]:
        """List the studies that a difference can be taken from, as a function that loads each.

        The keys are what the page calls them.
        """
        draft, runner = self.draft, self.runner
        bases: dict[str, Callable[[], mcsim.Study]] = {}
        if draft:
            bases[AS_OPENED] = lambda: draft.original
        bases |= self._uploaded_bases
        bases |= {f"Ready study {name}": partial(mcsim.load_study, name) for name in self.ready}
        for run in (run for run in runner.folder.runs if run is not runner.running):
            bases[f"Study of {run.title}"] = partial(lambda r: runner.studies_of(r)[-1], run)
        return bases

    def upload_base(self, files: dict[str, bytes]) -> None:
        study = open_upload(files)
        name = f"Uploaded: {study.name}"
        self._uploaded_bases[name] = lambda: study
        self.set_option("base", name)

    def set_option(self, key: str, value: Any) -> None:
        self.typed[self.function][key] = value
        self.option_edits += 1

    def start(self, function: str) -> None:
        """Start an analysis of the draft, with the options that were typed for it."""
        edits, studies, typed = self.edits, [self.study()], self.typed[function]
        keywords = keywords_of(function, typed)
        if takes_base(function):
            if (read := self.bases().get(typed.get("base") or AS_OPENED)) is None:
                raise InputError("The other study is no longer there. Choose another.")
            studies.insert(0, read())
        self._edits_of_run[self.runner.start(function, studies, keywords).folder] = edits

    def study_download(self) -> Download:
        edits, study = self.edits, self.study()
        download = packed(lambda to: mcsim.save_study(study, to), "study.zip")
        self._edits_saved = edits
        return download

    def assembly_download(self) -> Download:
        return zipped((self.assembly or Assembly()).contents(), "study.zip")

    def netcdf_download(self) -> Download:
        return packed(lambda to: mcsim.save_results(self._shown().result, to / "results.nc"))

    @using(PageSpelling())
    def csv_download(self) -> Download:
        return packed(lambda to: mcsim.export_csv(self._shown().result, to), "results.zip")

    def report_download(self) -> Download:
        return self._shown().report, "report.html"

    def _shown(self) -> ShownResult:
        if self.runner.shown is None:
            raise InputError("There are no results yet. Run the study first.")
        return self.runner.shown


def message_of(error: Exception) -> str:
    """Word an error for the page. One that is not the input's fault is also logged in full."""
    if isinstance(error, InputError):
        return PageSpelling().spell(str(error))
    logging.getLogger(__name__).error("mcsim failed", exc_info=error)
    return f"mcsim failed: {error!r}. Your edits are kept."
