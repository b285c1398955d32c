"""Plots of any result, or of a study."""

from collections.abc import Callable
from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from mcsim.errors import InputError, suggest
from mcsim.io.netcdf import check_result
from mcsim.model import Study
from mcsim.report.plots import canvas, estimates, planning, system, tails, timing
from mcsim.report.plots.subject import Subject
from mcsim.report.plots.worst_event import worst_event
from mcsim.results.dataset import new_result
from mcsim.results.embedding import embedded_study


class _Plot(NamedTuple):
    draw: Callable[[Subject], Figure]
    applies: Callable[[Subject], bool]
    options: tuple[str, ...] = ()
    needs_shortfall: bool = False


def _has(*names: str) -> Callable[[Subject], bool]:
    return lambda subject: subject.has(*names)


def _is(*kinds: str) -> Callable[[Subject], bool]:
    return lambda subject: subject.kind in kinds


def _has_years(subject: Subject) -> bool:
    return subject.has("yearly_eens") and subject.result["yearly_eens"].size > 0


_BOTH = ("index", "area")
_RUNS = ("simulation", "comparison")
# The first that applies is a result's main plot.
_PLOTS = {
    "comparison": _Plot(estimates.comparison, _is("comparison"), _BOTH),
    "convergence": _Plot(estimates.convergence, _has("trace_years"), ("index",), True),
    "risk": _Plot(timing.risk, _has("hourly_lolp", "lole", "eens"), _BOTH, True),
    "areas": _Plot(
        estimates.areas,
        lambda subject: subject.kind in (*_RUNS, "analytical") and subject.has("area_lole"),
        ("index",),
        True,
    ),
    "adjusted": _Plot(estimates.adjusted, _is(*_RUNS), _BOTH, True),
    "yearly_eens": _Plot(tails.yearly_eens, _has_years, (), True),
    "events": _Plot(tails.events, _has("event_duration_frequency"), (), True),
    "worst_event": _Plot(worst_event, _is(*_RUNS, "replay"), ("area",), True),
    "sweep": _Plot(planning.sweep, _is("sweep"), _BOTH),
    "elcc": _Plot(planning.elcc, _is("elcc")),
    "peak_capability": _Plot(planning.peak_capability, _is("peak_capability")),
    "plan": _Plot(planning.plan, _is("plan")),
    "copt": _Plot(system.copt, _is("copt"), ("area",)),
    "effective_load": _Plot(system.effective_load, _has("effective_load", "exceedance")),
    "inflow": _Plot(system.inflow, _is("hydro")),
    "load_duration": _Plot(system.load_duration, lambda _: True, ("area",)),
}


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
    names = _names(subject)
    name = plot_names(source)[0] if name is None else name
    if name not in names:
        nearest = suggest(str(name), names)
        hint = f" {nearest}" if name not in _PLOTS and nearest.endswith("?") else ""
        what = "study" if subject.kind == "study" else f"{subject.kind} result"
        raise InputError(f"This {what} has no plot {name!r}.{hint} It has: {', '.join(names)}.")
    chosen = _PLOTS[name]
    for option, value in (("index", index), ("area", area)):
        if value is not None and option not in chosen.options:
            raise InputError(f"The plot {name!r} takes no {option}. Leave it out.")
    known_areas = [each.name for each in subject.study.areas]
    if area is not None and area not in known_areas:
        raise InputError(f"The study has no area {area!r}. {suggest(str(area), known_areas)}")
    if _is_empty(chosen, subject):
        figure = subject.figure("No shortfall" + " was seen" * (subject.kind in _RUNS), height=1.5)
        canvas.say_instead(
            canvas.panels(figure)[0],
            f"This result holds no shortfall, so the plot {name!r} is empty.",
        )
        return canvas.finish(figure)
    return canvas.finish(chosen.draw(subject))


def plot_names(source: xr.Dataset | Study) -> list[str]:
    """The plots that have something to show, the main one first."""
    subject = _subject(source)
    names = [name for name in _names(subject) if not _is_empty(_PLOTS[name], subject)]
    needs_area = subject.kind == "study" and subject.study.areas
    return [name for name in names if not (needs_area and name == "copt")]


def _subject(source: object, index: str | None = None, area: str | None = None) -> Subject:
    if isinstance(source, Study):
        return Subject(new_result(source, "study"), source, index, area)
    if not isinstance(source, xr.Dataset):
        raise InputError(
            f"Pass a result or a Study, not {type(source).__name__}. "
            "open_results and load_study read them from files."
        )
    check_result(source)
    return Subject(source, embedded_study(source), index, area)


def _names(subject: Subject) -> list[str]:
    names = [name for name, each in _PLOTS.items() if each.applies(subject)]
    if subject.kind == "study":
        names += ["copt", *["inflow"] * (len(subject.study.run_of_river) == 1)]
    return names


def _is_empty(chosen: _Plot, subject: Subject) -> bool:
    return chosen.needs_shortfall and subject.has("lole") and not subject.result["lole"].any()
