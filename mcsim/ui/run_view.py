"""The card on which an analysis is chosen, given its options, and watched."""

import time
from functools import partial
from typing import Any

from nicegui import ui

import mcsim
from mcsim.indices import INDICES
from mcsim.results.figures import estimate
from mcsim.running.progress import clock
from mcsim.ui.analyses import ANALYSES, OPTIONS, options_of, takes_base
from mcsim.ui.widgets import BLUE, QUIET, attempt, button, field, form, upload_button
from mcsim.ui.workspace import AS_OPENED, Workspace

_RED = "#D55E00"
_MOST_SUGGESTED = 200
_MENU_SETTINGS: dict[str, dict[str, Any]] = {
    "names": {"multiple": True, "with_input": True, "clearable": True},
    "text": {"clearable": True},
}


class RunView:
    """Shows the choice of analysis, the form of its options, and the progress of a run."""

    def __init__(self, work: Workspace) -> None:
        self._work = work
        self._form_shown: object = None
        self._points_shown: object = None
        self._edits_shown = 0  # falls behind when another tab changes an option
        with ui.card().classes("items-stretch") as self._card:
            with ui.column().classes("items-stretch") as self._question:
                with ui.row().classes("gap-0"):
                    self._choices = {
                        function: button(each.title, partial(self._choose, function))
                        for function, each in ANALYSES.items()
                    }
                self._form = ui.column().classes("items-stretch")
            with ui.row().classes("items-center"):
                self._start = button("Run", self._run, icon="play_arrow")
                self._stop = button("Stop", work.runner.stop, icon="stop").props("outline")
                self._spinner = ui.spinner(size="1.5em")
                self._activity = ui.label().props("role=timer")
            self._status = ui.label().props("role=status")
            self._chart = ui.echart(_chart_options()).classes("h-64")

    def follow(self) -> None:
        """Redraw the form if what it offers has changed, and bring the progress up to date."""
        work, runner = self._work, self._work.runner
        running = runner.running
        self._card.visible = bool(running) or (work.draft is not None and work.assembly is None)
        self._question.visible = self._start.visible = work.draft is not None
        bases = list(work.bases()) if takes_base(work.function) else []
        wanted = (work.function, work.studies_opened, work.outline, bases)
        if work.draft and (self._form_shown, self._edits_shown) != (wanted, work.option_edits):
            self._form_shown, self._edits_shown = wanted, work.option_edits
            self._show_form()
        if self._points_shown is not (points := runner.points):
            self._points_shown = points
            target = 100 * runner.status.target_cov if points and runner.status else 1
            ends = [[years, target] for years, _ in points[:1] + points[-1:]]
            for series, data in zip(self._chart.options["series"], (points, ends), strict=True):
                series["data"] = data
            self._chart.update()
        if running:
            elapsed = clock(time.monotonic() - runner.began)
            title = ANALYSES[running.function].title
            self._activity.text = f"{title}, {elapsed}. {runner.activity}"
        self._status.text = _describe(runner.status)
        self._spinner.visible = self._activity.visible = self._stop.enabled = bool(running)
        self._status.visible = bool(running and runner.status)
        self._chart.visible = bool(running) and len(points) > 1
        self._start.enabled = not running

    def _show_form(self) -> None:
        """Mark the chosen analysis and draw its options. Shared ones are folded away at first."""
        work = self._work
        for function, choice in self._choices.items():
            is_chosen = function == work.function
            choice.props(remove="flat") if is_chosen else choice.props("flat")
            choice.props("padding='4px 7px'").props["aria-pressed"] = str(is_chosen).lower()
        own, shared = options_of(work.function)
        with self._form.clear():
            ui.label(ANALYSES[work.function].about).classes(QUIET)
            is_set = any(map(work.typed[work.function].get, shared))
            self._show_options(own or shared)
            if own and shared:
                with ui.expansion("More options", value=is_set).props("dense"):
                    self._show_options(shared)

    def _show_options(self, keys: list[str]) -> None:
        study = self._work.last_valid_study
        if keys and study:
            with form():
                for key in keys:
                    self._show_option(key, study)

    def _show_option(self, key: str, study: mcsim.Study) -> None:
        """Draw the field of one option. A menu with nothing to choose is left out."""
        work, option = self._work, OPTIONS[key]
        typed, label = work.typed[work.function], option.label.format(power=study.power_unit)
        value, change = typed.get(key), partial(self._set, key)
        if option.kind == "switch":
            with ui.column().classes("gap-0"):
                ui.checkbox(label, value=bool(value), on_change=lambda event: change(event.value))
                ui.label(option.help).classes(f"text-xs px-3 {QUIET}")
        elif option.kind == "study":
            bases = list(work.bases())
            with ui.row().classes("col-span-3 items-start no-wrap"):
                chosen, upload = value or AS_OPENED, partial(attempt, work, work.upload_base)
                field(chosen, change, label=label, hint=option.help, choices=bases).classes("grow")
                upload_button("Upload the other study", upload).classes("shrink-0")
        elif option.choices is None:
            field(value, change, label=label, hint=option.help)
        elif option.kind == "open":  # a menu would drop text that is typed without Enter
            box = field(value, change, label=label, hint=option.help)
            _suggest(box, label, list(option.choices(study)))
        elif (choices := option.choices(study)) or value:
            settings = _MENU_SETTINGS[option.kind]
            field(value, change, label=label, hint=option.help, choices=choices, **settings)

    def _set(self, key: str, value: Any) -> None:
        """Keep an option's new value. This tab already shows it, so its form is not redrawn."""
        self._edits_shown += 1
        self._work.set_option(key, value)

    def _choose(self, function: str) -> None:
        self._work.function, self._work.problem = function, ""
        self.follow()

    async def _run(self) -> None:
        await attempt(self._work, self._work.start, self._work.function)


