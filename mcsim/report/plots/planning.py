"""Plots of risk against a planner's choices, on a logarithmic scale."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from mcsim.indices import INDICES
from mcsim.report.plots import canvas
from mcsim.report.plots.canvas import GREY, INK, ORANGE, RED
from mcsim.report.plots.subject import Subject, meaning, plot_of, with_unit
from mcsim.results.figures import Z_95

_MARKERS = "osD^vP"
_MOST_MARKERS = 25


@plot_of("sweep", options="index area")
def sweep(subject: Subject) -> Figure:
    known = [name for name in INDICES if subject.has(name)]
    if not known:
        figure = subject.figure("Unfinished", height=1.5)
        canvas.say_instead(canvas.panels(figure)[0], "No point of this sweep is computed yet.")
        return figure
    names = subject.indices(known, ("lole", "eens") if "lole" in known else None)
    dims = sorted(subject.result[names[0]].dims, key=lambda dim: -subject.result.sizes[dim])
    along, *across = keys = [subject.result[dim] for dim in dims]
    as_map = bool(across) and across[0].size > len(_MARKERS)
    curves = [subject.of(name).transpose(*dims) for name in names]
    unconverged = int((subject.result.get("converged", np.ones(1)) == 0).sum())
    figure = subject.figure(
        "Risk against " + " and ".join(canvas.short(key.long_name, 26) for key in keys),
        remarks(*curves, has_bands=subject.has("lole_se") and not as_map),
        f"Points that have not converged: {unconverged}." * bool(unconverged),
    )
    for axes, name, values in zip(canvas.panels(figure, 1, len(names)), names, curves, strict=True):
        label = with_unit(name, values)
        if as_map:
            _map(figure, axes, values, label)
            axes.set_ylabel(_key_words(across[0]))
        else:
            se = subject.of(f"{name}_se").transpose(*dims) if subject.has(f"{name}_se") else None
            for line in range(across[0].size if across else 1):
                at = {dims[1]: line} if across else {}
                words = canvas.rounded(across[0].values[line], 6) if across else ""
                draw_curve(axes, values[at], None if se is None else se[at], words, line)
            risk_axis(axes, label)
        axes.set_xlabel(_key_words(along))
        axes.locator_params(axis="x", nbins=5, integer=bool((along % 1 == 0).all()))
        canvas.name_panel(axes, meaning(name))
    if across and not as_map:
        canvas.legend_below(figure, len(_MARKERS), _key_words(across[0]))
    return figure


@plot_of("elcc")
def elcc(subject: Subject) -> Figure:
    result = subject.result
    share = 100 * float(result.get("capacity_credit", np.nan))
    area = result.attrs.get("area")
    figure = subject.figure(
        f"Effective load carrying capability: {power_words(result, 'elcc')}",
        f"Of {canvas.short(result.attrs['resource'], 60)}"
        + ("." if np.isnan(share) else f": {share:.3g} % of {power_words(result, 'capacity')}."),
        interval_words(result, "elcc")
        + remarks(result["risk_without"], result["risk_with"], has_bands=subject.has("elcc_se")),
    )
    (axes,) = canvas.panels(figure)
    for line, word in enumerate(("with", "without")):
        risk, se = result[f"risk_{word}"], result.get(f"risk_{word}_se")
        draw_curve(axes, risk, se, f"{word.capitalize()} the resource", line)
    level = draw_level(axes, result["risk_level"], "Risk held")
    ends = [float(result[f"added_load_{word}"]) for word in ("without", "with")]
    axes.plot(ends, [level, level], "|-", c=INK, lw=2.5, ms=14, mew=2, label="ELCC")
    place = "" if area is None else f" in area {canvas.short(area, 32)}"
    axes.set_xlabel(with_unit(f"Load added to every step{place}", result["added_load"]))
    risk_axis(axes, with_unit(held_words(result), result["risk_level"]))
    canvas.legend_below(figure)
    return figure


@plot_of("peak_capability")
def peak_capability(subject: Subject) -> Figure:
    result, area = subject.result, subject.result.attrs.get("area")
    figure = subject.figure(
        f"Highest peak load at the target: {power_words(result, 'peak_capability')}",
        f"The study's peak is {power_words(result, 'present_peak')}.",
        interval_words(result, "peak_capability")
        + remarks(result["risk"], has_bands=subject.has("risk_se")),
    )
    (axes,) = canvas.panels(figure)
    draw_curve(axes, result["risk"], result.get("risk_se"), meaning(result.attrs["index"]))
    level = draw_level(axes, result["risk_level"], "Target")
    axes.plot(float(result["peak_capability"]), level, "D", c=RED, ms=8, label="Highest peak")
    place = "" if area is None else f" of area {canvas.short(area, 32)}"
    axes.set_xlabel(with_unit(f"Peak load{place}", result["peak"]))
    risk_axis(axes, with_unit(held_words(result), result["risk"]))
    canvas.legend_below(figure)
    return figure


@plot_of("plan")
def plan(subject: Subject) -> Figure:
    result = subject.result
    years, added = result["year"].values, result["units_added"].values
    figure = subject.figure(
        "Expansion plan",
        f"Candidate: {canvas.short(result.attrs['candidate'], 60)}. Added in all: {added.sum():,}.",
        remarks(result["risk"], has_bands=subject.has("risk_se")),
        height=5.4,
    )
    power, risk = canvas.panels(figure, 2, sharex=True)
    installed = result["installed_capacity"].values
    edges = np.append(years, years[-1] + 1) - 0.5
    power.stairs(
        installed, edges, baseline=None, color=canvas.GREEN, lw=2, label="Installed capacity"
    )
    power.plot(years, result["peak"], ".-", c=INK, label="Peak load")
    for at in np.flatnonzero(added) if len(years) <= 30 else ():
        place = years[at], installed[at]
        power.annotate(
            f"+{added[at]}", place, (0, 4), textcoords="offset points", ha="center", size=9
        )
    power.use_sticky_edges = False
    power.margins(0.01, 0.15)
    power.set_ylabel(with_unit("Power", result["peak"]))

    draw_curve(risk, result["risk"], result.get("risk_se"), "Risk with the plan")
    if added.any():
        before = result["risk_before"].values[added > 0]
        risk.vlines(years[added > 0], result["risk"][added > 0], before, color=ORANGE, ls=":")
        risk.plot(years[added > 0], before, "v", c=ORANGE, label="Before the year's additions")
    draw_level(risk, result["risk_limit"], "Limit")
    risk_axis(risk, with_unit(held_words(result), result["risk"]))
    risk.set_xlabel("Year")
    risk.locator_params(axis="x", integer=True, min_n_ticks=1)
    risk.xaxis.set_major_formatter("{x:.0f}")
    canvas.legend_below(figure, 3)
    return figure


def draw_curve(
    axes: Axes, risk: xr.DataArray, se: xr.DataArray | None, label: str, line: int = 0
) -> None:
    x, y, colour = risk[risk.dims[0]].values, risk.where(risk > 0).values, canvas.PALETTE[line]
    every = -(-len(x) // _MOST_MARKERS)
    axes.plot(x, y, c=colour, marker=_MARKERS[line], ms=4, markevery=every, label=label)
    axes.update_datalim([(x.min(), 1), (x.max(), 1)], updatey=False)
    if se is not None:
        low, high = np.maximum(y - Z_95 * se.values, 0), y + Z_95 * se.values
        axes.fill_between(x, low, high, color=colour, alpha=0.2, lw=0)


def _map(figure: Figure, axes: Axes, risk: xr.DataArray, label: str) -> None:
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


def draw_level(axes: Axes, level: xr.DataArray, words: str) -> float:
    label = f"{words}: {canvas.rounded(float(level))} {level.units}"
    axes.axhline(float(level), c=GREY, ls="--", lw=1.2, label=label)
    return float(level)


def risk_axis(axes: Axes, label: str) -> None:
    axes.set_ylabel(label)
    if any((np.asarray(line.get_ydata(), float) > 0).any() for line in axes.lines):
        canvas.logarithmic(axes, "y")
    else:
        axes.set_ylim(0, 1)
        axes.text(
            0.5, 0.5, "No shortfall found at any point", ha="center", transform=axes.transAxes
        )


def remarks(*curves: xr.DataArray, has_bands: bool) -> str:
    sentences = {
        "Bands are 95 % intervals.": has_bands,
        "Zero risk has no place on this scale, and is not drawn.": any(
            (c == 0).any() for c in curves
        ),
        "Some points are not computed.": any(curve.isnull().any() for curve in curves),
    }
    return " ".join(words for words, applies in sentences.items() if applies)


def held_words(result: xr.Dataset) -> str:
    area = result.attrs.get("risk_area")
    return str(result.attrs["index"]) + ("" if area is None else f" of {canvas.short(area, 16)}")


def _key_words(key: xr.DataArray) -> str:
    return with_unit(canvas.short(key.long_name, 36), key)


def power_words(result: xr.Dataset, name: str) -> str:
    return f"{canvas.rounded(float(result[name]), 4)} {result[name].units}"


def interval_words(result: xr.Dataset, name: str) -> str:
    if f"{name}_lower" not in result:
        return ""
    lower, upper = (power_words(result, f"{name}_{end}") for end in ("lower", "upper"))
    return f"95 % interval: {lower} to {upper}. "
