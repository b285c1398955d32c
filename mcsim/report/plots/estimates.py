"""Plots the estimates of the indices, with their intervals."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.errors import InputError
from mcsim.indices import INDICES, Use, indices_for
from mcsim.report.plots import canvas
from mcsim.report.plots.canvas import BLUE, INK, ORANGE, RED
from mcsim.report.plots.subject import RUNS, Subject, meaning, plot_of, with_unit
from mcsim.results.figures import Z_95, estimate, number, percent
from mcsim.results.transfer import asks_about_transfer

_SHOWN_DECADES = 2.5  # earlier estimates swing so widely that they would flatten the rest
_MOST_AREAS, _MOST_CHECKS = 25, 40
_INTERVALS = "Whiskers are 95 % intervals; ± is one standard error."


@plot_of(has="trace_years", options="index", needs_shortfall=True, rank=10)
def convergence(subject: Subject) -> Figure:
    """Draws each index's estimate and 95 % interval against the number of years simulated."""
    result = subject.result
    usual = None if asks_about_transfer(result) else ("lole", "eens")
    names = subject.indices(indices_for(Use.TRACED), usual)
    rows, columns = math.ceil(len(names) / 2), min(len(names), 2)
    figure = subject.figure("Convergence", "± is one standard error.", height=1.6 + 1.8 * rows)
    years = result["trace_years"].values
    shown = years >= years[-1] / 10**_SHOWN_DECADES
    panels = canvas.panels(figure, rows, columns, sharex=True)
    for axes, name in zip(panels, names, strict=True):
        value, se = (result[f"trace_{name}{part}"].values[shown] for part in ("", "_se"))
        marker = "o" if len(value) < 3 else ""
        axes.plot(years[shown], value, c=BLUE, marker=marker, label="Estimate")
        band = np.maximum(value - Z_95 * se, 0), value + Z_95 * se
        axes.fill_between(years[shown], *band, color=BLUE, alpha=0.2, lw=0, label="95 % interval")
        if subject.has("analytical"):
            row = result.sel(index=name)
            if np.isfinite(row["analytical"]) and row["verdict"] != "different question":
                axes.axhline(float(row["analytical"]), c=RED, ls="--", lw=1.2, label="Analytical")
        if np.allclose(band, value[-1], rtol=1e-9, atol=0):
            axes.set_ylim(0, 2 * value[-1] or 1)
        exact = " (exact)" if result[name].attrs.get("exact") == "true" else ""
        canvas.name_panel(axes, f"{meaning(name)}\n{estimate(value[-1], se[-1])}{exact}")
        axes.set_ylabel(with_unit(name, result[name]))
        axes.margins(x=0)
        canvas.logarithmic(axes, "x")
    for axes in panels[-columns:]:
        axes.set_xlabel("Years simulated")
    canvas.legend_below(figure)
    return figure


@plot_of("comparison", options="index area")
def comparison(subject: Subject) -> Figure:
    """Draws each index's analytical value beside its simulated one, or else the checks."""
    analytical = subject.of("analytical")
    if subject.result["analytical"].isnull().all():
        if not subject.has("check"):
            raise InputError("This comparison was stopped before its checks. Continue it.")
        return _checks(subject)
    both = [name for name in INDICES if name in analytical.dropna("index")["index"]]
    names = subject.indices(both, ("lole", "lole_daily_peak", "eens", "lolf"))
    title = "Analytical against simulated"
    differ = "The analytical method cannot follow stored or limited energy, so the two may differ."
    is_unlike = "different question" in subject.result["verdict"].values
    caveat = differ if is_unlike else ""
    figure = subject.figure(title, _INTERVALS, caveat, height=0.3 + 1.3 * len(names))
    for axes, name in zip(canvas.panels(figure, len(names)), names, strict=True):
        exact, value, se, z_score, verdict = (
            subject.of(part).sel(index=name).item()
            for part in ("analytical", "simulated", "simulated_se", "z_score", "verdict")
        )
        axes.axvline(exact, c=RED, ls="--", lw=1)
        axes.plot(exact, 0, "D", c=RED)
        axes.errorbar(value, 1, xerr=_whiskers(value, se), fmt="o", c=BLUE, capsize=4)
        rows = [f"Analytical {number(exact)}", f"Simulated {estimate(value, se)}"]
        canvas.name_rows(axes, rows, 40)
        reach = 1.15 * max(4 * se, abs(value - exact) + Z_95 * se) or 0.1 * exact or 1
        axes.set_xlim(max(exact - reach, -0.03 * reach), exact + reach)
        axes.locator_params(axis="x", nbins=6)
        axes.set_xlabel(with_unit(name, subject.result[name]))
        distance = "" if math.isnan(z_score) else f" ({z_score:+.1f} standard errors)"
        canvas.name_panel(axes, f"{meaning(name)}: {verdict}{distance}")
    return figure


