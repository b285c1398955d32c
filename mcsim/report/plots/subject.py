"""Defines what a plot is drawn from, the register of all plots, and their common labels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from mcsim.analytical.one_area.caveats import note_resources
from mcsim.errors import InputError, suggest
from mcsim.indices import INDICES
from mcsim.model import Study
from mcsim.report.names import capitalised
from mcsim.report.plots.canvas import new_figure, panels, say_instead, short


@dataclass(frozen=True)
class Subject:
    """What is to be plotted: a result, its study, and any index or area that the user chose."""

    result: xr.Dataset
    study: Study
    index: str | None = None
    area: str | None = None

    @property
    def kind(self) -> str:
        return str(self.result.attrs["kind"])

    @property
    def start_date_note(self) -> str:
        """A line for a plot with dates if the study has no start date, or else an empty text."""
        note = "The study has no start date, so it is taken to begin on 1 January."
        return "" if self.study.start else note

    def has(self, *names: str) -> bool:
        """Whether the result has all these variables, and none of them is empty."""
        return all(name in self.result.variables and self.result[name].size for name in names)

    def of(self, name: str) -> xr.DataArray:
        """The variable of this name for the chosen area, or for the system if none was chosen."""
        if self.area is None:
            return self.result[name]
        if not self.has(f"area_{name}"):
            raise InputError(f"This result has no {name} by area. Leave out area.")
        return self.result[f"area_{name}"].sel(area=self.area)

    def indices(self, known: Sequence[str], usual: Sequence[str] | None = None) -> list[str]:
        """The indices to draw: the one that the user chose, or else the `usual` ones.

        Only those in `known` can be drawn. With no `usual` ones, all of them are.
        """
        if self.index is None:
            return [name for name in usual or known if name in known]
        if self.index not in known:
            raise InputError(
                f"This plot cannot show index {self.index!r}. {suggest(str(self.index), known)}"
            )
        return [self.index]

    def figure(self, title: str, *lines: str, height: float = 4.2, method: bool = True) -> Figure:
        """An empty figure, whose heading lets it be judged alone.

        The heading has the title, the study's name and the given `lines`, less any empty ones. With
        `method`, it also says how the figures were found and what they leave out.
        """
        about = short(self.study.name, 64)
        about += "" if self.area is None else f", area {short(self.area, 32)}"
        how, caveats = (self._method(), self._caveats()) if method else ("", [])
        return new_figure(title, [" · ".join(filter(None, (about, how))), *lines, *caveats], height)

    def notice(self, title: str, words: str) -> Figure:
        """A small figure that holds only words, for when there is nothing to draw."""
        figure = self.figure(title, height=1.5)
        say_instead(panels(figure)[0], words)
        return figure

    def _method(self) -> str:
        """A few words on how the result was found, such as "5,000 simulated years, converged"."""
        facts = self.result.attrs
        if "years" not in facts:
            return str(facts.get("method", "analytical" if self.kind == "analytical" else ""))
        weighted = {"conditional": "loss-conditioned", "importance": "importance-sampled"}
        sampling = weighted.get(facts.get("sampling", ""), "simulated")
        state = {1: ", converged", 0: ", not converged"}.get(facts.get("converged", -1), "")
        return f"{facts['years']:,} {sampling} years{state}"

    def _caveats(self) -> list[str]:
        """Lines that name the resources which an analytical result leaves out or approximates."""
        marked = self.result
        if self.kind == "sweep" and marked.attrs["method"] == "analytical":
            note_resources(marked := xr.Dataset(), self.study.resources)
        return [
            f"{words}: {short(', '.join(str(names).splitlines()), 80)}."
            for key, words in (("left_out", "Left out"), ("approximated", "Approximated"))
            if (names := marked.attrs.get(key))
        ]


Draw = Callable[[Subject], Figure]


class Plot(NamedTuple):
    """One entry in the register of plots. `plot_of` makes it, and explains its fields."""

    draw: Draw
    applies: Callable[[Subject], bool]
    options: tuple[str, ...]
    needs_shortfall: bool
    rank: int


PLOTS: dict[str, Plot] = {}
RUNS = ("simulation", "comparison")


def plot_of(
    *kinds: str, has: str = "", options: str = "", needs_shortfall: bool = False, rank: int = 0
) -> Callable[[Draw], Draw]:
    """A decorator that registers a plot under its function's name.

    The plot is offered for results of these `kinds`, or of any kind if none is given, that hold all
    the variables in `has`. `options` says which of "index" and "area" it accepts. Both are lists of
    words with spaces between. With `needs_shortfall`, a result with no shortfall gets a notice
    instead. Plots are listed by rising `rank`, and a result's first is its main plot.
    """

    def applies(subject: Subject) -> bool:
        return (not kinds or subject.kind in kinds) and subject.has(*has.split())

    def enter(draw: Draw) -> Draw:
        PLOTS[draw.__name__] = Plot(draw, applies, tuple(options.split()), needs_shortfall, rank)
        return draw

    return enter


def with_unit(words: str, variable: xr.DataArray) -> str:
    """An axis label: `words`, then the variable's unit. A leading index gets the industry's
    name."""
    name, of, whose = words.partition(" of ")
    if name in INDICES:
        words = capitalised(INDICES[name].field_name) + of + whose
    unit = variable.attrs.get("units", "1")
    return words if unit == "1" else f"{words} ({unit.replace('m3', 'm³')})"


def meaning(index: str) -> str:
    """A panel's title for an index, such as "Hours with a shortfall (lole)"."""
    return capitalised(f"{INDICES[index].meaning} ({index})" if index in INDICES else index)
