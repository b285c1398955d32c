"""Plots the worst shortfall of a replayed year, with a panel for each of its causes."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.model import Series, Study
from mcsim.model.resources.kinds import kind_of
from mcsim.model.series import Floats, values_of
from mcsim.report.names import listed
from mcsim.report.plots import canvas
from mcsim.report.plots.canvas import BLUE, GREEN, GREY, INK, ORANGE, RED
from mcsim.report.plots.subject import RUNS, Subject, plot_of
from mcsim.results.calendar import date_of
from mcsim.results.supplies import ROUNDING, Availability, availabilities, in_weather_of
from mcsim.results.transfer import asks_about_transfer
from mcsim.results.views.replay import events_in

_MARGIN_HOURS, _LEAST_MARGIN_STEPS = 24, 6
_MOST_COMPONENTS, _MOST_LINES, _MOST_TICKS = 8, 4, 7
_TICK_HOURS = (0.25, 0.5, 1, 2, 3, 6, 12, 24)
_CAUSE_COLOURS = {"Maintenance": GREY, "Forced outage": ORANGE}
_STORES = {
    "storage": ("storage_level", "Energy in storage"),
    "reservoirs": ("storage_level", "Energy in reservoirs"),
    "energy_limited": ("storage_level", "Budget left to energy-limited units"),
    "demand_response": ("storage_output", "Load dropped by demand response"),
}
"""Each kind of store has a panel, which draws this variable of the replay under this title."""


class _Panel(NamedTuple):
    """A panel that is yet to be drawn, since the figure's size depends on which panels it has."""

    title: str
    height: float
    draw: Callable[[Axes], None]


@dataclass(frozen=True)
class _Scene:
    """The part of a replayed year that is drawn, for the chosen area or else the whole system.

    `event` holds the steps of the shortfall, and `window` adds some steps on either side.
    """

    year: xr.Dataset
    study: Study
    area: str | None
    event: slice
    window: slice

    @property
    def edges(self) -> Floats:
        """The hours elapsed at the start of each step in the window, and at the end of the last."""
        return self.study.step_hours * np.arange(self.window.start, self.window.stop + 1.0)

    def availabilities(self, dimension: str) -> list[Availability]:
        """The availability of each "component", or each "store", that is in the scene's area."""
        found = availabilities(self.year, self.study, dimension)
        return [each for each in found if self.area in (None, each.resource.area)]

    def lines(self, title: str, unit: str, series: dict[str, Floats]) -> _Panel:
        """A panel of lines for the largest few of `series`, and one for the sum of the rest.

        A power is drawn as stairs, and an energy as its value at the end of each step.
        """
        shown = {name: values[self.window] for name, values in series.items()}
        if len(shown) > _MOST_LINES:
            order = sorted(shown, key=lambda name: -series[name].max())
            kept, rest = order[: _MOST_LINES - 1], order[_MOST_LINES - 1 :]
            others = {f"{len(rest)} others": np.sum([shown[name] for name in rest], axis=0)}
            shown = {name: shown[name] for name in kept} | others

        def draw(axes: Axes) -> None:
            drawn = [
                axes.plot(self.edges[1:], values, c=colour, lw=1.5)[0]
                if unit.endswith("h")
                else axes.stairs(values, self.edges, baseline=None, color=colour, lw=1.5)
                for values, colour in zip(shown.values(), canvas.PALETTE, strict=False)
            ]
            if unit != "°C":
                top = max(values.max() for values in shown.values()) or 1
                axes.set_ylim(-0.04 * top, 1.1 * top)
            axes.use_sticky_edges = False
            axes.locator_params(axis="y", nbins=3)
            axes.set_ylabel(unit)
            if any(shown):
                canvas.legend_beside(axes, drawn, list(shown))

        return _Panel(title, 1.15, draw)


