"""Names beside the nodes of a map, each where it covers no other."""

from collections.abc import Mapping

import numpy as np
from matplotlib.font_manager import FontProperties

from jaxplace.report.canvas import INK
from jaxplace.report.maps.sheet import Sheet

MOST_NAMED = 60
FONT = 8.5
CLIENT = "#4a5561"
SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
GAPS = (7, 20, 36)  # points from a node to its name; past the first, a line joins them


def write_names(sheet: Sheet, sites: Mapping[int, str], others: Mapping[int, str]) -> None:
    """Takes texts by node. Sites come first, and may stand farther off; other names are left out where it is tight."""
    sites = sites if len(sites) <= MOST_NAMED else {}
    others = others if len(others) + len(sites) <= MOST_NAMED else {}
    texts = {node: text for node, text in {**sites, **others}.items() if np.isfinite(sheet.points[node]).all()}
    spots = sheet.points * sheet.scale
    low, high = np.array([sheet.axes.get_xlim(), sheet.axes.get_ylim()]).T * sheet.scale
    # Boxes as centre, half size and the harm of covering them. Only a site's name may cover a client.
    taken = [(*spots[node], *((6, 6, 2) if node in sites else (3, 3, 0.2))) for node in texts]
    for node, text in texts.items():
        is_site = node in sites
        half = np.array([len(text) * FONT * (0.34 if is_site else 0.26) + 1, FONT * 0.62])
        gaps = np.repeat(GAPS if is_site else (5.5,), len(SIDES))
        offsets = np.resize(SIDES, (len(gaps), 2)) * (half + gaps[:, None])
        centres, boxes = spots[node] + offsets, np.array(taken)
        touched = (abs(centres[:, None] - boxes[:, :2]) < half + boxes[:, 2:4]).all(axis=2)
        outside = ((centres - half < low) | (centres + half > high)).any(axis=1)
        harm = touched @ boxes[:, 4] + 2 * outside + (gaps - gaps[0]) / 30
        best = int(harm.argmin())
        if harm[best] >= (2 if is_site else 0.1):
            continue
        taken.append((*centres[best], *half, 2))
        leader = {"arrowstyle": "-", "color": INK, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 5}
        sheet.axes.annotate(
            text,
            sheet.points[node],
            offsets[best],
            textcoords="offset points",
            arrowprops=leader if gaps[best] > gaps[0] else None,
            ha="center",
            va="center",
            color=INK if is_site else CLIENT,
            fontproperties=FontProperties(size=FONT if is_site else FONT - 1.5, weight="bold" if is_site else "normal"),
            bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
            if is_site
            else None,
            zorder=5,
            in_layout=False,
        )
