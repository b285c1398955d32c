"""Plots the system itself: its load, its outages and its rivers."""

import numpy as np
from matplotlib.figure import Figure

from mcsim.analytical.hydro.plant import hydro_plant
from mcsim.analytical.outage_table import copt as outage_table
from mcsim.errors import InputError
from mcsim.model import rules
from mcsim.model.series import Floats
from mcsim.report.plots import canvas
from mcsim.report.plots.canvas import BLUE, GREY, RED, SKY
from mcsim.report.plots.subject import Subject, plot_of, with_unit

_CURVE_POINTS = 2000
_LEAST_PROBABILITY = 1e-9


@plot_of(options="area", rank=90)
def load_duration(subject: Subject) -> Figure:
    """Draws the load from highest to lowest, against the installed capacity."""
    study, area = subject.study, subject.area
    load = study.load if area is None else next(a.load for a in study.areas if a.name == area)
    if area is not None and load is None:
        raise InputError(f"Area {area!r} has no load, so it has no load duration curve.")
    is_daily = bool(load and load.curve and load.curve.is_daily)
    if load and load.curve:
        low, high, duration = load.segments()
        order = np.lexsort((-low, -high))
        times = np.append(0, duration[order].cumsum()).repeat(2)[1:-1]
        levels = np.column_stack([high[order], low[order]]).reshape(1, -1)
    else:
        values = load.values() if load else rules.system_load(study)
        times, levels = _duration_curve(values, study.step_hours)
    figure = subject.figure(
        "Daily peak variation curve" if is_daily else "Load duration curve",
        "At the central forecast." if len(study.load_levels) > 1 else "",
        method=False,
    )
    (axes,) = canvas.panels(figure)
    peak = f"{canvas.rounded(levels.max())} {study.power_unit}"
    if len(levels) > 1:
        label = f"Range of {len(levels)} weather years, peak {peak}"
        axes.fill_between(times, levels.min(0), levels.max(0), color=SKY, alpha=0.4, label=label)
    label = "Mean" if len(levels) > 1 else f"Load, peak {peak}"
    axes.plot(times, subject.study.weather_mean(levels), c=BLUE, lw=2, label=label)
    installed = rules.capacity_of(study, [r for r in study.resources if area in (None, r.area)])
    label = f"Installed capacity, {canvas.rounded(installed)} {study.power_unit}"
    axes.axhline(installed, c=RED, ls="--", lw=1.2, label=label)
    top = 1.06 * max(installed, levels.max()) or 1
    axes.set(xlim=(0, times[-1]), ylim=(min(0, levels.min()), top))
    axes.set_xlabel(f"Time at or above this load ({'d' if is_daily else 'h'})")
    axes.set_ylabel(f"{'Daily peak' if is_daily else 'Load'} ({study.power_unit})")
    canvas.legend_below(figure)
    return figure


