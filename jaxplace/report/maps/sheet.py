"""The sheet that a network is drawn on: its nodes' positions, its frame, and the Earth beneath it if it has one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import PathPatch

from jaxplace.network.network import Network
from jaxplace.report.canvas import MOST_SHAPES, WIDTH, Picture, new_axes
from jaxplace.report.maps import layout
from jaxplace.report.maps.projection import Projection
from jaxplace.report.wording import counted

SEA, LAND, BORDER = "#e3edf5", "#fcfbf7", "#c3cbd3"
LONE_PLACE = 0.2  # radii of the Earth that are shown round places that all coincide


@dataclass(frozen=True)
class Sheet:
    figure: Picture
    axes: Axes
    points: np.ndarray  # float [node, 2], NaN for a node that is not drawn
    scale: float  # about how many points a unit takes
    projection: Projection | None
    earth: PathPatch | None

    @classmethod
    def of(cls, network: Network, title: str) -> "Sheet":
        points, projection = _positions(network)
        if missing := int(np.isnan(points[:, 0]).sum()):
            title += f" (not shown: {counted(missing, 'place')} without coordinates)"
        elif not network.grid and not layout.is_located(network):
            title += " (laid out by " + ("distance)" if network.links is None else "links)")
        low, high = _corners(points, projection)
        tallest = 6.5 if projection else np.clip(len(points) ** 0.5 * 1.1, 4.0, 7.0)
        inches = min((WIDTH - 0.2) / (high - low)[0], tallest / (high - low)[1])
        # A narrow network gets surroundings, and room for names.
        spare = np.maximum([(WIDTH - 0.2) / inches, 2.5 / inches] - (high - low), 0) / 2
        low, high = low - spare, high + spare
        figure, axes = new_axes(title, inches * (high - low)[1] + 0.8)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=1)
        axes.set_axis_off()
        earth = _draw_earth(axes, projection, low, high) if projection else None
        return cls(figure, axes, points, 72 * inches, projection, earth)

    def lines(self, ends: np.ndarray, colours: Any, widths: Any, alpha: float = 1.0) -> LineCollection:
        """Draws a line for each of int [line, 2] nodes. One across the edge of a world map runs off both sides."""
        lines, sources = self.points[ends], np.arange(len(ends))
        if self.projection:
            lines, sources = self.projection.the_short_way(lines)
        drawn = LineCollection(
            list(lines),
            colors=np.broadcast_to(to_rgba_array(colours, alpha), (len(ends), 4))[sources],
            linewidths=np.broadcast_to(widths, len(ends))[sources],
            rasterized=len(lines) > MOST_SHAPES,
        )
        self.axes.add_collection(drawn, autolim=False)
        if self.earth:
            drawn.set_clip_path(self.earth)
        return drawn

    def dots(self, demand: np.ndarray, colours: Any, edges: Any = "white") -> None:
        """Draws each node with an area that follows its demand, the small over the large."""
        largest = float(np.clip(30000 / len(demand), 24, 170))
        even = np.ptp(demand[demand > 0]) == 0 if demand.any() else True
        sizes = largest * (0.13 + (0.15 if even else 0.87) * demand / (demand.max() or 1))
        order = np.argsort(-sizes, kind="stable")
        colours, edges = (np.broadcast_to(to_rgba_array(each), (len(sizes), 4))[order] for each in (colours, edges))
        self.axes.scatter(
            self.points[order, 0],
            self.points[order, 1],
            s=sizes[order],
            c=colours,
            edgecolors=edges,
            linewidths=min(0.5, largest / 200),
            rasterized=len(sizes) > MOST_SHAPES,
            zorder=3,
        )

    def marks(self, nodes: Any, shape: str, size: float, colours: Any, edge: str) -> None:
        """Draws sites, over all else but names."""
        x, y = self.points[nodes].T
        self.axes.scatter(x, y, size, colours, marker=shape, edgecolors=edge, linewidths=1, zorder=4)


def _positions(network: Network) -> tuple[np.ndarray, Projection | None]:
    if network.grid:
        return layout.positions(network) * [1, -1], None
    if not (network.geographic and layout.is_located(network)):
        return layout.positions(network), None
    places = np.array(network.coordinates, float)
    places[~np.isfinite(places).all(axis=1)] = np.nan
    projection = Projection.suiting(places[~np.isnan(places[:, 0])])
    points = projection(places)
    # A guess would be read as a place on the Earth; it is made only where links would otherwise end nowhere.
    return points if network.links is None else layout.fill_gaps(network, points), projection


def _corners(points: np.ndarray, projection: Projection | None) -> tuple[np.ndarray, np.ndarray]:
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    margin = 0.05 * (high - low).max() or (LONE_PLACE if projection else 1.0)
    low, high = low - margin, high + margin
    if projection and projection.world:  # at least the latitudes where people live
        south, north = projection.from_middle(np.array([[0.0, -56.0], [0.0, 75.0]]))[:, 1]
        corner = 1.005 * projection.edge().max(axis=0)
        low, high = np.minimum(low, [np.inf, south]).clip(-corner), np.maximum(high, [-np.inf, north]).clip(max=corner)
        if high[0] - low[0] > 1.6 * corner[0]:  # nearly the whole way round
            low[0], high[0] = -corner[0], corner[0]
    return low, high


def _draw_earth(axes: Axes, projection: Projection, low: np.ndarray, high: np.ndarray) -> PathPatch:
    from jaxplace.report.maps import land

    earth = PathPatch(land.sea(projection, low, high), facecolor=SEA, linewidth=0, zorder=0)
    countries = PathPatch(land.land(projection, low, high), fc=LAND, ec=BORDER, lw=0.4, joinstyle="round", zorder=0.5)
    for patch in (earth, countries):
        axes.add_artist(patch).set_in_layout(False)
    countries.set_clip_path(earth)
    return earth