@plot_of(*RUNS, "replay", options="area", needs_shortfall=True, rank=70)
def worst_event(subject: Subject) -> Figure:
    """Draws the hours around the worst event. For a run, that event's year is replayed first."""
    study, year, chosen = subject.study, subject.result, ""
    if subject.kind != "replay":
        from mcsim.running.replay import replay

        is_ranked = subject.has("worst_event_year")
        year = replay(year, year=int(year["worst_event_year"][0]) if is_ranked else None)
        most = "the system's worst event" if is_ranked else "the most energy not served"
        chosen = f"Of all the years run, this one had {most}."
    replayed, step = Subject(year, study, area=subject.area), study.step_hours
    load, available, shortfall = (replayed.of(x).values for x in ("load", "available", "shortfall"))
    if shortfall.any():
        title, event = "The worst event", events_in(shortfall)[0]
        lost = shortfall[event]
        facts = (
            f"{step * lost.size:,g} h, up to {canvas.rounded(lost.max())} {study.power_unit} "
            f"short, {canvas.rounded(step * lost.sum())} {study.power_unit}h not served."
        )
    else:
        tightest = int(np.argmax(load - available))
        title, event, facts = "The tightest step", slice(tightest, tightest + 1), "no shortfall."
    margin = max(round(_MARGIN_HOURS / step), _LEAST_MARGIN_STEPS)
    window = slice(max(event.start - margin, 0), min(event.stop + margin, study.steps))
    scene = _Scene(year, study, subject.area, event, window)
    components, stores = scene.availabilities("component"), scene.availabilities("store")
    panels = [
        _balance(scene, load[window], available[window], shortfall[window]),
        *_outages(scene, [*components, *stores]),
        *_weather(scene, components),
        *_stores(scene, stores),
    ]
    if asks_about_transfer(subject.result) and (backlog := replayed.of("backlog").values).any():
        panels.append(scene.lines("Backlog of transferred load", study.power_unit, {"": backlog}))
    weather = year.attrs.get("weather_year_label", year.attrs.get("weather_year"))
    heights = [panel.height for panel in panels]
    in_weather = "" if weather is None else f", in weather year {canvas.short(weather, 32)}"
    summed = "Summed over areas: the ties may keep spare capacity from an area that is short."
    figure = replayed.figure(
        f"{title} of simulated year {year.attrs['year']:,}",
        f"From {date_of(study, step * event.start)}{in_weather}: {facts} {chosen}",
        subject.start_date_note,
        summed if study.areas and subject.area is None else "",
        height=sum(heights) + 0.6,
    )
    grid = canvas.panels(figure, len(panels), sharex=True, height_ratios=heights)
    for axes, panel in zip(grid, panels, strict=True):
        panel.draw(axes)
        canvas.name_panel(axes, panel.title)
        axes.axvspan(step * event.start, step * event.stop, color=canvas.FAINT, zorder=0, lw=0)
    _mark_dates(grid[-1], study, *scene.edges[[0, -1]])
    return figure


def _mark_dates(axes: Axes, study: Study, first: float, last: float) -> None:
    """Ticks the x axis at round times of the clock, from hour `first` to `last` of the horizon."""
    least = (last - first) / _MOST_TICKS
    apart = next((hours for hours in _TICK_HOURS if hours >= least), 24 * math.ceil(least / 24))
    clock = study.first_moment.hour + study.first_moment.minute / 60
    counts = np.arange(math.ceil((first + clock) / apart), math.floor((last + clock) / apart) + 1)
    ticks = apart * counts - clock
    axes.set_xticks(ticks, ["\n".join(date_of(study, at).rsplit(" ", 1)[::-1]) for at in ticks])
    axes.set_xlim(first, last)


def _balance(scene: _Scene, load: Floats, available: Floats, shortfall: Floats) -> _Panel:
    """The panel of load against supply, which shades what was met by help and what went
    unserved."""
    edges, served, has_stores = scene.edges, load - shortfall, "store" in scene.year.dims

    def draw(axes: Axes) -> None:
        axes.stairs(load, edges, baseline=None, color=INK, lw=1.2, label="Load", zorder=3)
        label = "Supply without stores" if has_stores else "Available capacity"
        axes.stairs(available, edges, baseline=None, color=BLUE, lw=1.8, label=label, zorder=3)
        fill = partial(axes.stairs, edges=edges, fill=True)
        if (served - available > ROUNDING * load).any():
            helpers = {"stores": has_stores, "ties": scene.area}
            label = "Met by " + " or ".join(name for name, helps in helpers.items() if helps)
            below = np.minimum(available, served)
            fill(served, baseline=below, color=GREEN, alpha=0.4, label=label)
        if shortfall.any():
            fill(load, baseline=served, color=RED, lw=0, label="Not served")
        axes.use_sticky_edges = False
        axes.set_ylabel(scene.study.power_unit)
        canvas.legend_beside(axes, *axes.get_legend_handles_labels())

    study = scene.study
    kinds = {"energy-limited units": study.energy_limited, "demand response": study.demand_response}
    also = listed([words for words, resources in kinds.items() if resources])
    return _Panel("Load and supply" + (f" (stores include {also})" if also else ""), 2.6, draw)


