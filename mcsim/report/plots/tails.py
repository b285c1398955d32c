"""Plots the distributions behind the indices: of whole years, and of single shortfall events."""

import numpy as np
from matplotlib.figure import Figure

from mcsim.model.series import Floats
from mcsim.report.plots import canvas
from mcsim.report.plots.canvas import BLUE, RED
from mcsim.report.plots.subject import RUNS, Subject, plot_of, with_unit
from mcsim.results.figures import percent

_CURVE_POINTS = 1500
_MOST_BARS = 48
_SHOWN_SHARE = 0.999


def exceedance(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The distinct positive values in rising order, and the chance of each one or more.

    For a value x, that chance is mean(weights * (values >= x)).
    """
    levels, level_of = np.unique(values[values > 0], return_inverse=True)
    chances = np.bincount(level_of, weights[values > 0], len(levels)) / len(values)
    return levels, chances[::-1].cumsum()[::-1]


@plot_of(*RUNS, has="yearly_eens", needs_shortfall=True, rank=50)
def yearly_eens(subject: Subject) -> Figure:
    """Draws the chance that a year's energy not served is at least each amount."""
    result = subject.result
    energy, is_weighted = result["yearly_eens"], subject.has("yearly_weight")
    weights = result["yearly_weight"].values if is_weighted else np.ones(energy.size)
    levels, chances = exceedance(energy.values, weights)
    weighted = ", weighted" if is_weighted else ""
    figure = subject.figure(
        "Distribution of yearly energy not served",
        f"From the first {energy.size:,} years{weighted}. "
        f"The chance of a year with any shortfall is {percent(chances[:1].sum())}.",
    )
    (axes,) = canvas.panels(figure)
    if not levels.size:
        canvas.say_instead(axes, "None of the years kept had a shortfall. Raise keep_years.")
        return figure
    # Thinned evenly in the logarithm of the rank, which keeps every point of the far tail.
    kept = len(levels) - np.unique(np.geomspace(1, len(levels), _CURVE_POINTS).round()).astype(int)
    axes.step([*levels[kept], 0], [*chances[kept], chances[0]], where="post", c=BLUE)
    mean = float(result["eens"])
    axes.axvline(mean, c=canvas.GREY, ls="--", lw=1, label=f"Mean (EUE): {canvas.rounded(mean)}")
    for probability, marker in ((0.9, "o"), (0.99, "s"), (0.999, "D")):
        quantiles = result.get("yearly_eens_quantile")
        if quantiles is not None and (level := float(quantiles.sel(probability=probability))) > 0:
            label = f"1 year in {1 / (1 - probability):,.0f}: {canvas.rounded(level)}"
            axes.plot(level, 1 - probability, marker, c=RED, label=label)
    axes.set_xlabel(with_unit("Energy not served in a year", energy))
    axes.set_ylabel("Chance of this much or more")
    axes.set_xlim(left=0)
    axes.locator_params(axis="x", nbins=7)
    canvas.probability_axis(axes)
    canvas.legend_below(figure)
    return figure


@plot_of(has="event_duration_frequency", needs_shortfall=True, rank=60)
def events(subject: Subject) -> Figure:
    """Draws histograms of how long shortfall events last, and of how deep they go."""
    result, step = subject.result, subject.study.step_hours
    by_length, by_depth = result["event_duration_frequency"], result["event_depth_frequency"]
    longest = np.searchsorted(by_length.values.cumsum(), _SHOWN_SHARE * float(by_length.sum())) + 1
    width = -(-longest // _MOST_BARS)  # in steps
    starts = np.arange(0, longest, width)
    counts = np.add.reduceat(by_length.values[: starts[-1] + width], starts)
    cut = f"The longest lasted {canvas.rounded(step * by_length.size, 6)} h."
    figure = subject.figure(
        "Shortfall events",
        f"An event is an unbroken run of steps with a shortfall. {cut}",
        f"Each panel shows at least {percent(_SHOWN_SHARE)} of events.",
        height=3.6,
    )
    lengths, depths = canvas.panels(figure, 1, 2)
    lengths.bar(step * (starts + (width + 1) / 2), counts, 0.85 * step * width, color=BLUE)
    lengths.set_xlabel("Duration (h)" + (f", in bins of {step * width:g} h" if width > 1 else ""))
    lengths.set_xlim(0, step * max(starts[-1] + width + 1, 4))
    lengths.locator_params(axis="x", integer=step % 1 == 0, nbins=7)
    canvas.name_panel(lengths, "How long they last")

    upper = result["event_depth"].values
    lower = np.append(upper[0] ** 2 / upper[1], upper[:-1])
    seen = np.flatnonzero(by_depth.values)
    seen = seen[by_depth.values[seen].cumsum() > (1 - _SHOWN_SHARE) * float(by_depth.sum())]
    sizes = by_depth.values[seen], (upper - lower)[seen]
    depths.bar(lower[seen], *sizes, align="edge", color=BLUE, ec="white", lw=0.5)
    depths.set_xlabel(with_unit("Deepest shortfall", result["event_depth"]))
    canvas.logarithmic(depths, "x")
    canvas.name_panel(depths, "How deep they go")
    for axes in (lengths, depths):
        axes.set_ylabel(with_unit("Events", by_length))
        axes.grid(False, axis="x")
    return figure
