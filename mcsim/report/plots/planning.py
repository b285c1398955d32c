"""Plots risk against a planner's choices, on a logarithmic scale."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from mcsim.indices import INDICES
from mcsim.report.amounts import amount
from mcsim.report.names import in_field_terms
from mcsim.report.plots import canvas
from mcsim.report.plots.canvas import GREEN, GREY, INK, ORANGE, RED
from mcsim.report.plots.subject import Subject, meaning, plot_of, with_unit
from mcsim.results.figures import Z_95

_MARKERS = "osD^vP"
_MOST_MARKERS = 25


@plot_of("sweep", options="index area")
def sweep(subject: Subject) -> Figure:
    """Draws the indices against the inputs that were varied.

    The input with the most values runs along the x axis. A second input gives a curve for each of
    its values, or a map of colours if it has many.
    """
    known = [name for name in INDICES if subject.has(name)]
    if not known:
        return subject.notice("Unfinished", "No point of this sweep is computed yet.")
    names = subject.indices(known, ("lole", "eens") if "lole" in known else None)
    dims = sorted(subject.result[names[0]].dims, key=lambda dim: -subject.result.sizes[dim])
    along, *across = keys = [subject.result[dim] for dim in dims]
    as_map = bool(across) and across[0].size > len(_MARKERS)
    curves = [subject.of(name).transpose(*dims) for name in names]
    unconverged = int((subject.result.get("converged", np.ones(1)) == 0).sum())
    figure = subject.figure(
        "Risk against " + " and ".join(canvas.short(key.long_name, 26) for key in keys),
        _remarks(*curves, has_bands=subject.has("lole_se") and not as_map),
        f"Points that have not converged: {unconverged}." if unconverged else "",
    )
    for axes, name, values in zip(canvas.panels(figure, 1, len(names)), names, curves, strict=True):
        label = with_unit(name, values)
        if as_map:
            _draw_map(figure, axes, values, label)
            axes.set_ylabel(_input_label(across[0]))
        else:
            se = subject.of(f"{name}_se").transpose(*dims) if subject.has(f"{name}_se") else None
            for line in range(across[0].size if across else 1):
                at = {dims[1]: line} if across else {}
                words = canvas.rounded(across[0].values[line], 6) if across else ""
                _draw_curve(axes, values[at], None if se is None else se[at], words, line)
            _risk_axis(axes, label)
        axes.set_xlabel(_input_label(along))
        axes.locator_params(axis="x", nbins=5, integer=bool((along % 1 == 0).all()))
        canvas.name_panel(axes, meaning(name))
    if across and not as_map:
        canvas.legend_below(figure, len(_MARKERS), _input_label(across[0]))
    return figure


@plot_of("elcc")
def elcc(subject: Subject) -> Figure:
    """Draws the risk against added load, with the resource and without it. Their gap is the
    ELCC."""
    result = subject.result
    share = 100 * float(result.get("capacity_credit", np.nan))
    area = result.attrs.get("area")
    figure = subject.figure(
        f"Effective load carrying capability: {power_words(result, 'elcc')}",
        f"Of {canvas.short(result.attrs['resource'], 60)}"
        + ("." if np.isnan(share) else f": {share:.3g} % of {power_words(result, 'capacity')}."),
        _interval_words(result, "elcc")
        + _remarks(result["risk_without"], result["risk_with"], has_bands=subject.has("elcc_se")),
    )
    (axes,) = canvas.panels(figure)
    for line, word in enumerate(("with", "without")):
        risk, se = result[f"risk_{word}"], result.get(f"risk_{word}_se")
        _draw_curve(axes, risk, se, f"{word.capitalize()} the resource", line)
    level = _draw_level(axes, result["risk_level"], "Risk held")
    ends = [float(result[f"added_load_{word}"]) for word in ("without", "with")]
    axes.plot(ends, [level, level], "|-", c=INK, lw=2.5, ms=14, mew=2, label="ELCC")
    where = "" if area is None else f" in area {canvas.short(area, 32)}"
    axes.set_xlabel(with_unit(f"Load added to every step{where}", result["added_load"]))
    _risk_axis(axes, with_unit(_held_index(result), result["risk_level"]))
    canvas.legend_below(figure)
    return figure


@plot_of("peak_capability")
def peak_capability(subject: Subject) -> Figure:
    """Draws the risk against the peak load, and marks where it reaches the target."""
    result, area = subject.result, subject.result.attrs.get("area")
    title = f"Highest peak load at the target: {power_words(result, 'peak_capability')}"
    line = f"The study's peak is {power_words(result, 'present_peak')}."
    where = "" if area is None else f" of area {canvas.short(area, 32)}"
    x_label = with_unit(f"Peak load{where}", result["peak"])
    return _crossing(subject, title, line, x_label, level="Target", point="Highest peak")


@plot_of("firm_margin")
def firm_margin(subject: Subject) -> Figure:
    """Draws the risk against added load, and marks where it reaches the standard's limit."""
    result = subject.result
    title = f"Firm margin: {amount(result, 'firm_margin')}"
    line = f"The standard: {in_field_terms(result.attrs['target'])}."
    x_label = with_unit("Load added to every step", result["added_load"])
    return _crossing(subject, title, line, x_label, level="Limit", point="Firm margin")


