"""A placement on a network: clients in the colour of their site, with the routes or links that carry them."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jaxplace.report import layout
from jaxplace.report.areas import SHARED, Areas
from jaxplace.report.canvas import (
    FAINT,
    FULLNESS,
    INK,
    MOST_SHAPES,
    MUTED,
    WIDTH,
    add_legend,
    add_scale,
    new_axes,
    short,
)
from jaxplace.report.charts import link_utilisation
from jaxplace.report.facts import rows_of
from jaxplace.report.placed import Placed
from jaxplace.report.routes import served_links

MOST_NAMED = 60
FONT = 8.5


def network_map(placed: Placed) -> Figure:
    network = placed.problem.network
    areas = Areas.of(placed)
    figure, axes, per_unit = _frame(placed, areas.points, placed.title)
    legend = {"site": Line2D([], [], marker="s", linestyle="", color=MUTED, markeredgecolor=INK, markersize=8)}
    legend["client, by demand"] = Line2D([], [], marker="o", linestyle="", color=MUTED)
    if (areas.owner == SHARED).any():
        legend["client of several sites"] = Line2D([], [], marker="o", linestyle="", color=FAINT, markeredgecolor=MUTED)
    width = float(np.clip(20 / len(areas.points) ** 0.5, 0.35, 1.6))
    draw = partial(_draw_lines, axes, wrap=network.geographic and layout.is_located(network))
    if network.links is not None:
        draw(areas.points[np.stack([network.links.source, network.links.target], 1)], FAINT, 0.7 * width)
        legend["link"] = Line2D([], [], color=FAINT)
    if links := rows_of(placed.result, "links"):
        _draw_link_loads(axes, areas, links)
        legend["link, by capacity"] = Line2D([], [], color=MUTED, linewidth=3)
        del legend["link"]
    elif len(areas.pairs) and (hops := served_links(placed, areas)) is not None:
        draw(areas.points[hops[:, :2]], areas.colours[hops[:, 2]], 1.2 * width)
        legend["route to a site"] = Line2D([], [], color=MUTED)
    elif len(areas.pairs):
        draw(areas.points[areas.pairs], areas.colours[areas.pairs[:, 1]], 0.8 * width, alpha=0.55)
        legend["client to its site"] = Line2D([], [], color=MUTED, alpha=0.7)
    _draw_nodes(axes, areas)
    _write_names(axes, placed, areas, per_unit)
    add_legend(figure, legend)
    return figure


def _frame(placed: Placed, points: np.ndarray, title: str) -> tuple[Figure, Axes, np.ndarray]:
    """Axes in the shape of the network, and about how many points a unit of x and of y takes."""
    network = placed.problem.network
    geographic = network.geographic and layout.is_located(network)
    # A degree of longitude shrinks away from the equator.
    stretch = 1 / max(np.cos(np.radians(points[:, 1].mean())), 0.3) if geographic else 1.0
    span = np.ptp(points, axis=0)
    margin = 0.025 * span + 0.02 * (span.max() or 1.0)
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    shape = (high - low) * [1, stretch]
    inches = min((WIDTH - 1) / shape[0], np.clip(len(points) ** 0.5 * 1.1, 4.0, 7.5) / shape[1])
    if not layout.is_located(network):
        title += " (laid out by " + ("distance)" if network.links is None else "links)")
    labels = ("longitude", "latitude") if geographic else ("", "")
    figure, axes = new_axes(title, max(inches * shape[1], 1.5) + 1.3, *labels)
    axes.update_datalim([low, high])
    axes.margins(0)
    axes.set_aspect(stretch, adjustable="datalim")
    if not geographic:
        axes.set_axis_off()
    return figure, axes, 72 * inches * np.array([1, stretch])


def _draw_lines(axes: Axes, lines: np.ndarray, colours: Any, width: float, *, wrap: bool, alpha: float = 1) -> None:
    """Draws float [line, end, 2]. With `wrap`, one across the antimeridian runs off both edges of the map."""
    colours = np.broadcast_to(to_rgba_array(colours, alpha), (len(lines), 4))
    if wrap:
        turn = 360 * np.round((lines[:, 1, 0] - lines[:, 0, 0]) / 360)
        leaving, entering = lines.copy(), lines[turn != 0]
        leaving[:, 1, 0] -= turn
        entering[:, 0, 0] += turn[turn != 0]
        lines, colours = np.concatenate([leaving, entering]), np.concatenate([colours, colours[turn != 0]])
    collection = LineCollection(list(lines), colors=colours, linewidths=width, rasterized=len(lines) > MOST_SHAPES)
    axes.add_collection(collection, autolim=False)


def _draw_link_loads(axes: Axes, areas: Areas, links: list[dict]) -> None:
    capacity = np.array([link["capacity"] for link in links], float).clip(1e-30)
    lines = LineCollection(
        [areas.points[[areas.nodes[link["source"]], areas.nodes[link["target"]]]] for link in links],
        array=100 * link_utilisation(links),
        cmap=FULLNESS,
        clim=(0, 100),
        linewidths=0.8 + 4 * np.sqrt(capacity / capacity.max()) * min(1, 6 / len(links) ** 0.5),
    )
    axes.add_collection(lines)
    add_scale(axes, lines, "flow in the busier direction, % of capacity")


def _draw_nodes(axes: Axes, areas: Areas) -> None:
    largest = float(np.clip(9000 / len(areas.points), 6, 130))
    even = np.ptp(areas.demand[areas.demand > 0]) == 0 if areas.demand.any() else True
    sizes = largest * (0.12 + (0.35 if even else 0.88) * areas.demand / (areas.demand.max() or 1))
    x, y = areas.points.T
    axes.scatter(
        x,
        y,
        s=sizes,
        c=areas.tints(1.0, FAINT, "#9aa5b1"),
        edgecolors=[MUTED if owner == SHARED else "white" for owner in areas.owner],
        linewidths=min(0.7, largest / 60),
        rasterized=len(sizes) > MOST_SHAPES,
        zorder=3,
    )
    size = np.clip(5000 / max(len(areas.sites), 1), 12, 120)
    colours = areas.colours[areas.sites]
    axes.scatter(x[areas.sites], y[areas.sites], size, colours, marker="s", edgecolors=INK, linewidths=1, zorder=4)


def _write_names(axes: Axes, placed: Placed, areas: Areas, per_unit: np.ndarray) -> None:
    """Names sites first, then the other nodes of a small network, each on the first side where it covers nothing."""
    names = placed.problem.network.names
    sites = areas.sites.tolist() if len(areas.sites) <= MOST_NAMED else []
    others = [node for node in range(len(names)) if node not in sites] if len(names) <= MOST_NAMED else []
    roles = placed.view.roles(placed.problem, placed.check)
    spots = areas.points * per_unit
    # Boxes as centre and half size, in points.
    taken = [np.array([*spots[node], 5, 5]) for node in sites + others]
    for node in sites + others:
        text = short(names[node]) + (f" ({short(roles[names[node]])})" if names[node] in roles else "")
        half = np.array([len(text) * FONT * (0.35 if node in sites else 0.28), FONT * 0.6])
        boxes = np.array(taken)
        offsets = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)]) * (half + 7)
        touched = (abs(spots[node] + offsets[:, None] - boxes[:, :2]) < half + boxes[:, 2:]).all(axis=2)
        # A site's name may touch one node, but no name may touch another.
        clashes = touched @ np.where(np.arange(len(boxes)) < len(sites + others), 1, 2)
        if clashes.min() > (node in sites):
            continue
        offset = offsets[clashes.argmin()]
        taken.append(np.array([*(spots[node] + offset), *half]))
        style = {"color": INK, "fontweight": "bold"} if node in sites else {"color": MUTED}
        label = axes.annotate(text, areas.points[node], offset, textcoords="offset points", zorder=5, in_layout=False)
        label.set(ha="center", va="center", fontsize=FONT if node in sites else FONT - 1, **style)
        label.set_bbox({"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.8})
