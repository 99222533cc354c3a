"""The look that all figures share, and their way into a file. Nothing here touches pyplot or its global state."""

import io
import warnings
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter

from jaxplace.report.wording import number, printable

WIDTH = 10.0  # inches
INK, MUTED, FAINT = "#1f2933", "#66727f", "#d5dae0"
BLUE, RED = "#2f6db5", "#c9372c"
# Tableau's ten without its grey, which stands for "no one site".
PALETTE = ["#4e79a7", "#f28e2b", "#59a14f", "#e15759", "#b07aa1", "#3fa7a3", "#d4ae1f", "#9c755f", "#ff8fb1"]
FULLNESS = "plasma_r"
TITLE: dict[str, Any] = {"color": INK, "fontsize": 12, "fontweight": "bold", "pad": 10}
MOST_SHAPES = 3000  # more than this in one layer are stored as pixels, to keep an SVG small


def new_axes(title: str, height: float = 3.6, x: str = "", y: str = "") -> tuple[Figure, Axes]:
    figure = Figure((WIDTH, height), layout="constrained", facecolor="white")
    axes = figure.add_subplot()
    axes.set_title(printable(title), loc="left", **TITLE)
    axes.set_xlabel(printable(x), color=MUTED)
    axes.set_ylabel(printable(y), color=MUTED)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(FAINT)
    axes.tick_params(color=FAINT, labelcolor=INK, labelsize=9)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(round(value, 12), 8)))
    return figure, axes


def add_legend(figure: Figure, entries: dict[str, Any], columns: int = 6) -> None:
    """A legend under the plot, where it hides nothing."""
    labels = [printable(label) for label in entries]
    figure.legend(entries.values(), labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)


def add_scale(axes: Axes, coloured: Any, label: str) -> None:
    axes.figure.colorbar(coloured, ax=axes, label=label, shrink=0.7, pad=0.015, fraction=0.03)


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
        figure.savefig(buffer, format=kind, dpi=160, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()
