"""Plots when the risk falls."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from mcsim.report.causes import by_month_and_hour
from mcsim.report.plots import canvas
from mcsim.report.plots.subject import Subject, meaning, plot_of, with_unit
from mcsim.results.calendar import MONTHS


@plot_of(has="hourly_lolp lole eens", options="index area", needs_shortfall=True, rank=20)
def risk(subject: Subject) -> Figure:
    """Draws an index as a map of months and clock hours, beside each month's total."""
    study, (name,) = subject.study, subject.indices(("lole", "eens"), ("lole",))
    if name == "lole":
        per_step = subject.of("hourly_lolp").values * study.step_hours
    else:
        per_step = subject.of("hourly_eens").values
    table = by_month_and_hour(study, per_step)
    months = np.flatnonzero(np.isfinite(table).any(axis=1))
    table = table[months]
    spread = f"Each step of {study.step_hours:g} h is spread evenly over its hours."
    figure = subject.figure(
        f"{meaning(name)}, by month and hour",
        subject.start_date_note,
        spread if study.step_hours > 1 else "",
        height=1.5 + 0.25 * max(len(months), 3),
    )
    grid, totals = canvas.panels(figure, 1, 2, sharey=True, width_ratios=(4, 1))
    colours = colormaps["YlOrBr"].with_extremes(bad=canvas.FAINT)
    edges = np.arange(25), np.arange(len(months) + 1) - 0.5
    top = np.nanmax(table) or 1
    cells = grid.pcolormesh(*edges, table, cmap=colours, vmin=0, vmax=top, ec="white", lw=0.5)
    grid.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
    grey = " (grey is outside the horizon)" if np.isnan(table).any() else ""
    grid.set_xlabel(f"Time of day{grey}")
    grid.grid(False)
    grid.spines[:].set_visible(False)
    plain = canvas.PlainFormatter()
    scale = figure.colorbar(cells, ax=totals, format=plain, pad=0.1, aspect=len(months) + 8)
    scale.set_label(with_unit("Each cell", subject.result[name]))
    scale.ax.tick_params(labelsize=9)

    monthly = np.nansum(table, axis=1)
    bars = totals.barh(range(len(months)), monthly, 0.7, color=colours(0.75))
    least = 1e-4 * monthly.max()
    words = [canvas.rounded(total, 2) if total >= least else "≈ 0" for total in monthly]
    totals.bar_label(bars, words, padding=3, size=8.5)
    totals.set(xticks=[], xlim=(0, 1.6 * monthly.max() or 1))
    totals.set_xlabel(with_unit("Month total\n", subject.result[name]))
    totals.spines["bottom"].set_visible(False)
    for axes in (grid, totals):
        canvas.name_rows(axes, [MONTHS[month] for month in months])
    return figure