def _crossing(
    subject: Subject, title: str, line: str, x_label: str, *, level: str, point: str
) -> Figure:
    """Draws a curve of risk against load, a level of risk, and the point at which they cross.

    That point is the variable named after the kind of result. `line` goes under the title, and
    `level` and `point` are labels for the legend.
    """
    result = subject.result
    remarks = _remarks(result["risk"], has_bands=subject.has("risk_se"))
    figure = subject.figure(title, line, _interval_words(result, subject.kind) + remarks)
    (axes,) = canvas.panels(figure)
    _draw_curve(axes, result["risk"], result.get("risk_se"), meaning(result.attrs["index"]))
    risk = _draw_level(axes, result["risk_level"], level)
    axes.plot(float(result[subject.kind]), risk, "D", c=RED, ms=8, label=point)
    axes.set_xlabel(x_label)
    _risk_axis(axes, with_unit(_held_index(result), result["risk"]))
    canvas.legend_below(figure)
    return figure


@plot_of("plan")
def plan(subject: Subject) -> Figure:
    """Draws capacity and peak load year by year, above the risk before and after each addition."""
    result = subject.result
    years, added = result["year"].values, result["units_added"].values
    figure = subject.figure(
        "Expansion plan",
        f"Candidate: {canvas.short(result.attrs['candidate'], 60)}. Added in all: {added.sum():,}.",
        _remarks(result["risk"], has_bands=subject.has("risk_se")),
        height=5.4,
    )
    power, risk = canvas.panels(figure, 2, sharex=True)
    installed = result["installed_capacity"].values
    edges = np.append(years, years[-1] + 1) - 0.5
    power.stairs(installed, edges, baseline=None, color=GREEN, lw=2, label="Installed capacity")
    power.plot(years, result["peak"], ".-", c=INK, label="Peak load")
    for at in np.flatnonzero(added) if len(years) <= 30 else ():
        words, corner = f"+{added[at]}", (years[at], installed[at])
        power.annotate(words, corner, (0, 4), textcoords="offset points", ha="center", size=9)
    power.use_sticky_edges = False
    power.margins(0.01, 0.15)
    power.set_ylabel(with_unit("Power", result["peak"]))

    _draw_curve(risk, result["risk"], result.get("risk_se"), "Risk with the plan")
    if added.any():
        before = result["risk_before"].values[added > 0]
        risk.vlines(years[added > 0], result["risk"][added > 0], before, color=ORANGE, ls=":")
        risk.plot(years[added > 0], before, "v", c=ORANGE, label="Before the year's additions")
    _draw_level(risk, result["risk_limit"], "Limit")
    _risk_axis(risk, with_unit(_held_index(result), result["risk"]))
    risk.set_xlabel("Year")
    risk.locator_params(axis="x", integer=True, min_n_ticks=1)
    risk.xaxis.set_major_formatter("{x:.0f}")
    canvas.legend_below(figure, 3)
    return figure


