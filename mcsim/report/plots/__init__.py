"""Draws the plots of any result, or of a study.

A plot is a function marked with `@plot_of` in any module here, and has that function's name. It is
given a `Subject`, from `subject`, and draws with the helpers in `canvas`.

- `system` plots the load, outages and rivers, which need no run.
- `estimates`, `breakdown`, `timing` and `tails` plot the indices and where their risk comes from.
- `worst_event` plots a replayed year, and `foresight` what foresight could save.
- `planning` plots risk against load or inputs, and `valuation` plots ratings and differences.
"""

import importlib
import pkgutil

import xarray as xr
from matplotlib.figure import Figure

from mcsim.errors import InputError, suggest
from mcsim.io.netcdf import check_result
from mcsim.model import Study
from mcsim.report.plots import canvas
from mcsim.report.plots.subject import PLOTS, RUNS, Plot, Subject
from mcsim.results.dataset import new_result
from mcsim.results.embedding import embedded_study

for _module in pkgutil.iter_modules(__path__, f"{__name__}."):
    importlib.import_module(_module.name)  # each enters its plots in PLOTS


def plot(
    source: xr.Dataset | Study,
    name: str | None = None,
    *,
    index: str | None = None,
    area: str | None = None,
) -> Figure:
    """The plot called `name` of a result or a study; by default, its main one.

    `index` and `area` narrow the plots that show several. The figure is not known to pyplot:
    save it with its `savefig`.
    """
    subject = _subject(source, index, area)
    names = _offered_plots(subject)
    name = plot_names(source)[0] if name is None else name
    if name not in names:
        nearest = suggest(str(name), names)
        hint = f" {nearest}" if name not in PLOTS and nearest.endswith("?") else ""
        what = "study" if subject.kind == "study" else f"{subject.kind} result"
        raise InputError(f"This {what} has no plot {name!r}.{hint} It has: {', '.join(names)}.")
    chosen = PLOTS[name]
    for option, value in (("index", index), ("area", area)):
        if value is not None and option not in chosen.options:
            raise InputError(f"The plot {name!r} takes no {option}. Leave it out.")
    known_areas = [each.name for each in subject.study.areas]
    if area is not None and area not in known_areas:
        raise InputError(f"The study has no area {area!r}. {suggest(str(area), known_areas)}")
    if _is_empty(chosen, subject):
        title = "No shortfall was seen" if subject.kind in RUNS else "No shortfall"
        words = f"This result holds no shortfall, so the plot {name!r} is empty."
        return canvas.finish(subject.notice(title, words))
    return canvas.finish(chosen.draw(subject))


def plot_names(source: xr.Dataset | Study) -> list[str]:
    """The names of the plots that have something to show for `source`, the main one first."""
    subject = _subject(source)
    names = [name for name in _offered_plots(subject) if not _is_empty(PLOTS[name], subject)]
    needs_area = subject.kind == "study" and subject.study.areas
    return [name for name in names if not (needs_area and name == "copt")]


def _subject(source: object, index: str | None = None, area: str | None = None) -> Subject:
    """Checks what the user asked to plot. A study is given an empty result of the kind "study"."""
    if isinstance(source, Study):
        return Subject(new_result(source, "study", mistakes=[]), source, index, area)
    if not isinstance(source, xr.Dataset):
        raise InputError(
            f"Pass a result or a Study, not {type(source).__name__}. "
            "open_results and load_study read them from files."
        )
    check_result(source)
    return Subject(source, embedded_study(source), index, area)


def _offered_plots(subject: Subject) -> list[str]:
    """The names of the plots that suit the subject, even if empty, the main one first."""
    names = [name for name, each in PLOTS.items() if each.applies(subject)]
    names.sort(key=lambda name: PLOTS[name].rank)
    if subject.kind == "study":
        names += ["copt", "inflow"] if len(subject.study.run_of_river) == 1 else ["copt"]
    return names


def _is_empty(chosen: Plot, subject: Subject) -> bool:
    """Whether the plot is of shortfalls, and the result has none."""
    return chosen.needs_shortfall and subject.has("lole") and not subject.result["lole"].any()
