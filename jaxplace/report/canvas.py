"""The look that all figures share, and their way into a file. Nothing here touches pyplot or its global state."""

import io
import re
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter

from jaxplace.report.wording import number, printable

WIDTH, NARROW = 10.0, 4.9  # inches; a narrow figure is legible on a phone, and two stand side by side on a screen
INK, MUTED, FAINT = "#1f2933", "#66727f", "#d5dae0"
BLUE, RED, ORANGE = "#2f6db5", "#c9372c", "#e07b1a"
# Tableau's ten without its grey, which stands for "no one site".
PALETTE = ["#4e79a7", "#f28e2b", "#59a14f", "#e15759", "#b07aa1", "#3fa7a3", "#d4ae1f", "#9c755f", "#ff8fb1"]
FULLNESS = "plasma_r"
MOST_TIPS = 3000  # on one figure
MOST_SHAPES = 3000  # more than this in one layer are stored as pixels, to keep an SVG small
_OUTLINE, _SPARE_DIGITS = re.compile(rb'<path d="[^"]*"'), re.compile(rb"(\.\d\d)\d+")


class Picture(Figure):
    """A figure that also knows what a page shows when the pointer is over it."""

    tips: Sequence[tuple[Any, str]] = ()  # a point in its first axes, and the text


def new_axes(title: str, height: float = 3.6, x: str = "", y: str = "", width: float = WIDTH) -> tuple[Picture, Axes]:
    figure = Picture((width, height), layout="constrained", facecolor="white")
    axes = figure.add_subplot()
    lines = textwrap.fill(printable(title), round(9.6 * width))
    figure.suptitle(lines, x=0.08 / width, ha="left", color=INK, fontsize=11, fontweight="bold")
    axes.set_xlabel(printable(x), color=MUTED, fontsize=9)
    axes.set_ylabel(printable(y), color=MUTED, fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(FAINT)
    axes.tick_params(color=FAINT, labelcolor=INK, labelsize=9)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(round(value, 12), 8)))
    return figure, axes


def new_bars(title: str, names: Sequence[str], x: str) -> tuple[Picture, Axes]:
    """A narrow chart with a row for each name, from the top down."""
    figure, axes = new_axes(title, 1.2 + 0.23 * len(names), x, width=NARROW)
    axes.set_yticks(range(len(names)), [short(name) for name in names], fontsize=8.5)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.locator_params(axis="x", nbins=4)
    return figure, axes


def label_bars(axes: Axes, ends: Any, texts: Sequence[str]) -> None:
    """Writes a text after each row, and widens the axis until all fit."""
    names = max(len(label.get_text()) for label in axes.get_yticklabels())
    room = 72 * NARROW - 20 - 5 * names  # about, in points
    limit = axes.dataLim.x1 if axes.has_data() else 0.0
    for row, (end, text) in enumerate(zip(ends, texts, strict=True)):
        label = axes.annotate(text, (end, row), (5, 0), textcoords="offset points", va="center", fontsize=8, color=INK)
        label.set(in_layout=False, bbox={"facecolor": "white", "linewidth": 0, "pad": 0.6})
        limit = max(limit, end / max(1 - (8 + 4.7 * len(text)) / room, 0.25))
    axes.set_xlim(0, 1.02 * limit or 1)


def add_legend(figure: Figure, entries: dict[str, Any], columns: int = 6) -> None:
    """A legend under the plot, where it hides nothing."""
    labels = [printable(label) for label in entries]
    figure.legend(entries.values(), labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)


def marker(shape: str, face: str, edge: str | None = None, size: float = 6) -> Line2D:
    """An entry of a legend."""
    return Line2D([], [], marker=shape, linestyle="", color=face, markeredgecolor=edge or face, markersize=size)


def add_scale(axes: Axes, coloured: Any, label: str) -> None:
    scale = axes.figure.colorbar(coloured, ax=axes, shrink=0.7, pad=0.015, fraction=0.02, aspect=28)
    scale.set_label(printable(label), color=MUTED, fontsize=9)
    scale.ax.tick_params(labelsize=8, color=FAINT, labelcolor=INK)
    scale.ax.spines[:].set_visible(False)


def short(name: str, most: int = 28) -> str:
    """A name cut to fit a label."""
    name = printable(name)
    return name if len(name) <= most else f"{name[: most - 9]}…{name[-8:]}"


def as_plain_text(figures: dict[str, Figure]) -> dict[str, Figure]:
    """Stops Matplotlib from reading a name such as `$x$` as a formula."""
    for figure in figures.values():
        for text in figure.findobj(Text):
            text.set_parse_math(False)
    return figures


def render(figure: Figure, kind: str) -> bytes:
    """A "png" or an "svg". An SVG keeps text as text, so the viewer's fonts cover any script."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "jaxplace"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        options: dict[str, Any] = {"dpi": 120, "metadata": {"Date": None}} if kind == "svg" else {"dpi": 160}
        figure.savefig(buffer, format=kind, **options)
    if kind != "svg":
        return buffer.getvalue()
    # Six decimals of a point cannot be seen, and are half of a map's size.
    return _OUTLINE.sub(lambda found: _SPARE_DIGITS.sub(rb"\1", found[0]), buffer.getvalue())