def _suggest(box: Any, label: str, words: list[str]) -> None:
    """Give a text box a button that opens a menu of words to fill it with."""
    with box.add_slot("append"), ui.button(icon="arrow_drop_down", color="grey-7") as opener:
        opener.props("flat dense size=sm").props["aria-label"] = f"Suggestions for {label}"
        with ui.menu():
            for each in words[:_MOST_SUGGESTED]:
                ui.menu_item(each, partial(box.set_value, each)).props("dense")


def _describe(status: Any) -> str:
    """Write a simulation's `Status` as a sentence or two."""
    if status is None:
        return ""
    if not status.loss_years:
        return f"{status.years:,} years, none with a shortfall."
    whose = f" of area {status.area}" if status.area else ""
    figures = "".join(
        f", {INDICES[name].field_name} {estimate(value, se)} {unit}"
        for name, value, se, unit in status.headline
    )
    slowest = INDICES[status.index].field_name
    return (
        f"{status.years:,} years{figures}. Furthest from converging is {slowest}{whose}, with a "
        "coefficient of variation of "
        f"{100 * status.cov:.3g} % against a target of {100 * status.target_cov:g} %."
    )


def _chart_options() -> dict[str, Any]:
    """Set up the ECharts chart of the coefficient of variation against the years simulated."""
    axis = {"type": "log", "nameLocation": "middle", "nameGap": 32}
    line = {"type": "line", "showSymbol": False, "data": []}
    return {
        "animation": False,
        "color": [BLUE, _RED],
        "legend": {"top": 0},
        "grid": {"left": 60, "right": 40, "top": 30, "bottom": 45},
        "xAxis": axis | {"name": "Years simulated"},
        "yAxis": axis | {"name": "Coefficient of variation (%)"},
        "series": [
            line | {"name": "Reached"},
            line | {"name": "Target", "lineStyle": {"type": "dashed"}},
        ],
    }
