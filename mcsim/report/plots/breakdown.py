"""Plots where the risk comes from, and how it stands against the standard."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.indices import INDICES
from mcsim.report.names import in_field_terms
from mcsim.report.plots import canvas
from mcsim.report.plots.canvas import BLUE, GREEN, GREY, INK, ORANGE, RED
from mcsim.report.plots.subject import Subject, meaning, plot_of, with_unit
from mcsim.results.figures import Z_95
from mcsim.results.standard import MET, NOT_MET

_MOST_LABELS = 40
_SAMPLING_ERROR = "95 % interval of the simulation"


@plot_of(has="weather_year_lole lole", options="index", needs_shortfall=True, rank=22)
def weather_years(subject: Subject) -> Figure:
    """Draws the indices of each weather year as bars, against a line for all years together."""
    result = subject.result
    figure, panels = _bars_by(subject, "weather_year", "The risk in each weather year")
    for name, axes in panels.items():
        axes.axhline(float(result[name]), color=INK, lw=1.2, label="All weather years")
        if subject.has("weather_interval"):
            ends = result.sel(weather_interval=name)
            low, high = float(ends["weather_interval_low"]), float(ends["weather_interval_high"])
            label = "95 % interval from the choice of weather years"
            axes.axhspan(low, high, color=ORANGE, alpha=0.25, lw=0, zorder=0, label=label)
    canvas.legend_below(figure, 3)
    return figure


@plot_of(has="month_lole lole", options="index", needs_shortfall=True, rank=24)
def months(subject: Subject) -> Figure:
    """Draws each month's part of the indices as bars."""
    figure, _ = _bars_by(subject, "month", "The risk in each month", subject.start_date_note)
    if subject.has("month_lole_se"):
        canvas.legend_below(figure)
    return figure


def _bars_by(
    subject: Subject, dimension: str, title: str, *lines: str
) -> tuple[Figure, dict[str, Axes]]:
    """A figure with a panel of bars along `dimension` for each index, and the panels by index."""
    result = subject.result
    known = [name for name in INDICES if subject.has(f"{dimension}_{name}")]
    names, labels = subject.indices(known, ("lole", "eens")), result[dimension].values
    figure = subject.figure(title, *lines, height=0.8 + 2.0 * len(names))
    panels = dict(zip(names, canvas.panels(figure, len(names), sharex=True), strict=True))
    centres = np.arange(len(labels))
    for name, axes in panels.items():
        values = result[f"{dimension}_{name}"]
        axes.bar(centres, values.values, 0.7, color=BLUE)
        if (se := result.get(f"{values.name}_se")) is not None:
            spread = Z_95 * se.values
            axes.errorbar(centres, values.values, spread, fmt="none", c=INK, label=_SAMPLING_ERROR)
        axes.set(ylabel=with_unit(name, values), xlim=(-0.7, len(labels) - 0.3))
        axes.set_ylim(bottom=0)
        axes.grid(False, axis="x")
        canvas.name_panel(axes, meaning(name))
    shown = slice(None, None, -(-len(labels) // _MOST_LABELS))
    words = [canvas.short(label, 16) for label in labels[shown]]
    is_crowded = len(words) * (max(map(len, words)) + 1) > 100
    axes.set_xticks(centres[shown], words, rotation=90 if is_crowded else 0)
    return figure, panels


@plot_of(has="worst_event_energy", rank=68)
def worst_events(subject: Subject) -> Figure:
    """Draws the energy, depth and length of each of a run's worst events."""
    result = subject.result
    starts, years = result["worst_event_start"].values, result["worst_event_year"].values
    names = [f"{start}, simulated year {year:,}" for start, year in zip(starts, years, strict=True)]
    figure = subject.figure("The worst events of all the years run", height=1 + 0.35 * len(names))
    measures = {"energy": "Energy not served", "depth": "Deepest shortfall", "duration": "Length"}
    panels = canvas.panels(figure, 1, len(measures), sharey=True)
    for axes, (name, words) in zip(panels, measures.items(), strict=True):
        variable = result[f"worst_event_{name}"]
        bars = axes.barh(range(len(names)), variable.values, 0.6, color=RED)
        axes.bar_label(bars, list(map(canvas.rounded, variable.values)), padding=3, size=8.5)
        axes.set(xticks=[], xlim=(0, 1.4 * float(variable.max())))
        axes.spines["bottom"].set_visible(False)
        canvas.name_panel(axes, with_unit(words, variable))
        canvas.name_rows(axes, names, 48)
    return figure


@plot_of(has="standard_limit", rank=21)
def standard(subject: Subject) -> Figure:
    """Draws each limited index, with its 95 % interval, against its limit."""
    result, count = subject.result, subject.result.sizes["standard"]
    title = f"The standard: {result.attrs['standard_verdict']}"
    figure = subject.figure(title, height=0.5 + 0.85 * count)
    for number, axes in enumerate(canvas.panels(figure, count)):
        row = result[[name for name in result if "standard" in result[name].dims]]
        row = row.isel(standard=number)
        value, limit = float(row["standard_value"]), float(row["standard_limit"])
        verdict, unit = row["standard_verdict"].item(), row["standard_unit"].item()
        spread = Z_95 * float(row.get("standard_value_se", 0.0))
        colour = {MET: GREEN, NOT_MET: RED}.get(verdict, GREY)
        axes.errorbar([value], [0], xerr=[spread], fmt="o", color=colour, capsize=4)
        axes.axvline(limit, color=INK, ls="--", label="Limit")
        if row["standard_index"] != "eir":
            axes.set_xlim(0, 1.15 * np.nanmax([value + spread, limit]) or 1)
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
        label = canvas.short(in_field_terms(row["standard"].item()), 60)
        label += "" if unit == "1" else f", {unit}"
        canvas.name_panel(axes, f"{label}: {verdict}")
    canvas.legend_below(figure)
    return figure
