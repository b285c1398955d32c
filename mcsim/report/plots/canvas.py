"""Gives all plots the same look. It is set on each figure, never in Matplotlib's settings."""

import io
import math
import textwrap
from collections.abc import Sequence
from functools import cache
from typing import Any

from matplotlib import font_manager, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.text import Text

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, RED, GREEN, ORANGE, PINK, SKY = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY, FAINT = "#222222", "#666666", "#e6e6e6"

_WIDTH = 9.0  # inches
_TITLE_HEIGHT, _LINE_HEIGHT, _LINE_LETTERS = 0.42, 0.19, 112
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS")


class Canvas(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(title: str, lines: list[str], height: float) -> Figure:
    """A figure headed by `title` and smaller `lines`, with `height` inches left for its panels."""
    wrapped = [part for line in lines if line for part in textwrap.wrap(line, _LINE_LETTERS)]
    total = height + _TITLE_HEIGHT + _LINE_HEIGHT * len(wrapped) + 0.08
    figure = Canvas(figsize=(_WIDTH, total), facecolor="white")
    figure.set_layout_engine("constrained", rect=(0, 0, 1, height / total), w_pad=0.1, h_pad=0.06)
    left = 0.12 / _WIDTH
    figure.text(left, 1 - 0.12 / total, short(title, 72), size=13, weight="bold", va="top")
    figure.text(left, 1 - _TITLE_HEIGHT / total, "\n".join(wrapped), size=9.5, c=GREY, va="top")
    return figure


def panels(figure: Figure, rows: int = 1, columns: int = 1, **options: Any) -> list[Axes]:
    """Adds a grid of panels to the figure, and returns them row by row."""
    made = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for axes in made:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[:].set_color(GREY)
        axes.grid(color=FAINT)
        axes.set_axisbelow(True)
        axes.tick_params(which="both", color=GREY, labelsize=9)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PlainFormatter())
    return made


def name_panel(axes: Axes, words: str) -> None:
    axes.set_title(words, loc="left", size=10)


def name_rows(axes: Axes, names: list[str], letters: int = 28) -> None:
    """Labels the rows at y = 0, 1, ... from the top down, with names cut to `letters`."""
    axes.set_yticks(range(len(names)), [short(name, letters) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")


def say_instead(axes: Axes, words: str) -> None:
    """Shows words in place of a panel that has nothing to draw."""
    axes.set_axis_off()
    text = textwrap.fill(words, 80)
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)


def legend_below(figure: Figure, columns: int = 4, title: str | None = None) -> None:
    """Puts one legend for all the panels below them, where it can hide nothing."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(),
        entries.keys(),
        loc="outside lower center",
        ncols=columns,
        title=title,
        frameon=False,
        fontsize=9,
    )


def legend_beside(axes: Axes, handles: Sequence[Artist], names: Sequence[str]) -> None:
    """Puts a panel's own legend to its right."""
    axes.legend(
        handles,
        [short(name, 22) for name in names],
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        fontsize=8.5,
        handlelength=1.2,
        labelspacing=0.2,
    )


def logarithmic(axes: Axes, which: str) -> None:
    """Makes the "x" or "y" axis logarithmic. Call it once the panel's data and limits are set."""
    axes.set(**{f"{which}scale": "log"})
    label_log_axis(getattr(axes, f"{which}axis"))


def probability_axis(axes: Axes) -> None:
    """Makes the y axis logarithmic, and keeps it from running far above 1."""
    logarithmic(axes, "y")
    axes.set_ylim(top=min(axes.get_ylim()[1], 1.5))


def label_log_axis(axis: Axis) -> None:
    """Ticks a logarithmic axis at round numbers, as densely as its range leaves room for."""
    low, high = sorted(axis.get_view_interval())
    if high < 5 * low:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        has_room = high < (50 if isinstance(axis, XAxis) else 300) * low
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if has_room else (1,)))
    axis.set_major_formatter(lambda value, _: rounded(value, 6))
    axis.set_minor_formatter(ticker.NullFormatter())


class PlainFormatter(ticker.Formatter):
    """Writes each tick's whole value, with no offset or multiplier at the end of the axis."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        low, high = self.axis.get_view_interval() if self.axis else (0, 0)
        return rounded(0.0 if abs(x) < 1e-9 * abs(high - low) else x, 10)


def rounded(value: float, digits: int = 3) -> str:
    """A value as a label, with commas between thousands, or a power of ten if huge or tiny."""
    if value == 0 or not math.isfinite(value) or 0.999e-4 <= abs(value) < 1e9:
        whole_digits = len(f"{abs(value):.0f}")
        return f"{value + 0.0:,.{max(digits, whole_digits)}g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if float(mantissa) == 1 else f"{float(mantissa):g}\N{MULTIPLICATION SIGN}{power}"


def short(name: object, letters: int) -> str:
    """A name cut to `letters`. The cut is in the middle, as long names often differ at the end."""
    text, tail = " ".join(str(name).split()), letters // 3
    return text if len(text) <= letters else f"{text[: letters - tail - 1]}…{text[-tail:]}"


def finish(figure: Figure) -> Figure:
    """Makes every text in the figure literal, so that no name is read as mathtext or TeX."""
    for text in figure.findobj(Text):
        text.set(parse_math=False, usetex=False, fontfamily=_fonts())
    return figure


@cache
def _fonts() -> list[str]:
    """The font families to try in turn, with any installed ones that cover further scripts."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed), "sans-serif"]
