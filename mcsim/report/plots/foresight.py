"""Plots what perfect foresight could save in each simulated year."""

from matplotlib.figure import Figure

from mcsim.report.amounts import with_interval
from mcsim.report.plots import canvas
from mcsim.report.plots.canvas import BLUE, GREY
from mcsim.report.plots.subject import Subject, plot_of, with_unit


@plot_of("foresight")
def foresight(subject: Subject) -> Figure:
    """Draws each short year's energy not served with foresight against that without it."""
    result = subject.result
    share = with_interval(result, "avoidable_share", 0)
    figure = subject.figure(
        "Energy not served, with and without foresight",
        "Each point is a year with a shortfall.",
        f"The share of EUE that foresight could avoid is {share}.",
    )
    (axes,) = canvas.panels(figure)
    simulated, least = result["yearly_eens"], result["yearly_eens_foresight"]
    if not simulated.size:
        canvas.say_instead(axes, "No year had a shortfall.")
        return figure
    most = 1.03 * float(simulated.max())
    axes.plot([0, most], [0, most], c=GREY, ls="--", lw=1, label="Nothing to gain")
    axes.plot(simulated, least, "o", c=BLUE, ms=4, alpha=0.6, clip_on=False, label="A year")
    axes.set(xlim=(0, most), ylim=(0, most))
    axes.set_xlabel(with_unit("As simulated", simulated))
    axes.set_ylabel(with_unit("With perfect foresight", least))
    canvas.legend_below(figure)
    return figure
