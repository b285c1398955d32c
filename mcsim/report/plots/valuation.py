"""Plots what resources and changes are worth: ratings, and the difference between two studies."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.model.series import Floats
from mcsim.report.names import capitalised, words_for
from mcsim.report.plots import canvas
from mcsim.report.plots.canvas import GREY, INK
from mcsim.report.plots.planning import power_words
from mcsim.report.plots.subject import Subject, plot_of
from mcsim.results.figures import Z_95
from mcsim.results.transfer import asks_about_transfer
from mcsim.spelling import option, spelt

_WHISKERS = "Whiskers are 95 % intervals."


@plot_of("accreditation", options="area")
def ratings(subject: Subject) -> Figure:
    """Draws each category's rating as a bar, the highest first."""
    rating = subject.of("rating")
    errors = subject.of("rating_se").values if subject.has("rating_se") else 0 * rating.values
    order = [n for n in np.argsort(-rating.values, kind="stable") if np.isfinite(rating[n])]
    figure = subject.figure(
        "Marginal ratings",
        f"Each category grows by {power_words(subject.result, 'increment')}. "
        + (_WHISKERS if subject.has("rating_se") else ""),
        height=min(1.2 + 0.3 * len(order), 30),
    )
    (axes,) = canvas.panels(figure)
    names = rating["category"].values[order].tolist()
    _percent_bars(axes, names, rating.values[order], errors[order])
    axes.axvline(100, c=GREY, ls="--", lw=1.2)
    axes.set_xlabel("Rating: energy not served that it saves, in % of what perfect capacity saves")
    return figure


@plot_of("difference")
def difference(subject: Subject) -> Figure:
    """Draws the change in each index from study A to study B, as a share of its value in A."""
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
        firm + (_WHISKERS if subject.has("lole_se") else ""),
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
    _percent_bars(axes, [capitalised(words_for(name)) for name in names], changes, errors)
    axes.set_xlabel("B less A, in % of A")
    return figure


@plot_of("unfinished")
def unfinished(subject: Subject) -> Figure:
    """Says how to finish a planning study that was stopped before it had an answer."""
    advice = spelt(f"Repeat the command with {option(resume=True)} to finish it.")
    return subject.notice("Unfinished", advice)


def _percent_bars(axes: Axes, names: list[str], shares: Floats, errors: Floats) -> None:
    """Draws shares as horizontal bars in percent, with the 95 % intervals of any standard
    errors."""
    rows = np.arange(len(names))
    axes.barh(rows, 100 * shares, 0.6, color=canvas.BLUE)
    if errors.any():
        axes.errorbar(100 * shares, rows, xerr=100 * Z_95 * errors, fmt="none", c=INK, capsize=3)
    axes.axvline(0, c=GREY, lw=1)
    canvas.name_rows(axes, names, 40)
