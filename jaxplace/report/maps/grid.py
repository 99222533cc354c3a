"""A placement on a grid: cells in the colour of their server, with a line to each server that they use."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from jaxplace.report.canvas import FULLNESS, INK, MOST_SHAPES, MUTED, WIDTH, add_legend, add_scale, marker, new_axes
from jaxplace.report.maps import layout
from jaxplace.report.maps.areas import NOBODY, SHARED, Areas
from jaxplace.report.maps.tips import service_tips
from jaxplace.report.placed import Placed
from jaxplace.report.wording import counted, number

SHARED_CELL = "#e4e7eb"
MOST_AREAS = 1000  # more cannot be told apart by colour
LEAST_INCHES = 0.5
LONGEST_SPOKE = 4  # cells; where areas are wider their colour says enough, and lines only clutter
# The least side of a cell, in points, at which each is legible.
ROOM_FOR_NUMBERS, ROOM_FOR_LINES = 20, 5


def grid_map(placed: Placed) -> Figure:
    assert placed.problem.network.grid is not None
    rows, columns = placed.problem.network.grid
    areas = Areas.of(placed.reading, layout.positions(placed.problem.network))
    side = min((WIDTH - 0.8) / columns, 9.0 / rows, 1.0)  # inches
    figure, axes = new_axes(placed.title, max(side * rows, 1.0) + 1.35, "column", "row")
    axes.spines[:].set_visible(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    extent = (0.5, columns + 0.5, rows + 0.5, 0.5)
    room = 72 * side
    fullness = _fullness(placed, areas)
    if len(areas.sites) > MOST_AREAS and np.isfinite(fullness).any():
        figure.texts[0].set_text(f"{counted(len(areas.sites), 'site')}, by how full they are")
        image = axes.imshow(fullness.reshape(rows, columns), FULLNESS, extent=extent, interpolation="none")
        image.set_clim(0, 100)
        add_scale(axes, image, "load, % of capacity; white cells have no server")
    elif len(areas.sites):
        tints = areas.tints(0.33, SHARED_CELL, "white").reshape(rows, columns, 3)
        axes.imshow(tints, extent=extent, interpolation="none")
        _draw_servers(figure, axes, areas, room)
    else:
        demand = areas.demand.reshape(rows, columns)
        image = axes.imshow(demand, "Blues", extent=extent, interpolation="none")
        image.set_clim(0, 1.4 * demand.max() or 1)  # light enough for the numbers on it
        add_scale(axes, image, "demand")
    if room >= ROOM_FOR_LINES:
        axes.vlines(np.arange(1.5, columns), 0.5, rows + 0.5, "white", linewidth=min(1.2, room / 20), zorder=1)
        axes.hlines(np.arange(1.5, rows), 0.5, columns + 0.5, "white", linewidth=min(1.2, room / 20), zorder=1)
    if room >= ROOM_FOR_NUMBERS:
        _write_demands(axes, areas, room)
    if room >= ROOM_FOR_LINES:
        figure.tips = service_tips(placed.reading, areas)
    # A long, thin grid is stretched across until it can be seen.
    stretch = max(1.0, LEAST_INCHES / (side * rows)) / max(1.0, LEAST_INCHES / (side * columns))
    axes.set(xlim=extent[:2], ylim=extent[2:], aspect=stretch)
    return figure


def _fullness(placed: Placed, areas: Areas) -> np.ndarray:
    """Float [cell], in per cent; NaN where there is no server with a capacity."""
    fullness = np.full(len(areas.points), np.nan)
    for row in placed.check.sites:
        if "capacity" in row:
            fullness[areas.nodes[row["site"]]] = 100 * row["load"] / max(row["capacity"], 1)
    return fullness


def _draw_servers(figure: Figure, axes: Axes, areas: Areas, room: float) -> None:
    spokes = areas.points[areas.pairs]
    lengths = abs(spokes[:, 0] - spokes[:, 1]).sum(axis=1)
    legend: dict[str, object] = {"server": marker("o", MUTED, INK)}
    if room >= ROOM_FOR_LINES and lengths.any() and np.quantile(lengths, 0.9) <= LONGEST_SPOKE:
        colours, many = areas.colours[areas.pairs[:, 1]], len(spokes) > MOST_SHAPES
        width = min(2.0, room / 16 + 0.2)
        axes.add_collection(LineCollection(list(spokes), colors=colours, linewidths=width, rasterized=many, zorder=2))
        legend["cell to its server"] = Line2D([], [], color=MUTED)
    diameter = 0.42 * room if room >= ROOM_FOR_NUMBERS else max(0.62 * room, min(7, 70 / len(areas.sites) ** 0.5))
    axes.scatter(
        areas.points[areas.sites, 0],
        areas.points[areas.sites, 1],
        s=diameter**2,
        c=areas.colours[areas.sites],
        edgecolors=INK,
        linewidths=min(1.0, diameter / 10),
        rasterized=len(areas.sites) > MOST_SHAPES,
        zorder=3,
    )
    if (areas.owner == SHARED).any():
        legend["shared by several servers"] = Patch(facecolor=SHARED_CELL)
    if (areas.owner == NOBODY).any():
        legend["no demand served"] = Patch(facecolor="white", edgecolor=MUTED, linewidth=0.5)
    if room >= ROOM_FOR_NUMBERS:
        legend["demand"] = Line2D([], [], marker="$12$", linestyle="", color=INK, markersize=9, markeredgewidth=0)
    add_legend(figure, legend)


def _write_demands(axes: Axes, areas: Areas, room: float) -> None:
    for (x, y), demand in zip(areas.points, areas.demand, strict=True):
        if demand:
            text = number(demand, 3)
            size = min(10, room / 4.4, 1.5 * room / len(text))
            axes.text(x - 0.44, y - 0.43, text, fontsize=size, color=INK, va="top", zorder=4, in_layout=False)
