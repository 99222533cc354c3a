"""Names beside the nodes of a map, each where it covers the least."""

from collections.abc import Mapping

import numpy as np

from jaxplace.report.canvas import INK
from jaxplace.report.maps.sheet import Sheet

MOST_NAMED = 60
MOST_AVOIDED = 1000  # nodes; among more, a name covers some wherever it stands
FONT = 8.0
SITE = {
    "color": INK,
    "fontsize": FONT,
    "fontweight": "bold",
    "bbox": {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.85, "linewidth": 0},
}
CLIENT = {"color": "#4a5561", "fontsize": FONT - 1}
LEADER = {"arrowstyle": "-", "color": INK, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 5}
SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (0.9, 0.9), (-0.9, 0.9), (0.9, -0.9), (-0.9, -0.9)])
GAPS = (6.5, 18, 32)  # points from a site to its name; past the first, a line joins them
# The harm of covering a name or a site, and of covering any other node.
GRAVE, SLIGHT = 10.0, 0.4


def write_names(sheet: Sheet, sites: Mapping[int, str], others: Mapping[int, str]) -> None:
    """Takes texts by node. Sites come first, and may stand farther off; other names are left out where it is tight."""
    sites = sites if len(sites) <= MOST_NAMED else {}
    others = others if len(others) + len(sites) <= MOST_NAMED else {}
    spots = sheet.points * sheet.scale
    low, high = np.array([sheet.axes.get_xlim(), sheet.axes.get_ylim()]).T * sheet.scale
    # Boxes as centre, half size and harm.
    taken = [(*spots[node], 6, 6, GRAVE) for node in sites]
    taken += [(*spot, 3.5, 3.5, SLIGHT) for spot in spots] if len(spots) <= MOST_AVOIDED else []
    for node, text in {**sites, **others}.items():
        is_site, lines = node in sites, text.split("\n")
        half = FONT * np.array([max(map(len, lines)) * (0.33 if is_site else 0.26) + 0.2, 0.62 * len(lines)])
        gaps = np.repeat(GAPS if is_site else (5.0,), len(SIDES))
        offsets = np.resize(SIDES, (len(gaps), 2)) * (half + gaps[:, None])
        centres, boxes = spots[node] + offsets, np.array(taken)
        touched = (abs(centres[:, None] - boxes[:, :2]) < half + boxes[:, 2:4]).all(axis=2)
        touched[:, (boxes[:, :2] == spots[node]).all(axis=1)] = False
        outside = ((centres - half < low) | (centres + half > high)).any(axis=1)
        grave = boxes[:, 4] == GRAVE
        harm = GRAVE * (touched[:, grave].any(axis=1) | outside) + np.sqrt(touched[:, ~grave] @ boxes[~grave, 4])
        harm += (gaps - gaps[0]) / 30 + 0.3 * _towards_neighbours(offsets, spots - spots[node])
        best = int(harm.argmin())
        if not np.isfinite(spots[node]).all() or harm[best] >= (GRAVE if is_site else SLIGHT):
            continue
        taken.append((*centres[best], *half, GRAVE))
        leader = LEADER if gaps[best] > gaps[0] else None
        label = sheet.axes.annotate(text, sheet.points[node], offsets[best], "data", "offset points", leader)
        label.set(ha="center", va="center", zorder=5, in_layout=False, **(SITE if is_site else CLIENT))


def _towards_neighbours(offsets: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Float [offset] up to 1: how nearly each points at one of the nearest nodes, and so along a line."""
    apart = np.hypot(*others.T)
    near = np.flatnonzero(apart > 0)
    near = near[np.argsort(apart[near])[:5]]
    cosines = offsets @ others[near].T / np.outer(np.hypot(*offsets.T), apart[near])
    return cosines.max(axis=1, initial=0)
