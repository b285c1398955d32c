"""Plots the level of each long store through the year."""

import math

from matplotlib.figure import Figure

from mcsim.report.plots import canvas
from mcsim.report.plots.subject import Subject, plot_of


@plot_of(has="long_store_level", rank=75)
def levels(subject: Subject) -> Figure:
    """Draws a panel for each long store, with its median level and a band of percentiles."""
    level = subject.result["long_store_level"]
    names, days = level["long_store"].values, level["level_hour"].values / 24
    rows, columns = math.ceil(len(names) / 2), min(len(names), 2)
    meaning = f"The {level.attrs['long_name']}."
    figure = subject.figure("Levels of the long stores", meaning, height=1.2 + 2 * rows)
    panels = canvas.panels(figure, rows, columns)
    band = "Percentiles {} to {}".format(*level["percentile"].values[[0, -1]])
    for axes, name, (low, median, high) in zip(panels, names, level.values, strict=False):
        axes.fill_between(days, low, high, color=canvas.SKY, alpha=0.4, lw=0, label=band)
        axes.plot(days, median, c=canvas.BLUE, label="Median")
        axes.set(xlim=(0, days[-1]), ylim=(-2, 102), xlabel="Days elapsed", ylabel="Level (%)")
        canvas.name_panel(axes, canvas.short(name, 48))
    for axes in panels[len(names) :]:
        axes.remove()
    canvas.legend_below(figure)
    return figure