def _draw_curve(
    axes: Axes, risk: xr.DataArray, se: xr.DataArray | None, label: str, line: int = 0
) -> None:
    """Draws risk along its one dimension, with any 95 % band. `line` picks its colour and
    marker."""
    x, y, colour = risk[risk.dims[0]].values, risk.where(risk > 0).values, canvas.PALETTE[line]
    every = -(-len(x) // _MOST_MARKERS)
    axes.plot(x, y, c=colour, marker=_MARKERS[line], ms=4, markevery=every, label=label)
    axes.update_datalim([(x.min(), 1), (x.max(), 1)], updatey=False)
    if se is not None:
        low, high = np.maximum(y - Z_95 * se.values, 0), y + Z_95 * se.values
        axes.fill_between(x, low, high, color=colour, alpha=0.2, lw=0)


def _draw_map(figure: Figure, axes: Axes, risk: xr.DataArray, label: str) -> None:
    """Draws risk over two dimensions as a map of colours, with its scale."""
    shown = risk.where(risk > 0)
    if shown.isnull().all():
        return
    low, high = float(shown.min()), float(shown.max())
    cells = axes.pcolormesh(
        *(shown[dim] for dim in shown.dims),
        shown.T,
        cmap=colormaps["YlOrBr"].with_extremes(bad=canvas.FAINT),
        norm=LogNorm(low, high if high > low else 10 * low),
        shading="nearest",
    )
    axes.grid(False)
    scale = figure.colorbar(cells, ax=axes, label=label)
    scale.ax.tick_params(labelsize=9)
    canvas.label_log_axis(scale.ax.yaxis)


def _draw_level(axes: Axes, level: xr.DataArray, words: str) -> float:
    """Draws a level of risk as a labelled horizontal line, and returns its value."""
    label = f"{words}: {canvas.rounded(float(level))} {level.units}"
    axes.axhline(float(level), c=GREY, ls="--", lw=1.2, label=label)
    return float(level)


def _risk_axis(axes: Axes, label: str) -> None:
    """Labels the y axis and makes it logarithmic, or says that there is no risk to draw."""
    axes.set_ylabel(label)
    if any((np.asarray(line.get_ydata(), float) > 0).any() for line in axes.lines):
        canvas.logarithmic(axes, "y")
    else:
        axes.set_ylim(0, 1)
        words = "No shortfall found at any point"
        axes.text(0.5, 0.5, words, ha="center", transform=axes.transAxes)


def _remarks(*curves: xr.DataArray, has_bands: bool) -> str:
    """The sentences that explain the curves' bands, and any points that are missing from them."""
    has_zeros = any((curve == 0).any() for curve in curves)
    sentences = {
        "Bands are 95 % intervals.": has_bands,
        "Zero risk has no place on this scale, and is not drawn.": has_zeros,
        "Some points are not computed.": any(curve.isnull().any() for curve in curves),
    }
    return " ".join(words for words, applies in sentences.items() if applies)


def _held_index(result: xr.Dataset) -> str:
    """The name of the index that the result holds at a target, with its area if it has one."""
    area = result.attrs.get("risk_area")
    return str(result.attrs["index"]) + ("" if area is None else f" of {canvas.short(area, 16)}")


def _input_label(key: xr.DataArray) -> str:
    return with_unit(canvas.short(key.long_name, 36), key)


def power_words(result: xr.Dataset, name: str) -> str:
    """A single figure of the result with its unit, to four digits."""
    return f"{canvas.rounded(float(result[name]), 4)} {result[name].units}"


def _interval_words(result: xr.Dataset, name: str) -> str:
    """A sentence with the 95 % interval of a load that was searched for, if it has one."""
    if f"{name}_lower" not in result:
        return ""
    lower, upper = (power_words(result, f"{name}_{end}") for end in ("lower", "upper"))
    return f"95 % interval: {lower} to {upper}. "
