"""Plots of a system against its standard, of its ratings, and of a difference."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.model.series import Floats
from mcsim.report.amounts import amount
from mcsim.report.names import capitalised, in_field_terms, words_for
from mcsim.report.plots import canvas
from mcsim.report.plots.canvas import GREY, INK, RED
from mcsim.report.plots.planning import (
    draw_curve,
    draw_level,
    held_words,
    interval_words,
    power_words,
    remarks,
    risk_axis,
)
from mcsim.report.plots.subject import Subject, meaning, plot_of, with_unit
from mcsim.results.figures import Z_95
from mcsim.results.transfer import asks_about_transfer
from mcsim.spelling import option, spelt

_WHISKERS = "Whiskers are 95 % intervals."


@plot_of("firm_margin")
def firm_margin(subject: Subject) -> Figure:
    result, margin = subject.result, float(subject.result["firm_margin"])
    figure = subject.figure(
        f"Firm margin: {amount(result, 'firm_margin')}",
        f"The standard: {in_field_terms(result.attrs['target'])}.",
        interval_words(result, "firm_margin")
        + remarks(result["risk"], has_bands=subject.has("risk_se")),
    )
    (axes,) = canvas.panels(figure)
    draw_curve(axes, result["risk"], result.get("risk_se"), meaning(result.attrs["index"]))
    level = draw_level(axes, result["risk_level"], "Limit")
    axes.plot(margin, level, "D", c=RED, ms=8, label="Firm margin")
    axes.set_xlabel(with_unit("Load added to every step", result["added_load"]))
    risk_axis(axes, with_unit(held_words(result), result["risk"]))
    canvas.legend_below(figure)
    return figure


@plot_of("accreditation", options="area")
def ratings(subject: Subject) -> Figure:
    rating = subject.of("rating")
    errors = subject.of("rating_se").values if subject.has("rating_se") else 0 * rating.values
    order = [n for n in np.argsort(-rating.values, kind="stable") if np.isfinite(rating[n])]
    figure = subject.figure(
        "Marginal ratings",
        f"Each category grows by {power_words(subject.result, 'increment')}. "
        + _WHISKERS * subject.has("rating_se"),
        height=min(1.2 + 0.3 * len(order), 30),
    )
    (axes,) = canvas.panels(figure)
    _bars(axes, rating["category"].values[order].tolist(), rating.values[order], errors[order], 100)
    axes.axvline(100, c=GREY, ls="--", lw=1.2)
    axes.set_xlabel("Rating: energy not served that it saves, in % of what perfect capacity saves")
    return figure


@plot_of("difference")
def difference(subject: Subject) -> Figure:
    result = subject.result
    of_a = {str(row["compared"].item()): float(row) for row in result["a"]}
    names = [name for name, size in of_a.items() if size > 0 and name not in ("eir", "lolp")]
    if not asks_about_transfer(result):
        names = [name for name in names if not name.endswith(("_adjusted", "backlog"))]
    firm = ""
    if subject.has("firm_capacity"):
        firm = f"As firm capacity: {power_words(result, 'firm_capacity')}. "
    figure = subject.figure(
        "Change in each index, from A to B",
        canvas.short(result.attrs["title"], 110),
        firm + _WHISKERS * subject.has("lole_se"),
        height=1.2 + 0.3 * max(len(names), 2),
    )
    (axes,) = canvas.panels(figure)
    if not names:
        canvas.say_instead(axes, "A has no risk, so a change cannot be shown as a share of it.")
        return figure
    changes, errors = (
        np.array([float(result.get(name + part, xr.DataArray(0))) / of_a[name] for name in names])
        for part in ("", "_se")
    )
    _bars(axes, [capitalised(words_for(name)) for name in names], changes, errors, 100)
    axes.set_xlabel("B less A, in % of A")
    return figure


@plot_of("unfinished")
def unfinished(subject: Subject) -> Figure:
    figure = subject.figure("Unfinished", height=1.5)
    advice = spelt(f"Repeat the command with {option(resume=True)} to finish it.")
    canvas.say_instead(canvas.panels(figure)[0], advice)
    return figure


def _bars(axes: Axes, names: list[str], values: Floats, errors: Floats, scale: float) -> None:
    rows = np.arange(len(names))
    axes.barh(rows, scale * values, 0.6, color=canvas.BLUE)
    if errors.any():
        axes.errorbar(
            scale * values, rows, xerr=scale * Z_95 * errors, fmt="none", c=INK, capsize=3
        )
    axes.axvline(0, c=GREY, lw=1)
    canvas.name_rows(axes, names, 40)