def _checks(subject: Subject) -> Figure:
    """Draws how far each check is from its exact value, for a study with none as a whole."""
    result, limit = subject.result, subject.result.attrs["standard_errors_allowed"]
    labels = result["check"].values.tolist()
    names = [label.partition(": ")[2].split()[0] for label in labels]
    wanted = np.isin(names, subject.indices(list(dict.fromkeys(names))))
    if subject.area is not None:
        wanted &= [label.endswith(f" of area {subject.area}") for label in labels]
    if not wanted.any():
        raise InputError(f"Area {subject.area!r} has no such check. Leave out index or area.")
    verdicts, reach = result["check_verdict"].values, 1.5 * limit
    # A bound, or a value that is certain, has no distance: it is either kept or it is not.
    side = np.sign(result["check_simulated"] - result["check_analytical"])
    gaps = result["check_z_score"].fillna(reach * side * (verdicts == "disagree")).values
    worst_first = np.lexsort((-abs(gaps), verdicts != "disagree", ~wanted))
    rows = np.sort(worst_first[: min(wanted.sum(), _MOST_CHECKS)])
    figure = subject.figure(
        "Checks against the analytical method",
        f"The band is the {limit:g} standard errors allowed. A bound or a certain value that is "
        "kept is drawn at 0.",
        f"The {len(rows)} furthest out of {wanted.sum()}." if len(rows) < wanted.sum() else "",
        height=1.2 + 0.22 * len(rows),
    )
    (axes,) = canvas.panels(figure)
    axes.axvspan(-limit, limit, color=BLUE, alpha=0.12, lw=0)
    for verdict, colour, marker in (
        ("agree", BLUE, "o"),
        ("inconclusive", ORANGE, "s"),
        ("disagree", RED, "X"),
    ):
        if (positions := np.flatnonzero(verdicts[rows] == verdict)).size:
            drawn = gaps[rows[positions]].clip(-reach, reach)
            axes.plot(drawn, positions, marker, c=colour, label=verdict.capitalize())
    canvas.name_rows(axes, [labels[row] for row in rows], 50)
    axes.set_xlim(-1.05 * reach, 1.05 * reach)
    axes.set_xlabel("Simulated less analytical value, in standard errors")
    canvas.legend_below(figure)
    return figure


@plot_of(*RUNS, options="index area", needs_shortfall=True, rank=40)
def adjusted(subject: Subject) -> Figure:
    """Draws `lole` and `eens` as bars, without load transfer and with it."""
    names, fraction = subject.indices(("lole", "eens")), subject.study.load_transfer.fraction
    figure = subject.figure(
        "With and without load transfer",
        f"Adjusted: {percent(fraction)} of unserved load is added to the next step, and counts "
        "again if it is still unserved.",
        _INTERVALS,
        height=3.8,
    )
    for axes, name in zip(canvas.panels(figure, 1, len(names)), names, strict=True):
        pair = (name, f"{name}_adjusted")
        values, errors = ([float(subject.of(n + part)) for n in pair] for part in ("", "_se"))
        whiskers = _whiskers(np.array(values), np.array(errors))
        bars = axes.bar([0, 1], values, 0.55, yerr=whiskers, color=[BLUE, ORANGE], capsize=4)
        axes.bar_label(bars, list(map(estimate, values, errors)), padding=3, size=9)
        axes.set_xticks([0, 1], ["Plain", "Adjusted"])
        axes.margins(0.15, 0.12)
        axes.set_ylim(bottom=0)
        axes.grid(False, axis="x")
        axes.set_ylabel(with_unit(name, subject.result[name]))
        canvas.name_panel(axes, meaning(name))
    return figure


@plot_of(*RUNS, "analytical", has="area_lole", options="index", needs_shortfall=True, rank=30)
def areas(subject: Subject) -> Figure:
    """Draws the indices of the riskiest areas as bars."""
    result = subject.result
    known = [name for name in INDICES if subject.has(f"area_{name}")]
    names = subject.indices(known, ("lole", "eens"))
    order = np.argsort(-result[f"area_{names[0]}"].values, kind="stable")[:_MOST_AREAS]
    count, shown = result.sizes["area"], result.isel(area=order)
    figure = subject.figure(
        "Risk by area",
        f"The highest {_MOST_AREAS} of {count} areas." if count > _MOST_AREAS else "",
        "Whiskers are 95 % intervals." if subject.has("area_lole_se") else "",
        height=1.3 + 0.28 * len(order),
    )
    panels = canvas.panels(figure, 1, len(names), sharey=True)
    for axes, name in zip(panels, names, strict=True):
        values, errors = shown[f"area_{name}"], shown.get(f"area_{name}_se")
        _labelled_bars(axes, values.values, None if errors is None else errors.values)
        canvas.name_rows(axes, shown["area"].values.tolist())
        axes.set_xlabel(with_unit(name, values))
        canvas.name_panel(axes, meaning(name))
    return figure


def _labelled_bars(axes: Axes, values: np.ndarray, errors: np.ndarray | None) -> None:
    whiskers = None if errors is None else _whiskers(values, errors)
    bars = axes.barh(range(len(values)), values, 0.6, xerr=whiskers, color=BLUE, ecolor=INK)
    axes.bar_label(bars, list(map(canvas.rounded, values)), padding=4, size=9)
    axes.margins(x=0.2)
    axes.set_xlim(left=0)
    axes.locator_params(axis="x", nbins=4)


def _whiskers(value: np.ndarray | float, se: np.ndarray | float) -> np.ndarray:
    """How far the 95 % interval reaches down and up, shaped (2, values). It stops at zero."""
    return np.reshape([np.clip(value, 0, Z_95 * se), Z_95 * se], (2, -1))
