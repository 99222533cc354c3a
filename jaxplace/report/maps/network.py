"""A placement on a network: clients in the colour of their site, with the routes or links that carry them."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jaxplace.report.canvas import FAINT, FULLNESS, INK, MOST_SHAPES, MUTED, add_legend, add_scale, marker, short
from jaxplace.report.charts.loads import link_utilisation
from jaxplace.report.facts import rows_of
from jaxplace.report.maps.areas import SHARED, Areas
from jaxplace.report.maps.names import write_names
from jaxplace.report.maps.routes import served_links
from jaxplace.report.maps.sheet import Sheet
from jaxplace.report.maps.tips import service_tips
from jaxplace.report.placed import Placed

LINK = "#bcc4cd"


def network_map(placed: Placed) -> Figure:
    network, reading = placed.problem.network, placed.reading
    sheet = Sheet.of(network, placed.title)
    areas = Areas.of(reading, sheet.points)
    legend = {"site": marker("s", MUTED, INK, 8)} if len(areas.sites) else {}
    legend["client, by demand"] = marker("o", MUTED)
    if (areas.owner == SHARED).any():
        legend["client of several sites"] = marker("o", FAINT, MUTED)
    legend |= _draw_lines(sheet, placed, areas)
    sheet.dots(areas.demand, areas.tints(1.0, FAINT, "#9aa5b1"), np.where(areas.owner == SHARED, MUTED, "white"))
    size = np.clip(2500 / max(len(areas.sites), 1), 12, 85)
    sheet.marks(areas.sites, "s", size, areas.colours[areas.sites], INK)
    roles = reading.view.roles(placed.problem, placed.check)
    others = {node: short(name) for node, name in enumerate(network.names)}
    sites = {node: others.pop(node) for node in areas.sites.tolist()}
    sites |= {areas.nodes[name]: f"{short(name)}\n{short(role)}" for name, role in roles.items()}
    write_names(sheet, sites, {} if sheet.projection and sheet.projection.world and sites else others)
    sheet.figure.tips = service_tips(reading, areas)
    add_legend(sheet.figure, legend)
    return sheet.figure


def _draw_lines(sheet: Sheet, placed: Placed, areas: Areas) -> dict[str, Line2D]:
    """Returns their entries in the legend."""
    if rows := rows_of(placed.result, "links"):
        _draw_link_loads(sheet, areas, rows)
        return {"link, by capacity": Line2D([], [], color=MUTED, linewidth=3)}
    legend, width = {}, float(np.clip(20 / len(areas.points) ** 0.5, 0.35, 1.6))
    if (links := placed.problem.network.links) is not None:
        sheet.lines(np.stack([links.source, links.target], 1), LINK, 0.6 * width)
        legend["link"] = Line2D([], [], color=LINK)
    if len(areas.pairs) and (hops := served_links(placed, areas)) is not None:
        sheet.lines(hops[:, :2], areas.colours[hops[:, 2]], 1.2 * width)
        legend["route to a site"] = Line2D([], [], color=MUTED)
    elif 0 < len(areas.pairs) <= MOST_SHAPES:  # more would hide the land, and the colours say as much
        sheet.lines(areas.pairs, areas.colours[areas.pairs[:, 1]], 0.65 * width, alpha=0.6)
        legend["client to its site"] = Line2D([], [], color=MUTED, alpha=0.7, linewidth=1)
    return legend


def _draw_link_loads(sheet: Sheet, areas: Areas, links: list[dict]) -> None:
    capacity = np.array([link["capacity"] for link in links], float).clip(1e-30)
    ends = np.array([(areas.nodes[link["source"]], areas.nodes[link["target"]]) for link in links])
    scale = ScalarMappable(Normalize(0, 100), FULLNESS)
    widths = 0.8 + 4 * np.sqrt(capacity / capacity.max()) * min(1, 6 / len(links) ** 0.5)
    sheet.lines(ends, scale.to_rgba(100 * link_utilisation(links)), widths)
    add_scale(sheet.axes, scale, "flow in the busier direction, % of capacity")
