"""Two plans on one map: the sites that open and close, and each client in the colour of its gain or loss."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from jaxplace.report.canvas import INK, MUTED, add_legend, add_scale, marker, short
from jaxplace.report.comparison import Comparison, shift
from jaxplace.report.maps.names import write_names
from jaxplace.report.maps.sheet import Sheet
from jaxplace.report.maps.tips import LONGEST_NAME, notable
from jaxplace.report.reading import Reading

CHANGE = LinearSegmentedColormap.from_list(
    "change", [(0, "#123f7a"), (0.35, "#5b97d8"), (0.5, "#eceef1"), (0.65, "#e8705f"), (1, "#8f1810")]
)
# Shape and colour. The shapes differ, so that the map also reads in grey.
SITES = {"kept": ("s", "white"), "closed": ("X", INK), "opened": ("^", "#ffd23f")}


def change_map(comparison: Comparison) -> Figure:
    plan, network = comparison.after, comparison.after.problem.network
    nodes = {name: node for node, name in enumerate(network.names)}
    sheet = Sheet.of(network, "What changes")
    demand, change = np.zeros((2, len(nodes)))
    rows = {nodes[row["client"]]: row for row in comparison.clients}
    demand[list(rows)], change[list(rows)] = [row["demand"] for row in rows.values()], list(map(shift, rows.values()))
    most = float(abs(change[np.isfinite(change)]).max(initial=0)) or 1.0
    scale = ScalarMappable(Normalize(-most, most), CHANGE)
    sheet.dots(demand, scale.to_rgba(change.clip(-most, most)), MUTED)
    add_scale(sheet.axes, scale, f"better  ←  change in {plan.column('distance')}  →  worse")
    changes = {nodes[row["site"]]: row["change"] for row in comparison.sites if row["site"] in nodes}
    legend = {"client, by demand": marker("o", MUTED)}
    for kind, (shape, colour) in SITES.items():
        if chosen := [node for node in changes if changes[node] == kind]:
            size = np.clip(2500 / len(changes), 12, 70 if kind == "kept" else 110)
            edge = "white" if kind == "closed" else INK
            sheet.marks(chosen, shape, size, colour, edge)
            legend[f"site {kind}"] = marker(shape, colour, edge, 9)
    texts = {node: short(network.names[node]) for node in changes}
    write_names(sheet, texts, {})
    tips = []
    for node in notable(changes, demand, abs(change)):
        lines = [short(network.names[node], LONGEST_NAME)]
        if node in rows:
            lines += [_served(plan, rows[node], when) for when in ("before", "after")]
        tips.append((sheet.points[node], "\n".join(lines + ([f"site {changes[node]}"] if node in changes else []))))
    sheet.figure.tips = tips
    add_legend(sheet.figure, legend)
    return sheet.figure


def _served(plan: Reading, row: dict, when: str) -> str:
    if row[when] is None:
        return f"{when}: not served"
    return f"{when}: {plan.distance(row[when])} to {short(row[f'site_{when}'], LONGEST_NAME)}"