def _duration_curve(load: Floats, step_hours: float) -> tuple[Floats, Floats]:
    """The corners of a duration curve: their times, and each row of `load` from high to low.

    A long series is thinned, least of all near its peak.
    """
    falling, steps = -np.sort(-load, axis=1), load.shape[1]
    ranks = np.unique(np.geomspace(1, steps, _CURVE_POINTS // 4).round().astype(int) - 1)
    ranks = np.union1d(ranks, np.linspace(0, steps - 1, _CURVE_POINTS).round().astype(int))
    times = step_hours * np.column_stack([ranks, ranks + 1]).ravel()
    return times, falling[:, ranks.repeat(2)]


@plot_of("copt", options="area")
def copt(subject: Subject) -> Figure:
    """Draws the probability of each outage or more, from a result of `copt` or from a study."""
    table = subject.result
    if subject.kind == "study":
        table = outage_table(subject.study, area=subject.area)
    elif subject.area not in (None, table.attrs.get("area")):
        raise InputError(f"This table is not that of area {subject.area!r}. Leave out area.")
    facts, unit = table.attrs, subject.study.power_unit
    removed = canvas.short(", ".join(facts.get("removed", "").splitlines()), 60)
    figure = Subject(table, subject.study, area=facts.get("area")).figure(
        "Capacity outage probability",
        f"{canvas.rounded(float(table['installed_capacity']))} {unit} installed"
        + (f", without {removed}" if removed else "")
        + (f", at hour {facts['hour']:,}." if "hour" in facts else "."),
    )
    (axes,) = canvas.panels(figure)
    outage, chance = table["outage"].values, table["cumulative_probability"].values
    rows = max(2, int((chance >= _LEAST_PROBABILITY).sum()))
    marker = "o" if rows < 30 else ""
    axes.step(outage[:rows], chance[:rows], where="pre", c=BLUE, marker=marker, ms=4)
    axes.set_xlabel(f"Capacity out of service ({unit})")
    axes.set_ylabel("Probability of this outage or more")
    canvas.probability_axis(axes)
    return figure


@plot_of(has="effective_load exceedance", rank=80)
def effective_load(subject: Subject) -> Figure:
    """Draws the probability that the load plus the outage exceeds each power."""
    result = subject.result
    figure = Subject(result, subject.study, area=result.attrs.get("area")).figure(
        "Effective load",
        "Load plus capacity out of service. Above installed capacity it is a loss.",
    )
    (axes,) = canvas.panels(figure)
    curve = result["exceedance"].where(result["exceedance"] > 0)
    axes.plot(result["effective_load"], curve, c=BLUE, label="Effective load")
    label = f"Installed capacity: lolp {canvas.rounded(float(result['lolp']))}"
    axes.axvline(float(result["installed_capacity"]), c=RED, ls="--", lw=1.2, label=label)
    axes.set_xlabel(with_unit("Effective load", result["effective_load"]))
    axes.set_ylabel("Probability of a higher effective load")
    if curve.notnull().any():
        canvas.probability_axis(axes)
    else:
        axes.set_ylim(0, 1)
    canvas.legend_below(figure)
    return figure


@plot_of("hydro")
def inflow(subject: Subject) -> Figure:
    """Draws a river's recorded flow against its clustered flow, in time and as duration curves."""
    plant = hydro_plant(subject.study) if subject.kind == "study" else subject.result
    flows, recorded = plant["flow"].values, plant["recorded_flow"]
    figure = subject.figure(
        f"Clustered inflow of {plant.attrs['plant']}",
        f"{len(flows)} flow states, with a root-mean-square error of "
        f"{canvas.rounded(float(plant['clustering_error']))} m³/s.",
        height=5.4,
        method=False,
    )
    record, duration = canvas.panels(figure, 2)
    dates = plant["period"].values.astype("datetime64")
    is_monthly = np.datetime_data(dates.dtype)[0] == "M"
    last = slice(-(120 if is_monthly else 730), None)
    years = 1970 + dates[last].astype("datetime64[D]").astype(float) / 365.2425
    record.plot(years, recorded[last], c=GREY, lw=1, label="Recorded")
    record.step(years, plant["clustered_flow"][last], where="mid", c=BLUE, label="Clustered")
    record.xaxis.set_major_formatter("{x:g}")
    record.set_xlabel("Year")
    span = plant["period"].values[last]
    canvas.name_panel(record, f"{span[0]} to {span[-1]}")

    for name, colour in (("recorded_flow", GREY), ("clustered_flow", BLUE)):
        times, levels = _duration_curve(plant[name].dropna("period").values[None], 1.0)
        duration.plot(100 * times / times[-1], levels[0], c=colour, lw=1 if colour == GREY else 1.5)
    duration.set_xlabel("Time at or above this flow (%)")
    canvas.name_panel(duration, f"The whole record, from {plant['period'].values[0]}")
    limit = next(p for p in subject.study.run_of_river if p.name == plant.attrs["plant"]).max_flow
    for axes in (record, duration):
        axes.axhline(limit, c=RED, ls="--", lw=1, label="Most that the plant can use")
        axes.set_ylabel(with_unit("Flow", recorded))
        axes.set_ylim(bottom=0)
        axes.margins(x=0)
    canvas.legend_below(figure)
    return figure