def _outages(scene: _Scene, supplies: list[Availability]) -> Iterator[_Panel]:
    """Yields the panel of what lost most power to failure or maintenance in the event, if any
    did."""
    # A row is a label, then the power that is possible, scheduled and available in each step.
    rows = [(each.label, *each[2:]) for each in supplies] + list(_ties(scene))
    losses = [float((row[1] - row[3])[scene.event].mean()) for row in rows]
    order = [n for n in np.argsort(losses)[::-1] if losses[n] > ROUNDING * rows[n][1].max()]
    if not order:
        return
    shown, unit = [rows[n] for n in order[:_MOST_COMPONENTS]], scene.study.power_unit

    def draw(axes: Axes) -> None:
        names, causes = [], {}
        for row, (label, *powers) in enumerate(shown):
            rating, base = powers[0].max(), np.full(len(scene.edges) - 1, row + 0.4)
            parts = -np.diff(powers, axis=0)[:, scene.window] / rating
            for part, (cause, colour) in zip(parts, _CAUSE_COLOURS.items(), strict=True):
                if (part > ROUNDING).any():
                    top = base - 0.8 * part
                    bar = axes.stairs(top, scene.edges, baseline=base, fill=True, color=colour)
                    causes[cause], base = bar, top
            names.append(f"{canvas.short(label, 20)}, {canvas.rounded(rating)} {unit}")
        canvas.name_rows(axes, names, 40)
        canvas.legend_beside(axes, list(causes.values()), list(causes))

    total = canvas.rounded(sum(losses[n] for n in order if n < len(supplies)))
    some = f" ({len(shown)} of {len(order)} shown)" if len(order) > len(shown) else ""
    title = f"Outages{some}: {total} {unit} of supply, on average over the event"
    yield _Panel(title, 0.5 + 0.19 * len(shown), draw)


def _ties(scene: _Scene) -> Iterator[tuple[str, Floats, Floats, Floats]]:
    """Yields each tie of the scene as a row for the panel of outages. Ties have no maintenance."""
    for tie in scene.study.ties:
        if scene.area in (None, tie.from_area, tie.to_area):
            full = in_weather_of(scene.year, values_of(tie.capacity))
            yield f"Tie {tie.name}", full, full, scene.year["tie_capacity"].sel(tie=tie.name).values


def _by_category(supplies: list[Availability], values: list[Floats]) -> dict[str, Floats]:
    """Sums the resources' values by category. A resource that has none goes by its own name."""
    sums: dict[str, Floats] = defaultdict(lambda: np.zeros(1))
    for each, own in zip(supplies, values, strict=True):
        name = each.resource.category or each.resource.name
        sums[name] = sums[name] + own
    return sums


def _weather(scene: _Scene, components: list[Availability]) -> Iterator[_Panel]:
    """Yields panels of the capacity that follows the weather and of temperature, if there are
    any."""
    study = scene.study
    if varying := [each for each in components if each.follows_weather]:
        series = _by_category(varying, [each.possible for each in varying])
        yield scene.lines("Capacity that follows the weather", study.power_unit, series)
    given = {a.name: a.temperature for a in study.areas if scene.area in (None, a.name)}
    temperatures = {
        name: in_weather_of(scene.year, each.values)
        for name, each in ({"System" if given else "": study.temperature} | given).items()
        if isinstance(each, Series)
    }
    if temperatures:  # they cannot be summed, so only the first few are drawn
        yield scene.lines("Temperature", "°C", dict(list(temperatures.items())[:_MOST_LINES]))


def _stores(scene: _Scene, stores: list[Availability]) -> Iterator[_Panel]:
    """Yields a panel for each kind of store in the scene."""
    for kind, (name, title) in _STORES.items():
        if own := [each for each in stores if kind_of(each.resource).key == kind]:
            variable = scene.year[name]
            values = list(variable.sel(store=[each.label for each in own]).values)
            yield scene.lines(title, variable.attrs["units"], _by_category(own, values))
